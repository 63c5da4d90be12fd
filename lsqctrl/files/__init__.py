"""Readers of tables and graphs, and writers of results."""
