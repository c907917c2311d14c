"""Cascade every combination of some options for each strip, in the few channels that cross.

All the ways to reach a middle strip from each end are composed once. What is left for each design
is the one small linear system of the waves that bounce inside that strip.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix, star_product
from blochstack.studies.design.screening.ends import Ends
from blochstack.studies.design.screening.junctions import Junctions, halves

_TILE = 4096  # systems that are eliminated together: their entries stay in the cache


class Options(NamedTuple):
    """What one strip may be: each option's kind of strip, and its shift along y."""

    kinds: np.ndarray
    shifts_y: np.ndarray


def middle_of(sizes: Sequence[int]) -> tuple[int, int]:
    """The strip that needs the fewest prefixes and suffixes, and how many it needs."""
    work = [math.prod(sizes[: i + 1]) + math.prod(sizes[i:]) for i in range(len(sizes))]
    return work.index(min(work)), min(work)


class Product:
    def __init__(
        self, strips: Sequence[SMatrix], ends: Ends, shift_rates: np.ndarray, period: Any
    ) -> None:
        near_halves, far_halves = halves(strips)
        near, far = ends.near.take(None), ends.far.take(None)
        self._entries = Junctions(near, near_halves, shift_rates, period)
        self._inner = Junctions(far_halves, near_halves, shift_rates, period)
        self._exits = Junctions(far_halves, far, shift_rates, period)

    def outputs(self, strips: Sequence[Options]) -> tuple[np.ndarray, np.ndarray]:
        """The ends' outputs (output, design, wave); the last strip's option varies fastest."""
        sizes = [len(options.kinds) for options in strips]
        middle, _ = middle_of(sizes)
        first, last = strips[0], strips[-1]
        prefixes = self._entries.between(0 * first.kinds, first.kinds, first.shifts_y)
        for index in range(1, middle + 1):
            table, count = self._table(strips[index - 1], strips[index]), sizes[index]
            rows = np.arange(len(prefixes.forward) * count)
            prefixes = star_product(
                prefixes.take(rows // count), table.take(rows % (sizes[index - 1] * count))
            )
        suffixes = self._exits.between(last.kinds, 0 * last.kinds, -last.shifts_y)
        for index in range(len(strips) - 2, middle - 1, -1):
            table = self._table(strips[index], strips[index + 1])
            count = len(suffixes.forward)
            rows = np.arange(sizes[index] * count)
            suffixes = star_product(
                table.take(rows // (count // sizes[index + 1])), suffixes.take(rows % count)
            )
        return _meet(prefixes, suffixes, sizes[middle])

    def _table(self, before: Options, after: Options) -> SMatrix:
        shifts_y = after.shifts_y - before.shifts_y[:, None]
        return self._inner.between(before.kinds[:, None], after.kinds, shifts_y)


def _meet(prefixes: SMatrix, suffixes: SMatrix, options: int) -> tuple[np.ndarray, np.ndarray]:
    """Join prefixes, listed as (prefix, option), to suffixes, listed as (option, suffix)."""
    heads, tails = len(prefixes.forward) // options, len(suffixes.forward) // options
    waves = prefixes.forward.shape[1]
    # Matrix axes come first from here on, so that each entry is one long array.
    direct, source, back, behind = (
        b.reshape(heads, options * waves, *b.shape[2:]).transpose(2, 3, 1, 0).copy()
        for b in prefixes
    )
    ahead, onward = (
        b.reshape(options, tails, *b.shape[1:])
        .transpose(3, 4, 0, 2, 1)
        .reshape(*b.shape[2:], options * waves, tails)
        for b in suffixes[:2]
    )
    shape = options * waves, heads, tails
    reflected, transmitted = (np.empty((len(b), *shape), dtype=complex) for b in (back, onward))
    wide = min(tails, max(64, _TILE // heads))
    tall = min(heads, max(1, _TILE // wide))
    steps = max(1, _TILE // (wide * tall)), tall, wide
    tiles = (
        [slice(i, i + step) for i in range(0, size, step)]
        for size, step in zip(shape, steps, strict=True)
    )
    for group, head, tail in product(*tiles):
        columns = np.ascontiguousarray(ahead[:, :, group, tail].transpose(1, 2, 0, 3))
        rows = np.concatenate([behind[:, :, group, head], back[:, :, group, head]])
        bounces = np.ascontiguousarray(rows.transpose(0, 2, 3, 1))[:, None] @ columns
        inside = _bounced(bounces[: len(behind)], source[:, 0, group, head, None])
        reflected[:, group, head, tail] = direct[:, 0, group, head, None] + _applied(
            bounces[len(behind) :], inside
        )
        transmitted[:, group, head, tail] = _applied(onward[:, :, group, None, tail], inside)
    ordered = (
        each.reshape(-1, options, waves, heads, tails).transpose(0, 3, 1, 4, 2)
        for each in (reflected, transmitted)
    )
    reflected, transmitted = (each.reshape(len(each), -1, waves) for each in ordered)
    return reflected, transmitted


def _bounced(loop: np.ndarray, source: np.ndarray) -> np.ndarray:
    """Solve x = loop x + source, overwriting ``loop``; the matrix axes come first.

    Weak channels put the matrix near the identity, so there is no pivoting. LAPACK would spend
    several times as long on each of these tiny systems.
    """
    x = np.array(np.broadcast_to(source, loop.shape[1:]))
    for last in reversed(range(len(x))):
        gain = 1 / (1 - loop[last, last])
        loop[last, :last] *= gain
        x[last] *= gain
        for row in range(last):
            loop[row, :last] += loop[row, last] * loop[last, :last]
            x[row] += loop[row, last] * x[last]
    for row in range(1, len(x)):
        x[row] += (loop[row, :row] * x[:row]).sum(0)
    return x


def _applied(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    total = matrices[:, 0] * vectors[0]
    for column in range(1, len(vectors)):
        total += matrices[:, column] * vectors[column]
    return total
