"""How one rod, with any number of coats, scatters each cylindrical wave (method, eq. 23).

Each type of wave has a potential Σ (aₙ Jₙ(kr) + bₙ Hₙ(kr)) exp(inθ), and bₙ = Tₙ aₙ. The code uses
aₙ / Hₙ(kR) and bₙ Hₙ(kR), for the rod's radius R, which keeps every number near one.

Where kR is small, the outgoing P and S waves of one order differ by only (kR/n)², and a field is a
small difference of large amounts of both. So the second is replaced by its part that the first
lacks. That loses those digits once, where Tₙ in the plain basis would lose them twice.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.multipoles.bessel import bessel_steps, hankel_steps, hankels, unit_for
from blochstack.physics.medium import Medium


class Mie(NamedTuple):
    """Arrays (n, wave, ...). The outgoing waves are counted in the columns of ``basis``."""

    matrices: np.ndarray  # Tₙ, (outgoing wave, type of the regular one)
    basis: np.ndarray  # (type, outgoing wave)
    displacements: np.ndarray  # on the rod's surface, (component, outgoing wave)
    scale: np.ndarray  # Hₙ(kR) unit_for(k)ⁿ, (type,)


class Surface(NamedTuple):
    """Of a core that is a body: free unless ``clamped``, with any wall's coefficients (wave,)."""

    clamped: bool
    stiffness: np.ndarray
    inertia: np.ndarray

    def allowed(self, radius: np.ndarray, components: int, highest: int) -> np.ndarray:
        """The states (..., state, column) on it."""
        if components > 1 or self.clamped:
            return np.eye(2 * components, components, -components * self.clamped)
        spring = self.stiffness * (np.arange(highest + 1)[:, None] / radius) ** 2 - self.inertia
        return np.stack([1 + 0 * spring, spring], axis=-1)[..., None]


def mie(
    media: Sequence[Medium],
    radii: np.ndarray,
    core: Surface | None,
    coupling: np.ndarray,
    highest: int,
) -> Mie:
    """``media`` are the host and then each shell, and ``radii`` (shell, wave) the shells' outer
    ones. ``core`` is given if the last is a body. ``coupling`` (wave,) joins fluids to solids.

    From the core outwards, it follows the states (u, traction) that what lies inside allows.
    """
    # Each medium on each circle that it touches, from the outside in.
    circles = [
        (m, radii[j]) for i, m in enumerate(media) for j in (i - 1, i) if 0 <= j < len(radii)
    ]
    host, c = media[0], media[0].components
    types = max(medium.components for medium in media)
    filled = core is None  # the core is a material
    z = np.array([r[:, None] * m.wavenumbers * np.ones(types) for m, r in circles])
    outer = z[: len(z) - filled]  # a core holds no outgoing wave
    rising, falling = hankel_steps(outer, highest + 1), bessel_steps(z, highest + 1)
    values = np.ones((2, *falling.shape), dtype=complex)
    ratios = np.array([falling, falling])
    ratios[1, :, : len(outer)] = rising[1:]
    # By the Wronskian, Jₙ Hₙ = 2i / (πz (Jₙ₊₁ / Jₙ − Hₙ₊₁ / Hₙ)).
    values[0, :, : len(outer)] = 2j / (np.pi * outer * (falling[:, : len(outer)] - rising[1:]))
    slopes = values * (np.arange(highest + 1)[:, None, None, None] - z * ratios)

    def states(circle: int) -> np.ndarray:
        """Those of Jₙ(kr) Hₙ(kr) and of Hₙ(kr) / Hₙ(kr), each (n, wave, state, type)."""
        medium, radius = circles[circle]
        own = np.s_[:, :, circle, :, : medium.components]
        return medium.cylindrical(values[own], slopes[own], radius)

    if core is None:
        allowed = states(len(circles) - 1)[0]
    else:
        allowed = core.allowed(radii[-1], media[-1].components, highest)
    for inner in range(len(circles) - 1 - filled, 0, -2):
        regular, outgoing = states(inner)
        faded = np.cumprod(rising[:-1, inner - 1] / rising[:-1, inner], axis=0)  # Hₙ across it
        faded = (faded * np.exp(1j * (z[inner - 1] - z[inner])))[:, :, None, : regular.shape[-1]]
        allowed = _outside(allowed, regular.shape[-1], coupling)
        # With the regular wave scaled on the outer circle, nothing grows across the coat.
        matrices, basis = _scattered(regular * faded, outgoing, allowed)
        regular, outgoing = states(inner - 1)
        allowed = regular + (outgoing * faded) @ basis @ matrices
    regular, outgoing = states(0)
    matrices, basis = _scattered(regular, outgoing, _outside(allowed, c, coupling))
    scale = hankels(z[0, :, :c], rising[:-1, 0, :, :c], unit_for(host.wavenumbers))
    displacements = basis if c == 1 else outgoing[..., :c, :] @ basis
    return Mie(matrices, basis, displacements, scale)


def _outside(allowed: np.ndarray, components: int, coupling: np.ndarray) -> np.ndarray:
    """The same states for a medium of so many components, just outside the circle.

    Between a fluid and a solid, G ∂ψ/∂r = κ u_r, σ_rr = −κψ and σ_rθ = 0 (method, eq. 27).
    """
    if allowed.shape[-1] == components:
        return allowed
    if components == 1:
        first, second = np.moveaxis(allowed, (-1, -2), (0, 1))
        radial, _, pressing, _ = first * second[3] - second * first[3]
        return np.stack([-pressing / coupling, coupling * radial], axis=-1)[..., None]
    found = np.zeros((*allowed.shape[:-2], 4, 2), dtype=complex)
    found[..., 0, 0] = allowed[..., 1, 0] / coupling
    found[..., 2, 0] = -coupling * allowed[..., 0, 0]
    found[..., 1, 1] = 1
    return found


def _scattered(
    regular: np.ndarray, outgoing: np.ndarray, allowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """T and B such that regular + outgoing B T lies in the span of ``allowed``."""
    if regular.shape[-1] == 1:
        u, traction = allowed[..., :1, :], allowed[..., 1:, :]
        above, below = (traction * w[..., :1, :] - u * w[..., 1:, :] for w in (regular, outgoing))
        return -above / below, np.ones(above.shape)
    rows = 1 / abs(outgoing).max(-1, keepdims=True)
    regular, outgoing, allowed = regular * rows, outgoing * rows, allowed * rows
    basis = _orthogonalizing(outgoing)
    system = np.concatenate([outgoing @ basis, allowed @ _orthogonalizing(allowed)], axis=-1)
    failed = ~np.isfinite(system).all((-2, -1))
    system[failed], regular[failed] = np.eye(system.shape[-1]), np.nan
    return -np.linalg.solve(system, regular)[..., : regular.shape[-1], :], basis


def _orthogonalizing(states: np.ndarray) -> np.ndarray:
    """The matrix that makes the second of two columns orthogonal to the first, and as long."""
    first, second = states[..., 0], states[..., 1]
    size = (abs(first) ** 2).sum(-1)
    along = (first.conj() * second).sum(-1) / size
    gain = np.sqrt(size / (abs(second - along[..., None] * first) ** 2).sum(-1))
    return np.stack([1 + 0 * gain, -gain * along, 0 * gain, gain], -1).reshape(*gain.shape, 2, 2)
