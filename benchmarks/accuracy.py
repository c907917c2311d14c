"""Single solves at 1e-2 to 1e-8, in every physics and on resonances, against better references."""

from benchmarks.harness import Report
from benchmarks.seeded import count_faults, rate_estimates, run_seeds, seeds, show_if_amiss
from tests.random_solves import check_solve


def run(report: Report) -> None:
    verdicts = [show_if_amiss(verdict) for verdict in run_seeds(check_solve, seeds(1400))]
    resonant = sum(verdict.quality > 0 for verdict in verdicts)
    report.heading(f"{len(verdicts)} single solves, {resonant} of them on resonances")
    count_faults(report, verdicts)
    rate_estimates(report, verdicts)
