"""Resonances of stacks of rods: the zeros of the multipole determinant in the complex ω plane.

A pole ω₀ − iγ has the half-width γ and Q = ω₀ / 2γ. The determinant is smooth however narrow
the resonance, so a coarse scan finds it where one of r or t would not.
"""

import numpy as np
from scipy.linalg import eigvals
from scipy.optimize import brentq

import blochstack as bs
from tests.multipoles import scatter


def quality(pole):
    return pole.real / max(2 * abs(pole.imag), 1e-300)


def poles_in(stack, wave, low, high, samples=16):
    """Rough poles close to the real interval, for the wave's angle and type."""
    omegas, step = np.linspace(low, high, samples, retstep=True)
    logs = np.array([scatter(stack, wave, omega, -1)[0].log_determinant for omega in omegas])
    ratios = np.exp(np.diff(logs))
    # Far zeros add an exponential trend, which would mislead the secant.
    trend = np.median(np.log(abs(ratios))) + 1j * np.median(np.angle(ratios))
    offsets = 1 / (1 - ratios / np.exp(trend) + 1e-9)
    close = (abs(offsets.real - 0.5) < 0.75) & (abs(offsets.imag) < 0.3)
    guesses = (omegas[:-1] + step * offsets)[close]
    found = [refine(stack, wave, guess, step, level=-1, trend=trend / step) for guess in guesses]
    return [pole for pole in found if pole is not None]


def refine(stack, wave, guess, reach, *, level=1, trend=0):
    """The pole within ``reach`` of a guess, by the secant method; None if it finds none."""

    def log_det(omega):
        return scatter(stack, wave, omega, level)[0].log_determinant - trend * omega

    old, new = guess + reach / 100, complex(guess)
    before = log_det(old)
    for _ in range(20):
        now = log_det(new)
        step = (new - old) / np.expm1(before - now)
        old, new, before = new, new + step, now
        if not abs(new - guess) < reach:
            return None
        if abs(step) < max(1e-3 * abs(new.imag), 1e-11 * abs(new)):
            return complex(new)
    return None


def band_edge_frequency(cell, wave, rows, low, high):
    """Where κ = π (1 − 1/rows): the last Fabry–Pérot resonance of a band, for a cell of length 1.

    ``low`` is in the first band and ``high`` in the gap above it.
    """
    stack = bs.Stack([bs.Strip(cell, 1)], cell.background, cell.background, 1)

    def miss(omega):
        s = scatter(stack, wave, omega, -1)[0].matrix
        one, zero = np.eye(s.shape[-1]), np.zeros(s.shape[2:])
        factors = eigvals(
            np.block([[s[1, 0], zero], [-s[0, 0], one]]),
            np.block([[one, -s[1, 1]], [zero, s[0, 1]]]),
        )
        slowest = factors[np.nanargmin(abs(abs(factors) - 1) / (abs(factors) + 1))]
        return (slowest + 1 / slowest).real / 2 + np.cos(np.pi / rows)

    with np.errstate(invalid="ignore"):
        return brentq(miss, low, high, xtol=1e-9)
