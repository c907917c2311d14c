"""Each kind of problem in units of F, the tuned full-field solve: in process, one core, 1e-4."""

import itertools
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import blochstack as bs
from benchmarks.baseline import as_stack, rainbow_seconds
from benchmarks.full_field import RAINBOW
from benchmarks.harness import EXAMPLES, Report, best_time, cold, command

WAVE, BAND = bs.Wave(2.0, 30.0), np.linspace(0.5, 4.1, 1000)
ELLIPSES = [rods._replace(semi_axes=(0.2, 0.162), rotation=30) for rods in RAINBOW]


def three_rows():
    air = bs.Material(1, 1)
    cell = bs.Cell(air, [bs.Circle((0.5, 0.5), 0.25, bs.Material(1, 4))])
    return bs.Stack([bs.Strip(cell, 3)], air, air, 1.0)


def lossy_slit():
    """A slit 1 mm by 80 mm in a rigid block, before a half-space that is as good as a wall."""
    air, wall = (bs.acoustic(density=rho, sound_speed=343) for rho in (1.204, 1e9))
    slit = bs.material_model("slit", width=1e-3)
    shapes = [
        bs.Rectangle((0.04, 0.005), (0.08, height), filling)
        for height, filling in ((0.01, "rigid"), (0.001, slit))
    ]
    return bs.Stack([bs.Strip(bs.Cell(air, shapes, 0.08))], air, wall, 0.01)


def coated_lead():
    """Four rows of lead rods in a rubber coat, in epoxy."""
    epoxy, lead = (
        bs.ElasticMaterial(4.43e9, 1.59e9, 1180),
        bs.ElasticMaterial(4.23e10, 1.49e10, 11600),
    )
    rubber, middle = bs.ElasticMaterial(6e5, 4e4, 1300), (7.75e-3, 7.75e-3)
    cell = bs.Cell(epoxy, [bs.Circle(middle, 7.5e-3, rubber), bs.Circle(middle, 5e-3, lead)])
    return bs.Stack([bs.Strip(cell, 0.062)], epoxy, epoxy, 0.0155)


def soft_matrix():
    """The rainbow trap's materials exchanged, with large rods, and a short wave."""
    rods = [
        each._replace(matrix=each.rod, rod=each.matrix, semi_axes=(0.35, 0.35)) for each in RAINBOW
    ]
    return as_stack(rods), bs.Wave(4.0, 30.0)


def rods_in_water():
    water, pmma = (bs.common_material(name, "fluid-solid") for name in ("water", "pmma"))
    cell = bs.Cell(water, [bs.Circle((1e-3, 1e-3), 0.6e-3, pmma)])
    return bs.Stack([bs.Strip(cell, 6e-3)], water, water, 2e-3)


def run(report: Report) -> None:
    unit, rainbow, ellipses = rainbow_seconds(), as_stack(RAINBOW), as_stack(ELLIPSES)
    report.heading(f"In units of F = {1e3 * unit:.0f} ms")

    def row(what, seconds, target):
        ratio = float(f"{seconds / unit:.2g}")
        measured = f"{seconds:.3g} s, {ratio:g} F"
        report.row(what, measured, f"{target:g} F", seconds <= target * unit)

    def sweep(stack, omega, repeats, **wave):
        return cold(lambda: bs.sweep(stack, omega, workers=1, **wave), repeats)

    row("the rainbow trap, one wave", cold(lambda: bs.solve(rainbow, WAVE), 9), 0.15)
    row("with ellipses", cold(lambda: bs.solve(ellipses, WAVE), 5), 1)
    row("three rows of rods", cold(lambda: bs.solve(three_rows(), bs.Wave(2.5, 20)), 9), 0.04)
    row("a new ordering, with shifts along y", _new_ordering(rainbow, 0.0), 0.01)
    row("with shifts along x too", _new_ordering(rainbow, 0.15), 0.01)
    row("the rainbow trap, 1,000 frequencies", sweep(rainbow, BAND, 3, angle=30), 5)
    row("with ellipses", sweep(ellipses, BAND, 2, angle=30), 20)
    slit, omega = lossy_slit(), 2 * np.pi * np.linspace(300, 2000, 35)
    row("a lossy slit, 35 frequencies", seconds := sweep(slit, omega, 2), 20)
    loop = cold(lambda: [bs.solve(slit, bs.Wave(each)) for each in omega], 1)
    report.row(
        "a loop over `solve` instead", f"{loop / seconds:.1f} times as long", "1", loop > seconds
    )
    lead, omega = coated_lead(), 2 * np.pi * np.linspace(100, 2000, 200)
    row("coated lead rods, 200 frequencies", sweep(lead, omega, 1, type="p"), 100)
    row("their bands", cold(lambda: bs.bands(lead.cells[0], period=lead.period), 1), 30)
    row("9 modes each way", cold(lambda: bs.modes(rainbow.cells[0], WAVE, 9, period=1.0)), 2)
    omega = 2 * np.pi * np.linspace(50e3, 900e3, 1000)
    row("PMMA rods in water, 1,000 frequencies", sweep(rods_in_water(), omega, 3, angle=10), 30)
    by_modes = cold(lambda: bs.solve(*soft_matrix(), tolerance=1e-6, method="bloch"), 2)
    row("large rods in soft matrices, by Bloch modes at 1e-6", by_modes, 40)
    designs = command("design", EXAMPLES / "three_strip_design.toml", "--json", repeats=3)
    row("117,649 designs, verified: the whole command, on both cores", designs.seconds, 25)
    with tempfile.TemporaryDirectory() as folder:
        grid = (
            "wave.omega={start=0.5, stop=4.1, count=500}",
            "wave.angle={start=0, stop=89, count=90}",
        )
        options = "--set", grid[0], "--set", grid[1], "-o", Path(folder, "map.nc")
        whole = command("sweep", EXAMPLES / "rainbow_trap.toml", *options)
        case = EXAMPLES / "rainbow_absorber.toml"
        absorber = command("sweep", case, "-o", Path(folder, "absorber.nc"), repeats=2)
    row("500 frequencies by 90 angles, likewise", whole.seconds, 200)
    row("the rainbow absorber, 400 frequencies, likewise", absorber.seconds, 200)


def _new_ordering(stack, reach):
    rng, solver = np.random.default_rng(0), bs.Solver(WAVE)

    def median():
        stacks = [
            replace(
                stack,
                strips=[
                    bs.Strip(c, shift=(rng.uniform(-reach, reach), rng.random())) for c in cells
                ],
            )
            for cells in list(itertools.permutations(stack.cells))[::4]
        ]
        return np.median([best_time(lambda s=each: solver.solve(s), 1) for each in stacks])

    return min(median() for _ in range(3))
