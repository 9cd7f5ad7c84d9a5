"""Recordings from tables in text files: from lines to cells, from cells to numbers, and from columns to trials."""

from tecluster.data.tables.layout import read_table

__all__ = ["read_table"]
