"""Switched systems of any linear pieces. Nothing here knows of graphs."""
