"""Rows of circular rods and sheets of spheres, by multipoles: exact in shape, with no mesh."""
