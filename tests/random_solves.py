"""Seeded single solves at tolerances from 1e-2 to 1e-8, and the verdict on each.

``print(check_solve(seed))`` repeats one, and ``solve_problem(seed)`` gives its inputs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import blochstack as bs
from tests import multipoles
from tests.random_devices import absorber, fluid_solid
from tests.random_stacks import random_problem, rectangles, several_rods
from tests.resonant_problems import FAMILIES, HOST, resonance, rods, split_ring
from tests.verdicts import Verdict, decade, distance, log_uniform, values

SOLID = bs.ElasticMaterial(2, 1, 1)

# Each kind's share of the seeds that are not resonant, and its tightest decade of tolerance.
# Those that need a mesh for their reference are the costly ones.
PLAIN_KINDS = {
    "rods": (0.18, 8),
    "several rods": (0.08, 6),
    "rectangles": (0.10, 5),
    "elastic rods": (0.10, 8),
    "Rayleigh anomaly": (0.14, 8),
    "long wave": (0.08, 8),
    "uncut ellipses": (0.08, 6),
    "random stack": (0.18, 5),
    "random elastic stack": (0.06, 3),
}


class Problem(NamedTuple):
    kind: str
    stack: bs.Stack
    wave: bs.Wave
    tolerance: float
    method: str
    quality: float


def solve_problem(seed):
    """Of each 1,400 seeds, the last 400 are devices. Every third of the rest is on a resonance."""
    rng = np.random.default_rng([1, seed])
    if seed % 1400 >= 1000:
        family = (absorber, fluid_solid)[seed % 2]
        return Problem(family.__name__, *family(rng), decade(rng, 2, 5 - seed % 2), "auto", 0.0)
    quality, tightest = 0.0, 8
    if seed % 3:
        kind = str(rng.choice(list(PLAIN_KINDS), p=[share for share, _ in PLAIN_KINDS.values()]))
        stack, wave = _plain_problem(rng, kind, seed)
        tightest = PLAIN_KINDS[kind][1]
    else:
        if seed % 150 == 75:
            kind, found, tightest = "split ring", split_ring(rng), 4
        else:
            kind = list(FAMILIES)[seed // 3 % len(FAMILIES)]
            found = resonance(rng, kind, lossy=rng.random() < 0.25)
        stack, quality = found.stack, found.quality
        wave = found.detuned(0 if rng.random() < 0.25 else rng.uniform(-3, 3))
    tolerance, draw = decade(rng, 2, tightest), rng.random()
    method = "auto"
    if draw < 0.1 and not kind.startswith(("random", "rectangles")):
        method, tolerance = "bloch", max(tolerance, 1e-7)  # beyond that it takes many seconds
    elif draw > 0.93 and stack.thickness < 15:
        method = "full-field"
    return Problem(kind, stack, wave, tolerance, method, quality)


def check_solve(seed):
    kind, stack, wave, tolerance, method, quality = solve_problem(seed)
    verdict = Verdict(seed, kind, tolerance, quality, where=f" by {method}")
    try:
        result = bs.solve(stack, wave, tolerance=tolerance, method=method)
    except Exception as error:
        return verdict._replace(crash=repr(error))
    error, doubt = np.nan, np.inf
    if multipoles.applies(stack):
        truth, doubt = multipoles.reference(stack, wave)
        error = distance(values(result), truth)
    # A mesh does no better than multipoles on a sharp resonance, nor over thousands of cells.
    if doubt == np.inf or (doubt > tolerance / 3 and kind == "Rayleigh anomaly"):
        other = "auto" if method == "full-field" else "full-field"
        try:
            second = bs.solve(stack, wave, tolerance=tolerance / 30, method=other)
        except Exception as failure:
            return verdict._replace(crash=f"its reference by {other}: {failure!r}")
        if second.error_estimate < doubt:
            error, doubt = result.difference(second), second.error_estimate
    return verdict._replace(
        converged=result.converged,
        estimate=result.error_estimate,
        error=error,
        doubt=doubt,
        gain=-result.absorptance,
    )


def rod_stack(rng, *, elastic=False, most_strips=3):
    """Rows of uncut rods and plain layers, with voids, rigid bodies and some loss."""
    host = SOLID if elastic else HOST

    def material(contrast, lossy=True):
        stiffness, density = np.exp(rng.uniform(-1, 1, 2) * (contrast, 0.8))
        loss = 1 - 0.1j * rng.random() if lossy and rng.random() < 0.2 else 1
        if elastic:
            return bs.ElasticMaterial(stiffness * rng.uniform(0.5, 4), stiffness * loss, density)
        return bs.Material(stiffness * loss, density)

    def rows():
        length = float(rng.choice([1, rng.uniform(0.8, 1.4)]))
        radius = rng.uniform(0.08, 0.33) * min(1, length)
        filling = str(rng.choice(["void", "rigid"])) if rng.random() < 0.25 else material(2)
        rod = bs.Circle((length / 2, rng.random()), radius, filling)
        cell = bs.Cell(host if rng.random() < 0.6 else material(0.6), [rod], length)
        nudge = rng.uniform(-0.04, 0.04, 2) * rng.integers(2)
        return bs.Strip(cell, rng.integers(1, 5) * length + nudge[0], (nudge[1], rng.random()))

    strips = [rows()]
    for _ in range(rng.integers(most_strips)):
        strips.append(
            rows() if rng.random() < 0.6 else bs.Strip(material(0.6), rng.uniform(0.1, 2))
        )
    return bs.Stack(strips, host, material(0.6, False) if rng.random() < 0.3 else host, 1.0)


def anomaly(stack, angle, order):
    """The frequency at which an order grazes the right half-space, for a wave from HOST."""
    index = np.sqrt(stack.right.rho / stack.right.G).real
    return 2 * np.pi * abs(order) / (index - np.sign(order) * np.sin(np.radians(angle)))


def _plain_problem(rng, kind, seed):
    if kind == "long wave":
        return _long_wave(rng)
    if kind in ("several rods", "rectangles"):
        return (several_rods if kind == "several rods" else rectangles)(rng)
    if kind == "Rayleigh anomaly":
        stack, angle = rod_stack(rng, most_strips=2), rng.choice([0, *rng.uniform(0, 60, 3)])
        offset = rng.choice([0, 1, 1, -1, -1]) * log_uniform(rng, 1e-12, 1e-3)
        if anomaly(stack, angle, -1) > 8:
            stack = replace(stack, right=HOST)
        return stack, bs.Wave(anomaly(stack, angle, -1) * (1 + offset), angle)
    if kind in ("rods", "elastic rods"):
        elastic = kind == "elastic rods"
        stack = rod_stack(rng, elastic=elastic, most_strips=2 if elastic else 3)
        angle = rng.choice([0, rng.uniform(-70, 70), rng.uniform(80, 89.9)], p=[0.15, 0.8, 0.05])
        side = "right" if rng.random() < 0.2 else "left"
        wave_type = str(rng.choice(["p", "s"])) if elastic else None
        return stack, bs.Wave(rng.uniform(0.5, 6.5), angle, type=wave_type, side=side)
    elastic = kind == "random elastic stack"
    clear = kind == "uncut ellipses"
    return random_problem(seed, elastic=elastic, clear=clear, most_strips=2 if elastic else 3)


def _long_wave(rng):
    """1e2 to 1e6 cells, which are from a sixth of a wavelength to five wavelengths thick."""
    cells = round(log_uniform(rng, 1e2, 1e6))
    filling = bs.Material(log_uniform(rng, 0.1, 10), log_uniform(rng, 0.3, 5))
    cell = rods("void" if rng.random() < 0.4 else filling, rng.uniform(0.1, 0.33))
    wave = bs.Wave(log_uniform(rng, 1, 30) / cells, rng.choice([0, rng.uniform(0, 60)]))
    return bs.Stack([bs.Strip(cell, cells)], HOST, HOST, 1.0), wave
