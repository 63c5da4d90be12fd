"""The problem, the network and the flows on it."""
