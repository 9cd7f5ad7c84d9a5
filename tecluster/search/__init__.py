"""Neighbour searches on plain arrays. Nothing here knows a channel or a second."""
