"""Nested dissection in three dimensions, with the ports carried through it (method, eq. 45).

The matrix A is bordered by a few columns B and their adjoints. Eliminating A leaves Bᴴ A⁻¹ B,
so a response needs no back-substitution, and no factors are kept unless a field is wanted.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blochstack.fem.dissection import Dissection, summed
from blochstack.model import limits
from blochstack.numerics.libraries import linalg
from blochstack.numerics.pulse import pulse
from blochstack.numerics.resolution import TooLargeError
from blochstack.numerics.smatrix import adjoint, times

_LEAST_SHARE = 0.3  # of the elements, in the smaller half
_ENTRIES_AT_ONCE = 30_000  # of a front, so that their places stay in the cache


class SpatialDissection(Dissection):
    """Its ``centers`` are (element, coordinate), and it may cut across any coordinate."""

    leaf_unknowns = 400

    @cached_property
    def operations(self) -> float:
        sizes = np.array([(front.inner, len(front.unknowns)) for front in self.fronts], float)
        inner, outer = sizes[:, 0], sizes[:, 1] - sizes[:, 0]
        return float((inner**3 / 3 + inner * outer * (inner + outer)).sum())

    @cached_property
    def widest(self) -> int:
        return max(len(front.unknowns) for front in self.fronts)

    def require_affordable(self, solves: int = 1) -> None:
        if solves * self.operations > limits.SHEET_OPERATIONS or self.widest > limits.SHEET_FRONT:
            raise TooLargeError(f"its {self.size:,} unknowns need too much time and memory")

    def _halves(self, elements: np.ndarray) -> list[np.ndarray]:
        """Wherever the two have the fewest unknowns in common, for their sizes."""
        local, count = self.unknowns[elements], len(elements)
        distinct, local = np.unique(local, return_inverse=True)
        local, places, best = local.reshape(count, -1), np.arange(count), (np.inf, [])  # type: ignore[var-annotated]
        shares = (places + 1) / count
        balance = np.where(abs(shares - 0.5) <= 0.5 - _LEAST_SHARE, shares * (1 - shares), 1e-9)
        first, last = np.empty((2, len(distinct)), dtype=int)
        for order in np.argsort(self._centers[elements].T, kind="stable"):
            last[local[order]], first[local[order[::-1]]] = places[:, None], places[::-1, None]
            common = np.cumsum(np.bincount(first, None, count) - np.bincount(last, None, count))
            if (costs := (common + 1) / balance).min() < best[0]:
                best = costs.min(), np.split(elements[order], [costs.argmin() + 1])
        return best[1]


class Border(NamedTuple):
    """Some ``columns`` of B, as ``values`` (row, column) at the unknowns ``rows``, which rise."""

    columns: np.ndarray
    rows: np.ndarray
    values: np.ndarray


class Elimination:
    """``form`` is Bᴴ A⁻¹ B. ``matrices(elements)`` gives their parts of A, which may be ``real``.
    If the dissection keeps some unknowns, ``rest`` is the Schur complement on them.

    There is no pivoting between fronts, so one that resonates magnifies rounding: by ``growth``.
    """

    def __init__(
        self,
        dissection: Dissection,
        matrices: Callable[[np.ndarray], np.ndarray],
        borders: list[Border],
        keep: bool,
        real: bool = False,
    ) -> None:
        self._size, self._steps, self.growth = dissection.size, [], 1.0
        count = sum(len(border.columns) for border in borders)
        self._mixing = np.eye(count)
        if real:  # the two parts of B as real columns keep all the arithmetic real
            self._mixing = np.vstack([self._mixing, 1j * self._mixing])
            borders = [_split(border, count) for border in borders]
        pending: list[tuple[np.ndarray, np.ndarray]] = []
        for unknowns, inner, elements, places in dissection.fronts:
            pulse()
            size = len(unknowns)
            if elements is None:
                halves = [pending.pop(-2), pending.pop()]
            else:
                own = summed(places[0], matrices(elements).ravel(), size)
                halves = [(own, np.arange(0))]
            front, columns = _assembled(unknowns, inner, halves, places, borders)
            del halves
            if inner:
                front, extension = _eliminated(front, inner)
                self.growth = max(self.growth, abs(extension[:, : size - inner]).max(initial=0))
                if keep:
                    outer = np.append(unknowns[inner:], self._size + columns)
                    self._steps.append((unknowns[:inner], outer, extension))
            pending.append((front, columns))
        (last, columns), kept = pending[0], len(dissection.root)
        self.rest, mixing = last[:kept, :kept], self._mixing[columns]
        self.form = -adjoint(mixing) @ last[kept:, kept:] @ mixing

    def solve(self, amounts: np.ndarray) -> np.ndarray:
        """A⁻¹ B ``amounts``, if its factors were kept."""
        x = np.vstack(
            [np.zeros((self._size, amounts.shape[1]), dtype=complex), -self._mixing @ amounts]
        )
        for inner, outer, extension in reversed(self._steps):
            x[inner] = -times(extension, x[outer])
        return x[: self._size]


def _split(border: Border, count: int) -> Border:
    """With any imaginary parts as real columns of their own, ``count`` further on."""
    columns, rows, values = border
    if np.isrealobj(values):
        return border
    return Border(np.append(columns, count + columns), rows, np.hstack([values.real, values.imag]))


def _assembled(
    unknowns: np.ndarray, inner: int, halves: list, places: tuple, borders: list[Border]
) -> tuple[np.ndarray, np.ndarray]:
    """A front, and the columns of B that follow its unknowns. A row of B joins the front that
    eliminates its unknown."""
    size, joining = len(unknowns), []
    for columns, rows, values in borders:
        found = np.minimum(np.searchsorted(rows, unknowns[:inner]), len(rows) - 1)
        if len(rows) and len(own := np.flatnonzero(rows[found] == unknowns[:inner])):
            joining.append((own, columns, values[found[own]]))
    columns = np.unique(np.concatenate([each[1] for each in (*halves, *joining)]))
    kind = np.result_type(*(half for half, _ in halves), *(values for *_, values in joining))
    front = np.zeros((size + len(columns),) * 2, dtype=kind)
    if len(halves) == 1:  # a leaf, whose sum is in the front's order already
        front[:size, :size] = halves[0][0]
    else:
        for (half, own), rows in zip(halves, places, strict=True):
            _add(front, np.append(rows, size + np.searchsorted(columns, own)), half)
    for rows, own, values in joining:
        own = size + np.searchsorted(columns, own)
        front[np.ix_(rows, own)] += values
        front[np.ix_(own, rows)] += values.conj().T
    return front, columns


def _add(front: np.ndarray, rows: np.ndarray, half: np.ndarray) -> None:
    """At these rows and columns. Along one axis, ``add.at`` is NumPy's quickest scatter."""
    step = 1 + _ENTRIES_AT_ONCE // max(1, len(rows))
    for start in range(0, len(rows), step):
        flat = rows[start : start + step, None] * len(front) + rows
        values = half[start : start + step].astype(front.dtype, copy=False)
        np.add.at(front.ravel(), flat.ravel(), values.ravel())


def _eliminated(front: np.ndarray, inner: int) -> tuple[np.ndarray, np.ndarray]:
    """Its Schur complement, and what takes the other unknowns to minus the inner ones."""
    solve = linalg.get_lapack_funcs("gesv", (front,))
    *_, extension, failed = solve(front[:inner, :inner], front[:inner, inner:])
    if failed:
        raise np.linalg.LinAlgError("a part of the mesh resonates")
    schur = front[inner:, :inner] @ extension
    return np.subtract(front[inner:, inner:], schur, out=schur), extension
