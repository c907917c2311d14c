"""Finite elements on the tetrahedra of a slab with two periods."""
