"""Seeded line sources, judged by reciprocity: source and receiver change places.

The second sum has its source elsewhere, a tenth of the tolerance, and a little loss, which moves
the guided waves off the path of integration.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import blochstack as bs


class Verdict(NamedTuple):
    """``miss`` and ``estimate`` are over the tolerance."""

    miss: float
    estimate: float
    converged: bool


def problem(rng):
    lossy = rng.random() < 0.4

    def material():
        return bs.Material(
            10 ** rng.uniform(-0.4, 0.4), rng.uniform(1, 6) + lossy * 0.1j * rng.random()
        )

    def cell():
        centre, size = (0.5, rng.random()), rng.uniform(0.15, 0.3)
        filling = [material(), material(), "void", "rigid"][rng.integers(4)]
        shapes = [
            bs.Circle(centre, size, filling),
            bs.Circle(centre, size, filling),
            bs.Ellipse(centre, (size, 0.6 * size), filling, 180 * rng.random()),
        ]
        background = host if rng.random() < 0.7 else material()
        return bs.Cell(background, [shapes[rng.integers(3)]], skew=rng.choice([0, 0, 0.5, 0.3]))

    def strip():
        if rng.random() < 0.3:
            return bs.Strip(material(), rng.uniform(0.2, 2))
        return bs.Strip(cell(), int(rng.integers(1, 4)))

    host = bs.Material(1, 1 + lossy * rng.choice([0, 1e-5j, 1e-2j]))
    right = [host, host, bs.Material(0.5, 1), "rigid", "void", cell()][rng.integers(6)]
    stack = bs.Stack([strip(), bs.Strip(material(), 0.8), strip()], host, right, 1)
    inside = stack.widths[0] + rng.uniform(0.25, 0.55), rng.uniform(-12, 12)
    return stack, rng.uniform(0.4, 4), (-rng.uniform(0.3, 3), rng.random()), inside


def compared(seed):
    rng = np.random.default_rng(seed)
    stack, omega, outside, inside = problem(rng)
    tolerance = 1e-2 if isinstance(stack.right, bs.Cell) else float(rng.choice([1e-2, 1e-3]))
    wave = bs.Wave(omega, source=outside)
    found = bs.source_field(stack, wave, tolerance=tolerance)
    # Loss moves each pole off the path, and is taken out again by extrapolation.
    lossy = (
        bs.source_field(
            _lossier(stack, loss), replace(wave, source=inside), tolerance=tolerance / 10
        )
        for loss in (1e-4, 2e-4)
    )
    once, twice = (each.at(*outside).u for each in lossy)
    miss = abs(found.at(*inside).u - (2 * once - twice)) / found.reference
    return Verdict(float(miss / tolerance), found.error_estimate / tolerance, found.converged)


def _lossier(stack, loss):
    first, middle, last = stack.strips
    own = middle.cell.background
    middle = bs.Strip(replace(own, rho=own.rho * (1 + 1j * loss)), middle.width)
    return replace(stack, strips=[first, middle, last])
