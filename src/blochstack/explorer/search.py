"""A case's design search, as a run of ever better cases."""

import time
from collections.abc import Callable
from typing import NamedTuple

from blochstack.io.case.overrides import written_at
from blochstack.io.case.reading import Case
from blochstack.io.design.reading import as_design_keys, read_design
from blochstack.io.design.writing import winning_case
from blochstack.numerics.pulse import pulse
from blochstack.plots.scales import Scales
from blochstack.studies.design.progress import Leader, watching
from blochstack.studies.design.result import Winner
from blochstack.studies.design.run import design


class Improvement(NamedTuple):
    """The best ``case`` after so many ``seconds``. Only the last has a ``verdict``."""

    seconds: float
    score: float
    case: Case
    verdict: str = ""


def run_search(case: Case, tolerance: float, show: Callable[[Improvement], None]) -> None:
    """Each case keeps the [design] table. ``show`` gets no more than a third of the time."""
    arguments, began = read_design(case), time.monotonic()
    least, due, waiting = float("inf"), began, list[Leader]()

    def step(best: Leader | Winner, verdict: str = "") -> Improvement:
        table = {"design": written_at(case._document, "design")}
        found = winning_case(case, arguments, best).with_values(table)
        return Improvement(time.monotonic() - began, best.score, found, verdict)

    def watch(leader: Leader) -> None:
        nonlocal least, due
        pulse()
        # A search over parameters runs lesser searches over the strips.
        if leader.cost < least and bool(leader.parameters) == ("parameters" in arguments):
            least, waiting[:] = leader.cost, [leader]
        if waiting and (now := time.monotonic()) >= due:
            show(step(waiting.pop()))
            due = now + 3 * (time.monotonic() - now)

    with as_design_keys(), watching(watch):
        result = design(**arguments, tolerance=tolerance, workers=1, progress=False)
    best, waves = result.winner, Scales(case).waves_text(case.waves)
    verdict = (
        f"The best of {result.evaluated:,} in the space of [design] has "
        f"{result.objectives[0].label} {best.value:.6g} ± {best.error_estimate:.0e}, for {waves}. "
        "If yours lay outside that space and was better, undo."
    )
    kind = "Note" if result.converged else "Warning"
    doubts = "".join(f" {kind}: {note.rstrip('.')}." for note in result.notes)
    show(step(best, verdict + doubts))
