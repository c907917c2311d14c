"""Seeded stacks with two periods, and how far each answer is from a finer one and from the laws."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

import blochstack as bs
from blochstack.numerics.resolution import LOWEST_DEGREE, TooLargeError
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.ladder import Ladder
from tests.verdicts import Verdict

TOLERANCE = 1e-3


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
    """Against the resolution after the last that it used, if that is within the limits.

    The answer at the coarsest resolution must also be that of the reciprocal wave.
    """
    stack, wave = random_sheets(seed)
    try:
        ladder = Ladder(Illumination([wave], stack), tolerance=TOLERANCE)
        climbed = ladder.climb(stack, TOLERANCE)
        (found, estimate, _), degree = climbed.single(TOLERANCE), int(climbed.degrees[0])
        converged, error, doubt = estimate <= TOLERANCE, np.nan, np.inf
        with suppress(TooLargeError):
            if converged:
                finer = _at(stack, wave, degree + 1)
                error, doubt = found.distances(finer)[0], 0.0
        there, back = (
            _at(stack, replace(wave, azimuth=wave.azimuth + turn), LOWEST_DEGREE).r[0, 0, 0, 0]
            for turn in (0, 180)
        )
    except Exception as failure:
        return Verdict(seed, "sheets", TOLERANCE, crash=repr(failure))
    crash = f"not reciprocal, by {abs(there - back):.0e}" if abs(there - back) > 1e-6 else ""
    gain = -found.absorptance[0, 0]
    return Verdict(seed, "sheets", TOLERANCE, 0.0, converged, estimate, error, doubt, gain, crash)


def _at(stack, wave, degree):
    ladder = Ladder(Illumination([wave], stack))
    return ladder.trial(ladder.partition(stack), degree, np.arange(1)).answer
