"""Time responses, and running the iteration to the answer."""
