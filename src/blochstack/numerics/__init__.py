"""Algebra and approximation that know nothing of waves or geometry."""
