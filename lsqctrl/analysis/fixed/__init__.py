"""Numbers about a flow on one graph."""
