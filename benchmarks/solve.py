"""Whole commands, and how cost grows with width and with the number of strips."""

import itertools
from dataclasses import replace

import blochstack as bs
from benchmarks.baseline import as_stack, rainbow_seconds
from benchmarks.full_field import RAINBOW, FullField, Rods
from benchmarks.harness import EXAMPLES, Report, best_time, cold, command, python

WAVE = bs.Wave(2.0, 30.0)
CUT = [
    Rods((1, 2), (2, 5), (0.38, 0.2), 30, (0.43, 0.1)),
    Rods((2, 0.5), (0.1, 5), (0.3, 0.3), 0, (0.39, 0.25)),
    Rods((3, 0.8), (0.2, 5), (0.35, 0.25), 90, (0.57, 0.6)),
]


def run(report: Report) -> None:
    unit, rainbow = rainbow_seconds(), as_stack(RAINBOW)
    report.heading("One wave, at a tolerance of 1e-4")
    report.row("a full-field solve of the rainbow trap", f"{1e3 * unit:.0f} ms")
    script = python("-m", "benchmarks.full_field", repeats=5)
    for method, target in (("auto", 0.6), ("bloch", 2)):
        whole = command("solve", EXAMPLES / "rainbow_trap.toml", "--method", method, repeats=5)
        ratio = whole.seconds / script.seconds
        measured = f"{whole.seconds:.2f} s, {ratio:.2f} times the script's {script.seconds:.2f} s"
        report.row(f"the whole command, {method}", measured, f"{target:g}", ratio <= target)
        report.row("its memory", f"{whole.megabytes:.0f} MB", "500", whole.megabytes < 500)
    _growth(report, rainbow)
    _cut(report)


def _growth(report, rainbow):
    def stack(*strips):
        return replace(rainbow, strips=strips)

    wave, cell = bs.Wave(1.0, 30.0), rainbow.cells[0]  # in a pass band
    narrow, wide = (cold(lambda w=w: bs.solve(stack(bs.Strip(cell, w)), wave)) for w in (1, 10_000))
    measured = f"{1e3 * wide:.0f} ms, {wide / narrow:.1f} times one cell"
    report.row("a strip of 10,000 cells in a pass band", measured, "3", wide <= 3 * narrow)
    solver, times = bs.Solver(WAVE), []
    for count in (100, 1000):
        many = stack(*(bs.Strip(rainbow.cells[i % 6], shift=(0, 0.37 * i)) for i in range(count)))
        times.append(best_time(lambda many=many: solver.solve(many), 3))
    measured = f"{1e3 * times[1]:.0f} ms, {times[1] / times[0]:.1f} times 100 strips"
    report.row("1,000 strips of known media", measured, "about 10", times[1] <= 13 * times[0])


def _cut(report):
    stack = as_stack(CUT)
    truth = bs.solve(stack, WAVE, tolerance=1e-7).orders[0]
    tuned = []
    for order, corner in itertools.product((4, 5, 6), (0.03, 0.01, 0.003, 0.001)):

        def solve(order=order, corner=corner):
            options = {"pad": 0.25, "corner_size": corner, "seam": 0.0}
            return FullField(CUT, order=order, harmonics=4, **options).solve(2.0, 30.0)

        r, t = (side[len(side) // 2, 0] for side in solve())
        if max(abs(r - truth.r), abs(t - truth.t)) <= 1e-4:
            tuned.append(best_time(solve, 3))
    unit, seconds = min(tuned), cold(lambda: bs.solve(stack, WAVE))
    report.row(
        "the quickest graded full-field solve of a cut stack that is right", f"{1e3 * unit:.0f} ms"
    )
    measured = f"{1e3 * seconds:.0f} ms, {seconds / unit:.1f} times that"
    report.row("the cut stack, with its estimate", measured, "3", seconds <= 3 * unit)
    wide = replace(stack, strips=[bs.Strip(s.cell, 1001, s.shift) for s in stack.strips])
    wider = cold(lambda: bs.solve(wide, WAVE))
    measured = f"{1e3 * wider:.0f} ms, {wider / seconds:.1f} times the narrow one"
    report.row("with strips 1,000 cells wider", measured, "2", wider <= 2 * seconds)
