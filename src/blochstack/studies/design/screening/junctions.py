"""Interfaces between strips, solved once at full size and kept in the few channels that cross.

A strip's transmission matrices have a low numerical rank, since fine harmonics die inside it.
Their singular vectors play the part of the paper's weakly evanescent modes, with no eigenproblem.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix, star_product

_NEGLIGIBLE = 3e-4  # relative to the strongest channel of the same strip
_HELD_BYTES = 40e6
_SOLVED_ENTRIES = 40_000  # of the matrices that are solved together, so that they stay in the cache
_SHIFT_STEPS = 1 << 30  # in a period. A shift is rounded to one, to make it part of an integer key.


def halves(strips: Sequence[SMatrix]) -> tuple[SMatrix, SMatrix]:
    """Each strip as a near half, then a far half, with few channels between: (strip, wave, ...)."""
    left, forward, backward, right = map(np.array, zip(*strips, strict=True))
    outs, sizes, ins = np.linalg.svd(np.array([forward, backward]))
    rank = max(1, int((sizes > _NEGLIGIBLE * sizes[..., :1]).sum(-1).max()))
    roots = np.sqrt(sizes[..., :rank])
    outs, ins = outs[..., :rank] * roots[..., None, :], roots[..., None] * ins[..., :rank, :]
    nothing = np.zeros((*left.shape[:2], rank, rank))
    return (
        SMatrix(left, ins[0], outs[1], nothing),
        SMatrix(nothing, outs[0], ins[1], right),
    )


class _Solved(NamedTuple):
    keys: np.ndarray
    matrices: SMatrix


class Junctions:
    """Any of ``before`` followed by any of ``after``, moved along y. Each keeps its own frame."""

    def __init__(
        self, before: SMatrix, after: SMatrix, shift_rates: np.ndarray, period: Any
    ) -> None:
        self._before, self._after, self._shift_rates = before, after, shift_rates
        # With two periods, the shifts along y and z each get half of the key's bits for a shift.
        self._shape = (math.isqrt(_SHIFT_STEPS),) * 2 if np.ndim(period) else (_SHIFT_STEPS,)
        self._steps = np.divide(period, self._shape)
        # One attribute, replaced whole, since the threads of a cluster's worker share it.
        self._known: _Solved | None = None

    def between(self, before: np.ndarray, after: np.ndarray, shift_y: np.ndarray) -> SMatrix:
        """For kinds and relative shifts that broadcast together; the first axis comes out flat."""
        parts = zip((shift_y.real, shift_y.imag), self._steps, strict=False)
        steps = np.ravel_multi_index(
            [np.rint(a / step).astype(np.int64) for a, step in parts], self._shape, "wrap"
        )
        keys = ((before * len(self._after.forward) + after) * _SHIFT_STEPS + steps).ravel()
        known, missing = self._known, np.unique(keys)
        if known is not None:
            missing = missing[~np.isin(missing, known.keys, assume_unique=True)]
            if len(missing) and sum(block.nbytes for block in known.matrices) > _HELD_BYTES:
                known, missing = None, np.unique(keys)
        if known is None or len(missing):
            step = max(1, _SOLVED_ENTRIES // self._after.left_reflection[0].size)
            chunks = [missing[i : i + step] for i in range(0, len(missing), step)]
            found = [*(_Solved(c, self._solve(c)) for c in chunks), *([known] if known else [])]
            blocks = map(np.concatenate, zip(*(each.matrices for each in found), strict=True))
            every = np.concatenate([each.keys for each in found])
            self._known = known = _Solved(every, SMatrix(*blocks))
        order = np.argsort(known.keys, kind="stable")
        return known.matrices.take(order[np.searchsorted(known.keys[order], keys)])

    def _solve(self, keys: np.ndarray) -> SMatrix:
        """The star product (method, eq. 7), with the second piece's near port shifted (eq. 9)."""
        pairs, steps = np.divmod(keys, _SHIFT_STEPS)
        before, after = np.divmod(pairs, len(self._after.forward))
        shifts = (self._steps * [1, 1j][: len(self._shape)]) @ np.unravel_index(steps, self._shape)
        phases = np.exp(-1j * (self._shift_rates * shifts[:, None, None]).real)
        moved = self._after.take(after).rephased(phases, np.ones(1))
        return star_product(self._before.take(before), moved)
