"""What any small model of a cell gives at a wavevector: frequencies, and group velocities."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from blochstack.bloch.bands.lattice import Lattice
from blochstack.fem.weak_form import WeakForm
from blochstack.numerics.libraries import sparse
from blochstack.numerics.resolution import ResolutionError

_CORNERS = np.array([0, 0.5, 0.5j, 0.5 + 0.5j])  # of the zone, where bands have their extremes
# Multiples of this fill the zone evenly, and lie on no line of symmetry.
_STRIDE = 0.7548776662 + 0.5698402910j
_NEW_POINTS = 3  # in each round of training
_MOST_ROUNDS = 24
_SPARE = 3  # bands above the last, which it may be degenerate with


class Branches(NamedTuple):
    """Rising frequencies, as multiples of the mesh's, and their gradients as d/dk₁ + i d/dk₂."""

    frequencies: np.ndarray
    gradients: np.ndarray


class SeamModes(NamedTuple):
    """Rising ω², with each mode's displacements and forces (copy, mode) on the seams."""

    squared: np.ndarray
    seams: np.ndarray
    forces: np.ndarray


class CellModel(ABC):
    """For the first ``count`` bands of a weak form, whose seams have these ``copies``.

    ``originals`` numbers the unknown that each copies, and ``offsets`` (2, copy) is its place
    relative to that one. The ``shift`` makes the stiffness definite at Γ, and for loose parts.
    """

    def __init__(self, form: WeakForm, count: int, copies: np.ndarray) -> None:
        self.count, self.length, self.wanted = count, form.mesh.width, count + _SPARE
        if form.dofs.size < 3 * self.wanted:
            raise ResolutionError(f"it is too coarse for {count} bands")
        self.shift = 0.3 / count
        self.form = form
        self.lattice = Lattice(self.length, form.mesh.slope * self.length)
        beyond, above = copies % 2, copies // 2 % 2
        self.offsets = np.array([self.length * beyond, self.lattice.skew * beyond + above])
        _, self.originals = np.unique(copies // 4, return_inverse=True)

    @abstractmethod
    def eigenpairs(self, k: complex) -> SeamModes:
        """The ``wanted`` lowest, of unit mass."""

    @abstractmethod
    def coefficients(self, k: complex) -> np.ndarray:
        """Those modes' fields, (element, local unknown, mode)."""

    def frequencies(self, k: complex) -> np.ndarray:
        """Those of ``branches``."""
        return np.sqrt(self.eigenpairs(k).squared[: self.count])

    def branches(self, k: complex, heading: complex = 1, closeness: float = 0.0) -> Branches:
        """At k₁ + ik₂, in radians a period. Bands within ``closeness`` of each other count as
        crossing, and get the gradients that they have just beyond, towards ``heading``."""
        squared, seams, forces = self.eigenpairs(k)
        frequencies = np.sqrt(squared)
        # The Hellmann–Feynman theorem, in which only the phases on the seams depend on k.
        work = (self.offsets[:, :, None] * seams).conj().swapaxes(1, 2) @ forces
        slopes = (work - work.conj().swapaxes(1, 2)) / 1j
        gradients = slopes[0].diagonal().real + 1j * slopes[1].diagonal().real
        apart = np.flatnonzero(np.diff(frequencies) > closeness * frequencies[1:]) + 1
        for members in np.split(np.arange(len(squared)), apart):
            if len(members) > 1:
                x, y = slopes[:, members[:, None], members]
                gradients[members] = heading * _crossing_gradients((x + 1j * y) / heading)
        gradients /= 2 * np.where(frequencies > 0, frequencies, np.inf)
        if self._at_centre(k) and not frequencies[0]:
            # The acoustic bands are cones, with a slope only along a heading.
            beside = self.branches(k + 3e-3 * heading / max(1, self.length), heading, closeness)
            still = np.flatnonzero(frequencies[: self.count] == 0)
            gradients[still] = beside.gradients[still]
        return Branches(frequencies[: self.count], gradients[: self.count])

    def wavevectors(self, fractions: np.ndarray) -> np.ndarray:
        return self.lattice.wavevectors(fractions)

    def phases(self, k: complex) -> np.ndarray:
        """Of the copies; real at the corners of the zone, which saves time."""
        return np.real_if_close(np.exp(1j * np.array([k.real, k.imag]) @ self.offsets))

    def fold(self, phases: np.ndarray) -> Any:
        """The sparse matrix that sums forces on the copies onto their originals."""
        shape = self.originals.max(initial=-1) + 1, len(phases)
        return sparse.csc_array((phases.conj(), self.originals, np.arange(len(phases) + 1)), shape)

    def settled(self, squared: np.ndarray, k: complex) -> np.ndarray:
        """These ω², with zero for any that is only rounding."""
        return np.where(squared < (1e-8 if self._at_centre(k) else 1e-12) * self.shift, 0, squared)

    def training_points(self) -> Iterator[list[complex]]:
        """For each round, the zone's corners and some wavevectors that no round has had."""
        for turns in 1 + np.arange(_MOST_ROUNDS * _NEW_POINTS).reshape(-1, _NEW_POINTS):
            yield self.wavevectors(np.append(_CORNERS, _STRIDE * turns)).tolist()
        raise ResolutionError("its bands do not settle")

    def _at_centre(self, k: complex) -> bool:
        turns = self.lattice.phases(k)
        return bool(abs(np.exp(1j * np.array([turns.real, turns.imag])) - 1).max() < 1e-12)


def principal_fields(fields: np.ndarray, gram: np.ndarray, least: float) -> np.ndarray:
    """Orthonormal mixtures of some fields (unknown, field), whose inner products are ``gram``.

    They span all but the mixtures whose squared norm is under ``least``, or is only rounding.
    """
    squares, mixing = np.linalg.eigh(gram)
    kept = squares > max(least, 1e-12 * squares.max(initial=0))
    return fields @ (mixing[:, kept] / np.sqrt(squares[kept]))


def _crossing_gradients(slopes: np.ndarray) -> np.ndarray:
    """The gradients of bands that meet, from the matrix of their slopes.

    The slopes and the gradients are complex: along a path, plus i times across it. Bands that stay
    together along the path are told apart by how they leave it.
    """
    along, mixing = np.linalg.eigh((slopes + slopes.conj().T) / 2)
    across = mixing.conj().T @ (slopes - slopes.conj().T) @ mixing / 2j
    apart = np.flatnonzero(np.diff(along) > 1e-3 * abs(slopes).max()) + 1
    together = np.split(np.arange(len(along)), apart)
    return along + 1j * np.concatenate([np.linalg.eigvalsh(across[np.ix_(i, i)]) for i in together])
