"""Other ways to the same answer."""
