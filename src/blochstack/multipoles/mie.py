"""How one rod, with any number of coats, scatters each cylindrical wave (method, eq. 23).

Each type of wave has a potential Σ (aₙ Jₙ(kr) + bₙ Hₙ(kr)) exp(inθ), and bₙ = Tₙ aₙ. The code uses
aₙ / Hₙ(kR) and bₙ Hₙ(kR), for the rod's radius R, which keeps every number near one.
"""

import numpy as np

from blochstack.model.materials import CLAMPS, AnyMaterial
from blochstack.multipoles.bessel import bessels, hankels
from blochstack.multipoles.rods import Rod
from blochstack.physics.medium import Medium
from blochstack.physics.waves import WaveBatch


def mie_matrices(
    rod: Rod, host: AnyMaterial, waves: WaveBatch, highest: int
) -> tuple[np.ndarray, np.ndarray]:
    """The scaled Tₙ (wave, n, type, type) from n = 0, and its scale Hₙ(kR) (wave, n, type).

    From the core outwards, it follows the states (u, traction) that what lies inside allows.
    """
    shells = list(rod.shells)
    shells = shells[
        : 1 + next((i for i, s in enumerate(shells) if isinstance(s[1], str)), len(shells))
    ]
    outside, (radius, core) = waves.medium(host), shells[-1]
    c = outside.components
    if isinstance(core, str):
        allowed = np.eye(2 * c, c, -c * CLAMPS[waves.physics][core])
    else:
        allowed = _states(waves.medium(core), radius, highest)[0]
    for (outer, coat), (inner, _) in zip(shells[-2::-1], shells[:0:-1], strict=True):
        medium = waves.medium(coat)  # type: ignore[arg-type]
        regular, outgoing, scale = _states(medium, inner, highest)
        scattered = _scattered(regular, outgoing, allowed)
        regular, outgoing, _ = _states(medium, outer, highest, scale)
        allowed = regular + outgoing @ scattered
        allowed /= abs(allowed).max(-2, keepdims=True)
    regular, outgoing, scale = _states(outside, rod.radius, highest)
    return _scattered(regular, outgoing, allowed), scale


def _states(
    medium: Medium, radius: float, highest: int, scale: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Those of Jₙ × scale and of Hₙ / scale, each (wave, n, state, type); and the scale."""
    z, orders = radius * medium.wavenumbers, np.arange(highest + 1)[:, None]
    values = np.array([bessels(z, highest + 1), hankels(z, highest + 1)]).swapaxes(2, 3)
    scale = values[1, :, :-1] if scale is None else scale
    scaling = np.array([scale, 1 / scale])
    slopes = orders * values[:, :, :-1] - z[:, None] * values[:, :, 1:]  # z Zₙ′
    regular, outgoing = medium.cylindrical(values[:, :, :-1] * scaling, slopes * scaling, radius)
    return regular, outgoing, scale


def _scattered(regular: np.ndarray, outgoing: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """T such that regular + outgoing T lies in the span of ``allowed``."""
    if regular.shape[-1] == 1:
        u, traction = allowed[..., :1, :], allowed[..., 1:, :]
        above, below = (traction * w[..., :1, :] - u * w[..., 1:, :] for w in (regular, outgoing))
        return -above / below
    system = np.concatenate(np.broadcast_arrays(outgoing, allowed), axis=-1)
    rows = abs(outgoing).max(-1, keepdims=True)
    if not np.isfinite(system).all():
        return np.full(regular[..., :2, :].shape, np.nan)
    return -np.linalg.solve(system / rows, regular / rows)[..., : regular.shape[-1], :]
