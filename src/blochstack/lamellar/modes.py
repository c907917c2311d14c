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
        self._labels = np.array(
            [[each == m for each in fillings] for m in self._materials], dtype=bool
        ).reshape(-1, len(fillings))
        self._masses = np.reshape(
            [mesh.mass(mask) for mask in self._labels], (-1, mesh.size, mesh.size)
        )
        self._slopes, self._elements = mesh.slopes()

    def solve(self, waves: WaveBatch) -> tuple[np.ndarray, ...]:
        """γ (wave, mode), and X and Y such that B f(γ) = X diag(f) Y; and the sizes (wave, unknown)
        of the terms of K whose rounding is left in γ²."""
        media = [waves.medium(material) for material in self._materials]
        moduli = np.reshape([medium.modulus for medium in media], (-1, len(waves))).T
        inertias = np.reshape([medium.inertia for medium in media], (-1, len(waves))).T
        phases = np.exp(1j * waves.k2) if waves.k2.any() else np.ones(len(waves))
        if len(media) != 1:
            return self._solve(moduli, inertias, phases)
        distinct, which = np.unique(phases, return_inverse=True)  # its modes depend on k₂ alone
        unit = np.ones((len(distinct), 1))
        gamma, left, right, sizes = (part[which] for part in self._solve(unit, 0 * unit, distinct))
        return np.sqrt(gamma**2 - inertias / moduli), moduli[..., None] * left, right, sizes

    def _solve(
        self, moduli: np.ndarray, inertias: np.ndarray, phases: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        if hermitian := not (moduli.imag.any() or inertias.imag.any()):
            moduli, inertias = moduli.real, inertias.real
        mass, inertia = (
            self.unknowns.form(np.tensordot(c, self._masses, 1), phases) for c in (moduli, inertias)
        )
        slopes, weights = (
            self.unknowns.columns(self._slopes, phases),
            (moduli @ self._labels)[:, self._elements, None],
        )
        shift = 1 + 1.5 * (inertias / moduli).real.max(1, initial=0)[:, None]
        shifted = adjoint(slopes) @ (weights * slopes) - inertia + shift[..., None] * mass
        if not hermitian:
            reciprocals, modes = np.linalg.eig(np.linalg.solve(shifted, mass))
            left, sizes = shifted @ modes * reciprocals[:, None], abs(np.einsum("wii->wi", shifted))
            return np.sqrt(1 / reciprocals - shift), left, np.linalg.inv(modes), sizes
        inverse = np.linalg.inv(np.linalg.cholesky(shifted))
        modes = adjoint(inverse) @ np.linalg.eigh(inverse @ mass @ adjoint(inverse))[1]
        # Rayleigh's quotient, from the slopes, has none of the rounding of K's large entries.
        left, work = mass @ modes, (weights * abs(slopes @ modes) ** 2).sum(1)
        norms, kinetic = ((modes.conj() * each).real.sum(1) for each in (left, inertia @ modes))
        return (
            np.sqrt((work - kinetic) / norms + 0j),
            left / norms[:, None],
            adjoint(left),
            0 * norms,
        )


def force_factors(gamma: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """γ coth(γw) and −γ / sinh(γw), for Re γ ≥ 0."""
    gamma = gamma + 1e-100
    decay, ratio = np.exp(-gamma * width), gamma / np.expm1(-2 * gamma * width)
    return -ratio * (1 + decay**2), 2 * ratio * decay
