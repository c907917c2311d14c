"""What the accuracy benchmarks share: running seeds on every core, and counting their faults."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from benchmarks.harness import Report
from tests.verdicts import Verdict


def seeds(count: int) -> range:
    """The first so many, unless the variable SEEDS=a:b chooses others."""
    return range(*map(int, os.environ.get("SEEDS", f"0:{count}").split(":")))


def run_seeds(check: Callable, chosen: range) -> Iterator:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        yield from pool.map(check, chosen)


def show_if_amiss(verdict: Verdict) -> Verdict:
    if verdict.faults or not verdict.converged:
        print(verdict, flush=True)
    return verdict


def count_faults(report: Report, verdicts: Sequence[Verdict], *, energy: bool = True) -> None:
    faults = {"crashes": "crashed", "converged, but over the tolerance": "WRONG"}
    if energy:
        faults["R + T − 1 over the estimate"] = "creates energy"
    for what, fault in faults.items():
        count = sum(fault in verdict.faults for verdict in verdicts)
        report.row(what, f"{count}", "none", not count)
    unjudged = sum(v.converged and not v.judged and not np.isnan(v.error) for v in verdicts)
    report.row(
        "converged, but the reference's doubt is over a third of the tolerance", f"{unjudged}"
    )
    report.row("converged", f"{np.mean([verdict.converged for verdict in verdicts]):.1%}")


def rate_estimates(report: Report, verdicts: Sequence[Verdict]) -> None:
    """How often a fair request is met, and how the estimates compare with the errors."""
    if fair := [v.converged for v in verdicts if v.tolerance >= 1e-6 and v.quality <= 1e5]:
        what = f"converged at 1e-6 or looser, with no Q over 1e5 (of {len(fair)})"
        report.row(what, f"{np.mean(fair):.1%}", "99%", np.mean(fair) >= 0.99)
    # A reference cannot judge an error as small as its own.
    if ratios := [v.estimate / v.error for v in verdicts if v.converged and v.error > 3 * v.doubt]:
        spread = np.percentile(ratios, [0, 1, 5, 25, 50, 75, 95])
        what = f"estimate / error at 0, 1, 5, 25, 50, 75, 95% (of {len(ratios)})"
        report.row(what, ", ".join(f"{ratio:.3g}" for ratio in spread))
