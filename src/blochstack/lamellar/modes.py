"""One column's map from u on its two sides to the forces there, exact in x (method, eq. 26).

With B = ∫ G v̄ u dy and K = ∫ (G v̄′ u′ − ω²ρ v̄ u) dy, its modes solve K φ = γ² B φ. The forces are
γ coth(γw) times a mode's u on the same side, less γ / sinh(γw) times that on the other.

The eigenproblem is solved for 1 / (γ² + shift), which keeps the digits of the slow modes however
small the elements at a corner are.
"""

import numpy as np

from blochstack.lamellar.elements import LineMesh, Unknowns
from blochstack.model.materials import CLAMPS, Filling
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.waves import WaveBatch


def bodies(fillings: list[Filling], physics: str) -> tuple[np.ndarray, np.ndarray]:
    """Which are solid, and which clamp u."""
    clamps = [CLAMPS[physics][each] if isinstance(each, str) else None for each in fillings]
    return np.array([c is None for c in clamps]), np.array([bool(c) for c in clamps])


class ColumnModes:
    """For a mesh whose elements have these ``fillings``."""

    def __init__(self, mesh: LineMesh, fillings: list[Filling], physics: str) -> None:
        self.mesh, self.unknowns = mesh, Unknowns(mesh, *bodies(fillings, physics))
        self._materials = [each for each in dict.fromkeys(fillings) if not isinstance(each, str)]
        masks = (np.array([each == material for each in fillings]) for material in self._materials)
        self._matrices = np.reshape(
            [mesh.matrices(mask) for mask in masks], (-1, 2, mesh.size, mesh.size)
        )

    def solve(self, waves: WaveBatch) -> tuple[np.ndarray, ...]:
        """γ (wave, mode), and X and Y such that B f(γ) = X diag(f) Y; and K's sizes (wave, unknown)."""
        media = [waves.medium(material) for material in self._materials]
        moduli = np.reshape([medium.modulus for medium in media], (-1, len(waves))).T
        inertias = np.reshape([medium.inertia for medium in media], (-1, len(waves))).T
        phases, masses, stiffnesses = (
            np.exp(1j * waves.k2),
            self._matrices[:, 0],
            self._matrices[:, 1],
        )
        phases = phases if waves.k2.any() else phases.real
        sizes = abs(moduli) @ np.einsum("mii->mi", stiffnesses)[:, self.unknowns.kept]
        if len(media) == 1:  # its modes depend on k₂ alone
            distinct, which = np.unique(phases, return_inverse=True)
            mass, stiffness = (self.unknowns.form(m, distinct) for m in (masses, stiffnesses))
            squared, left, right = (
                part[which] for part in _modes(mass, stiffness, np.ones(1), True)
            )
            return np.sqrt(squared - inertias / moduli), moduli[..., None] * left, right, sizes
        if hermitian := not (moduli.imag.any() or inertias.imag.any()):
            moduli, inertias = moduli.real, inertias.real
        mass = self.unknowns.form(np.tensordot(moduli, masses, 1), phases)
        stiffness = np.tensordot(moduli, stiffnesses, 1) - np.tensordot(inertias, masses, 1)
        shift = 1 + 1.5 * (inertias / moduli).real.max(1, initial=0)
        squared, left, right = _modes(mass, self.unknowns.form(stiffness, phases), shift, hermitian)
        return np.sqrt(squared + 0j), left, right, sizes


def _modes(
    mass: np.ndarray, stiffness: np.ndarray, shift: np.ndarray, hermitian: bool
) -> tuple[np.ndarray, ...]:
    shifted = stiffness + shift[:, None, None] * mass
    if hermitian:
        factor = np.linalg.cholesky(shifted)
        inverse = np.linalg.inv(factor)
        reciprocals, vectors = np.linalg.eigh(inverse @ mass @ adjoint(inverse))
        reciprocals, left = np.maximum(reciprocals, 1e-18), factor @ vectors
        right = adjoint(left)
    else:
        reciprocals, vectors = np.linalg.eig(np.linalg.solve(shifted, mass))
        left, right = shifted @ vectors, np.linalg.inv(vectors)
    return 1 / reciprocals - shift[:, None], left * reciprocals[:, None], right


def force_factors(gamma: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """γ coth(γw) and −γ / sinh(γw), for Re γ ≥ 0."""
    gamma = gamma + 1e-100
    decay, ratio = np.exp(-gamma * width), gamma / np.expm1(-2 * gamma * width)
    return -ratio * (1 + decay**2), 2 * ratio * decay
