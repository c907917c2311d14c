"""The fields of seeded line sources, against those with source and receiver exchanged."""

from benchmarks.harness import Report
from benchmarks.seeded import run_seeds, seeds
from tests.random_sources import compared


def run(report: Report) -> None:
    chosen, found = seeds(30), []
    for seed, each in zip(chosen, run_seeds(compared, chosen), strict=True):
        found.append(each)
        if not each.converged or each.miss > each.estimate:
            print(f"seed {seed}: {each}", flush=True)
    report.heading(f"{len(found)} line sources")
    misses = [each.miss for each in found if each.converged]
    report.row("converged", f"{len(misses)}")
    report.row("largest error, over the tolerance", f"{max(misses):.2f}", "1", max(misses) <= 1)
