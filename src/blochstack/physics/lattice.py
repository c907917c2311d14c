"""The diffraction orders of a stack with two periods (method, eq. 40).

Order [m, n] adds G = 2π (m + i n / aspect) to the lateral wavevector k_y + i k_z. Orders are
numbered from 0 by the size of G. So those within any distance of the origin are a range of numbers,
as the orders of one period are, and the solver needs no second index of its own.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike


def order_pairs(numbers: ArrayLike, aspect: float) -> np.ndarray:
    """[m, n] of the orders so numbered, (order, 2). ``aspect`` is the period along z over y's."""
    numbers, doublings = np.asarray(numbers, dtype=int), 0
    while len(pairs := _pairs(doublings, aspect)) <= numbers.max(initial=0):
        doublings += 1
    return pairs[numbers]


def reciprocal(numbers: ArrayLike, aspect: float) -> np.ndarray:
    """G of each."""
    return order_pairs(numbers, aspect) @ [math.tau, 1j * math.tau / aspect]


def orders_within(radius: float, aspect: float) -> range:
    """The orders whose |G| is at most this."""
    steps = radius * (1 + 1e-9) / math.tau
    m = np.arange(-math.floor(steps), math.floor(steps) + 1)
    return range(int((2 * np.floor(aspect * np.sqrt(steps**2 - m**2)) + 1).sum()))


@lru_cache(maxsize=64)
def _pairs(doublings: int, aspect: float) -> np.ndarray:
    reach = 4 << doublings
    rows = math.floor(reach * aspect)
    m, n = np.mgrid[-reach : reach + 1, -rows : rows + 1].reshape(2, -1)
    squared = (m**2 + (n / aspect) ** 2).round(9)
    order = np.lexsort((n, m, squared))[: (squared < reach**2).sum()]
    return np.column_stack([m, n])[order]
