"""Rows of circular rods by multipoles: exact in the geometry, and with no mesh."""
