"""A slab's response to many waves, from sparse solves at a few of them."""
