"""Reports on a flow over one graph."""
