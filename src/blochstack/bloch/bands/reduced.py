"""A cell's ω(k) from a dense eigenproblem of a hundred or so unknowns.

The stiffness K(k) is kept whole, so the Bloch conditions are exact at every k. Only the inertia is
projected, on real fields V of unit mass that are the same for all k:

    Vᵀ M (K(k) + shift M)⁻¹ M V y = y / (ω² + shift).

The relative error of ω² + shift is the share of a mode's mass that V lacks.
"""

import numpy as np

from blochstack.bloch.bands.dispersion import CellModel, SeamModes, principal_fields
from blochstack.bloch.bands.flexibility import Flexibility, open_seams
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.libraries import linalg
from blochstack.numerics.smatrix import times
from blochstack.physics.waves import WaveBatch

_SMOOTHINGS = 4  # of noise, which then holds every low resonance of the interior
_MARGIN = 3  # V takes in errors this far under its accuracy, so that unseen points soon pass


class ReducedCell(CellModel):
    """Its first ``count`` bands are within about ``accuracy`` of those of the weak form."""

    def __init__(self, form: WeakForm, waves: WaveBatch, count: int, accuracy: float) -> None:
        copies, spread = open_seams(form.dofs)
        super().__init__(form, count, copies)
        cell = Flexibility(form, waves, self.shift, spread, len(copies))
        self._cell, self._stiffness = cell, cell.seam_stiffness
        self._train(accuracy)

    def eigenpairs(self, k: complex) -> SeamModes:
        squared, vectors, seams = self._modes(k)
        inertia = times(self._loads, vectors * (squared + self.shift) + 0j)
        return SeamModes(squared, seams, times(self._stiffness, seams + 0j) - inertia)

    def coefficients(self, k: complex) -> np.ndarray:
        squared, vectors, seams = self._modes(k)
        forced = self._responses.T @ (vectors * (squared + self.shift))
        return self._cell.coefficients(self._cell.moved(seams) + forced)

    def _modes(self, k: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Squared frequencies, the modes' y, and their displacements (copy, mode) on the seams."""
        fold = self.fold(phases := self.phases(k))
        lower = np.linalg.cholesky(fold @ (fold @ self._stiffness).conj().T)
        loads = linalg.solve_triangular(lower, fold @ self._loads, lower=True, check_finite=False)
        # The largest reciprocals keep their digits however stiff the finest elements are.
        wanted = max(0, len(self._held) - self.wanted), len(self._held) - 1
        inverse, vectors = linalg.eigh(
            self._held + loads.conj().T @ loads, subset_by_index=wanted, check_finite=False
        )
        inverse, vectors = inverse[::-1], vectors[:, ::-1]
        seams = linalg.solve_triangular(
            lower, loads @ (vectors / inverse), "C", lower=True, check_finite=False
        )
        squared = self.settled(1 / inverse - self.shift, k)
        return squared, vectors, phases[:, None] * seams[self.originals]

    def _train(self, accuracy: float) -> None:
        """Add to V what inverse iteration finds missing, until that is nothing at the zone's
        corners and at wavevectors that V has not seen."""
        cell = self._cell
        fresh = np.random.default_rng(0).normal(size=(cell.size, self.wanted))
        for _ in range(_SMOOTHINGS):
            fresh = linalg.qr(cell.held(fresh)[0], mode="economic", check_finite=False)[0]
        basis = responses = np.zeros((0, cell.size))  # as rows, which are quick to append
        self._held, self._loads = np.zeros((0, 0)), np.zeros((len(self.originals), 0))
        for points in self.training_points():
            fresh = _principal(fresh - basis.T @ (basis @ fresh), 0.25)  # mends rounding
            fields, loads = cell.held(fresh)
            across = basis @ fields
            self._held = np.block([[self._held, across], [across.T, fresh.T @ fields]])
            self._loads = np.hstack([self._loads, loads])
            basis, responses = np.vstack([basis, fresh.T]), np.vstack([responses, fields.T])
            vectors, forces, seams = map(np.hstack, zip(*map(self._weighted, points), strict=True))
            missing = cell.moved(seams) + responses.T @ forces - basis.T @ vectors
            if (missing**2).sum(0).max() < accuracy / 2:  # a mode has two columns
                self._responses = responses
                return
            fresh = _principal(missing, accuracy / _MARGIN)

    def _weighted(self, k: complex) -> list[np.ndarray]:
        """The modes' y, inertial forces and seams, with real and imaginary parts as columns.

        They are scaled so that the mass of what V lacks is the relative error in ω².
        """
        squared, vectors, seams = (part[..., : self.count + 1] for part in self._modes(k))
        shifted = squared + self.shift
        weights = np.sqrt(shifted / np.maximum(squared, 1e-6 * self.shift))
        parts = vectors, vectors * shifted, seams
        return [np.ascontiguousarray(part * weights).view(float) for part in parts]


def _principal(fields: np.ndarray, least: float) -> np.ndarray:
    """Orthonormal fields that span all but ``least`` of the mass of those given."""
    return principal_fields(fields, fields.T @ fields, least)
