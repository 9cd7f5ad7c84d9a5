"""Hides the real cupyx, which Dask would try to import on top of the stand-in."""
