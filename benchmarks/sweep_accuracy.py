"""Sweeps over tables, resonances and Rayleigh anomalies, judged point by point."""

import numpy as np

from benchmarks.harness import Report
from benchmarks.seeded import count_faults, rate_estimates, run_seeds, seeds
from tests.random_sweeps import check_sweep


def run(report: Report) -> None:
    chosen, points = seeds(130), []
    for verdicts in run_seeds(check_sweep, chosen):
        points += verdicts
        if amiss := [v for v in verdicts if v.faults or not v.converged]:
            worst = max(amiss, key=lambda v: (v.wrong, bool(v.faults), np.nan_to_num(v.error)))
            print(f"{worst} (the worst of {len(amiss)} in {len(verdicts)} points)", flush=True)
    report.heading(f"{len(chosen)} sweeps, with {len(points)} points")
    wrong = {point.seed for point in points if point.wrong}
    report.row("sweeps with a wrong point", f"{len(wrong)}", "none", not wrong)
    report.row("points with a reference", f"{sum(not np.isnan(p.error) for p in points)}")
    count_faults(report, points)
    rate_estimates(report, points)
