"""From cells, or named arrays, to a problem."""
