"""The design search, from its arguments to its result."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.interpolation import band_interpolation_note
from blochstack.scattering.notes import model_notes
from blochstack.studies.design import limits
from blochstack.studies.design.journal import Journal
from blochstack.studies.design.objective import Goals
from blochstack.studies.design.progress import Progress
from blochstack.studies.design.result import DesignResult
from blochstack.studies.design.search.found import Found, Stopwatch
from blochstack.studies.design.search.grid import search_grid
from blochstack.studies.design.search.polish import Polish
from blochstack.studies.design.search.problem import Problem
from blochstack.studies.design.search.workload import Workload
from blochstack.studies.design.space.space import Space
from blochstack.studies.design.verification.candidates import verify_candidates
from blochstack.studies.design.waves import checked_waves
from blochstack.studies.parallel.progress import progress_lines
from blochstack.studies.parallel.workers import Workers

_BUDGET, _KEPT, _FRONT_POINTS = 2000, 3, 10
_SMALL_LANDSCAPE = 10_000_000  # designs, whose values are cheap to keep


def design(
    space: Space | Callable[..., Stack | Space],
    waves: Wave | Iterable[Wave] | Callable[..., Any],
    *,
    minimize: Any = None,
    maximize: Any = None,
    thickness_penalty: float = 0.0,
    search: str = "auto",
    budget: int | None = None,
    seed: int = 0,
    polish: bool | None = None,
    keep: int | None = None,
    misfit: float | None = None,
    landscape: bool | None = False,
    tolerance: float = 1e-4,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    parameters: Mapping[str, Any] | None = None,
    starts: int | None = None,
    min_feature: float | None = None,
    min_gap: float | None = None,
) -> DesignResult:
    """The best stacks of a space, for one wave or a band, each solved to ``tolerance``.

    ``minimize`` and ``maximize`` take an Objective, a quantity's name or a function of a batch.
    Two objectives between them give a Pareto front. The first is made worse by
    ``thickness_penalty`` for each unit of thickness.

    ``search`` is "grid", which tries every design, or "genetic", which tries ``budget`` of them;
    "auto" is genetic if the space is continuous or a budget is given. ``polish`` refines the best
    design's lengths continuously, by default in a continuous space. ``keep`` designs are
    returned, each with its sensitivity to an error of ``misfit`` (default: 1% of the period).
    ``landscape`` keeps every screened value of a grid; None does so if that is cheap.

    ``parameters`` maps names to Parameters, or to their two bounds. ``space``, and ``waves`` if you
    like, is then a function of them, which gives a Stack or a Space. They follow the gradient from
    so many ``starts``, and keep shapes ``min_feature`` thick and ``min_gap`` apart.

    ``workers`` local processes (default: one a core) do the work, or a Dask ``client``.
    ``progress`` bars show by default on a terminal. Ctrl-C returns the best so far. Work is kept in
    the folder ``checkpoint`` until the search ends, so the same call resumes one that was killed.
    """
    goals, watch = Goals.of(minimize, maximize, thickness_penalty), Stopwatch()
    front, tolerance = len(goals.goals) > 1, checks.tolerance(tolerance)
    limited = {"starts": starts, "min_feature": min_feature, "min_gap": min_gap}
    if parameters is not None:
        from blochstack.studies.design.parameters.arguments import design_parameters

        if landscape:
            raise InputError("landscape", "needs a grid; a search over parameters follows a path")
        wanted: dict[str, Any] = {
            "minimize": minimize,
            "maximize": maximize,
            "thickness_penalty": thickness_penalty,
        }
        how: dict[str, Any] = {"search": search, "budget": budget, "seed": seed, "polish": polish}
        arrange = partial(
            design, **wanted, **how, keep=1, tolerance=1e-2, workers=1, progress=False
        )
        return design_parameters(
            space,
            waves,
            parameters,
            goals,
            arrange,
            Workers(workers, client),
            **limited,  # type: ignore[arg-type]
            seed=seed,
            keep=keep,
            misfit=misfit,
            tolerance=tolerance,
            progress=progress,
            checkpoint=checkpoint,
        )
    if stray := [key for key, value in limited.items() if value is not None]:
        raise InputError(stray[0], "goes with parameters; drop it")
    if not isinstance(space, Space):
        raise InputError("space", f"must be a Space, not {space!r}")
    asked = search
    search = _chosen_search(space, search, budget, bool(landscape))
    budget = checks.count("budget", _BUDGET if budget is None else budget, 1, limits.BUDGET)
    seed = checks.count("seed", seed, 0, limits.SEED)
    keep = (_FRONT_POINTS if front else _KEPT) if keep is None else keep
    keep = checks.count("keep", keep, 1 + front, limits.KEPT)
    misfit = limits.checked_misfit(misfit, space.stack.period)
    if polish and front:
        raise InputError("polish", "is for one objective; drop it, or bound the thickness instead")
    incident = [wave.within(getattr(space.stack, wave.side)) for wave in checked_waves(waves)]
    journal = Journal(checkpoint, (space.description, incident, goals, tolerance))
    lines = progress_lines("searching", progress is not False)
    with single_threaded(), Workers(workers, client) as pool, lines, ExitStack() as cleanup:
        cleanup.push(journal.on_exit)
        problem = Problem(space, incident, goals, pool, Progress(progress), journal)
        if search == "genetic":
            from blochstack.studies.design.search.genetic import search_genetically

            found = search_genetically(problem, budget, seed)
            watch.lap("evolution")
        else:
            workload = Workload.of(problem, use_symmetry=not (landscape or goals.see_phases))
            workload.check(asked, pool.count)
            if landscape is None:
                landscape = not front and workload.designs <= _SMALL_LANDSCAPE
            found = search_grid(problem, landscape, watch)
        if polish or (polish is None and space.continuous and not front):
            _polish(Polish(problem, between_steps=bool(polish)), found)
            watch.lap("polish")
        winners = verify_candidates(problem, found, tolerance, keep, misfit, watch)
    omegas = [wave.omega for wave in incident]
    notes = [note for each in winners.best for note in model_notes(each.stack, omegas)]
    if not incident[0].is_average:
        notes += band_interpolation_note(
            winners.best[0].stack, omegas, incident.__getitem__, tolerance
        )
    notes += journal.notes
    journal.end(winners.interrupted)
    return DesignResult(
        objectives=tuple(goal.objective for goal in goals.goals),
        search=search,
        evaluated=found.evaluated,
        computed=found.computed,
        converged=not winners.notes,
        misfit=misfit,
        seconds=watch.seconds,
        landscape=found.landscape,
        **winners._replace(notes=(*winners.notes, *dict.fromkeys(notes)))._asdict(),
    )


def _chosen_search(space: Space, search: str, budget: int | None, landscape: bool) -> str:
    if checks.choice("search", search, limits.SEARCHES) == "auto":
        search = "genetic" if space.continuous or budget is not None else "grid"
    if search == "grid" and space.continuous:
        raise InputError("search", 'cannot list a continuous range; use "genetic", or give values')
    if search == "grid" and budget is not None:
        raise InputError("budget", "is for the genetic search; a grid tries every design")
    if search == "genetic" and landscape:
        raise InputError("landscape", "needs a grid; the genetic search tries only some designs")
    return search


def _polish(polish: Polish, found: Found) -> None:
    """Add the polished form of the best design to what was found."""
    if found.interrupted or not found.designs:
        return
    leader = int(found.costs[:, 0].argmin())
    try:
        polish.improve(found.designs[leader])
    except KeyboardInterrupt:
        found.interrupted = True
    found.evaluated += len(polish.trials)
    found.computed += len(polish.trials)
    if polish.trials:
        best = min(polish.trials, key=lambda design: polish.trials[design][0])
        found.polished[best] = polish.trials[best]
