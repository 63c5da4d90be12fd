"""Graphs as the flows see them: one network, or many on one set of nodes."""
