"""Pieces that take turns by the clock."""
