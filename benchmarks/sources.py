"""A barrier of five rows of hard rods in air, under a beam, a line source and diffuse sound."""

import numpy as np

import blochstack as bs
from benchmarks.baseline import rainbow_seconds
from benchmarks.harness import Report, cold

AIR, PERIOD = bs.acoustic(density=1.2, sound_speed=343), 0.1
RODS = bs.Cell(AIR, [bs.Circle((0.05, 0.05), 0.03, "rigid")])
BARRIER = bs.Stack([bs.Strip(RODS, 5 * PERIOD)], AIR, AIR, PERIOD)
PIXELS = PERIOD * (np.arange(440) + 0.5) / 11  # 40 periods each way


def run(report: Report) -> None:
    unit = rainbow_seconds()
    report.heading(f"Sources and means, at 1e-3, in units of F = {1e3 * unit:.0f} ms")

    def row(what, work, repeats, target):
        seconds = cold(work, repeats)
        measured = f"{seconds:.3g} s, {seconds / unit:.0f} F"
        report.row(what, measured, f"{target} F", seconds <= target * unit)

    def picture(**keys):
        field = bs.source_field(BARRIER, bs.Wave(frequency=2200, **keys))
        field.at(PIXELS - 1.7, PIXELS[:, None] - 2)
        assert field.converged

    def diffuse():
        keys = {"frequency": [100, 5000], "bands": "third-octave", "angle": "diffuse"}
        assert bs.sweep(BARRIER, **keys, tolerance=1e-3, workers=1).converged.all()

    row("a beam, over 40 by 40 periods", lambda: picture(angle=20, beam=bs.Beam(0.4)), 3, 40)
    row("a line source, likewise", lambda: picture(source=(-0.5, 0.03)), 3, 40)
    row("diffuse transmission loss in 18 third-octave bands", diffuse, 1, 400)
