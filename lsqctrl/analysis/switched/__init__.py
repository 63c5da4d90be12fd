"""Numbers about a flow on graphs that take turns."""
