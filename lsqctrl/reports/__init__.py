"""What analyses return: their words, advice, JSON and choice of picture."""
