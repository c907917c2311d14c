"""Design over any numbers of a problem, by their gradients."""
