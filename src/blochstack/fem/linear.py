"""Linear algebra on finite-element matrices: static condensation and sparse factors."""

from copy import copy
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

# The entries' errors are up to 1e-16 each, and partly cancel.
ROUNDING_PER_ENTRY = 5e-17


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
    def of(cls, matrices: np.ndarray, n: int, loads: np.ndarray) -> "Condensed":
        """The first ``n`` local unknowns are on the boundary."""
        inner, coupling = matrices[:, n:, n:], matrices[:, :n, n:]
        sources = np.ascontiguousarray(loads[:, n:]).view(matrices.dtype)  # real if they are
        solved = np.linalg.solve(inner, np.concatenate([-matrices[:, n:, :n], sources], axis=2))
        extension, forced = solved[..., :n], np.ascontiguousarray(solved[..., n:]).view(complex)
        schur = matrices[:, :n, :n] + coupling @ extension
        return cls(schur, extension, loads[:, :n] - coupling @ forced, forced)

    def fill(self, on_boundaries: np.ndarray, loaded: bool = False) -> np.ndarray:
        """All local coefficients (element, local unknown, column) from those on the boundaries.

        If ``loaded``, the columns are the responses to the loads.
        """
        inside = self.extension @ on_boundaries
        return np.concatenate([on_boundaries, inside + self.forced if loaded else inside], axis=1)


class Factors:
    """The LU factors of a sparse matrix whose pattern is symmetric."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        # Pivoting compares entries, which span many decades with contrast and degree.
        sums = np.bincount(matrix.indices, abs(matrix.data), matrix.shape[0])
        self._scale = scale = 1 / np.sqrt(sums)
        matrix = copy(matrix)
        matrix.data = matrix.data * (
            scale[matrix.indices] * np.repeat(scale, np.diff(matrix.indptr))
        )
        options = {"SymmetricMode": True, "Equil": False}
        try:
            self._lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options=options)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None

    def rounding(self, solutions: np.ndarray) -> np.ndarray:
        """How far rounding the matrix may move xᴴ A x, for each column x (method, eq. 20)."""
        return ROUNDING_PER_ENTRY * (abs(solutions / self._scale[:, None]) ** 2).sum(0)

    def solve(self, columns: np.ndarray, adjoint: bool = False) -> np.ndarray:
        scale = self._scale[:, None]
        return scale * self._lu.solve(scale * columns + 0j, "H" if adjoint else "N")
