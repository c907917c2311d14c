"""The kinds of termination, which end a chain of pieces."""
