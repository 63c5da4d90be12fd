"""Methods for any linear pieces. Nothing here knows of graphs."""
