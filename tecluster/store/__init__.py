"""Zarr stores on disk and on S3: their metadata, their arrays, and the result that they hold."""
