"""Nested dissection with dense fronts: groups of elements are merged in pairs, up to the mesh.

Each merge eliminates the unknowns that no other group has. All the work is in matrix products, so
this is several times quicker than a general sparse solver when there are many right-hand sides.
"""

from typing import NamedTuple

import numpy as np

from blochstack.fem.unknowns import DofMap
from blochstack.numerics.smatrix import times

_LEAF_UNKNOWNS = 130  # local ones in the smallest group: below this, the time is all in Python
_LEAST_ENTRIES = 100_000  # in the right-hand sides: with fewer, SuperLU is as quick
# There is no pivoting between fronts, so one that resonates may magnify rounding: by this much.
_ORDINARY_GROWTH = 1e3
_FEW_FRONTS = 100  # Among more, some always resonate, and SuperLU would be far slower.


class _Front(NamedTuple):
    """Its ``unknowns`` start with the ``inner`` ones that it eliminates. A leaf sums ``elements``
    at flat ``places``; any other front sums the last two before it, at the rows ``places``."""

    unknowns: np.ndarray
    inner: int
    elements: np.ndarray | None
    places: tuple[np.ndarray, ...]


class Dissection:
    """The order of elimination for elements with these ``unknowns`` (element, local unknown),
    which are −1 where clamped, and complex ``centers``. Those ``kept`` stay for the last front."""

    leaf_unknowns = _LEAF_UNKNOWNS

    def __init__(self, unknowns: np.ndarray, centers: np.ndarray, kept: np.ndarray) -> None:
        self.fronts: list[_Front] = []
        self.unknowns, self._centers, self.size = unknowns, centers, int(unknowns.max()) + 1
        self._shares = np.bincount(unknowns[unknowns >= 0], minlength=self.size)
        self._shares[kept] += 1
        self._ranks = np.zeros(self.size + 1, dtype=int)
        self.root, _ = self._merge(np.arange(len(unknowns)))

    def _merge(self, elements: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add the fronts of a group. Returns the unknowns that are left, and its shares of them."""
        local = self.unknowns[elements]
        if leaf := local.size <= self.leaf_unknowns or len(elements) <= 2:
            listed, counts = local[local >= 0], None
        else:
            halves = [self._merge(half) for half in self._halves(elements)]
            listed, counts = map(np.concatenate, zip(*halves, strict=True))
        distinct, which = np.unique(listed, return_inverse=True)
        shares = np.bincount(which, counts, len(distinct))
        order = np.argsort(outer := shares < self._shares[distinct], kind="stable")
        unknowns, size, inner = distinct[order], len(order), len(order) - int(outer.sum())
        self._ranks[unknowns] = np.arange(size)
        if leaf:
            rows = self._ranks[local]  # a clamped unknown adds its zeros to the first row
            places: tuple = ((rows[:, :, None] * size + rows[:, None]).ravel(),)
        else:
            places = tuple(self._ranks[left] for left, _ in halves)
        self.fronts.append(_Front(unknowns, inner, elements if leaf else None, places))
        return unknowns[inner:], shares[order[inner:]]

    def _halves(self, elements: np.ndarray) -> list[np.ndarray]:
        """Split along x or y, whichever leaves the two with fewer unknowns in common."""
        options, middle = [], len(elements) // 2
        for places in (self._centers[elements].real, self._centers[elements].imag):
            first, second = np.split(elements[np.argsort(places, kind="stable")], [middle])
            seen = np.zeros(self.size + 1, dtype=bool)
            seen[self.unknowns[first]] = True
            options.append((seen[self.unknowns[second]].sum(), [first, second]))
        return min(options, key=lambda option: option[0])[1]


def dissect(dofs: DofMap, kept: np.ndarray, columns: int) -> Dissection | None:
    """Of a mesh's skeleton, if it pays for so many right-hand sides."""
    if columns * dofs.skeleton < _LEAST_ENTRIES:
        return None
    return Dissection(dofs.unknowns[:, : dofs.boundary_dofs], dofs.centers, kept)


class FrontalFactors:
    """Of the sum of element ``matrices``, and of ``dense`` blocks on unknowns that were kept.

    Raises LinAlgError if some front is too near to singular. Short of that, ``growth`` is how many
    times the ordinary rounding it causes.
    """

    growth = 1.0

    def __init__(
        self,
        dissection: Dissection,
        matrices: np.ndarray,
        dense: list[tuple[np.ndarray, np.ndarray]],
    ) -> None:
        self._dissection, self._steps, pending = dissection, [], list[np.ndarray]()
        for unknowns, inner, elements, places in dissection.fronts:
            size = len(unknowns)
            if elements is None:
                halves = pending[-2:]
                del pending[-2:]
                front = np.zeros((size, size), dtype=np.result_type(*halves))
                front[places[0][:, None], places[0]] = halves[0]
                front[places[1][:, None], places[1]] += halves[1]
            else:
                front = summed(places[0], matrices[elements].ravel(), size)
            inverse = np.linalg.inv(front[:inner, :inner])
            extension, restriction = (
                inverse @ front[:inner, inner:],
                front[inner:, :inner] @ inverse,
            )
            pending.append(front[inner:, inner:] - front[inner:, :inner] @ extension)
            self._steps.append(
                (unknowns[:inner], unknowns[inner:], inverse, extension, restriction)
            )
            growth = abs(extension).max(initial=0) / _ORDINARY_GROWTH
            if not growth < max(1, len(dissection.fronts) / _FEW_FRONTS):
                raise np.linalg.LinAlgError("a part of the mesh resonates")
            self.growth = max(self.growth, growth)
        self._last = pending[0] + 0j
        for block, unknowns in dense:
            rows = np.searchsorted(dissection.root, unknowns)
            self._last[rows[:, None], rows] += block

    def solve(self, columns: np.ndarray, adjoint: bool = False) -> np.ndarray:
        x, root = columns + 0j, self._dissection.root
        outside = np.ones(len(x), dtype=bool)
        outside[root] = False
        loaded = np.flatnonzero(x[outside].any(0))  # most columns have loads on the ports alone
        steps, y = self._steps, np.ascontiguousarray(x[:, loaded])
        if adjoint:
            steps = [(i, o, a.conj().T, r.conj().T, e.conj().T) for i, o, a, e, r in steps]
        for inner, outer, inverse, _, restriction in steps if len(loaded) else ():
            y[outer] -= times(restriction, own := y[inner])
            y[inner] = times(inverse, own)
        x[:, loaded] = y
        x[root] = np.linalg.solve(self._last.conj().T if adjoint else self._last, x[root])
        for inner, outer, _, extension, _ in reversed(steps):
            x[inner] -= times(extension, x[outer])
        return x


def summed(places: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    total = np.bincount(places, values.real, size**2)
    if np.iscomplexobj(values) and values.imag.any():
        total = total + 1j * np.bincount(places, values.imag, size**2)
    return total[: size**2].reshape(size, size)
