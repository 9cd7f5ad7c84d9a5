"""A run's progress and status, and where they are kept while it lasts."""
