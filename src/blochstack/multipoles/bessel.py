"""Bessel and Hankel functions of all the orders up to some n, for many arguments at once."""

import numpy as np
from scipy.special import hankel1, jv

_FEW = 120  # values, for which SciPy's cost of each is less than that of a loop in Python


def hankels(z: np.ndarray, highest: int) -> np.ndarray:
    """Hₙ(z) as (..., n), from n = 0. Its recurrence is stable upwards."""
    if z.size * highest < _FEW:
        return hankel1(np.arange(highest + 1), z[..., None])
    found, step = [hankel1(0, z), hankel1(1, z)], 2 / z
    for n in range(1, highest):
        found.append(n * step * found[-1] - found[-2])
    return np.stack(found, axis=-1)


def bessels(z: np.ndarray, highest: int) -> np.ndarray:
    """Jₙ(z) likewise. Its recurrence is stable downwards."""
    if z.size * highest < _FEW:
        return jv(np.arange(highest + 1), z[..., None])
    found, step = [jv(highest, z), jv(highest - 1, z)], 2 / z
    for n in range(highest - 1, 0, -1):
        found.append(n * step * found[-1] - found[-2])
    return np.stack(found[::-1], axis=-1)
