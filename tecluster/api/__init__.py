"""The public functions and classes, which `tecluster` exports."""
