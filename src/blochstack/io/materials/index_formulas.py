"""The nine dispersion formulas of the refractiveindex.info database. Wavelengths are in µm."""

import cmath
from dataclasses import dataclass

from blochstack.model.errors import InputError

MOST_COEFFICIENTS = {1: 41, 2: 41, 3: 41, 4: 17, 5: 41, 6: 41, 7: 6, 8: 4, 9: 6}


@dataclass(frozen=True)
class IndexFormula:
    number: int
    coefficients: tuple[float, ...]

    def __call__(self, wavelength: float) -> complex:
        try:
            return self._index(wavelength)
        except ArithmeticError:
            raise InputError(
                "", f"has a formula with no finite value at {wavelength:g} µm; check its range"
            ) from None

    def _index(self, w: float) -> complex:
        c = self.coefficients + (0.0,) * 17
        terms = [(a, b) for a, b in zip(c[1::2], c[2::2], strict=False) if a]
        match self.number:
            case 1:  # Sellmeier
                square = 1 + c[0] + sum(a * w**2 / (w**2 - b**2) for a, b in terms)
            case 2:  # Sellmeier, with the poles given as squares
                square = 1 + c[0] + sum(a * w**2 / (w**2 - b) for a, b in terms)
            case 3:  # polynomial
                square = c[0] + sum(a * w**b for a, b in terms)
            case 4:  # two poles and a polynomial
                poles = (c[1:5], c[5:9])
                square = c[0] + sum(a * w**p / (w**2 - b**q) for a, p, b, q in poles if a)
                square += sum(c[i] * w ** c[i + 1] for i in range(9, 17, 2))
            case 5:  # Cauchy
                return c[0] + sum(a * w**b for a, b in terms)
            case 6:  # gases
                return 1 + c[0] + sum(a / (b - w**-2) for a, b in terms)
            case 7:  # Herzberger
                pole = 1 / (w**2 - 0.028)
                return c[0] + c[1] * pole + c[2] * pole**2 + c[3] * w**2 + c[4] * w**4 + c[5] * w**6
            case 8:  # Lorentz–Lorenz
                ratio = c[0] + c[1] * w**2 / (w**2 - c[2]) + c[3] * w**2
                square = (1 + 2 * ratio) / (1 - ratio)
            case _:  # a pole and a resonance
                square = c[0] + c[1] / (w**2 - c[2]) + c[3] * (w - c[4]) / ((w - c[4]) ** 2 + c[5])
        return cmath.sqrt(square)
