"""Reports on late and lossy links, and on noisy measurements."""
