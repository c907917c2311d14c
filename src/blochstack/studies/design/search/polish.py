"""Improve one design's widths and shifts continuously, with SciPy's derivative-free COBYQA.

Each new cut has its own mesh, so the screen is slightly rough and differences make poor gradients.
"""

from typing import NamedTuple

import numpy as np

from blochstack.model.stack import Strip
from blochstack.studies.design.search.problem import COARSE, Problem
from blochstack.studies.design.space.choices import Range, bounds, wraps
from blochstack.studies.design.space.space import Design, Slot, Space, is_uniform, thickness_of

_FIRST_STEP, _LAST_STEP = 0.04, 1e-3  # in cells
_TRIALS_PER_VARIABLE = 25


class _Variable(NamedTuple):
    """The length ``axis`` of one strip, which is free from ``low`` to ``high``."""

    place: int
    axis: int
    start: float
    low: float
    high: float
    unit: float
    wraps: bool


class Polish:
    """``trials`` holds every design tried that is within the space, with its coarse costs.

    With ``between_steps``, lengths on a grid may move between its points too.
    """

    def __init__(self, problem: Problem, between_steps: bool) -> None:
        self._problem, self._between_steps = problem, between_steps
        self.trials: dict[Design, np.ndarray] = {}

    def improve(self, start: Design) -> None:
        from scipy.optimize import Bounds, LinearConstraint, minimize

        problem, variables = self._problem, self._variables(start)
        if not variables:
            return
        first, low, high, units = np.array([(v.start, v.low, v.high, v.unit) for v in variables]).T
        widening = units * [variable.axis == 0 for variable in variables]
        spare = problem.space.thickness_limit - thickness_of(start)
        # COBYQA may end a little outside a constraint, so it is told a slightly tighter one.
        limit = LinearConstraint(widening, ub=spare - 1e-7 * thickness_of(start))
        most = _TRIALS_PER_VARIABLE * len(variables) + 20
        scale = abs(problem.costs(COARSE, [start])[0, 0]) or 1.0

        def cost(steps: np.ndarray) -> float:
            lengths = np.clip(first + units * steps, low, high)
            design = _moved(problem.space, start, variables, lengths)
            costs = problem.costs(COARSE, [design])[0]
            if thickness_of(design) <= problem.space.thickness_limit:
                self.trials[design] = costs
            advance(1)
            return costs[0] / scale

        with problem.progress.task("polishing", most) as advance:
            minimize(
                cost,
                np.zeros(len(variables)),
                method="COBYQA",
                bounds=Bounds((low - first) / units, (high - first) / units),
                constraints=[limit] if np.isfinite(spare) and widening.any() else (),
                options={
                    "maxfev": most,
                    "initial_tr_radius": _FIRST_STEP,
                    "final_tr_radius": _LAST_STEP,
                },
            )

    def _variables(self, design: Design) -> list[_Variable]:
        space = self._problem.space
        found = []
        for place, (strip, slot) in enumerate(zip(design, _slots(space, design), strict=True)):
            lengths = zip(slot.lengths, space.lengths(strip), strict=True)
            for axis, (choice, (own, size)) in enumerate(lengths):
                low, high = bounds(choice, own, size)
                free = isinstance(choice, Range) or self._between_steps
                if not free or low == high or (axis and is_uniform(strip.cell)):
                    continue
                if wraps(choice):
                    low, high = own - size / 2, own + size / 2
                unit = size if wraps(choice) else min(size, 4 * (high - low))
                found.append(_Variable(place, axis, own, low, high, unit, wraps(choice)))
        return found


def _slots(space: Space, design: Design) -> tuple[Slot, ...]:
    """If strips shift separately, the slots in which all but this design's shifted strip rest."""

    def resting(strip: Strip, slot: Slot) -> bool:
        return is_uniform(strip.cell) or any(
            (own.cell, own.shift) == (strip.cell, strip.shift) for own in space.candidates(slot)
        )

    return max(
        space.arrangements(len(design)).values(),
        key=lambda slots: sum(
            s.shifts or resting(d, s) for d, s in zip(design, slots, strict=True)
        ),
    )


def _moved(space: Space, start: Design, variables: list[_Variable], values: np.ndarray) -> Design:
    lengths = [[own for own, _ in space.lengths(strip)] for strip in start]
    for variable, value in zip(variables, values.tolist(), strict=True):
        lengths[variable.place][variable.axis] = value % variable.unit if variable.wraps else value
    return tuple(space.strip(s.cell, *each) for s, each in zip(start, lengths, strict=True))
