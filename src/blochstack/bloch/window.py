"""The quadratic eigenproblem for the modes that decay at about one rate (method, eq. 13).

Put u = exp(−s x) φ with a real tilt s, and let φ gain a factor μ from one cell to the next, so that
exp(iκℓ) = μ exp(−sℓ). Then μ enters only through the unknowns on the cell's face, as

    Q(μ) φ = (K₋/μ + K₀ + μ K₊) φ = 0,

and one sparse factorisation reduces that to a small dense problem. It holds every mode with Im κ
near s, once: no copies κ + 2π/ℓ, no edge of the essential strip, and no degenerate pair for an
iteration to miss.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from blochstack.fem.linear import Condensed, Factors, sparse_blocks
from blochstack.fem.unknowns import DofMap
from blochstack.numerics.libraries import linalg, sparse
from blochstack.numerics.smatrix import times

_PIVOT = np.exp(0.31 + 1.13j)  # any multiplier that is not an eigenvalue
_SOLVED = 1e-11  # a relative residual that refinement would hardly lower


class Eigenpairs(NamedTuple):
    """Modes u = exp(−tilt x) φ, with φ's coefficients as (element, local unknown, mode).

    ``on_face`` holds φ's unknowns on the cell's left face, and then the forces on them: the
    integrals of the traction against their shape functions, (2, face unknown, mode).
    """

    wavenumbers: np.ndarray
    tilts: np.ndarray
    coefficients: np.ndarray
    on_face: np.ndarray
    residuals: np.ndarray

    def take(self, indices: np.ndarray) -> Eigenpairs:
        return Eigenpairs(*(array[..., indices] for array in self))

    def mixed(self, mixing: np.ndarray) -> Eigenpairs:
        return self._replace(coefficients=self.coefficients @ mixing, on_face=self.on_face @ mixing)

    @classmethod
    def join(cls, parts: list[Eigenpairs]) -> Eigenpairs:
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


class Skeleton:
    """The unknowns on the sides of a cell's elements, at one k₂. ``face`` lists those on its face.

    ``near`` and ``far`` take them to the elements' boundaries, with the phase along y, as
    (element × local unknown, unknown). ``far`` has the copies on the right face, less their μ.
    """

    def __init__(self, dofs: DofMap, k2: float) -> None:
        self.dofs, self.along_y, n = dofs, np.exp(1j * k2), dofs.boundary_dofs
        unknowns, phases = dofs.unknowns[:, :n].ravel(), dofs.phases(self.along_y)[:, :n].ravel()
        free, wraps = unknowns >= 0, dofs.wraps_x[:, :n].ravel()
        self.face = np.unique(unknowns[free & wraps])
        shape = len(unknowns), dofs.skeleton
        self.near, self.far = (
            sparse.csr_array((phases[own], unknowns[own], np.append(0, own.cumsum())), shape)
            for own in (free & ~wraps, free & wraps)
        )
        self.sum_near, self.sum_far = self.near.conj().T, self.far.conj().T

    def couplings(self, matrices: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The face's columns of K₊ and its rows of K₋. The rest of both is zero."""
        blocks = sparse_blocks(matrices).tocsr()
        far = self.far[:, self.face]
        return self.sum_near @ (blocks @ far), (far.conj().T.tocsr() @ blocks) @ self.near

    def eigenpairs(
        self, condensed: Condensed, tilt: float, wavenumbers: np.ndarray, vectors: np.ndarray
    ) -> Eigenpairs:
        """The modes with these κ and φ (unknown, mode), and how well they satisfy Q(μ) φ = 0."""
        multipliers = np.exp((1j * wavenumbers + tilt) * self.dofs.mesh.width)
        flat = self.near @ vectors + self.far @ (vectors * multipliers)
        local = flat.reshape(len(condensed.matrices), self.dofs.boundary_dofs, len(multipliers))
        pushes = times(condensed.matrices, local).reshape(flat.shape)
        sizes = (abs(condensed.matrices) @ abs(local)).reshape(flat.shape)
        forces = self.sum_far @ pushes / multipliers
        sizes = abs(self.sum_near) @ sizes + abs(self.sum_far) @ sizes / abs(multipliers)
        misses = np.linalg.norm(self.sum_near @ pushes + forces, axis=0)
        return Eigenpairs(
            wavenumbers,
            np.full(len(wavenumbers), tilt),
            condensed.fill(local),
            np.array([vectors[self.face], forces[self.face]]),
            misses / np.linalg.norm(sizes, axis=0),
        )


class SpectralWindow:
    """The modes near one tilt, whose element matrices are ``condensed``. ``decays`` has every Im κ
    as seen from there.

    With μ = pivot (1 + δ), the state (φ, K₋φ / μ) on the face is an eigenvector, with eigenvalue
    1/δ, of  [E; K₋/pivot] Q(pivot)⁻¹ [−pivot K₊, Eᵀ] − diag(0, I),  where E picks out the face.
    A steep tilt can upset pivoting, so solves with a relative residual over ``slack`` are refined.
    """

    def __init__(
        self, skeleton: Skeleton, condensed: Condensed, tilt: float, slack: float = 0.0
    ) -> None:
        self._skeleton, self._condensed, self._tilt = skeleton, condensed, tilt
        self._slack = max(slack, _SOLVED)
        dofs, face, n = skeleton.dofs, skeleton.face, len(skeleton.face)
        self._trial = dofs.phases(skeleton.along_y, _PIVOT)
        self._test = dofs.phases(1 / skeleton.along_y, 1 / _PIVOT)
        self._matrix = dofs.assemble(condensed.matrices, self._test, self._trial)
        self._factors = Factors.sparse(self._matrix)
        ahead, behind = skeleton.couplings(condensed.matrices)
        self._behind = behind / _PIVOT
        loads = np.zeros((dofs.skeleton, 2 * n), dtype=complex, order="F")
        loads[:, :n] = (-_PIVOT * ahead).toarray()
        loads[face, n + np.arange(n)] = 1
        self._responses = self._solve(loads)
        operator = np.vstack([self._responses[face], self._behind @ self._responses])
        operator[n:, n:] -= np.eye(n)
        values, self._left, self._right = linalg.eig(operator, left=True, check_finite=False)
        with np.errstate(divide="ignore", invalid="ignore"):
            self._wavenumbers = 1j * (tilt - np.log(_PIVOT * (1 + 1 / values)) / dofs.mesh.width)
        self.decays = self._wavenumbers.imag[np.isfinite(self._wavenumbers)]

    def between(self, low: float, high: float) -> Eigenpairs:
        """The modes with Im κ from ``low`` to ``high``."""
        chosen = self._chosen(low, high)
        vectors = self._responses @ self._right[:, chosen]
        return self._skeleton.eigenpairs(
            self._condensed, self._tilt, self._wavenumbers[chosen], vectors
        )

    def adjoints(self, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
        """Their κ, and the solutions (unknown, mode) of Q(μ)ᴴ ψ = 0."""
        chosen = self._chosen(low, high)
        on_face, on_forces = np.split(self._left[:, chosen], 2)
        loads = self._behind.conj().T @ on_forces
        loads[self._skeleton.face] += on_face
        return self._wavenumbers[chosen], self._solve(loads, adjoint=True)

    def readings(self, loads: np.ndarray) -> np.ndarray:
        """fᴴ Q(pivot)⁻¹ f for the ``loads`` f that the elements were condensed with."""
        dofs, condensed = self._skeleton.dofs, self._condensed
        responses = self._factors.solve(dofs.scatter(condensed.loads, self._test))
        local = condensed.fill(dofs.gather(responses, self._trial), loaded=True)
        return (loads.conj() * local).sum((0, 1))

    def _chosen(self, low: float, high: float) -> np.ndarray:
        return (low <= self._wavenumbers.imag) & (self._wavenumbers.imag < high)

    def _solve(self, loads: np.ndarray, adjoint: bool = False) -> np.ndarray:
        matrix = self._matrix.conj().T if adjoint else self._matrix
        found = self._factors.solve(loads, adjoint)
        mixture = np.exp(1j * np.arange(loads.shape[1]) ** 2)
        load = loads @ mixture
        if abs(matrix @ (found @ mixture) - load).max() > self._slack * abs(load).max():
            found += self._factors.solve(loads - matrix @ found, adjoint)
        return found
