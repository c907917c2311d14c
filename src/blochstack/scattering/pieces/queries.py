"""The stretches of x where a field is wanted, as they are handed down a tree of pieces."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from blochstack.numerics.smatrix import adjoint


class Stretches(NamedTuple):
    """Intervals of x within a piece, each lit by one ``column`` of the waves that enter it.

    ``owner`` numbers the query that each serves. A vertical line has ``low`` equal to ``high``.
    An interval that runs on past an end of the piece is infinite there. ``shift_y`` is how far up
    a skewed lattice has moved the piece.
    """

    owner: np.ndarray
    column: np.ndarray
    low: np.ndarray
    high: np.ndarray
    shift_y: np.ndarray

    @classmethod
    def between(cls, low: np.ndarray, high: np.ndarray) -> "Stretches":
        """One for each query, all lit by the same waves."""
        return cls(
            np.arange(len(low)), np.zeros(len(low), dtype=int), low, high, np.zeros(len(low))
        )

    def take(self, chosen: np.ndarray) -> "Stretches":
        return Stretches(*(array[chosen] for array in self))

    def divided(self, edges: np.ndarray) -> Iterator[tuple[int, "Stretches"]]:
        """Each child that is touched, with its share, measured from its own left edge."""
        first = np.searchsorted(edges[1:-1], self.low, "right")
        last = np.maximum(first, np.searchsorted(edges[1:-1], self.high, "left"))
        counts = last - first + 1
        source = np.repeat(np.arange(len(counts)), counts)
        child = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        low = np.where(child == first[source], self.low[source] - edges[child], -np.inf)
        high = np.where(child == last[source], self.high[source] - edges[child], np.inf)
        shares = Stretches(self.owner[source], self.column[source], low, high, self.shift_y[source])
        for index, members in groups(child):
            yield index, shares.take(members)


class Lit(NamedTuple):
    """Stretches, and the waves (wave, ..., channel, column) entering their piece on each side."""

    onward: np.ndarray
    back: np.ndarray
    stretches: Stretches

    def trimmed(self) -> "Lit":
        """Without the columns that no stretch uses."""
        used, column = np.unique(self.stretches.column, return_inverse=True)
        stretches = self.stretches._replace(column=column)
        return Lit(self.onward[..., used], self.back[..., used], stretches)

    @classmethod
    def join(cls, several: Sequence["Lit"]) -> "Lit":
        offsets = np.cumsum([0, *(each.onward.shape[-1] for each in several)])
        shifted = (
            each.stretches._replace(column=each.stretches.column + offset)
            for each, offset in zip(several, offsets, strict=False)
        )
        return cls(
            np.concatenate([each.onward for each in several], axis=-1),
            np.concatenate([each.back for each in several], axis=-1),
            Stretches(*map(np.concatenate, zip(*shifted, strict=True))),
        )


def groups(labels: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct label, with the indices that have it."""
    order = np.argsort(labels, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(members):
            yield int(labels[members[0]]), members


def pooled(lit: Lit) -> Lit:
    """Replace the many whole runs of one owner by a few that have the same integrals.

    Integrals are quadratic in the waves, so only the sum of their outer products matters.
    """
    stretches = lit.stretches
    split = lit.onward.shape[-2]
    whole = np.flatnonzero(np.isinf(stretches.low) & np.isinf(stretches.high))
    crowded = np.bincount(stretches.owner[whole]) > 32 + 2 * (split + lit.back.shape[-2])
    if not crowded.any():
        return lit
    whole = whole[crowded[stretches.owner[whole]]]
    waves = np.concatenate([lit.onward, lit.back], axis=-2)
    rest = np.setdiff1d(np.arange(len(stretches.owner)), whole)
    pools = [lit._replace(stretches=stretches.take(rest)).trimmed()]
    for _, members in groups(stretches.owner[whole]):
        runs = stretches.take(whole[members])
        few = adjoint(np.linalg.qr(adjoint(waves[..., runs.column])).R)
        column = np.arange(few.shape[-1])
        stand_ins = runs.take(column)._replace(column=column)
        pools.append(Lit(few[..., :split, :], few[..., split:, :], stand_ins))
    return Lit.join(pools)
