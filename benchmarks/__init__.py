"""Measurements through the public API. Run them from the checkout, with nothing else running."""
