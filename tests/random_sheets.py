"""Seeded stacks with two periods, and how far each answer is from a finer one and from the laws."""

from dataclasses import replace

import numpy as np

import blochstack as bs
from blochstack.numerics.resolution import LOWEST_DEGREE
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.ladder import Ladder
from tests.verdicts import Verdict

TOLERANCE, MOVE = 1e-3, (0.313, 0.171)


def random_sheets(seed):
    """Shapes of every kind, which may overlap, cross the cell's faces, and be bodies or lossy."""
    random = np.random.default_rng(seed)
    uniform, depth = random.uniform, random.choice([1.0, 1.0, 0.7, 1.3])

    def fluid(lossy=False):
        speed = uniform(0.6, 1.6) * (1 - 0.1j * lossy)
        return bs.acoustic(density=10 ** uniform(-0.7, 0.7), sound_speed=speed)

    def shape(length):
        filling = ["rigid", "void", fluid(), fluid(), fluid(True)][random.integers(5)]
        center = length * (0.5 if random.random() < 0.6 else uniform()), uniform(), uniform()
        size = min(length, depth, 1) * uniform(0.2, 0.33, 3)
        return [
            bs.Sphere(center, size[0], filling),
            bs.Ellipsoid(center, size, filling),
            bs.Box(center, 2 * size, filling),
            bs.Cylinder(center, size[0], 2 * size[1], random.choice([*"xyz"]).item(), filling),
        ][random.integers(4)]

    host, strips = bs.acoustic(density=1, sound_speed=1), []
    for _ in range(1 + (random.random() < 0.3)):
        length = uniform(0.6, 1.1)
        cell = bs.Cell(host, [shape(length) for _ in range(1 + (random.random() < 0.25))], length)
        width = length * random.choice([1, 1, 1, 2, uniform(0.6, 1.4)])
        strips.append(bs.Strip(cell, width, (0, uniform(), uniform())))
    if random.random() < 0.3:
        strips.insert(random.integers(len(strips) + 1), bs.Strip(fluid(True), uniform(0.1, 0.6)))
    right = [host, host, host, fluid(), fluid(True), "rigid", bs.Impedance(1 + 0.5j)][
        random.integers(7)
    ]
    wave = bs.Wave(uniform(0.5, 5.5), uniform(0, 60), azimuth=uniform(0, 360))
    return bs.Stack(strips, host, right, (1.0, depth)), wave


def judged(seed):
    """Against the same stack moved along y and z, so that its meshes differ, at a finer resolution.

    The answer at the coarsest resolution must also be that of the reciprocal wave.
    """
    stack, wave = random_sheets(seed)
    try:
        found = bs.solve(stack, wave, tolerance=TOLERANCE)
        moved = replace(
            stack,
            strips=[bs.Strip(s.cell, s.width, np.add(s.shift, (0, *MOVE))) for s in stack.strips],
        )
        finer = bs.solve(moved, wave, tolerance=TOLERANCE / 4) if found.converged else found
        there, back = (
            _coarse(stack, replace(wave, azimuth=wave.azimuth + turn)) for turn in (0, 180)
        )
    except Exception as failure:
        return Verdict(seed, "sheets", TOLERANCE, crash=repr(failure))
    errors = [
        abs(found.transmittance - finer.transmittance),
        abs(found.reflectance - finer.reflectance),
    ]
    for one, other in zip(found.orders, finer.orders, strict=True):
        turn = np.exp(2j * np.pi * np.dot(one.m, np.divide(MOVE, stack.periods)))
        errors += [
            abs(one.r - other.r * turn),
            abs((one.t or 0) - (other.t or 0) * turn) * bool(one.transmittance),
        ]
    crash = f"not reciprocal, by {abs(there - back):.0e}" if abs(there - back) > 1e-6 else ""
    doubt, gain = finer.error_estimate, -found.absorptance
    return Verdict(
        seed,
        "sheets",
        TOLERANCE,
        0.0,
        found.converged,
        found.error_estimate,
        max(errors),
        doubt,
        gain,
        crash,
    )


def _coarse(stack, wave):
    ladder = Ladder(Illumination([wave], stack))
    return ladder.trial(ladder.partition(stack), LOWEST_DEGREE, np.arange(1)).answer.r[0, 0, 0, 0]
