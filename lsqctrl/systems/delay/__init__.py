"""Linear loops with one delay in all their channels."""
