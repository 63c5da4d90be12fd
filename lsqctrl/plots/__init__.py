"""Drawing of arrays and graphs. Nothing here knows the rest of the package."""
