"""Prepare the leaders of a search for verification: drop repeats, and divide up a front."""

from collections.abc import Iterator

import numpy as np

from blochstack.model.exterior import crystal
from blochstack.model.stack import Strip
from blochstack.studies.design.search.leaders import lags
from blochstack.studies.design.search.problem import Problem
from blochstack.studies.design.space.space import Design, Space, is_uniform

_STEPS = 10**7  # in a cell: shifts that are closer than one of these are the same


def identity(space: Space, design: Design) -> tuple:
    """Equal for designs that differ by whole cells, or by a common y-shift, and in nothing else."""
    first = next((strip for strip in design if not is_uniform(strip.cell)), None)
    anchor = first.shift[1:] if first and not crystal(space.stack) else (0.0, 0.0)

    def steps(strip: Strip) -> Iterator[int]:
        _, (shift_x, length), *lateral = space.lengths(strip)
        steps_x = round(shift_x / length * _STEPS)
        # In a skewed lattice, a shift of a whole cell along x also moves the shapes along y.
        yield steps_x if strip.cell.skew else steps_x % _STEPS
        for (shift, period), origin in zip(lateral, anchor, strict=False):
            yield (
                0 if is_uniform(strip.cell) else round((shift - origin) / period * _STEPS) % _STEPS
            )

    return tuple((strip.cell, strip.width, *steps(strip)) for strip in design)


def distinct(
    problem: Problem, designs: list[Design], costs: np.ndarray
) -> tuple[list[Design], np.ndarray]:
    """The designs and their costs, best first. Of equivalent ones, the least shifted stays."""
    groups: dict[tuple, list[int]] = {}
    for index in sorted(
        range(len(designs)), key=lambda i: [abs(s.lateral_shift) for s in designs[i]]
    ):
        kept = groups.setdefault(identity(problem.space, designs[index]), [])
        if not any(
            not problem.goals.see_phases or np.allclose(costs[i], costs[index], 1e-6, 1e-12)
            for i in kept
        ):
            kept.append(index)
    order = sorted((i for kept in groups.values() for i in kept), key=lambda i: (costs[i, 0], i))
    return [designs[i] for i in order], costs[order]


def caps(costs: np.ndarray, most: int) -> list[float]:
    """Bounds on the second cost, spread along the front; the best design under each is on it.

    They follow every step of the front if it has no more than ``most``. The last is infinite.
    """
    if costs.shape[1] == 1:
        return [np.inf]
    front = costs[lags(costs) <= 0]
    _, firsts = np.unique(front[:, 1].round(12 - _magnitude(front[:, 1])), return_index=True)
    front = front[firsts]
    if len(front) > most:
        spans = np.maximum(np.ptp(front, axis=0), 1e-300)
        travelled = np.cumsum([0, *np.hypot(*(np.diff(front, axis=0) / spans).T)])
        wanted = np.linspace(0, travelled[-1], most)
        front = front[np.unique(abs(travelled - wanted[:, None]).argmin(1))]
    return [*(front[:-1, 1] + 1e-10 * abs(front[:-1, 1])).tolist(), np.inf]


def _magnitude(values: np.ndarray) -> int:
    return int(np.log10(max(abs(values).max(), 1e-200)))
