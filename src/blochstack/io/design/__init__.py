"""A case's [design] table, and the results of its search."""
