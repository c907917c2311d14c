"""Random stacks by the default method at 1e-4, against full field at 1e-6 with another seam."""

import os

import numpy as np

import blochstack as bs
from benchmarks.harness import Report
from blochstack.studies.parallel.workers import Workers
from tests.random_stacks import random_problem

TOLERANCE = 1e-4
SEEDS = range(*map(int, os.environ.get("SEEDS", "0:300").split(":")))


def compare(_, seed):
    """The true error, its estimate, and the doubt in the reference; NaN after a crash."""
    stack, wave = random_problem(seed, elastic="ELASTIC" in os.environ)
    try:
        result = bs.solve(stack, wave, tolerance=TOLERANCE)
        truth = bs.solve(stack, wave, tolerance=1e-6, method="full-field")
    except Exception as error:
        print(f"seed {seed}: {error!r}", flush=True)
        return np.nan, np.nan, np.nan
    found = result.difference(truth), result.error_estimate, truth.error_estimate
    if not (result.converged and truth.converged) or found[0] > found[1] + found[2]:
        print(f"seed {seed}: error, estimate, doubt {found}", flush=True)
    return found


def run(report: Report) -> None:
    with Workers() as workers:
        rows = [row for _, row in workers.map_unordered(compare, SEEDS, None)]
    errors, estimates, doubts = np.array(rows).T
    crashed, converged = np.isnan(errors), estimates <= TOLERANCE
    false = converged & (errors > TOLERANCE)
    # The reference cannot judge an error as small as its own.
    judged = converged & (errors > doubts)
    ratios = estimates[judged] / errors[judged]
    median = np.median(estimates[converged] / errors[converged].clip(1e-300))
    report.heading(f"{len(SEEDS)} random stacks at a tolerance of 1e-4")
    report.row("crashes", f"{crashed.sum()}", "none", not crashed.any())
    report.row("converged", f"{converged.mean():.1%}", "99%", converged.mean() >= 0.99)
    report.row("converged, but over the tolerance", f"{false.sum()}", "none", not false.any())
    report.row("estimate / error, median", f"{median:.1f}", "at most 10", median <= 10)
    report.row("references that met 1e-6", f"{(doubts <= 1e-6).sum()}")
    spread = np.percentile(errors[converged], [5, 25, 50, 75, 95, 100])
    report.row("error at 5, 25, 50, 75, 95, 100%", ", ".join(f"{e:.1e}" for e in spread))
    spread = np.percentile(ratios, [0, 5, 25, 50, 75, 95])
    what = f"estimate / error at 0, 5, 25, 50, 75, 95% ({judged.sum()} above the reference's doubt)"
    report.row(what, ", ".join(f"{ratio:.1f}" for ratio in spread))
