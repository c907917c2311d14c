"""Solid harmonics 𝒴ₗₘ(v) = |v|ˡ Yₗₘ(v / |v|) about the x axis, and the products of two.

They are polynomials, so v may be complex, or the gradient. Harmonics are listed by l, and then by m
from −l. The Yₗₘ are orthonormal, and Yₗ₋ₘ is the conjugate of Yₗₘ.
"""

from functools import cache, lru_cache

import numpy as np

from blochstack.multipoles.bessel import powers_of


@cache
def listing(highest: int) -> tuple[np.ndarray, np.ndarray]:
    """The l and the m of each harmonic."""
    degrees = np.repeat(np.arange(highest + 1), 2 * np.arange(highest + 1) + 1)
    return degrees, np.arange(len(degrees)) - degrees * (degrees + 1)


def solid_harmonics(x: np.ndarray, lateral: np.ndarray, highest: int) -> np.ndarray:
    """(harmonic, point), at a complex x and a real (y, z), which is given as y + iz."""
    degrees, orders = listing(highest)
    polar = _polar(x, x**2 + abs(lateral) ** 2, highest)
    return polar[degrees, abs(orders)] * turns(lateral, highest)[orders]


def turns(lateral: np.ndarray, highest: int) -> np.ndarray:
    """(y + iz)ᵐ as (m, point). A negative m counts from the end, and has (y − iz)⁻ᵐ."""
    powers = powers_of(lateral, highest)
    return np.concatenate([powers, powers[:0:-1].conj()])


@cache
def coefficients(highest: int) -> np.ndarray:
    """c (harmonic, j) in  𝒴ₗₘ = (y ± iz)^|m| Σ c x^(l − |m| − 2j) (y² + z²)ʲ."""
    rising, falling, first = _recurrence(highest)
    table = np.zeros((highest + 2, highest + 1, highest // 2 + 1))
    for degree in range(highest + 1):
        twice = table[degree - 2] + np.roll(table[degree - 2], 1, axis=1)
        table[degree] = (
            rising[degree, :, None] * table[degree - 1] - falling[degree, :, None] * twice
        )
        table[degree, degree, 0] = first[degree]
    degrees, orders = listing(highest)
    return table[degrees, abs(orders)]


@lru_cache(maxsize=8)
def products(highest: int) -> tuple[np.ndarray, np.ndarray]:
    """Gaunt's coefficients g and the harmonics n, each (j, row, column), in

    conj(𝒴_row) 𝒴_column = Σ g (v·v)ʲ 𝒴ₙ.
    """
    degrees, orders = listing(highest)
    x, weights = np.polynomial.legendre.leggauss(2 * highest + 1)
    polar = (
        _polar(x, np.ones(len(x)), 2 * highest)
        * np.sqrt(1 - x**2) ** np.arange(2 * highest + 1)[:, None]
    )
    own, order = polar[degrees, abs(orders)], orders - orders[:, None]
    degree = degrees + degrees[:, None] - 2 * np.arange(highest + 1)[:, None, None]
    allowed = degree >= np.maximum(abs(order), abs(degrees - degrees[:, None]))
    degree, gaunt = degree * allowed, np.zeros(degree.shape)
    for m in range(2 * highest + 1):
        rows, columns = np.nonzero(abs(order) == m)
        integrals = 2 * np.pi * polar[:, m] @ (own[rows] * own[columns] * weights).T
        gaunt[:, rows, columns] = np.take_along_axis(integrals, degree[:, rows, columns], 0)
    return gaunt * allowed, (degree * (degree + 1) + order) * allowed


def _polar(x: np.ndarray, squared: np.ndarray, highest: int) -> np.ndarray:
    """𝒴ₗₘ / (y + iz)ᵐ as (l, m, point), for m ≥ 0, from x and v·v."""
    rising, falling, first = _recurrence(highest)
    table = np.zeros((highest + 2, highest + 1, len(x)), dtype=x.dtype)
    for degree in range(highest + 1):
        table[degree] = rising[degree, :, None] * x * table[degree - 1]
        table[degree] -= falling[degree, :, None] * squared * table[degree - 2]
        table[degree, degree] = first[degree]
    return table[:-1]


@cache
def _recurrence(highest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """a, b and the start in  𝒴ₗₘ = a x 𝒴ₗ₋₁,ₘ − b (v·v) 𝒴ₗ₋₂,ₘ."""
    degree, m = np.ogrid[: highest + 1, : highest + 1]
    rising = np.sqrt((degree > m) * (4 * degree**2 - 1) / np.maximum(degree**2 - m**2, 1))
    before = np.roll(rising, 1, axis=0)
    falling = np.where(degree > m + 1, rising / np.maximum(before, 1e-300), 0)
    steps = np.append(1 / (4 * np.pi), 1 + 0.5 / np.arange(1, highest + 1))
    return rising, falling, np.sqrt(np.cumprod(steps))
