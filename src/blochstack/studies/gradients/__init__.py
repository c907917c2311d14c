"""Exact gradients: of results, and of objectives."""
