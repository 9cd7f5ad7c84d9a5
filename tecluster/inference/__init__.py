"""Surrogates, p-values and corrections."""
