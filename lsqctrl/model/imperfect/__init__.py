"""Flows whose links are late, lossy, or switch by chance."""
