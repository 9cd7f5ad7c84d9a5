"""Conclusions from result cubes: about networks, and about groups of subjects."""
