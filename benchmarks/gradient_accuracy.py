"""Adjoint gradients against central differences of whole solves, on seeded stacks."""

import numpy as np

from benchmarks.harness import Report
from benchmarks.seeded import run_seeds, seeds
from tests.random_gradients import compared


def run(report: Report) -> None:
    chosen, found = seeds(100), []
    for seed, each in zip(chosen, run_seeds(compared, chosen), strict=True):
        found.append(each)
        if not (each.converged and each.miss <= min(1e-4, each.estimate)):
            print(f"seed {seed}: {each}", flush=True)
    report.heading(f"{len(found)} stacks, with {sum(each.count for each in found):,} parameters")
    misses = np.array([each.miss for each in found if each.converged])
    report.row("converged", f"{len(misses)}")
    report.row("median difference, over the gradient's norm", f"{np.median(misses):.1e}")
    report.row("largest", f"{misses.max():.1e}", "1e-4", misses.max() <= 1e-4)
    under = sum(each.converged and each.miss > each.estimate for each in found)
    report.row("differences over the estimate", f"{under}", "none", not under)
