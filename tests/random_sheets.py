"""Seeded stacks with two periods, and how far each answer is from a finer one and from the laws."""

from typing import NamedTuple

import numpy as np

import blochstack as bs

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
    for _ in range(1 + (random.random() < 0.4)):
        length = uniform(0.6, 1.1)
        cell = bs.Cell(host, [shape(length) for _ in range(1 + (random.random() < 0.3))], length)
        width = length * random.choice([1, 1, 1, 2, uniform(0.6, 1.4)])
        strips.append(bs.Strip(cell, width, (0, uniform(), uniform())))
    if random.random() < 0.3:
        strips.insert(random.integers(len(strips) + 1), bs.Strip(fluid(True), uniform(0.1, 0.6)))
    right = [host, host, host, fluid(), fluid(True), "rigid", bs.Impedance(1 + 0.5j)][
        random.integers(7)
    ]
    wave = bs.Wave(uniform(0.5, 5.5), uniform(0, 60), azimuth=uniform(0, 360))
    return bs.Stack(strips, host, right, (1.0, depth)), wave


class Compared(NamedTuple):
    """``error`` is the distance from a second answer, less that answer's own estimate."""

    converged: bool
    estimate: float
    error: float
    imbalance: float
    asymmetry: float


def compared(seed):
    """The second answer is of the reciprocal wave, on a stack moved so that its meshes differ."""
    stack, wave = random_sheets(seed)
    found = bs.solve(stack, wave, tolerance=TOLERANCE)
    moved = [bs.Strip(s.cell, s.width, np.add(s.shift, (0, 0.31, 0.17))) for s in stack.strips]
    other = bs.Stack(moved, stack.left, stack.right, stack.periods)
    back = bs.solve(
        other, bs.Wave(wave.omega, wave.angle, azimuth=wave.azimuth + 180), tolerance=TOLERANCE
    )
    # A thin layer of the host before it changes the phase of r, and gives the slabs other seams.
    finer = bs.solve(stack, wave, tolerance=min(TOLERANCE, found.error_estimate) / 1.01 * 0.3)
    specular = [next(o.r for o in each.orders if o.m == (0, 0)) for each in (found, back)]
    return Compared(
        found.converged,
        found.error_estimate,
        found.difference(finer),
        abs(found.energy_balance or 0),
        abs(specular[0] - specular[1]),
    )
