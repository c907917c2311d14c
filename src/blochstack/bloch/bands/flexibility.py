"""A cell's static response to body forces, with its seams left open for any wavevector."""

from __future__ import annotations

import numpy as np

from blochstack.fem.linear import sparse_blocks
from blochstack.fem.unknowns import DofMap
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.libraries import sparse, sparse_linalg
from blochstack.numerics.resolution import TooLargeError
from blochstack.physics.waves import WaveBatch

_MOST_UNKNOWNS = 2_000  # on the seams, where the matrices are dense


class Flexibility:
    """The inverse of K + shift M, as a part with the seams held and a part from their motion.

    A field u is held as w = Rᵀu in each element, where M = RRᵀ, so that its mass is |w|². Those
    are real columns of length ``size``. The same column stands for the force Mu.

    Each of the ``n`` copies of unknowns on the seams is kept apart, as by ``open_seams``, and
    ``seam_stiffness`` is the Schur complement on them.
    """

    def __init__(
        self, form: WeakForm, waves: WaveBatch, shift: float, spread: sparse.csr_array, n: int
    ) -> None:
        self._spread = spread
        mass = form.matrices([form.inertia_term(waves)]).real
        stiffness = form.matrices(form.stiffness_terms(waves)).real + shift * mass
        roots, b = np.linalg.cholesky(mass).swapaxes(1, 2), form.dofs.boundary_dofs
        self.size, self._roots = form.dofs.unknowns.size, roots
        # The elements' interiors are eliminated first, and then the skeleton inside the seams.
        sources = np.concatenate([-stiffness[:, b:, :b], roots[..., b:].swapaxes(1, 2)], axis=2)
        extension, forced = np.split(np.linalg.solve(stiffness[:, b:, b:], sources), [b], axis=2)
        self._from_boundary = roots[..., :b] + roots[..., b:] @ extension
        self._within = roots[..., b:] @ forced
        condensed = stiffness[:, :b, :b] + stiffness[:, :b, b:] @ extension
        skeleton = (spread.T @ sparse_blocks(condensed).tocsr() @ spread).tocsc()
        self._factors = sparse_linalg.splu(
            skeleton[n:, n:], "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        inside = -self._factors.solve(skeleton[n:, :n].toarray())
        self._extension = np.vstack([np.eye(n), inside])
        self.seam_stiffness = skeleton[:n] @ self._extension

    def held(self, forces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The fields that forces make with the seams held, and the loads (copy, column) there."""
        n = len(self.seam_stiffness)
        local = forces.reshape(len(self._within), -1, forces.shape[1])
        on_boundaries = self._from_boundary.swapaxes(1, 2) @ local
        loads = self._spread.T @ on_boundaries.reshape(-1, forces.shape[1])
        skeleton = np.zeros_like(loads)
        skeleton[n:] = self._factors.solve(loads[n:])
        fields = self._filled(skeleton) + (self._within @ local).reshape(forces.shape)
        return fields, self._extension.T @ loads

    def moved(self, seams: np.ndarray) -> np.ndarray:
        """The fields that are in equilibrium with displacements (copy, column) of the seams."""
        return self._filled(self._extension @ seams)

    def coefficients(self, fields: np.ndarray) -> np.ndarray:
        """u (element, local unknown, column), from w."""
        return np.linalg.solve(self._roots, fields.reshape(len(self._roots), -1, fields.shape[1]))

    def _filled(self, skeleton: np.ndarray) -> np.ndarray:
        local = (self._spread @ skeleton).reshape(len(self._within), -1, skeleton.shape[1])
        return (self._from_boundary @ local).reshape(self.size, -1)


def open_seams(dofs: DofMap, whole: bool = False) -> tuple[np.ndarray, sparse.csr_array]:
    """Give each copy of an unknown on a seam a number of its own.

    Returns the copies, each coded as 4 × its unknown + (1 if it wraps in x) + (2 if in y); and the
    matrix that takes those, followed by the rest of the skeleton, to the elements' boundaries. If
    ``whole``, that matrix covers the elements' interiors too.
    """
    unknowns, wraps = (
        array[:, : None if whole else dofs.boundary_dofs].ravel()
        for array in (dofs.unknowns, dofs.wraps_x + 2 * dofs.wraps_y)
    )
    free = np.flatnonzero(unknowns >= 0)
    inner = ~np.isin(unknowns, unknowns[wraps > 0])
    keys = 4 * (inner * dofs.size + unknowns) + wraps
    keys, numbers = np.unique(keys[free], return_inverse=True)
    spread = sparse.csr_array((np.ones(len(free)), (free, numbers)), (len(unknowns), len(keys)))
    if len(copies := keys[keys < 4 * dofs.size]) > _MOST_UNKNOWNS:
        raise TooLargeError(f"its edges have over {_MOST_UNKNOWNS:,} unknowns")
    return copies, spread
