"""Beams, line sources and pulses, as sums of plane waves."""
