"""Seeded stacks with a sharp resonance, and where it is.

Each family draws a stack whose Q should be near ``target``, and returns it with a wave and the
band to search. ``loss`` is a loss factor for the material that holds the mode.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import blochstack as bs
from tests.poles import band_edge_frequency, poles_in, quality, refine
from tests.verdicts import log_uniform

HOST = bs.Material(1, 1)


class Resonance(NamedTuple):
    """``wave`` has the angle and type for which the stack has this pole."""

    stack: bs.Stack
    wave: bs.Wave
    pole: complex

    @property
    def quality(self):
        return quality(self.pole)

    def detuned(self, half_widths):
        return replace(self.wave, omega=self.pole.real + half_widths * abs(self.pole.imag))


def rods(material, radius, host=HOST):
    return bs.Cell(host, [bs.Circle((0.5, 0.5), radius, material)], 1.0)


def dense(rho, loss=0):
    return bs.Material(1, rho * (1 + 1j * loss) if loss else rho)


def _problem(strips, low, high, angle, kind=None):
    host = strips[0].cell.background
    return bs.Stack(strips, host, host, 1.0), bs.Wave(high, angle, type=kind), (low, high)


def _anomaly(angle):
    """The frequency at which a second order starts to propagate in the host."""
    return 2 * np.pi / (1 + abs(np.sin(np.radians(angle))))


def whispering_gallery(rng, target, loss):
    """Mie modes of dense rods. ``size`` is the rod's own wavenumber times its radius."""
    index, radius = rng.uniform(3, 4) + 0.4 * np.log10(target), rng.uniform(0.2, 0.33)
    size = 2 + 0.8 * np.log10(target) + rng.uniform(-0.8, 0.8)
    strips = [bs.Strip(rods(dense(index**2, loss), radius), 1)]
    return _problem(strips, *(size + np.array([0, 1.2])) / (index * radius), rng.uniform(0, 50))


def soft_rods(rng, target, loss):
    """Mie modes of small soft rods, which the host all but clamps."""
    modulus, radius = log_uniform(rng, 1e-3, 2e-2), rng.uniform(0.06, 0.2)
    size = 2 + 0.5 * np.log10(target) + rng.uniform(-1.2, 0.8)
    strips = [bs.Strip(rods(bs.Material(modulus, 1 + 1j * loss), radius), 1)]
    band = (size + np.array([0, 1.2])) * np.sqrt(modulus) / radius
    return _problem(strips, *band, rng.uniform(0, 50))


def rubber_rods(rng, target, loss):
    """Shear modes of nearly incompressible rods in a stiff solid."""
    host = bs.ElasticMaterial(rng.uniform(2, 5), rng.uniform(1, 2), rng.uniform(1, 1.3))
    shear, radius = log_uniform(rng, 1e-3, 2e-2), rng.uniform(0.2, 0.32)
    rubber = bs.ElasticMaterial(rng.uniform(2, 5), shear * (1 - 1j * loss), 1)
    size = 2.2 + 0.6 * np.log10(target) + rng.uniform(-0.8, 0.8)
    band = (size + np.array([0, 1.3])) * np.sqrt(shear) / radius
    strips = [bs.Strip(rods(rubber, radius, host), 1)]
    return _problem(strips, *band, rng.uniform(5, 40), str(rng.choice(["p", "s"])))


def quasi_bound_state(rng, target, loss):
    """Modes that symmetry binds at normal incidence, so that Q grows as 1 / angle²."""
    angle = min(15, 100 / np.sqrt(target))
    strips = [bs.Strip(rods(dense(rng.uniform(6, 13), loss), rng.uniform(0.18, 0.3)), 1)]
    return _problem(strips, 2.2, 0.95 * _anomaly(angle), angle)


def guided_by_rods(rng, target, loss):
    """Waves that a row of weak rods guides, just below the Rayleigh anomaly."""
    angle = min(8, 50 / np.sqrt(target))
    strips = [bs.Strip(rods(dense(rng.uniform(1.3, 2.5), loss), rng.uniform(0.15, 0.3)), 1)]
    return _problem(strips, 0.8 * _anomaly(angle), 0.995 * _anomaly(angle), angle)


def guided_by_layer(rng, target, loss):
    """A plain layer's guided mode, which rods of contrast δ let out, so that Q grows as 1 / δ²."""
    angle, contrast = rng.uniform(2, 25), min(2, 40 / np.sqrt(target))
    layer = bs.Strip(dense(rng.uniform(2, 3), loss), rng.uniform(0.2, 0.5))
    strips = [bs.Strip(rods(dense(1 + contrast), rng.uniform(0.2, 0.33)), 1), layer]
    return _problem(strips, 0.6 * _anomaly(angle), 0.95 * _anomaly(angle), angle)


def cavity(rng, target, loss):
    """A spacer between two mirrors, in their first gap. Q grows geometrically with their rows."""
    cell = rods(dense(rng.uniform(8, 12)), rng.uniform(0.17, 0.22))
    rows = max(2, round(1.15 * np.log10(target) - 0.3))
    spacer = bs.Strip(dense(1, loss), rng.uniform(0.3, 0.9))
    strips = [bs.Strip(cell, rows), spacer, bs.Strip(cell, rows, (0, rng.choice([0, 0.3])))]
    return _problem(strips, 1.7, 2.5, rng.uniform(0, 20))


def band_edge(rng, target, loss):
    """The last resonance of a wide strip's first band. Q grows as the cube of the width."""
    rho, radius, angle = rng.uniform(7, 12), rng.uniform(0.17, 0.22), rng.uniform(0, 20)
    rows = round(rng.uniform(1.8, 2.4) * target ** (1 / 3))
    omega = band_edge_frequency(rods(dense(rho), radius), bs.Wave(2, angle), rows, 1, 2.1)
    strips = [bs.Strip(rods(dense(rho, loss), radius), rows)]
    reach = 3 / rows**2 + 25 / target
    return _problem(strips, omega - reach, omega + reach, angle)


FAMILIES = {
    family.__name__.replace("_", " "): family
    for family in (
        *(whispering_gallery, soft_rods, rubber_rods, quasi_bound_state),
        *(guided_by_rods, guided_by_layer, cavity, band_edge),
    )
}


def resonance(rng, kind, *, lossy=False, qualities=(1e2, 1e7)):
    """A Resonance whose Q is spread evenly in its logarithm over ``qualities``.

    If ``lossy``, it absorbs about as fast as it radiates.
    """
    family, target = FAMILIES[kind], log_uniform(rng, *qualities)
    root, loss_times_q = int(rng.integers(2**32)), log_uniform(rng, 0.3, 3)
    for attempt in range(40):
        if attempt > 4:  # the family falls short of this end of the range
            target = target**0.9 * np.prod(qualities) ** 0.05
        stack, wave, (low, high) = family(np.random.default_rng([root, attempt]), target, 0)
        poles = poles_in(stack, wave, low, high)
        poles = [pole for pole in poles if qualities[0] <= quality(pole) <= qualities[1]]
        pole = min(poles, key=lambda pole: abs(np.log(quality(pole) / target)), default=None)
        if pole is None or abs(np.log10(quality(pole) / target)) > 0.7 + 0.3 * attempt:
            continue
        if lossy:
            loss = loss_times_q / quality(pole)
            stack = family(np.random.default_rng([root, attempt]), target, loss)[0]
        if pole := refine(stack, wave, pole, max(10 * abs(pole.imag), 1e-5)):
            return Resonance(stack, wave, pole)
    raise RuntimeError(f"found no {kind} resonance with Q near {target:.0e}")


def split_ring(rng):
    """The Helmholtz resonance of void rings, where ω² ≈ gap / (area × neck).

    No multipole solution applies, so the pole is that of t ≈ (a + bω) / (ω − pole), fitted to
    three of the package's own solves at a time.
    """
    inner, wall, gap = rng.uniform(0.06, 0.09), rng.uniform(0.06, 0.1), rng.uniform(8e-4, 2e-3)
    ring = bs.SplitRing((0.5, 0.5), inner + wall, wall, gap, "void", rng.uniform(0, 180))
    stack = bs.Stack([bs.Strip(bs.Cell(HOST, [ring], 1.0), 1)], HOST, HOST, 1.0)
    neck, angle = wall + 2 * gap / np.pi * (1 + np.log(2 * inner / gap)), rng.uniform(0, 30)
    pole = np.sqrt(gap / (np.pi * inner**2 * neck))
    for spread in (0.02, 0.004):
        omegas = pole.real * (1 + spread * np.array([-1, 0, 1]))
        results = [bs.solve(stack, bs.Wave(omega, angle), tolerance=1e-2) for omega in omegas]
        t = np.array([result.orders[0].t for result in results])
        pole = np.linalg.solve(np.array([t, omegas**0, omegas]).T, t * omegas)[0]
    return Resonance(stack, bs.Wave(pole.real, angle), complex(pole))
