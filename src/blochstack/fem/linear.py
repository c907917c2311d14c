"""Linear algebra on finite-element matrices: static condensation and sparse factors."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from blochstack.fem.dissection import Dissection, FrontalFactors
from blochstack.fem.unknowns import DofMap
from blochstack.numerics.libraries import sparse, sparse_linalg
from blochstack.numerics.smatrix import times

# The entries' errors are up to 1e-16 each, and partly cancel.
ROUNDING_PER_ENTRY = 5e-17
_SMALL = 2000  # unknowns


def sparse_blocks(matrices: np.ndarray) -> sparse.bsr_array:
    """The block diagonal matrix of element matrices (element, test, trial)."""
    places = np.arange(len(matrices) + 1)
    return sparse.bsr_array((matrices, places[:-1], places))


class Condensed(NamedTuple):
    """Element matrices and loads with the interiors eliminated: their Schur complements.

    ``extension`` takes an element's values on its boundary to those inside. ``forced`` (element,
    interior unknown, load) is what the loads add there.
    """

    matrices: np.ndarray
    extension: np.ndarray
    loads: np.ndarray
    forced: np.ndarray

    @classmethod
    def of(cls, matrices: np.ndarray, n: int, loads: np.ndarray) -> Condensed:
        """The first ``n`` local unknowns are on the boundary."""
        inner, coupling = matrices[:, n:, n:], matrices[:, :n, n:]
        sources = np.ascontiguousarray(loads[:, n:]).view(matrices.dtype)  # real if they are
        solved = np.linalg.solve(inner, np.concatenate([-matrices[:, n:, :n], sources], axis=2))
        extension = solved[..., :n]
        forced = np.ascontiguousarray(solved[..., n:]).view(complex)
        schur = matrices[:, :n, :n] + coupling @ extension
        return cls(schur, extension, loads[:, :n] - times(coupling, forced), forced)

    def fill(self, on_boundaries: np.ndarray, loaded: bool = False) -> np.ndarray:
        """All local coefficients (element, local unknown, column) from those on the boundaries.

        If ``loaded``, the columns are the responses to the loads.
        """
        inside = times(self.extension, on_boundaries)
        return np.concatenate([on_boundaries, inside + self.forced if loaded else inside], axis=1)


class Assembly:
    """Where condensed element matrices, and dense blocks on some unknowns, go in a sparse one."""

    def __init__(self, dofs: DofMap, dense: Sequence[np.ndarray]) -> None:
        self._size = size = dofs.skeleton
        local = dofs.unknowns[:, : dofs.boundary_dofs]
        blocks = [own[None] for own in dense]
        keys = [
            np.where(
                np.minimum(own[:, None], own[..., None]) < 0,
                size**2,
                own[:, None] * size + own[..., None],
            )
            for own in (local, *blocks)
        ]
        places, self._which = np.unique(np.concatenate(keys, axis=None), return_inverse=True)
        columns, rows = np.divmod(places[places < size**2], size)  # the last is for clamps
        starts = np.searchsorted(columns, np.arange(size + 1))
        self._pattern = rows.astype(np.int32), starts.astype(np.int32)

    def matrix(self, blocks: Sequence[np.ndarray]) -> sparse.csc_array:
        """From the elements' matrices and then the dense ones."""
        values, count = np.concatenate(blocks, axis=None), len(self._pattern[0])
        data = np.empty(count, dtype=complex)
        data.real, data.imag = (
            np.bincount(self._which, v)[:count] for v in (values.real, values.imag)
        )
        matrix = sparse.csc_array((data, *self._pattern), shape=(self._size,) * 2)
        matrix.has_canonical_format = True
        return matrix


class Factors:
    """Of a matrix A. ``scaled_solve(columns, adjoint)`` inverts diag(scale) A diag(scale).

    Pivoting compares entries, which span many decades with contrast and degree: hence the scale.
    """

    def __init__(
        self,
        scale: np.ndarray,
        scaled_solve: Callable[[np.ndarray, bool], np.ndarray],
        growth: float = 1.0,
    ) -> None:
        self._scale = scale
        self._solve = scaled_solve
        self._rounding = growth * ROUNDING_PER_ENTRY

    @classmethod
    def sparse(cls, matrix: sparse.csc_array) -> Factors:
        """By SuperLU, for a matrix whose pattern is symmetric."""
        scale = 1 / np.sqrt(np.bincount(matrix.indices, abs(matrix.data), matrix.shape[0]))
        matrix = copy(matrix)
        factors = scale[matrix.indices] * np.repeat(scale, np.diff(matrix.indptr))
        matrix.data = matrix.data * factors
        options = {"SymmetricMode": True, "Equil": False}
        # In a small matrix, padding to larger supernodes adds more work than it saves.
        blocking = {"relax": 1, "panel_size": 2} if len(scale) < _SMALL else {}
        try:
            lu = sparse_linalg.splu(matrix, "MMD_AT_PLUS_A", 0.01, options=options, **blocking)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None
        return cls(scale, lambda columns, adjoint: lu.solve(columns + 0j, "H" if adjoint else "N"))

    @classmethod
    def frontal(
        cls,
        dissection: Dissection,
        matrices: np.ndarray,
        phases: np.ndarray,
        dense: list[tuple[np.ndarray, np.ndarray]],
    ) -> Factors:
        """By dense fronts, for the sum of condensed element ``matrices`` with their Bloch
        ``phases``, and of ``dense`` blocks with their unknowns. Raises if a front resonates."""
        unknowns = dissection.unknowns
        free = unknowns >= 0
        sums = np.bincount(unknowns[free], abs(matrices).sum(2)[free])
        for block, own in dense:
            sums[own] += abs(block).sum(1)
        scale = 1 / np.sqrt(sums)
        local = np.append(scale, 0)[unknowns] * phases[:, : unknowns.shape[1]]
        matrices = matrices * (local.conj()[:, :, None] * local[:, None])
        dense = [(scale[own, None] * block * scale[own], own) for block, own in dense]
        fronts = FrontalFactors(dissection, matrices, dense)
        return cls(scale, fronts.solve, fronts.growth)

    def rounding(self, solutions: np.ndarray) -> np.ndarray:
        """How far rounding the matrix may move xᴴ A x, for each column x (method, eq. 20)."""
        return self._rounding * (self._scale**-2 @ (solutions.real**2 + solutions.imag**2))

    def solve(self, columns: np.ndarray, adjoint: bool = False) -> np.ndarray:
        scale = self._scale[:, None]
        return scale * self._solve(scale * columns, adjoint)
