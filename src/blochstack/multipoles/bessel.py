"""Bessel and Hankel functions of all the orders up to some n, as ratios, which cannot overflow.

SciPy has the functions themselves, but importing it would take longer than most solves of rods.
"""

import math

import numpy as np

_STEP = 0.14  # in log τ. Singular points on the diagonals leave exp(−π² / (2 step)), or 5e-16
_BEND = 2.2  # the τ past which the steps are even, as the Gaussian needs
_INSIDE = 4.0  # the steps are even again this far inside the nearest singular point


def gaussian_rule(nearest: np.ndarray, furthest: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights (..., node) for ∫ exp(−τ²) f(τ) dτ from 0 to ``furthest``, less the
    Gaussian, where f is even and singular on the diagonals, no closer to 0 than ``nearest``.

    It is the trapezoidal rule in log τ, which converges equally fast however near that is.
    """
    scale = np.minimum(nearest, 1.0)[..., None] / (_BEND * _INSIDE)
    last = math.asinh(math.sinh(furthest / _BEND) / scale.min())
    s = _STEP * (np.arange(math.ceil(last / _STEP)) + 0.5)
    inner = scale * np.sinh(s)
    return _BEND * np.arcsinh(inner), _STEP * _BEND * scale * np.cosh(s) / np.sqrt(1 + inner**2)


def powers_of(base: np.ndarray, highest: int) -> np.ndarray:
    """baseⁿ as (n, ...), from n = 0. Doubling is several times quicker than a running product."""
    found, known = np.empty((highest + 1, *base.shape), dtype=complex), 1
    found[0] = 1
    while known <= highest:
        new = min(known, highest + 1 - known)
        np.multiply(found[:new], base, out=found[known : known + new])
        base, known = base * base, known + new
    return found


def hankel_steps(z: np.ndarray, highest: int) -> np.ndarray:
    """H₀(z) exp(−iz), and then Hₙ / Hₙ₋₁ up to n = highest, as (n, ...), for Im z ≥ 0.

    (H₀, H₁) exp(−iz) = (4 / iπ) ∫ (1, τ²/z − i) exp(−τ²) / √(τ² − 2iz) dτ,  from 0 to ∞,

    and the recurrence is stable upwards.
    """
    tau, weights = gaussian_rule(np.sqrt(2 * abs(z).min()), 6.3)
    squares = tau**2
    weights = weights * np.exp(-squares)
    sums = 1 / np.sqrt(squares - 2j * z[..., None]) @ np.array([weights, weights * squares]).T
    steps = np.multiply.outer(2.0 * np.arange(-1, highest), 1 / z)
    steps[0], steps[1] = 4 / (1j * np.pi) * sums[..., 0], sums[..., 1] / (z * sums[..., 0]) - 1j
    for n in range(2, highest + 1):
        steps[n] -= 1 / steps[n - 1]
    return steps


def bessel_steps(z: np.ndarray, highest: int) -> np.ndarray:
    """Jₙ / Jₙ₋₁ from n = 1 to highest, as (n, ...). Its recurrence is stable downwards, and has
    forgotten its start by the time that it is 7.5 ∛|z| orders below both that and |z|."""
    size = float(abs(z).max())
    start = math.ceil(max(highest, size) + 7.5 * size ** (1 / 3) + 3)
    twice, falling = 2 / z, 2 * start / z
    for n in range(start - 1, highest, -1):
        falling = n * twice - 1 / falling
    steps = np.multiply.outer(np.arange(1, highest + 1), twice)
    for n in range(highest - 1, -1, -1):
        steps[n] = falling = steps[n] - 1 / falling
    return 1 / steps


def hankels(z: np.ndarray, steps: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Hₙ(z) unitⁿ as (n, ...), from its ``steps``. A small unit keeps that of a small z finite."""
    scaled = steps * unit
    scaled[0] = steps[0] * np.exp(1j * z)
    return np.cumprod(scaled, axis=0)


def unit_for(k: np.ndarray) -> np.ndarray:
    """The unit of ``hankels`` for a wavenumber, at distances of about a period."""
    return np.minimum(1.0, abs(k) / 8)
