"""Checks, limits and text that every other folder shares."""
