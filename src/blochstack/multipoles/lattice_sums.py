"""The field of a row of multipoles, as regular waves about another point (method, eq. 24).

    Qₚ(Δ) = Σₗ exp(ik₂l) Hₚ(k|Δ − il|) exp(ip arg(Δ − il))

By Sommerfeld's integral, each far term is a sum of plane waves exp(iqx + iγ|y|). On the path of
steepest descent γ = k + iτ², they fall as exp(−τ²|y|), and the sum over l is a geometric series.
Its poles, at the Rayleigh anomalies, lie on the diagonals of τ, as ``gaussian_rule`` allows.
"""

import math

import numpy as np

from blochstack.multipoles.bessel import gaussian_rule, hankel_steps, hankels, powers_of, unit_for
from blochstack.physics.medium import Harmonics

_MOST_SWELLING = 3.0  # of the exponent of a far rod's terms: it costs one digit
NEAREST_POLE = 1e-3  # relative to the wavenumber's root, if that is under one; it bounds the nodes


def detunings(harmonics: Harmonics, k: np.ndarray, squared: np.ndarray) -> np.ndarray:
    """k ∓ k_y (wave, 2), for the order that is nearest to grazing each way along y.

    It is taken from the same k_x² as the plane waves are, whose singularity must cancel its own.
    """
    signs = np.array([1, -1])
    nearest = np.round((signs * k.real[:, None] - harmonics.k2[:, None]) / math.tau)
    grazing = Harmonics(nearest, harmonics.k2, harmonics.incident_squared, harmonics.normal_squared)
    below, above = k[:, None] - signs * grazing.ky, k[:, None] + signs * grazing.ky
    return np.where(abs(below) < abs(above), grazing.kx_squared(squared) / above, below)


def lattice_sums(
    k: np.ndarray, k2: np.ndarray, detuning: np.ndarray, offset: complex, highest: int
) -> np.ndarray:
    """Qₚ(offset) unit_for(k)^|p| as (wave, p), for p from −highest to highest.

    A row's own centre has offset 0.
    """
    x, shift = offset.real, round(offset.imag)
    y = offset.imag - shift
    # On the path, the term of a rod at a distance l swells by exp((p + k|x|)² / 4kl) before it
    # cancels. So the near rods are summed directly. Orders past about k are large in any case.
    swelling = ((np.minimum(highest, 1.5 * abs(k)) + abs(k * x)) ** 2 / (4 * abs(k))).max()
    first = math.ceil(max(swelling / _MOST_SWELLING, 3 * abs(x) + 1.5 if offset else 1))
    root = math.sqrt(first - abs(y))
    floor = NEAREST_POLE * np.sqrt(np.minimum(1, abs(k)))
    pole = np.sqrt(np.minimum(abs(detuning).min(1), 2 * abs(k)))
    tau, steps = gaussian_rule(np.maximum(pole * root, floor), math.sqrt(highest) + 6)
    tau, steps, k = tau / root, steps / root, k[:, None]
    decay, unit = tau**2, unit_for(k)
    ratio = np.sqrt(decay - 2j * k)  # q / τ
    turn = (k + 1j * (decay + tau * ratio)) / k  # exp(iθ) of the plane wave
    # The series is exp(first e) / expm1(e) for e = i detuning − τ², times the offset's own factor.
    signs, detuning, decay = np.array([[1], [-1]]), detuning[..., None], decay[:, None]
    series = np.exp(1j * (first * detuning + signs * y * k[:, None]))
    series = series * np.exp(-(first + signs * y) * decay)
    series /= np.expm1(1j * detuning) * np.exp(-decay) + np.expm1(-decay)
    weights = series * (2j / np.pi * steps / ratio)[:, None]
    powers = powers_of(np.stack([unit * turn, unit / turn], axis=1), highest)
    # With v = exp(iθ): the rods below see v⁻ᵖ at q and vᵖ at −q; those above, the reverse.
    if x:
        sideways = np.exp(1j * x * tau * ratio)[:, None] ** signs
        weights = np.concatenate([weights / sideways, weights * sideways], axis=1)
    rising, falling = (weights @ powers[:, :, side].transpose(1, 2, 0) for side in (0, 1))
    sums = np.concatenate([falling[..., :0:-1], rising], axis=-1)
    orders = np.arange(-highest, highest + 1)
    parity = 1 - 2 * (orders % 2)
    found = sums[:, 0] + parity * sums[:, 1] + (sums[:, -2] + parity * sums[:, -1])[:, ::-1]
    if first > 1:
        rods = np.arange(1 - first, first)
        rods = rods if offset else rods[rods != 0]
        apart = complex(x, y) - 1j * rods
        z = k * abs(apart)
        near = hankels(z, hankel_steps(z, highest), unit)[abs(orders)].transpose(1, 2, 0)
        near *= np.where(orders < 0, parity, 1)
        near *= np.exp(1j * (np.outer(np.angle(apart), orders) + np.outer(k2, rods)[..., None]))
        found = (found + near.sum(1)) * np.exp(1j * k2 * shift)[:, None]
    return found
