"""Runs on links that are late, lossy, or switch by chance."""
