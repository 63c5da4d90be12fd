"""Bounds that hold for every switching signal."""
