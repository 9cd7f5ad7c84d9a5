"""Which recordings a study has, and how each is loaded."""
