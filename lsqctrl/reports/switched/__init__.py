"""Reports on switching."""
