"""A design space: what each strip may be, and a grid of such designs as arrays."""
