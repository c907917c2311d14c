"""A search over parameters: seeded starts in parallel, and then the best of them verified."""

import math

import numpy as np

from blochstack.model.errors import InputError
from blochstack.studies.design.journal import Journal
from blochstack.studies.design.parameters.descent import Point
from blochstack.studies.design.parameters.finish import Finisher
from blochstack.studies.design.parameters.model import alike
from blochstack.studies.design.parameters.starts import Search
from blochstack.studies.design.progress import Progress
from blochstack.studies.design.result import DesignResult
from blochstack.studies.design.search.found import Stopwatch
from blochstack.studies.parallel.workers import Workers

_SAME_POINT = 0.03  # of the box


def search_parameters(
    finisher: Finisher,
    starts: int,
    keep: int,
    workers: Workers,
    progress: Progress,
    journal: Journal,
) -> DesignResult:
    search, watch = finisher.search, Stopwatch()
    ends, interrupted = _run_starts(search, starts, workers, progress, journal)
    watch.lap("descent")
    leaders: list[Point] = []
    for point, _ in sorted(ends.values(), key=lambda end: end[0].cost):
        if (
            point.cost < math.inf
            and len(leaders) < keep
            and not any(_same(point, p) for p in leaders)
        ):
            leaders.append(point)
    if not leaders:
        raise InputError(
            "parameters",
            "gave no design that can be solved and meets the constraints; widen their ranges, or "
            "ease min_feature, min_gap or max_thickness",
        )
    finished = []
    with progress.task("verifying", len(leaders)) as advance:
        for _, found in workers.map_unordered(Finisher.finish, leaders, finisher):
            finished.append(found)
            advance(1)
    watch.lap("verification")
    objective, sign, _ = search.goals.goals[0]
    finished.sort(
        key=lambda each: (
            np.nan_to_num(sign * each[0].score, nan=np.inf),
            *each[0].parameters.values(),
        )
    )
    best = tuple(winner for winner, _ in finished)
    faults = ["the search was interrupted"] * interrupted
    if not all(winner.converged for winner in best):
        faults.append("some of the best designs missed the tolerance")
    local = f"this optimum is local: the best of {len(ends)} start(s), and more may find a better"
    count = sum(len(history) for _, history in ends.values())
    return DesignResult(
        best=best,
        objectives=(objective,),
        search="gradient",
        evaluated=count,
        computed=count,
        verified=len(best),
        doubt=math.nan,
        converged=not faults,
        interrupted=interrupted,
        misfit=finisher.misfit,
        notes=(*faults, local, *finished[0][1]),
        seconds=watch.seconds,
        landscape=None,
        history=tuple(sign * np.array(ends[number][1]) for number in sorted(ends)),
    )


def _run_starts(
    search: Search, starts: int, workers: Workers, progress: Progress, journal: Journal
) -> tuple[dict[int, tuple[Point, list[float]]], bool]:
    """Each start's end and history; and whether they were interrupted."""
    ends = {}
    for number in range(starts):
        if record := journal.get(f"start {number}"):
            z, cost, rows, errors, settled, history = record
            ends[number] = (
                Point(z, cost, rows if len(rows) else None, errors, settled),
                history.tolist(),
            )
    missing = [number for number in range(starts) if number not in ends]
    try:
        with progress.task("starts", len(missing)) as advance:
            for index, (point, history) in workers.map_unordered(Search.start, missing, search):
                ends[missing[index]] = point, history
                rows = [] if point.arrangement is None else point.arrangement
                record = [point.z, point.cost, rows, point.errors, point.settled, history]
                journal.put({f"start {missing[index]}": record})
                advance(1)
    except KeyboardInterrupt:
        if not ends:
            raise
        return ends, True
    return ends, False


def _same(one: Point, other: Point) -> bool:
    near = bool(abs(one.z - other.z).max() < _SAME_POINT)
    return near and alike(one.arrangement, other.arrangement)
