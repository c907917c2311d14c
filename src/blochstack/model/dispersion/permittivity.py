"""Models of a relative permittivity, at one ω in rad/s, with exp(−iωt)."""

import math
from collections.abc import Sequence

from blochstack.model.vocabulary import SPEED_OF_LIGHT


def drude(omega: float, plasma_omega: float, damping: float, permittivity: float = 1.0) -> complex:
    """ε∞ − ωₚ² / (ω² + iγω)."""
    return permittivity - plasma_omega**2 / (omega * (omega + 1j * damping))


def lorentz(
    omega: float,
    strengths: Sequence[float],
    omegas: Sequence[float],
    dampings: Sequence[float],
    permittivity: float = 1.0,
    plasma_omega: float = 0.0,
    damping: float = 0.0,
) -> complex:
    """Σ Δεⱼ ωⱼ² / (ωⱼ² − ω² − iγⱼω), added to a Drude term."""
    return drude(omega, plasma_omega, damping, permittivity) + sum(
        strength * line**2 / (line**2 - omega * (omega + 1j * width))
        for strength, line, width in zip(strengths, omegas, dampings, strict=True)
    )


def sellmeier(
    omega: float, B: Sequence[float], C: Sequence[float], permittivity: float = 1.0
) -> complex:
    """ε∞ + Σ Bⱼ λ² / (λ² − Cⱼ), with λ in µm, as catalogues of glass have it."""
    squared = squared_micrometres(omega)
    return permittivity + sum(b * squared / (squared - c) for b, c in zip(B, C, strict=True))


def squared_micrometres(omega: float) -> float:
    """The square of the wavelength in vacuum, in µm²."""
    return (1e6 * math.tau * SPEED_OF_LIGHT / omega) ** 2
