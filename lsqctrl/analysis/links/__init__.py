"""Numbers about late and lossy links, and noisy measurements."""
