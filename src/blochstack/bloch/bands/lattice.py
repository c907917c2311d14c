"""A lattice with the vectors (ℓ, skew) and (0, 1), and its reciprocal. Vectors are complex."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

_EQUAL = 2e-3  # relative, so that a length of 0.866 makes a hexagonal lattice


class Lattice(NamedTuple):
    length: float
    skew: float = 0.0

    def wavevectors(self, fractions: Any) -> Any:
        """From fractions of the reciprocal vectors, (2π/ℓ, 0) and 2π (−skew/ℓ, 1)."""
        first, second = fractions.real, fractions.imag
        return math.tau * ((first - self.skew * second) / self.length + 1j * second)

    def phases(self, k: Any) -> Any:
        """k·a for each of the two vectors, as one complex number."""
        return k.real * self.length + k.imag * (self.skew + 1j)

    @property
    def points(self) -> dict[str, complex]:
        """The zone's named points, in the order of a path that goes round them."""
        first, second = self._shortest
        if not self.skew:
            return {"Γ": 0j, "X": first / 2, "M": (first + second) / 2, "Y": second / 2}
        third = min(second - first, second + first, key=abs)
        if np.ptp(np.abs([first, second, third])) > _EQUAL * abs(first):
            return {"Γ": 0j, "X": first / 2, "M": third / 2, "Y": second / 2}
        # Of the six nearest points of the reciprocal lattice: that along x, and the next round.
        six = [sign * each for each in (first, second, third) for sign in (1, -1)]
        ahead = min(six, key=lambda each: abs(cmath.phase(each) - 0.01))
        beside = min(six, key=lambda each: abs(cmath.phase(each / ahead) - math.pi / 3))
        return {"Γ": 0j, "M": ahead / 2, "K": (ahead + beside) / 3}

    @property
    def _shortest(self) -> tuple[complex, complex]:
        """The two shortest reciprocal vectors, by Lagrange's reduction; that nearer x first."""
        first, second = self.wavevectors(1 + 0j), self.wavevectors(1j)
        while True:
            first, second = sorted((first, second), key=abs)
            if abs(overlap := (second / first).real) <= 0.5 + 1e-9:
                break
            second -= round(overlap) * first
        first, second = sorted((first, second), key=lambda each: abs(each.imag) / abs(each))
        return math.copysign(1, first.real) * first, math.copysign(1, second.imag) * second
