"""Dask clusters: reaching them, starting them, and checking their workers."""
