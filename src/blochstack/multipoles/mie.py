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


def mie(media: Sequence[Medium], radii: np.ndarray, clamped: bool, highest: int) -> Mie:
    """``media`` are the host and then each shell, and ``radii`` (shell, wave) the shells' outer
    ones. If the core has no medium, it is a body, which is free unless ``clamped``.

    From the core outwards, it follows the states (u, traction) that what lies inside allows.
    """
    # Each medium on each circle that it touches, from the outside in.
    circles = [
        (m, radii[j]) for i, m in enumerate(media) for j in (i - 1, i) if 0 <= j < len(radii)
    ]
    host, c = media[0], media[0].components
    z, solid = np.array([r[:, None] * m.wavenumbers for m, r in circles]), len(media) > len(radii)
    outer = z[: len(z) - solid]  # a core holds no outgoing wave
    rising, falling = hankel_steps(outer, highest + 1), bessel_steps(z, highest + 1)
    values, ratios = np.ones((2, *falling.shape), dtype=complex), np.array([falling, falling])
    ratios[1, :, : len(outer)] = rising[1:]
    # By the Wronskian, Jₙ Hₙ = 2i / (πz (Jₙ₊₁ / Jₙ − Hₙ₊₁ / Hₙ)).
    values[0, :, : len(outer)] = 2j / (np.pi * outer * (falling[:, : len(outer)] - rising[1:]))
    slopes = values * (np.arange(highest + 1)[:, None, None, None] - z * ratios)

    def states(circle: int) -> np.ndarray:
        """Those of Jₙ(kr) Hₙ(kr) and of Hₙ(kr) / Hₙ(kr), each (n, wave, state, type)."""
        medium, radius = circles[circle]
        return medium.cylindrical(values[:, :, circle], slopes[:, :, circle], radius)

    allowed = states(len(circles) - 1)[0] if solid else np.eye(2 * c, c, -c * clamped)
    for inner in range(len(circles) - 1 - solid, 0, -2):
        regular, outgoing = states(inner)
        faded = np.cumprod(rising[:-1, inner - 1] / rising[:-1, inner], axis=0)  # Hₙ across it
        faded = (faded * np.exp(1j * (z[inner - 1] - z[inner])))[:, :, None]
        # With the regular wave scaled on the outer circle, nothing grows across the coat.
        matrices, basis = _scattered(regular * faded, outgoing, allowed)
        regular, outgoing = states(inner - 1)
        allowed = regular + (outgoing * faded) @ basis @ matrices
    regular, outgoing = states(0)
    matrices, basis = _scattered(regular, outgoing, allowed)
    scale = hankels(z[0], rising[:-1, 0], unit_for(host.wavenumbers))
    displacements = basis if c == 1 else outgoing[..., :c, :] @ basis
    return Mie(matrices, basis, displacements, scale)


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
    basis = _parted(outgoing)
    system = np.concatenate([outgoing @ basis, allowed @ _parted(allowed)], axis=-1)
    failed = ~np.isfinite(system).all((-2, -1))
    system[failed], regular[failed] = np.eye(system.shape[-1]), np.nan
    return -np.linalg.solve(system, regular)[..., : regular.shape[-1], :], basis


def _parted(states: np.ndarray) -> np.ndarray:
    """The matrix that makes the second of two columns orthogonal to the first, and as long."""
    first, second = states[..., 0], states[..., 1]
    size = (abs(first) ** 2).sum(-1)
    along = (first.conj() * second).sum(-1) / size
    gain = np.sqrt(size / (abs(second - along[..., None] * first) ** 2).sum(-1))
    return np.stack([1 + 0 * gain, -gain * along, 0 * gain, gain], -1).reshape(*gain.shape, 2, 2)
