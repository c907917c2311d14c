"""What 50 derivatives add to the cost of a value: in process, one core, 1e-4, with estimates."""

import blochstack as bs
from benchmarks.full_field import RAINBOW
from benchmarks.harness import Report, cold

WAVE = bs.Wave(2.0, 30.0)


def numbers(oval):
    """Eight for each strip of the rainbow trap, and the stiffness and density of its exit."""
    found = {"G": 1.0, "rho": 1.0}
    for i, rods in enumerate(RAINBOW):
        own = {"x": 0.5, "y": 0.5, "a": 0.2 if oval else 0.18, "shift": 0.0, "width": 1.0}
        own |= {"G": rods.rod[0], "rho": rods.rod[1], "host": rods.matrix[0]}
        found |= {f"{name}{i}": value for name, value in own.items()}
    return found


def builder(shape):
    def stack(**n):
        strips = []
        for i, rods in enumerate(RAINBOW):
            centre, rod = (n[f"x{i}"], n[f"y{i}"]), bs.Material(n[f"G{i}"], n[f"rho{i}"])
            cell = bs.Cell(
                bs.Material(n[f"host{i}"], rods.matrix[1]), [shape(centre, n[f"a{i}"], rod)]
            )
            strips.append(bs.Strip(cell, n[f"width{i}"], (0, n[f"shift{i}"])))
        return bs.Stack(strips, bs.Material(1, 1), bs.Material(n["G"], n["rho"]), 1.0)

    return stack


SHAPES = {
    "split rings": lambda centre, size, rod: bs.SplitRing(centre, size, 0.06, 0.05, rod),
    "ellipses": lambda centre, size, rod: bs.Ellipse(centre, (size, 0.162), rod, 30),
    "circles, which need no mesh": bs.Circle,
}


def run(report: Report) -> None:
    report.heading("The value with 50 derivatives, over the value alone")
    for name, shape in SHAPES.items():
        stack, given = builder(shape), numbers(shape is not bs.Circle)
        alone = cold(lambda s=stack, n=given: bs.solve(s(**n), WAVE), 5)
        both = cold(lambda s=stack, n=given: bs.gradient(s, n, WAVE), 5)
        measured = f"{both:.3g} s, {both / alone:.1f} times {alone:.3g} s"
        report.row(f"the rainbow trap with {name}", measured, "3", both <= 3 * alone)
