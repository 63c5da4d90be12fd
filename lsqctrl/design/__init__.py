"""Tuning and repair of flows."""
