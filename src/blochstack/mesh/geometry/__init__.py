"""Exact geometry: the curves of a slab, where they meet, and the regions between them."""
