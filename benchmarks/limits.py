"""A problem just inside each stated limit, under a cap of 6 GB and 5 minutes.

It passes if it ends with a result, converged or not. CASES=a,b chooses some.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import blochstack as bs
from benchmarks.harness import Report, python

SECONDS, MEGABYTES = 300, 6000
HOST, WEAK, GEL = bs.Material(1, 1), bs.Material(1, 1.002), bs.Material(0.5, 2)
SOLID, SOFTER = bs.ElasticMaterial(2, 1, 1), bs.ElasticMaterial(2, 1.2, 1)


def solve(shapes, omega=2.0, length=None, width=None, host=HOST, **options):
    stack = bs.Stack([bs.Strip(bs.Cell(host, shapes, length), width)], host, host, 1.0)
    return bs.solve(stack, bs.Wave(omega, 10, type="p" if host is SOLID else None), **options)


def oval(material, x=0.5, size=0.3):
    return bs.Ellipse((x, 0.5), (size, 0.8 * size), material, 20)


def many_shapes():
    centres = [((i + 0.5) / 20, (j + 0.5) / 20) for i in range(20) for j in range(20)]
    return solve([bs.Ellipse(centre, (0.018, 0.012), GEL, 30) for centre in centres])


def many_vertices():
    turns = np.exp(2j * np.pi * np.arange(4000) / 4000)
    points = 0.5 + 0.5j + turns * (0.3 + 0.03 * (turns**5).real)
    return solve([bs.Polygon(np.column_stack([points.real, points.imag]).tolist(), GEL)])


def many_strips(kinds):
    cells = [bs.Cell(HOST, [oval(WEAK, size=0.2 + 0.1 * i / kinds)]) for i in range(kinds)]
    order = np.random.default_rng(0).permutation(100_000 if kinds < 10 else kinds) % kinds
    return bs.solve(bs.Stack([bs.Strip(cells[i]) for i in order], HOST, HOST, 1), bs.Wave(2, 10))


def layer(width=1.0):
    return bs.Stack([bs.Strip(GEL, width)], HOST, HOST, 1.0)


def sweep(problem, omega, **options):
    with tempfile.TemporaryDirectory() as folder:
        return bs.sweep(problem, omega, output=Path(folder, "sweep.nc"), progress=False, **options)


def field(width=2.0):
    return bs.wavefield(solve([oval(GEL)], width=width))


def saved_field():
    with tempfile.TemporaryDirectory() as folder:
        bs.save_field(Path(folder, "field.nc"), found := field(), points=9_990_000)
    return found


def flow():
    (found := field(99_999)).power_flow("cells")
    return found


def far_source():
    stack = bs.Stack([bs.Strip(bs.Cell(HOST, [bs.Circle((0.5, 0.5), 0.3, GEL)]), 2)], HOST, HOST, 1)
    return bs.source_field(stack, bs.Wave(2.0, source=(-699 * np.pi, 0)), tolerance=1e-4)


def search(strips, waves, steps, **options):
    stack = bs.Stack([bs.Strip(bs.Cell(HOST, [oval(GEL)]))] * strips, HOST, HOST, 1)
    band = [bs.Wave(omega, 10) for omega in np.linspace(2, 3, waves)]
    space = bs.Space(stack, shift_y=bs.Steps(steps))
    return bs.design(space, band, minimize="transmittance", progress=False, **options).winner


def sheet(shapes, omega=2.0, periods=(1, 1), width=None, **options):
    stack = bs.Stack([bs.Strip(bs.Cell(HOST, shapes), width)], HOST, HOST, periods)
    return bs.solve(stack, bs.Wave(omega, 10, azimuth=20), **options)


def balls(side, radius):
    places = (np.indices(side).reshape(3, -1).T + 0.5) / side
    return [bs.Sphere((0.2 + 0.6 * x, y, z), radius, GEL) for x, y, z in places.tolist()]


CASES = {
    "sheet_wavelengths": lambda: sheet([bs.Sphere((0.5, 0.5, 0.5), 0.2, WEAK)], 2 * np.pi * 4.99),
    "sheet_aspect": lambda: sheet(
        [bs.Ellipsoid((0.5, 0.5, 0.5), (0.2, 0.3, 0.4), GEL)], 1, (1, 9.9), tolerance=1e-3
    ),
    "sheet_spheres": lambda: sheet(balls((2, 3, 5), 0.06)),
    "sheet_small_shape": lambda: sheet(
        [bs.Box((0.5, 0.5, 0.5), (2.1e-3, 0.3, 0.3), "rigid")], tolerance=1e-3
    ),
    "sheet_meshed_waves": lambda: sheet(
        [bs.Ellipsoid((0.5, 0.5, 0.5), (0.2, 0.3, 0.25), WEAK)], 2 * np.pi * 4.99, tolerance=1e-3
    ),
    "wavelengths": lambda: solve([bs.Circle((0.2, 0.5), 0.18, WEAK)], 2 * np.pi * 49.9, 0.4),
    "wavelengths_meshed": lambda: solve([oval(WEAK, 0.2, 0.18)], 2 * np.pi * 49.9, 0.4),
    "long_waves": lambda: solve([oval(GEL)], 2 * np.pi * 1.01e-7),
    "area": lambda: solve([oval(WEAK, size=0.48)], 2 * np.pi * 31.5),
    "area_elastic": lambda: solve([oval(SOFTER, size=0.48)], 2 * np.pi * 31.5, host=SOLID),
    "skin": lambda: solve([oval(bs.Material(1, -(1750.0**2) + 1e4j))]),
    "contrast": lambda: solve([oval(bs.Material(0.99e12, 1))]),
    "shapes": many_shapes,
    "vertices": many_vertices,
    "long_cell": lambda: solve([bs.Ellipse((50, 0.5), (31, 0.3), GEL)], length=100),
    "short_cell": lambda: solve([bs.Ellipse((5e-7, 0.5), (4e-7, 0.3), GEL)], length=1.01e-6),
    "wide_shape": lambda: solve([bs.Ellipse((0.5, 0.5), (4.5, 0.02), GEL, 40)]),
    "small_shape": lambda: solve([oval(GEL, size=1.3e-9)]),
    "wide_strip": lambda: solve([oval(GEL)], width=0.99e9),
    "strips": lambda: many_strips(3),
    "meshes": lambda: many_strips(2000),
    "modes": lambda: bs.modes(bs.Cell(HOST, [oval(GEL)]), bs.Wave(2, 10), 32, period=1.0),
    "harmonics": lambda: solve([oval(GEL)], modes=32, harmonics=201),
    "points": lambda: sweep(layer(), np.linspace(0.5, 3, 4000), angle=np.linspace(0, 80, 2000)),
    "stacks": lambda: sweep(layer, 2.0, vary={"width": np.linspace(1, 2, 100_000)}),
    "bands": lambda: bs.bands(bs.Cell(HOST, [oval(GEL)]), period=1.0, count=100),
    "band_points": lambda: bs.bands(bs.Cell(HOST, [oval(GEL)]), period=1.0, points=10_000),
    "field_points": saved_field,
    "flow_cells": flow,
    "far_source": far_source,
    "design_strips": lambda: search(200, 1, 4, budget=2000),
    "design_waves": lambda: search(2, 2000, 8),
    "landscape": lambda: search(4, 1, 99, landscape=True),
}


def run(report: Report) -> None:
    report.heading("Just inside each limit, at a tolerance of 1e-4")
    cap = f"{SECONDS} s and {MEGABYTES:,} MB"
    for name in os.environ.get("CASES", ",".join(CASES)).split(","):
        try:
            seconds, megabytes, output = python("-m", "benchmarks.limits", name, most=SECONDS)
        except subprocess.SubprocessError as error:
            report.row(name, type(error).__name__, cap, False)
            continue
        measured = f"{seconds:.0f} s, {megabytes:,.0f} MB; {output.strip()}"
        report.row(name, measured, cap, megabytes <= MEGABYTES)


if __name__ == "__main__":
    found = CASES[sys.argv[1]]()
    print(f"error estimate {np.max(np.asarray(found.error_estimate)):.0e}")
