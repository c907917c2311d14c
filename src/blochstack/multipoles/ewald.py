"""Ewald's sums of spherical waves over a plane lattice (method, eq. 41).

    Dₗₘ(d) = 𝒴ₗₘ(∇) Σ exp(ik|d − R|) / |d − R| × exp(i k_t·R),    without any term at d = R.

In exp(ikr)/r = (2/√π) ∫ exp(−r²s² + k²/4s²) ds, the part above s = E is summed over the lattice,
and the part below it over the diffraction orders. Both then fall as Gaussians.
"""

import math

import numpy as np

from blochstack.multipoles.bessel import powers_of
from blochstack.multipoles.solid_harmonics import coefficients, listing, solid_harmonics, turns
from blochstack.numerics.libraries import special
from blochstack.physics.lattice import orders_within

_REACH = 6.2  # widths of each Gaussian: it has fallen to 2e-17
_WAVENUMBERS = 5.0  # at most, in E: the two parts cancel by exp(k²/4E²)


def split_of(k: complex, aspect: float) -> float:
    """Ewald's parameter E: it balances the two sums, unless they would cancel too much."""
    return max(math.sqrt(math.pi / aspect), abs(k) / _WAVENUMBERS)


def orders_summed(k: complex, incident: complex, aspect: float) -> range:
    """The diffraction orders whose Gaussians matter, for the lateral wavevector ``incident``."""
    furthest = math.hypot(abs(k), 2 * _REACH * split_of(k, aspect))
    return orders_within(furthest + abs(incident), aspect)


def lattice_sums(
    x: float,
    offset: complex,
    k: complex,
    lateral: np.ndarray,
    kx: np.ndarray,
    aspect: float,
    highest: int,
) -> np.ndarray:
    """Dₗₘ (harmonic,) up to l = ``highest``, at d = (x, y, z), whose ``offset`` is y + iz.

    ``lateral`` and ``kx`` are the wavevectors of the ``orders_summed``, of which the first is k_t.
    """
    split = split_of(k, aspect)
    over_orders = _over_orders(x, offset, lateral, -1j * kx, split, highest) * math.tau / aspect
    return over_orders + _over_lattice(x, offset, k, lateral[0], aspect, split, highest)


def _over_lattice(
    x: float,
    offset: complex,
    k: complex,
    incident: complex,
    aspect: float,
    split: float,
    highest: int,
) -> np.ndarray:
    """A point gives (2/√π) (−2)ˡ 𝒴ₗₘ(d − R) Iₗ, with Iₗ = ∫ s²ˡ exp(−r²s² + k²/4s²) ds from E."""
    reach = (_REACH + highest / 20) / split
    y, z = (
        period * np.arange(math.ceil((at - reach) / period), math.floor((at + reach) / period) + 1)
        for at, period in ((offset.real, 1.0), (offset.imag, aspect))
    )
    points = (y[:, None] + 1j * z).ravel()
    r = np.hypot(x, abs(offset - points))
    near = (r > 0) & (r < reach)
    points, r = points[near], r[near]
    tilt = 0.5j * k / split
    gaussian = np.exp((k / (2 * split)) ** 2 - (r * split) ** 2)
    plus, minus = (
        gaussian * special.erfcx(r * split + sign * tilt) * math.sqrt(math.pi) / 4
        for sign in (1, -1)
    )
    # By parts, 2r² Iₗ = (2l − 1) Iₗ₋₁ − (k²/2) Iₗ₋₂ + E²ˡ⁻¹ × the Gaussian.
    integrals, before = [(plus + minus) / r], 1j * k * (plus - minus)
    for degree in range(1, highest + 1):
        rest = split ** (2 * degree - 1) * gaussian - before
        before = k**2 / 2 * integrals[-1]
        integrals.append(((2 * degree - 1) * integrals[-1] + rest) / (2 * r**2))
    degrees, _ = listing(highest)
    weights = np.array(integrals) * np.exp(1j * (incident.conjugate() * points).real)
    terms = solid_harmonics(np.full(len(r), float(x)), offset - points, highest) * weights[degrees]
    found = 2 / math.sqrt(math.pi) * (-2.0) ** degrees * terms.sum(1)
    if not (x or offset):  # less the share that the term at d = R has in the sum over orders
        own = 1j * k * special.erfc(-tilt) + 2 * split / math.sqrt(math.pi) * np.exp(-(tilt**2))
        found[0] -= own / math.sqrt(4 * math.pi)
    return found


def _over_orders(
    x: float, offset: complex, lateral: np.ndarray, decay: np.ndarray, split: float, highest: int
) -> np.ndarray:
    """Each order, of decay γ, gives exp(i K·d) 𝒴ₗₘ(∂ₓ, iK) F(x), where

    F = Σ± exp(±γx) erfc(γ/2E ± xE) / 2γ,    F″ = γ²F − (2E/√π) exp(−γ²/4E² − x²E²).
    """
    gaussian, halves = np.exp(-((decay / (2 * split)) ** 2) - (x * split) ** 2), []
    for sign in (1, -1):
        argument = decay / (2 * split) + sign * x * split
        mirrored = argument.real < 0
        small = gaussian * special.erfcx(np.where(mirrored, -argument, argument))
        halves.append(
            np.where(mirrored, 2 * np.exp(sign * x * decay * mirrored) - small, small) / 2
        )
    # F and its derivatives along x. Those of the Gaussian are Hermite polynomials times it.
    slopes = [(halves[0] + halves[1]) / decay, halves[0] - halves[1]]
    hermite, before = 2 * split / math.sqrt(math.pi), 0.0
    for n in range(highest - 1):
        slopes.append(decay**2 * slopes[-2] - hermite * gaussian)
        hermite, before = -2 * split**2 * (x * hermite + n * before), hermite
    around = turns(lateral, highest) * np.exp(1j * (lateral.conj() * offset).real)
    sums = (around[:, None] * powers_of(-(abs(lateral) ** 2), highest // 2)).reshape(-1, len(decay))
    sums = (sums @ np.transpose(slopes)).reshape(len(around), highest // 2 + 1, -1)
    degrees, orders = listing(highest)
    j = np.arange(highest // 2 + 1)
    derivative = np.maximum((degrees - abs(orders))[:, None] - 2 * j, 0)
    return 1j ** abs(orders) * (coefficients(highest) * sums[orders[:, None], j, derivative]).sum(1)
