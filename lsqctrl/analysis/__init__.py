"""Numbers about flows: no prose and no plots."""
