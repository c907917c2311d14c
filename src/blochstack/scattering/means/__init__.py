"""Means over bands of frequencies and over directions."""
