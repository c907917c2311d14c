"""Seeded stacks with two periods, each against a finer answer on other meshes."""

from benchmarks.harness import Report
from benchmarks.seeded import count_faults, run_seeds, seeds, show_if_amiss
from tests.random_sheets import judged


def run(report: Report) -> None:
    verdicts = [show_if_amiss(each) for each in run_seeds(judged, seeds(50))]
    report.heading(f"{len(verdicts)} stacks of sheets, at 1e-3")
    count_faults(report, verdicts)
    ratios = [v.estimate / v.error for v in verdicts if v.converged and v.error > 1e-12]
    report.row("least estimate over error, where the error is measurable", f"{min(ratios):.2g}")
