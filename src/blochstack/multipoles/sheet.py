"""The scattering matrix of a slab of spheres between two ports (method, eq. 42).

A sphere is lit by Σ c jₗ Yₗₘ / kˡ, and sends out Σ a 𝒴ₗₘ(−∇) exp(ikr)/r. Both stay finite in a long
wave. A plane wave exp(iK·r) has c = 4π conj(𝒴ₗₘ)(iK), and a lattice of spheres sends out plane waves
of amplitude (2πi / area kₓ) 𝒴ₗₘ(−iK) a.
"""

import math
from collections.abc import Sequence

import numpy as np

from blochstack.multipoles.ewald import lattice_sums, orders_summed
from blochstack.multipoles.solid_harmonics import listing, products, solid_harmonics
from blochstack.multipoles.spheres import Spheres, mie
from blochstack.physics.waves import WaveBatch

# An order nearer its Rayleigh anomaly is moved to this kₓ / k. The matrix is smooth in kₓ², so that
# errs by its square, while the poles of the sums cancel to within rounding over it.
_NEAREST_CUTOFF = 4e-6


def sheet_matrix(
    spheres: Spheres,
    degrees: Sequence[int],
    wave: WaveBatch,
    orders: Sequence[range],
    impedance: np.ndarray,
) -> tuple[np.ndarray, float]:
    """For one wave, and its rounding. ``orders`` are those of the two ports, and ``impedance`` is
    that of the wider. Orders that a port lacks pass through it."""
    medium, count = wave.medium(spheres.host), len(impedance)
    k, modulus = complex(medium.wavenumbers[0, 0]), medium.modulus[0]
    summed = orders_summed(k, complex(wave.k2[0], wave.kz[0]), wave.aspect)
    harmonics = wave.harmonics(range(max(count, len(summed))))
    kx = np.sqrt(harmonics.kx_squared(medium.wavenumbers_squared[:, 0])[0])
    kx = np.where(
        abs(kx) < _NEAREST_CUTOFF * abs(k), _NEAREST_CUTOFF * abs(k), np.where(kx.imag < 0, -kx, kx)
    )
    lateral = harmonics.lateral[0]
    coupling = _coupling(
        spheres, degrees, k, lateral[: len(summed)], kx[: len(summed)], wave.aspect
    )
    arriving, leaving = _plane_waves(spheres, degrees, lateral[:count], kx[:count], wave.aspect)
    pairs = [
        mie(ball, spheres.host, wave, degree)
        for ball, degree in zip(spheres.balls, degrees, strict=True)
    ]
    response, strength = (
        np.concatenate(
            [pair[part][listing(degree)[0]] for pair, degree in zip(pairs, degrees, strict=True)]
        )
        for part in (0, 1)
    )
    # From each port, the plane wave τ a − ρ b sets out, if a enters and the wave b arrives.
    kept, admittance = (
        np.arange(count) < np.array([[len(each)] for each in orders]),
        modulus * kx[:count],
    )
    rho, tau = (
        kept * each / (impedance + admittance)
        for each in (impedance - admittance, 2 * np.sqrt(impedance))
    )
    crossing = np.exp(1j * kx[:count] * spheres.width)
    echo = (rho * crossing)[..., None]

    def settled(starting: np.ndarray) -> np.ndarray:
        """Those waves (side, order, column) after all their echoes between the ports."""
        return (starting - echo * starting[::-1]) / (1 - echo[0] * echo[1])

    inputs = np.eye(2 * count)[:, kept.ravel()].reshape(2, count, -1)
    leaving = leaving * strength
    direct, returned = settled(tau[..., None] * inputs), settled(-rho[..., None] * leaving)
    system = coupling * strength + arriving @ returned.reshape(2 * count, -1)
    system = np.eye(len(response)) - response[:, None] * system
    surfaces = np.linalg.solve(
        system, response[:, None] * (arriving @ direct.reshape(2 * count, -1))
    )
    reaching = (
        crossing[:, None] * direct[::-1] + (crossing[:, None] * returned[::-1] + leaving) @ surfaces
    )
    matrix = (rho[..., None] * inputs + (tau * admittance)[..., None] * reaching)[kept]
    nearness = abs(k) / abs(kx).min()
    return matrix, 1e-13 * (1 + abs(surfaces).max() ** 2 * min(1, abs(k))) + 1e-15 * nearness


def _coupling(
    spheres: Spheres,
    degrees: Sequence[int],
    k: complex,
    lateral: np.ndarray,
    kx: np.ndarray,
    aspect: float,
) -> np.ndarray:
    """The c at each sphere for each a: 4π conj(𝒴)(∇) 𝒴(−∇) on the lattice's field, with ∇² = −k²."""
    highest = max(degrees)
    gaunt, harmonic = products(highest)
    powers, signs = (-(k**2)) ** np.arange(highest + 1), (-1.0) ** listing(highest)[0]
    blocks: dict[tuple[float, complex], np.ndarray] = {}
    for x, offset in {
        (a.x - b.x, a.lateral - b.lateral) for a in spheres.balls for b in spheres.balls
    }:
        sums = lattice_sums(x, offset, k, lateral, kx, aspect, 2 * highest)
        blocks[x, offset] = 4 * math.pi * np.tensordot(powers, gaunt * sums[harmonic], 1) * signs
    sized = [(ball, (degree + 1) ** 2) for ball, degree in zip(spheres.balls, degrees, strict=True)]
    return np.block(
        [[blocks[a.x - b.x, a.lateral - b.lateral][:m, :n] for b, n in sized] for a, m in sized]
    )


def _plane_waves(
    spheres: Spheres, degrees: Sequence[int], lateral: np.ndarray, kx: np.ndarray, aspect: float
) -> tuple[np.ndarray, np.ndarray]:
    """The c (multipole, side and order) of unit waves that set out from the ports, and the waves
    (side, order, multipole) that each a sends to them."""
    degree, order = listing(max(degrees))
    onward = solid_harmonics(kx, lateral, max(degrees))
    both = np.stack([onward, (-1.0) ** (degree + order)[:, None] * onward], axis=1)
    lighting = 4 * math.pi * (1j**degree)[:, None, None] * both[degree * (degree + 1) - order]
    sending = ((-1j) ** degree)[:, None, None] * both[:, ::-1] * (1j * math.tau / (aspect * kx))
    arriving, leaving = [], []
    for ball, highest in zip(spheres.balls, degrees, strict=True):
        delays = np.exp(1j * np.outer([ball.x, spheres.width - ball.x], kx))
        phases, size = np.exp(1j * (lateral.conj() * ball.lateral).real), (highest + 1) ** 2
        arriving.append((lighting[:size] * (delays * phases)).reshape(size, -1))
        leaving.append(sending[:size] * (delays / phases))
    return np.vstack(arriving), np.vstack(leaving).transpose(1, 2, 0)
