"""Tests over the subjects of a study."""
