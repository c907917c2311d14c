"""How much a design's value moves when a strip is made or placed slightly wrong."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from blochstack.studies.design.search.problem import FINE, Problem
from blochstack.studies.design.space.space import Design, Space


def sensitivities(problem: Problem, designs: Sequence[Design], misfit: float) -> list[np.ndarray]:
    """For each design, the larger change (strip, length) of its first value for ± ``misfit``.

    The lengths are the width and the two shifts. These are differences on the fine screen, whose
    error mostly cancels in them.
    """
    groups = [[design, *_neighbours(problem.space, design, misfit)] for design in designs]
    values = problem.screened(FINE, [design for group in groups for design in group])[:, 0]
    ends = np.cumsum([len(group) for group in groups])[:-1]
    return [abs(each[1:] - each[0]).reshape(-1, 3, 2).max(2) for each in np.split(values, ends)]


def _neighbours(space: Space, design: Design, misfit: float) -> list[Design]:
    found = []
    for (place, strip), axis, sign in product(enumerate(design), range(3), (-1, 1)):
        lengths = [own for own, _ in space.lengths(strip)]
        lengths[axis] += sign * (min(misfit, lengths[0] / 2) if axis == 0 else misfit)
        found.append((*design[:place], space.strip(strip.cell, *lengths), *design[place + 1 :]))
    return found
