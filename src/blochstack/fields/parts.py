"""Walk down a tree of parts to the leaves that some stretches of x touch."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple, Protocol

import numpy as np

from blochstack.numerics.smatrix import SMatrix, adjoint


class Stretches(NamedTuple):
    """Intervals of x within a part, each lit by one ``column`` of the waves that enter it.

    ``owner`` numbers the query that each serves. A vertical line has ``low`` equal to ``high``.
    An interval that runs on past an end of the part is infinite there.
    """

    owner: np.ndarray
    column: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def between(cls, low: np.ndarray, high: np.ndarray) -> "Stretches":
        """One for each query, all lit by the same waves."""
        return cls(np.arange(len(low)), np.zeros(len(low), dtype=int), low, high)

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
        shares = Stretches(self.owner[source], self.column[source], low, high)
        for index, members in groups(child):
            yield index, shares.take(members)


class Lit(NamedTuple):
    """Stretches, and the waves (..., channel, column) that enter their part from each side."""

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


class Part(Protocol):
    @property
    def width(self) -> float: ...

    @property
    def matrix(self) -> SMatrix: ...

    def visit(self, lit: Lit) -> Iterator[tuple["Part", Lit]]:
        """The leaves that the stretches touch, each with its own waves and stretches."""


class Series:
    """Different parts in a row."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._parts = parts
        self.width = sum(part.width for part in parts)

    @cached_property
    def matrix(self) -> SMatrix:
        return reduce(SMatrix.then, (part.matrix for part in self._parts))

    def visit(self, lit: Lit) -> Iterator[tuple[Part, Lit]]:
        if len(self._parts) == 1:
            yield from self._parts[0].visit(lit)
            return
        matrices, widths = zip(*((part.matrix, part.width) for part in self._parts), strict=True)
        for index, share in _shared_out(matrices, widths, lit):
            yield from self._parts[index].visit(share)


class Repeat:
    """One part, ``count`` times over. Any copy is reached by halving, in log(count) steps."""

    def __init__(self, part: Part, count: int) -> None:
        self._part, self._count = part, count
        self.width = part.width * count
        self._run = lru_cache(None)(self._run_matrix)

    @property
    def matrix(self) -> SMatrix:
        return self._run(self._count)

    def visit(self, lit: Lit) -> Iterator[tuple[Part, Lit]]:
        # Runs of the same length share their matrices, so they are halved together.
        waiting = {self._count: [lit]}
        while (count := max(waiting)) > 1:
            halves = count // 2, count - count // 2
            widths = [half * self._part.width for half in halves]
            runs = _pooled(Lit.join(waiting.pop(count)))
            for index, share in _shared_out(list(map(self._run, halves)), widths, runs):
                waiting.setdefault(halves[index], []).append(share)
        yield from self._part.visit(Lit.join(waiting[1]))

    def _run_matrix(self, count: int) -> SMatrix:
        if count == 1:
            return self._part.matrix
        return self._run(count // 2).then(self._run(count - count // 2))


def groups(labels: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct label, with the indices that have it."""
    order = np.argsort(labels, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(members):
            yield int(labels[members[0]]), members


def _shared_out(
    matrices: Sequence[SMatrix], widths: Sequence[float], lit: Lit
) -> Iterator[tuple[int, Lit]]:
    """What each of two or more parts in a row receives.

    Unlike ``port_waves``, this solves for the waves themselves, of which there may be thousands.
    """
    onward, back = [lit.onward], [lit.back]
    beyond = [matrices[-1]]
    for matrix in matrices[-2:0:-1]:
        beyond.append(matrix.then(beyond[-1]))
    for matrix, rest in zip(matrices, reversed(beyond), strict=False):
        returning = rest.backward @ lit.back
        loop = np.eye(returning.shape[-2]) - matrix.right_reflection @ rest.left_reflection
        sources = matrix.forward @ onward[-1] + matrix.right_reflection @ returning
        onward.append(np.linalg.solve(loop, sources))
        back.insert(-1, rest.left_reflection @ onward[-1] + returning)
    for index, share in lit.stretches.divided(np.cumsum([0, *widths])):
        yield index, Lit(onward[index], back[index], share).trimmed()


def _pooled(lit: Lit) -> Lit:
    """Replace the many whole runs of one owner by a few that have the same integrals.

    Integrals are quadratic in the waves, so only the sum of their outer products matters.
    """
    stretches, split = lit.stretches, lit.onward.shape[-2]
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
