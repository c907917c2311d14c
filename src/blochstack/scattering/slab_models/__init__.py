"""Each kind of slab's equation between its two ports."""
