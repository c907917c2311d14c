"""Slabs of rectangles, as columns that do not vary along x: each by its own modes along y."""
