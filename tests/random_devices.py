"""Seeded random absorbers, and stacks of fluids with solids.

Their shapes, cuts and slivers are those of ``random_stacks``, with other materials put in.
"""

from dataclasses import replace

import numpy as np

import blochstack as bs
from tests.random_stacks import random_problem, rectangles, several_rods
from tests.verdicts import log_uniform

AIR = bs.acoustic(density=1.204, sound_speed=343)
WATER = bs.acoustic(density=1000, sound_speed=1480)


def fluid_solid(rng):
    """Water, oil and solids from rubber to steel. A fifth of the waves come through a solid."""

    def solid(lossy=True):
        speed = log_uniform(rng, 400, 3200)
        return bs.elastic(
            density=rng.uniform(1100, 8000),
            shear_speed=speed,
            pressure_speed=speed * rng.uniform(1.7, 3),
            loss_factor=0.05 * (lossy and rng.random() < 0.25),
        )

    def material(inside):
        if rng.random() < (0.7 if inside else 0.3):
            return solid()
        return WATER if rng.random() < 0.6 else bs.acoustic(density=900, sound_speed=1200 - 20j)

    left = solid(rng.random() < 0.3) if rng.random() < 0.2 else WATER
    rights = [left, left, WATER, solid(), "rigid", "void", bs.Impedance(2e6 + 1e6j)]
    stack = _refilled(rng, 0.01, material, left, rights[rng.integers(len(rights))], solid)
    kind = str(rng.choice(["p", "s"])) if left is not WATER else "p"
    angle = 0.0 if rng.random() < 0.15 else rng.uniform(-70, 70)
    return replace(stack, fluid_solid=True), bs.Wave(rng.uniform(0.3, 3) * 1e5, angle, type=kind)


def absorber(rng):
    """Foams and rigid shapes in air, mostly before a wall. Half have wall losses."""

    def foam():
        length = log_uniform(rng, 3e-5, 3e-4)
        pores = {"viscous_length": length, "thermal_length": 2 * length, "tortuosity": 1.3}
        resistivity = log_uniform(rng, 3e3, 6e4)
        return bs.material_model("jca", porosity=0.95, flow_resistivity=resistivity, **pores)

    def material(inside):
        choices = [AIR, foam(), "rigid" if inside else AIR, "rigid" if inside else AIR]
        return choices[rng.integers(4)]

    left = (
        bs.acoustic(density=1.3, sound_speed=330, loss_factor=0.1) if rng.random() < 0.15 else AIR
    )
    rights = [
        "rigid",
        "rigid",
        "void",
        bs.Impedance(complex(*rng.uniform(0, 2000, 2))),
        AIR,
        foam(),
    ]
    stack = _refilled(rng, 0.02, material, left, rights[rng.integers(len(rights))], lambda: "rigid")
    angle = 0.0 if rng.random() < 0.15 else rng.uniform(-70, 70)
    wave = bs.Wave(frequency=log_uniform(rng, 200, 15e3), angle=angle)
    return replace(stack, wall_losses=bool(rng.random() < 0.5)), wave


def resonators(rng):
    """A duct past some Helmholtz resonators, with the slit model in every part."""

    def duct(x, low, high, length, width):
        air = bs.material_model("slit", width=width)
        return bs.Rectangle((x, (low + high) / 2), (length, high - low), air)

    strips = []
    for _ in range(rng.integers(2, 5)):
        length, neck = rng.uniform(6e-3, 0.02), rng.uniform(6e-4, 3e-3)
        low = rng.uniform(2e-3, 0.02)
        high, wide = low + rng.uniform(5e-4, 4e-3), length - rng.uniform(5e-4, 2e-3)
        ducts = (0, low, length, low), (low, high, neck, neck), (high, 0.039, wide, wide)
        strips.append(bs.Strip(bs.Cell("rigid", [duct(length / 2, *d) for d in ducts], length)))
    stack = bs.Stack(strips, AIR, [AIR, "rigid"][rng.integers(2)], 0.04)
    return stack, bs.Wave(frequency=rng.uniform(1e3, 4e3), angle=rng.choice([0, 35]))


def _refilled(rng, period, material, left, right, plate):
    """One of the other families' geometries, at this period. A ``plate`` may join its strips."""
    seed, family = int(rng.integers(1 << 30)), rng.integers(4)
    if family < 2:
        plain, _ = (several_rods, rectangles)[family](rng)
    else:
        plain, _ = random_problem(seed, clear=family == 2, most_strips=2)

    def scaled(shape):
        lengths = {
            key: (period * np.array(value)).tolist()
            for key, value in vars(shape).items()
            if key not in ("material", "rotation") and not key.startswith("_")
        }
        filling = shape.material if isinstance(shape.material, str) else material(True)
        return replace(shape, material=filling, **lengths)

    cells = {
        cell: bs.Cell(material(False), list(map(scaled, cell.inclusions)), cell.length * period)
        for cell in plain.cells
    }
    strips = [
        bs.Strip(cells[strip.cell], strip.width * period, tuple(period * np.array(strip.shift)))
        for strip in plain.strips
    ]
    if rng.random() < 0.3:
        layer = bs.Strip(
            plate() if rng.random() < 0.5 else material(False), period * rng.uniform(0.02, 1)
        )
        strips.insert(rng.integers(1, len(strips) + 1), layer)
    return bs.Stack(strips, left, right, period)
