"""Slabs with two periods, as checked, graded, curved tetrahedra."""
