"""A cell's ω(k) from a model of a hundred or so unknowns.

The unknowns on the cell's seams are all kept, so the Bloch conditions are exact at every k. The
interior, which does not depend on k, is projected on its own resonances with the seams held, and
on what the bands at a few wavevectors show to be missing. One real factorisation serves for all.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.resolution import ResolutionError, TooLargeError
from blochstack.physics.waves import WaveBatch

# Fractions of the zone: its corners, and points that lie on no line of symmetry.
_TRAINING = np.array([0, 0.5, 0.5j, 0.5 + 0.5j, 0.23 + 0.29j, 0.31 - 0.17j])
_SPARE = 3  # bands above the last, which it may be degenerate with
_MOST_ROUNDS = 12
_MOST_UNKNOWNS = 2_000


class Branches(NamedTuple):
    """Rising frequencies, as multiples of the mesh's, and their gradients as d/dk₁ + i d/dk₂."""

    frequencies: np.ndarray
    gradients: np.ndarray


class ReducedCell:
    """Its first ``count`` bands are within about ``accuracy`` of those of the weak form."""

    def __init__(self, form: WeakForm, waves: WaveBatch, count: int, accuracy: float) -> None:
        self.count, self.length, dofs = count, form.mesh.width, form.dofs
        # Each copy of an unknown on a seam gets a number of its own; those come first.
        free, wraps = dofs.unknowns >= 0, dofs.wraps_x + 2 * dofs.wraps_y
        inner = ~np.isin(dofs.unknowns, dofs.unknowns[wraps > 0])
        keys, numbers = np.unique(
            (4 * (inner * dofs.size + dofs.unknowns) + wraps)[free], return_inverse=True
        )
        copies = keys[keys < 4 * dofs.size]
        self._wraps = np.array([self.length * (copies % 2), copies // 2 % 2])
        _, self._originals = np.unique(keys // 4, return_inverse=True)
        self._seam = n = len(copies)
        if n > _MOST_UNKNOWNS:
            raise TooLargeError(f"its edges have over {_MOST_UNKNOWNS:,} unknowns")
        local = np.full(free.shape, -1)
        local[free] = numbers
        stiffness, mass = (
            _assemble(form.matrices(terms).real, local)
            for terms in (form.stiffness_terms(waves), [form.inertia_term(waves)])
        )
        # The shift makes the stiffness definite at Γ, and for parts that float free.
        self._shift = 0.3 / count
        self._whole = stiffness + self._shift * mass, mass
        self._train(accuracy)

    def branches(self, k: complex, heading: complex = 1, closeness: float = 0.0) -> Branches:
        """At k₁ + ik₂, in radians a period. Bands within ``closeness`` of each other count as
        crossing, and get the gradients that they have just beyond, towards ``heading``."""
        squared, vectors = self._eigenpairs(k)
        at_centre = abs(np.exp(1j * np.array([k.real * self.length, k.imag])) - 1).max() < 1e-12
        squared[squared < (1e-8 if at_centre else 1e-12) * self._shift] = 0
        frequencies = np.sqrt(squared)
        parts = np.ascontiguousarray(vectors, dtype=complex).view(float)  # keeps the matrices real
        stiffness, mass = ((matrix[: self._seam] @ parts).view(complex) for matrix in self._small)
        forces = stiffness - (squared + self._shift) * mass
        # The Hellmann–Feynman theorem, in which only the phases on the seams depend on k.
        work = (self._wraps[:, :, None] * vectors[: self._seam]).conj().swapaxes(1, 2) @ forces
        slopes = (work - work.conj().swapaxes(1, 2)) / 1j
        gradients = slopes[0].diagonal().real + 1j * slopes[1].diagonal().real
        apart = np.flatnonzero(np.diff(frequencies) > closeness * frequencies[1:]) + 1
        for members in np.split(np.arange(len(squared)), apart):
            if len(members) > 1:
                x, y = slopes[:, members[:, None], members]
                gradients[members] = heading * _parted((x + 1j * y) / heading)
        gradients /= 2 * np.where(frequencies > 0, frequencies, np.inf)
        if at_centre and not frequencies[0]:
            # The acoustic bands are cones, with a slope only along a heading.
            beside = self.branches(k + 3e-3 * heading / max(1, self.length), heading, closeness)
            still = np.flatnonzero(frequencies[: self.count] == 0)
            gradients[still] = beside.gradients[still]
        return Branches(frequencies[: self.count], gradients[: self.count])

    def wavevectors(self, fractions: np.ndarray) -> np.ndarray:
        return 2 * np.pi * (fractions.real / self.length + 1j * fractions.imag)

    def _eigenpairs(self, k: complex) -> tuple[np.ndarray, np.ndarray]:
        """Squared frequencies, and vectors of unit mass with a row for every copy of an unknown."""
        original = self._originals[: len(self._small[0])]
        phases = np.ones(len(original), dtype=complex)
        phases[: self._seam] = np.exp(1j * np.array([k.real, k.imag]) @ self._wraps)
        phases = np.real_if_close(phases)  # at the corners of the zone, which saves time
        gather = sparse.csc_array((phases.conj(), original, np.arange(len(phases) + 1)))
        stiffness, mass = (gather @ (gather @ matrix).conj().T for matrix in self._small)
        # The largest reciprocals keep their digits however stiff the finest elements are.
        wanted = max(0, len(mass) - self.count - _SPARE), len(mass) - 1
        inverse, vectors = scipy.linalg.eigh(
            mass, stiffness, subset_by_index=wanted, check_finite=False
        )
        vectors = phases[:, None] * (vectors / np.sqrt(inverse))[original]
        return 1 / inverse[::-1] - self._shift, vectors[:, ::-1]

    def _train(self, accuracy: float) -> None:
        (stiffness, mass), n = self._whole, self._seam
        inner, inner_mass, wanted = stiffness[n:, n:], mass[n:, n:], self.count + _SPARE
        size = inner.shape[0]
        if size < 2 * wanted:
            raise ResolutionError(f"it is too coarse for {self.count} bands")
        factors = splu(inner, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        extension = np.vstack([np.eye(n), -factors.solve(stiffness[n:, :n].toarray())])
        inverse = LinearOperator(inner.shape, factors.solve, dtype=float)
        start = np.random.default_rng(0).normal(size=(size, wanted))
        _, resonances = eigsh(
            inner, wanted, inner_mass, sigma=0, OPinv=inverse, v0=start[:, 0], tol=1e-3
        )
        # Lanczos may return one of a degenerate pair; smoothed noise holds some of the other.
        noise = factors.solve(inner_mass @ factors.solve(inner_mass @ start[:, :_SPARE]))
        fresh = np.hstack([resonances, noise])
        fresh /= np.sqrt((fresh * (inner @ fresh)).sum(0))
        fresh = _significant(fresh, inner, 1e-10)
        # The extension is in equilibrium, so the stiffness does not couple it to the interior.
        edge_stiffness, loads = stiffness[:n] @ extension, mass @ extension
        small_mass, loads = extension.T @ loads, loads[n:]
        basis = forces = np.zeros((size, 0))
        for _ in range(_MOST_ROUNDS):
            across, added = fresh.T @ loads, inner_mass @ fresh
            small_mass = np.block([[small_mass, across.T], [across, fresh.T @ added]])
            loads = np.hstack([loads, added])
            basis, forces = np.hstack([basis, fresh]), np.hstack([forces, inner @ fresh])
            self._small = scipy.linalg.block_diag(edge_stiffness, basis.T @ forces), small_mass
            modes = np.hstack(list(map(self._weighted_modes, self.wavevectors(_TRAINING).tolist())))
            missing = factors.solve(loads @ np.hstack([modes.real, modes.imag]))
            for _ in range(2):
                missing -= basis @ (forces.T @ missing)
            fresh = _significant(missing, inner, accuracy)
            if not fresh.shape[1]:
                return
        raise ResolutionError("its bands do not settle")

    def _weighted_modes(self, k: complex) -> np.ndarray:
        """Scaled so that the energy of what inverse iteration adds is the relative error in ω²."""
        squared, vectors = self._eigenpairs(k)
        weights = (squared + self._shift) / np.sqrt(np.maximum(squared, 1e-6 * self._shift))
        return (vectors * weights)[:, : self.count + 1]


def _parted(slopes: np.ndarray) -> np.ndarray:
    """The gradients of bands that meet, from the matrix of their slopes along + i across a path.

    Bands that stay together along the path are told apart by how they leave it.
    """
    along, mixing = np.linalg.eigh((slopes + slopes.conj().T) / 2)
    across = mixing.conj().T @ (slopes - slopes.conj().T) @ mixing / 2j
    apart = np.flatnonzero(np.diff(along) > 1e-3 * abs(slopes).max()) + 1
    together = np.split(np.arange(len(along)), apart)
    return along + 1j * np.concatenate([np.linalg.eigvalsh(across[np.ix_(i, i)]) for i in together])


def _significant(vectors: np.ndarray, stiffness: sparse.csc_array, least: float) -> np.ndarray:
    """Vectors of unit energy that span all but ``least`` of the energy of those given."""
    energies, mixing = np.linalg.eigh(vectors.T @ (stiffness @ vectors))
    kept = energies > max(least, 1e-12 * energies[-1])
    return vectors @ (mixing[:, kept] / np.sqrt(energies[kept]))


def _assemble(matrices: np.ndarray, numbers: np.ndarray) -> sparse.csc_array:
    rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
    kept = (rows >= 0) & (columns >= 0)
    return sparse.csc_array((matrices[kept], (rows[kept], columns[kept])))
