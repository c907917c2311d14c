"""A search over parameters, from its arguments to its result."""

import math
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.notes import model_notes
from blochstack.studies.design import limits
from blochstack.studies.design.journal import Journal
from blochstack.studies.design.objective import Goals
from blochstack.studies.design.parameters.clearances import Clearances
from blochstack.studies.design.parameters.finish import Finisher
from blochstack.studies.design.parameters.model import Model
from blochstack.studies.design.parameters.parameter import ParameterBox
from blochstack.studies.design.parameters.run import search_parameters
from blochstack.studies.design.parameters.starts import Search
from blochstack.studies.design.progress import Progress
from blochstack.studies.design.result import DesignResult
from blochstack.studies.design.search.problem import Problem
from blochstack.studies.design.space.space import LENGTHS, Space
from blochstack.studies.design.waves import checked_waves
from blochstack.studies.parallel.progress import progress_lines
from blochstack.studies.parallel.workers import Workers

_STARTS, _KEPT = 4, 2


def design_parameters(
    make: Any,
    waves: Any,
    parameters: Mapping[str, Any],
    goals: Goals,
    arrange: Callable,
    workers: Workers,
    *,
    starts: int | None,
    min_feature: float | None,
    min_gap: float | None,
    seed: int,
    keep: int | None,
    misfit: float | None,
    tolerance: float,
    progress: bool | None,
    checkpoint: Any,
) -> DesignResult:
    """The arguments are those of ``design``.

    ``arrange(space, waves)`` is the search over a Space's own choices, at fixed parameters.
    """
    if not callable(make):
        raise InputError("space", "must be a function of the parameters, giving a Stack or a Space")
    if len(goals.goals) > 1:
        raise InputError("parameters", "are for one objective; bound the thickness or penalise it")
    waves = waves if callable(waves) else checked_waves(waves)
    box = ParameterBox(parameters)
    model = Model(make, waves, box)
    values = box.values(box.start)
    stack, incident = model.describe(values)
    space = model.space(values)
    _check_goal(space or stack, incident, goals, workers)
    _check_effects(model, values, space)
    feature = 0.0 if min_feature is None else checks.positive("min_feature", min_feature)
    gap = 0.0 if min_gap is None else checks.positive("min_gap", min_gap)
    clearances = Clearances(stack, feature, gap, space.thickness_limit if space else math.inf)
    search = Search(model, goals, clearances, checks.count("seed", seed, 0, limits.SEED), arrange)
    misfit = limits.checked_misfit(misfit, stack.period)
    starts = checks.count("starts", _STARTS if starts is None else starts, 1, limits.STARTS)
    keep = checks.count("keep", _KEPT if keep is None else keep, 1, limits.KEPT)
    journal = Journal(checkpoint, (make, incident, box.parameters, goals, feature, gap, seed))
    lines = progress_lines("searching", progress is not False)
    with single_threaded(), workers, lines, ExitStack() as cleanup:
        cleanup.push(journal.on_exit)
        finisher = Finisher(search, tolerance, misfit)
        result = search_parameters(finisher, starts, keep, workers, Progress(progress), journal)
    if clearances.left_free:
        free = f"min_gap left free {clearances.left_free} pair(s) of shapes that touch at the start"
        result = replace(result, notes=(*result.notes, free))
    notes = *model_notes(result.winner.stack, [wave.omega for wave in incident]), *journal.notes
    journal.end(result.interrupted)
    return replace(result, notes=(*result.notes, *notes))


def _check_effects(model: Model, values: np.ndarray, space: Space | None) -> None:
    """Each parameter must change something, and not a length that the space then replaces."""
    box, base = model.box, model.describe(values)
    steps = 1e-6 * (box.high - box.low) * np.where(box.start < 0.5, 1, -1)
    for name, step in zip(box.names, np.diag(steps), strict=True):
        try:
            moved = model.describe(values + step)
        except InputError:
            continue
        if moved == base:
            raise InputError(f"parameters.{name}", "changes nothing in the problem; drop it")
        for place, pair in enumerate(zip(base.stack.strips, moved.stack.strips, strict=False)):
            slots = () if space is None else space.slots
            slots = slots[place : place + 1] if space and space.order == "fixed" else slots
            for index, (old, new) in enumerate(
                zip(*((s.width, *s.shift) for s in pair), strict=True)
            ):
                if old != new and any(slot.lengths[index] is not None for slot in slots):
                    problem = (
                        f"moves a strip's {LENGTHS[index]}, which the search sets too; keep one"
                    )
                    raise InputError(f"parameters.{name}", problem)


def _check_goal(made: Any, waves: Any, goals: Goals, workers: Workers) -> None:
    """As for any search. A bare interface has no space, and its objective needs no checking."""
    goals.goals[0].objective.check_for(len(waves))
    if isinstance(made, Space) or made.strips:
        space = made if isinstance(made, Space) else Space(made)
        Problem(space, waves, goals, workers, Progress(False))
