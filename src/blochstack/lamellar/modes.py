"""One column's map from u on its two sides to the forces there, exact in x (method, eq. 26).

With B = ∫ G v̄ u dy and K = ∫ (G v̄′ u′ − ω²ρ v̄ u) dy, its modes solve K φ = γ² B φ. The forces are
γ coth(γw) times a mode's u on the same side, less γ / sinh(γw) times that on the other.

The eigenproblem is solved for 1 / (γ² + shift), which keeps the digits of the slow modes however
small the elements at a corner are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.lamellar.elements import Unknowns
from blochstack.model.materials import Filling
from blochstack.numerics.cache import Cache
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch


class Eigenmodes(NamedTuple):
    """B f(γ) = ``scale`` × ``left`` diag(f) ``right``, with ``gamma`` as (wave, mode).

    ``sizes`` (wave, unknown) are those of the terms of K whose rounding is left in γ². ``shapes``
    are the modes φ, (wave, unknown, mode). Those of one material have the smoothest last. Arrays
    that are the same for all the waves have one entry.
    """

    gamma: np.ndarray
    left: np.ndarray
    right: np.ndarray
    sizes: np.ndarray
    shapes: np.ndarray
    scale: np.ndarray | float = 1.0


class ColumnModes:
    """For the ``unknowns`` of a mesh whose elements have these ``fillings``."""

    def __init__(self, unknowns: Unknowns, fillings: Sequence[Filling]) -> None:
        self.unknowns, mesh = unknowns, unknowns.mesh
        self.materials = [each for each in dict.fromkeys(fillings) if not isinstance(each, str)]
        count = len(self.materials)
        numbers = {m: i for i, m in enumerate(self.materials)}
        labels = np.array([numbers.get(each, count) for each in fillings])  # type: ignore[arg-type]
        self._terms = mesh.integrals(labels, count).reshape(-1, mesh.size, mesh.size)
        self._slopes, elements = mesh.slopes
        self._members = labels[elements] == np.arange(count)[:, None]  # (material, term)
        self._of_one = Cache(1)

    def solve(self, waves: WaveBatch, phases: np.ndarray) -> Eigenmodes:
        """``phases`` are exp(ik₂), as (wave,) or as one for all."""
        moduli, inertias = self.coefficients(waves)
        phases = phases if self.unknowns.on_seam else np.ones(1)
        if len(self.materials) != 1:
            return self._solve(moduli, inertias, np.broadcast_to(phases, len(waves)))
        # The modes of one material depend on k₂ alone.
        unit = np.ones((len(phases), 1))
        found = self._of_one.get(phases.tobytes(), self._solve, unit, 0 * unit, phases)
        return found._replace(gamma=np.sqrt(found.gamma**2 - inertias / moduli), scale=moduli)

    def coefficients(self, waves: WaveBatch) -> np.ndarray:
        """Its materials' G and ω²ρ, (2, wave, material)."""
        media = [waves.medium(material) for material in self.materials]
        values = np.array([(medium.modulus, medium.inertia) for medium in media], dtype=complex)
        return values.transpose(1, 2, 0)

    def projected(self, basis: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """Each material's mass and then each one's stiffness, on a ``basis``, for one phase."""
        unit = np.eye(len(self._terms))[:, None]
        return adjoint(basis) @ self.unknowns.form(self._terms, unit, phases)[:, 0] @ basis

    def _solve(self, moduli: np.ndarray, inertias: np.ndarray, phases: np.ndarray) -> Eigenmodes:
        if hermitian := not (moduli.imag.any() or inertias.imag.any()):
            moduli, inertias = moduli.real, inertias.real
        shift, weights = _shifted(moduli, inertias)
        mass, inertia, shifted = self.unknowns.form(self._terms, weights, phases)
        if not hermitian:
            return _general_modes(mass, shifted, shift)
        inverse = np.linalg.inv(np.linalg.cholesky(shifted))
        back = adjoint(inverse)
        modes = back @ np.linalg.eigh(inverse @ mass @ back)[1]
        # Rayleigh's quotient, from the slopes, has none of the rounding of K's large entries.
        left, slopes = mass @ modes, self.unknowns.columns(self._slopes, phases) @ modes
        work = ((moduli @ self._members)[:, None] @ (slopes.conj() * slopes).real)[:, 0]
        norms = np.vecdot(modes.mT, left.mT).real
        if inertias.any():
            work -= np.vecdot(modes.mT, (inertia @ modes).mT).real
        gamma = np.sqrt(work / norms + 0j)
        return Eigenmodes(gamma, left, adjoint(left * (1 / norms[:, None])), 0 * norms, modes)


class ProjectedModes(NamedTuple):
    """A ``column``'s modes within a small basis, on which it has the projected ``terms``."""

    column: ColumnModes
    terms: np.ndarray

    def solve(self, waves: WaveBatch, phases: np.ndarray) -> Eigenmodes:
        shift, weights = _shifted(*self.column.coefficients(waves))
        mass, shifted = np.tensordot(weights[::2], self.terms, 1)
        return _general_modes(mass, shifted, shift)


def _shifted(moduli: np.ndarray, inertias: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shift, and the weights (3, wave, term) of B, of the inertia and of K + shift B."""
    shift, none = 1 + 1.5 * (inertias / moduli).real.max(1, initial=0)[:, None], 0 * moduli
    weights = [[moduli, inertias, shift * moduli - inertias], [none, none, moduli]]
    return shift, np.concatenate(weights, 2)


def _general_modes(mass: np.ndarray, shifted: np.ndarray, shift: np.ndarray) -> Eigenmodes:
    reciprocals, modes = np.linalg.eig(np.linalg.solve(shifted, mass))
    left = shifted @ modes * reciprocals[:, None]
    sizes = abs(np.einsum("wii->wi", shifted))
    return Eigenmodes(np.sqrt(1 / reciprocals - shift), left, np.linalg.inv(modes), sizes, modes)


def force_factors(gamma: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """γ coth(γw) and −γ / sinh(γw), for Re γ ≥ 0."""
    gamma = gamma + 1e-100
    decay, ratio = np.exp(-gamma * width), gamma / np.expm1(-2 * gamma * width)
    return -ratio * (1 + decay**2), 2 * ratio * decay
