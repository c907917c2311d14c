"""The scattering matrix of a slab of spheres between two ports (method, eq. 42).

A sphere is lit by Σ c jₗ Yₗₘ / kˡ, and sends out Σ a 𝒴ₗₘ(−∇) exp(ikr)/r. Both stay finite in a long
wave. A plane wave exp(iK·r) has c = 4π conj(𝒴ₗₘ)(iK), and a lattice of spheres sends out plane
waves of amplitude (2πi / area kₓ) 𝒴ₗₘ(−iK) a.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.multipoles.ewald import lattice_sums, orders_summed
from blochstack.multipoles.solid_harmonics import listing, products, solid_harmonics
from blochstack.multipoles.spheres import Spheres, mie
from blochstack.multipoles.surroundings import Surroundings
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.medium import Harmonics, Medium
from blochstack.physics.waves import WaveBatch

# An order nearer its Rayleigh anomaly than this kₓ / k is tilted away from it. The matrix is smooth
# in kₓ², so that errs by its square, while the poles of the sums cancel to within rounding over it.
_NEAREST_CUTOFF = 4e-6
# The matrix's rounding: that of the sums and the solve, and that of the poles, for a unit k / kₓ.
_ROUNDING, _POLE_ROUNDING = 1e-13, 1e-15


class SheetMatrix(NamedTuple):
    """``losses`` (side, input, input) is the power absorbed in the last layer on each side."""

    matrix: np.ndarray
    losses: np.ndarray
    rounding: float


def sheet_matrix(
    spheres: Spheres,
    degrees: Sequence[int],
    wave: WaveBatch,
    sizes: Sequence[int],
    impedance: np.ndarray,
    with_losses: bool = False,
) -> SheetMatrix:
    """For one wave, with each sphere's multipoles up to its entry in ``degrees``.

    The spheres see their surroundings through all the orders whose ``impedance`` is given. The two
    ports keep the first ``sizes`` of those.
    """
    medium, count = wave.medium(spheres.host), len(impedance)
    k = complex(medium.wavenumbers[0, 0])
    summed = orders_summed(k, complex(wave.k2[0], wave.kz[0]), wave.aspect)
    harmonics = wave.harmonics(range(max(count, len(summed))))
    lateral, kx = _wavevectors(medium, harmonics, spheres.width)
    coupling = _coupling(
        spheres, degrees, k, lateral[: len(summed)], kx[: len(summed)], wave.aspect
    )
    arriving, leaving = _plane_waves(spheres, degrees, lateral[:count], kx[:count], wave.aspect)
    response, strength = _mie_factors(spheres, degrees, wave)
    sides = [
        Surroundings.of(spheres.host, layers, wave, kx[:count], impedance, size)
        for layers, size in zip(spheres.layers, sizes, strict=True)
    ]
    # From each side, the wave τ a − ρ b sets out, if a enters its port and the wave b arrives.
    returning, passing, tau, mirror = np.stack([side.whole for side in sides], 1)[..., 0, 0]
    rho, kept = -returning, np.arange(count) < np.array(sizes)[:, None]
    crossing = np.exp(1j * kx[:count] * spheres.width)
    echo = (rho * crossing)[..., None]

    def settled(starting: np.ndarray) -> np.ndarray:
        """Those waves (side, order, column) after all their echoes between the ports."""
        return (starting - echo * starting[::-1]) / (1 - echo[0] * echo[1])

    inputs = np.zeros((2, count, sum(sizes)))
    inputs[kept] = np.eye(sum(sizes))
    leaving = leaving * strength
    direct, returned = settled(tau[..., None] * inputs), settled(-rho[..., None] * leaving)
    # Eq. 42, solved for the scattered u on the spheres' surfaces, which stays near one.
    echoes = coupling * strength + arriving @ returned.reshape(2 * count, -1)  # W + P M O
    exciting = arriving @ direct.reshape(2 * count, -1)  # P a_in
    system = np.eye(len(response)) - response[:, None] * echoes
    surfaces = np.linalg.solve(system, response[:, None] * exciting)
    scattered = (crossing[:, None] * returned[::-1] + leaving) @ surfaces
    reaching = crossing[:, None] * direct[::-1] + scattered
    outputs = mirror[..., None] * inputs + passing[..., None] * reaching
    losses = np.zeros((2 * with_losses, sum(sizes), sum(sizes)), dtype=complex)
    for side in range(len(losses)):
        entered, left = inputs[side], outputs[side]
        inflow = sides[side].entering_last(reaching[side], entered)
        losses[side] = inflow - adjoint(left) @ left + entered.T @ entered
    rounding = _ROUNDING * (1 + abs(surfaces).max(initial=0) ** 2 * min(1, abs(k)))
    return SheetMatrix(outputs[kept], losses, rounding + _POLE_ROUNDING * abs(k) / abs(kx).min())


def _mie_factors(spheres: Spheres, degrees: Sequence[int], wave: WaveBatch) -> np.ndarray:
    """The two factors of ``mie``, (2, multipole), for one sphere after another."""
    factors = [
        np.array(mie(ball, spheres.host, wave, degree))[:, listing(degree)[0]]
        for ball, degree in zip(spheres.balls, degrees, strict=True)
    ]
    return np.hstack(factors)


def _wavevectors(host: Medium, harmonics: Harmonics, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Each order's lateral wavevector and kₓ in the host, kept off its Rayleigh anomaly.

    Either root kₓ gives the same matrix, if the lattice sums and the plane waves share it. The one
    that decays is taken, unless it hardly decays over the ``width`` and carries its power
    backwards, as with a negative index or a weak gain. Its admittance could then cancel a port's.
    """
    squared = harmonics.kx_squared(host.wavenumbers_squared[:, 0])[0]
    least = abs(_NEAREST_CUTOFF * host.wavenumbers[0, 0]) ** 2
    nudge = 2 * least * (abs(squared) < least)
    lateral = harmonics.lateral[0] * np.sqrt(1 - nudge / np.maximum(harmonics.ky[0] ** 2, least))
    kx = np.sqrt(squared + nudge)
    kx = np.where(kx.imag < 0, -kx, kx)
    backwards = ((host.modulus[0] * kx).real < 0) & (kx.imag * width < 1)
    return lateral, np.where(backwards, -kx, kx)


def _coupling(
    spheres: Spheres,
    degrees: Sequence[int],
    k: complex,
    lateral: np.ndarray,
    kx: np.ndarray,
    aspect: float,
) -> np.ndarray:
    """W (multipole, multipole): the c at each sphere for a unit a on each sphere and its copies.

    It is 4π conj(𝒴)(∇) 𝒴(−∇) acting on the lattice's field, in which ∇² = −k².
    """
    highest = max(degrees)
    gaunt, harmonic = products(highest)
    powers, signs = (-(k**2)) ** np.arange(highest + 1), (-1.0) ** listing(highest)[0]
    blocks: dict[tuple[float, complex], np.ndarray] = {}
    apart = {(a.x - b.x, a.lateral - b.lateral) for a in spheres.balls for b in spheres.balls}
    for x, offset in apart:
        sums = lattice_sums(x, offset, k, lateral, kx, aspect, 2 * highest)
        blocks[x, offset] = 4 * math.pi * np.tensordot(powers, gaunt * sums[harmonic], 1) * signs
    sized = [(ball, (degree + 1) ** 2) for ball, degree in zip(spheres.balls, degrees, strict=True)]
    return np.block(
        [[blocks[a.x - b.x, a.lateral - b.lateral][:m, :n] for b, n in sized] for a, m in sized]
    )


def _plane_waves(
    spheres: Spheres, degrees: Sequence[int], lateral: np.ndarray, kx: np.ndarray, aspect: float
) -> tuple[np.ndarray, np.ndarray]:
    """P and O of eq. 42.

    P (multipole, side × order) is the c that a unit wave from either side makes at the spheres.
    O (side, order, multipole) is the wave that a unit a sends to either side.
    """
    degree, order = listing(max(degrees))
    onward = solid_harmonics(kx, lateral, max(degrees))
    both = np.stack([onward, (-1.0) ** (degree + order)[:, None] * onward], axis=1)
    lighting = 4 * math.pi * (1j**degree)[:, None, None] * both[degree * (degree + 1) - order]
    sending = ((-1j) ** degree)[:, None, None] * both[:, ::-1] * (1j * math.tau / (aspect * kx))
    arriving, leaving = [], []
    for ball, highest in zip(spheres.balls, degrees, strict=True):
        delays = np.exp(1j * np.outer([ball.x, spheres.width - ball.x], kx))
        phases = np.exp(1j * (lateral.conj() * ball.lateral).real)
        size = (highest + 1) ** 2
        arriving.append((lighting[:size] * (delays * phases)).reshape(size, -1))
        leaving.append(sending[:size] * (delays / phases))
    return np.vstack(arriving), np.vstack(leaving).transpose(1, 2, 0)
