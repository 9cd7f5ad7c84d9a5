"""Readers, and the recording that they all return."""
