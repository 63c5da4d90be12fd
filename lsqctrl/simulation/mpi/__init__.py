"""The iteration across processes, each of which holds some of the nodes."""
