"""A cell's ω(k) from a dense eigenproblem of a hundred or so unknowns.

The stiffness K(k) is kept whole, so the Bloch conditions are exact at every k. Only the inertia is
projected, on real fields V of unit mass that are the same for all k:

    Vᵀ M (K(k) + shift M)⁻¹ M V y = y / (ω² + shift).

The relative error of ω² + shift is the share of a mode's mass that V lacks.
"""

from typing import NamedTuple

import numpy as np

from blochstack.bloch.bands.flexibility import Flexibility
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.libraries import linalg, sparse
from blochstack.numerics.resolution import ResolutionError
from blochstack.numerics.smatrix import times
from blochstack.physics.waves import WaveBatch

_CORNERS = np.array([0, 0.5, 0.5j, 0.5 + 0.5j])  # of the zone, where bands have their extremes
# Multiples of this fill the zone evenly, and lie on no line of symmetry.
_STRIDE = 0.7548776662 + 0.5698402910j
_NEW_POINTS = 3  # in each round of training
_SPARE = 3  # bands above the last, which it may be degenerate with
_SMOOTHINGS = 4  # of noise, which then holds every low resonance of the interior
_MARGIN = 3  # V takes in errors this far under its accuracy, so that unseen points soon pass
_MOST_ROUNDS = 24


class Branches(NamedTuple):
    """Rising frequencies, as multiples of the mesh's, and their gradients as d/dk₁ + i d/dk₂."""

    frequencies: np.ndarray
    gradients: np.ndarray


class ReducedCell:
    """Its first ``count`` bands are within about ``accuracy`` of those of the weak form."""

    def __init__(self, form: WeakForm, waves: WaveBatch, count: int, accuracy: float) -> None:
        self.count, self.length = count, form.mesh.width
        if form.dofs.size < 3 * (count + _SPARE):
            raise ResolutionError(f"it is too coarse for {count} bands")
        # The shift makes the stiffness definite at Γ, and for parts that float free.
        self._shift = 0.3 / count
        cell = Flexibility(form, waves, self._shift)
        self._offsets, self._originals = cell.offsets, cell.originals
        self._stiffness = cell.seam_stiffness
        self._train(cell, accuracy)

    def frequencies(self, k: complex) -> np.ndarray:
        """Those of ``branches``."""
        return np.sqrt(self._eigenpairs(k)[0][: self.count])

    def branches(self, k: complex, heading: complex = 1, closeness: float = 0.0) -> Branches:
        """At k₁ + ik₂, in radians a period. Bands within ``closeness`` of each other count as
        crossing, and get the gradients that they have just beyond, towards ``heading``."""
        squared, vectors, seams = self._eigenpairs(k)
        frequencies = np.sqrt(squared)
        forces = times(self._stiffness, seams + 0j) - self._loads @ (
            vectors * (squared + self._shift)
        )
        # The Hellmann–Feynman theorem, in which only the phases on the seams depend on k.
        work = (self._offsets[:, :, None] * seams).conj().swapaxes(1, 2) @ forces
        slopes = (work - work.conj().swapaxes(1, 2)) / 1j
        gradients = slopes[0].diagonal().real + 1j * slopes[1].diagonal().real
        apart = np.flatnonzero(np.diff(frequencies) > closeness * frequencies[1:]) + 1
        for members in np.split(np.arange(len(squared)), apart):
            if len(members) > 1:
                x, y = slopes[:, members[:, None], members]
                gradients[members] = heading * _parted((x + 1j * y) / heading)
        gradients /= 2 * np.where(frequencies > 0, frequencies, np.inf)
        if self._at_centre(k) and not frequencies[0]:
            # The acoustic bands are cones, with a slope only along a heading.
            beside = self.branches(k + 3e-3 * heading / max(1, self.length), heading, closeness)
            still = np.flatnonzero(frequencies[: self.count] == 0)
            gradients[still] = beside.gradients[still]
        return Branches(frequencies[: self.count], gradients[: self.count])

    def wavevectors(self, fractions: np.ndarray) -> np.ndarray:
        return 2 * np.pi * (fractions.real / self.length + 1j * fractions.imag)

    def _at_centre(self, k: complex) -> bool:
        return bool(abs(np.exp(1j * np.array([k.real * self.length, k.imag])) - 1).max() < 1e-12)

    def _eigenpairs(self, k: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Squared frequencies, the modes' y, and their displacements (copy, mode) on the seams."""
        phases = np.exp(1j * np.array([k.real, k.imag]) @ self._offsets)
        phases = np.real_if_close(phases)  # at the corners of the zone, which saves time
        shape = self._originals.max(initial=-1) + 1, len(phases)
        fold = sparse.csc_array((phases.conj(), self._originals, np.arange(len(phases) + 1)), shape)
        lower = np.linalg.cholesky(fold @ (fold @ self._stiffness).conj().T)
        loads = linalg.solve_triangular(lower, fold @ self._loads, lower=True, check_finite=False)
        # The largest reciprocals keep their digits however stiff the finest elements are.
        wanted = max(0, len(self._held) - self.count - _SPARE), len(self._held) - 1
        inverse, vectors = linalg.eigh(
            self._held + loads.conj().T @ loads, subset_by_index=wanted, check_finite=False
        )
        inverse, vectors = inverse[::-1], vectors[:, ::-1]
        seams = linalg.solve_triangular(
            lower, loads @ (vectors / inverse), "C", lower=True, check_finite=False
        )
        squared = 1 / inverse - self._shift
        squared[squared < (1e-8 if self._at_centre(k) else 1e-12) * self._shift] = 0
        return squared, vectors, phases[:, None] * seams[self._originals]

    def _train(self, cell: Flexibility, accuracy: float) -> None:
        """Add to V what inverse iteration finds missing, until that is nothing at the zone's
        corners and at wavevectors that V has not seen."""
        fresh = np.random.default_rng(0).normal(size=(cell.size, self.count + _SPARE))
        for _ in range(_SMOOTHINGS):
            fresh = linalg.qr(cell.held(fresh)[0], mode="economic", check_finite=False)[0]
        basis = responses = np.zeros((0, cell.size))  # as rows, which are quick to append
        self._held, self._loads = np.zeros((0, 0)), np.zeros((len(self._originals), 0))
        for turns in 1 + np.arange(_MOST_ROUNDS * _NEW_POINTS).reshape(-1, _NEW_POINTS):
            fresh = _principal(fresh - basis.T @ (basis @ fresh), 0.25)  # mends rounding
            fields, loads = cell.held(fresh)
            across = basis @ fields
            self._held = np.block([[self._held, across], [across.T, fresh.T @ fields]])
            self._loads = np.hstack([self._loads, loads])
            basis, responses = np.vstack([basis, fresh.T]), np.vstack([responses, fields.T])
            points = self.wavevectors(np.append(_CORNERS, _STRIDE * turns)).tolist()
            vectors, forces, seams = map(np.hstack, zip(*map(self._weighted, points), strict=True))
            missing = cell.moved(seams) + responses.T @ forces - basis.T @ vectors
            if (missing**2).sum(0).max() < accuracy / 2:  # a mode has two columns
                return
            fresh = _principal(missing, accuracy / _MARGIN)
        raise ResolutionError("its bands do not settle")

    def _weighted(self, k: complex) -> list[np.ndarray]:
        """The modes' y, inertial forces and seams, with real and imaginary parts as columns.

        They are scaled so that the mass of what V lacks is the relative error in ω².
        """
        squared, vectors, seams = (part[..., : self.count + 1] for part in self._eigenpairs(k))
        shifted = squared + self._shift
        weights = np.sqrt(shifted / np.maximum(squared, 1e-6 * self._shift))
        parts = vectors, vectors * shifted, seams
        return [np.ascontiguousarray(part * weights).view(float) for part in parts]


def _parted(slopes: np.ndarray) -> np.ndarray:
    """The gradients of bands that meet, from the matrix of their slopes along + i across a path.

    Bands that stay together along the path are told apart by how they leave it.
    """
    along, mixing = np.linalg.eigh((slopes + slopes.conj().T) / 2)
    across = mixing.conj().T @ (slopes - slopes.conj().T) @ mixing / 2j
    apart = np.flatnonzero(np.diff(along) > 1e-3 * abs(slopes).max()) + 1
    together = np.split(np.arange(len(along)), apart)
    return along + 1j * np.concatenate([np.linalg.eigvalsh(across[np.ix_(i, i)]) for i in together])


def _principal(fields: np.ndarray, least: float) -> np.ndarray:
    """Orthonormal fields that span all but ``least`` of the mass of those given."""
    masses, mixing = np.linalg.eigh(fields.T @ fields)
    kept = masses > max(least, 1e-12 * masses[-1])
    return fields @ (mixing[:, kept] / np.sqrt(masses[kept]))
