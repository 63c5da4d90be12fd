"""From cells, or documents, to graphs."""
