"""Design searches whose best design often rests on a sharp resonance, against brute force."""

from benchmarks.harness import Report
from benchmarks.seeded import count_faults, run_seeds, seeds, show_if_amiss
from tests.random_spaces import check_design


def run(report: Report) -> None:
    verdicts = [show_if_amiss(verdict) for verdict in run_seeds(check_design, seeds(70))]
    report.heading(f"{len(verdicts)} design searches")
    count_faults(report, verdicts, energy=False)
