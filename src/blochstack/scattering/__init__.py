"""Scattering by a stack: partition it into pieces, solve each once, and cascade them."""
