"""How much a design's value moves when a strip is made or placed slightly wrong."""

from collections.abc import Sequence
from itertools import chain, compress, product

import numpy as np

from blochstack.scattering.partition.planner import costly_slabs
from blochstack.studies.design.screening.screen import cutout_of
from blochstack.studies.design.screening.whole import can_be_solved_apart
from blochstack.studies.design.search.problem import FINE, Problem
from blochstack.studies.design.space.space import Design, Space


def sensitivities(problem: Problem, designs: Sequence[Design], misfit: float) -> list[np.ndarray]:
    """For each design, the larger change (strip, length) of its first value for ± ``misfit``.

    The lengths are the width and the two shifts. These are differences on the fine screen, whose
    error mostly cancels in them.
    """
    groups = [[design, *_neighbours(problem.space, design, misfit)] for design in designs]
    cheap = np.concatenate([_share_meshes(problem, group) for group in groups])
    values = np.full(len(cheap), np.nan)
    values[cheap] = problem.screened(FINE, list(compress(chain(*groups), cheap)))[:, 0]
    ends = np.cumsum([len(group) for group in groups])[:-1]
    return [
        abs(each[1:] - each[0]).reshape(-1, len(problem.space.names), 2).max(2)
        for each in np.split(values, ends)
    ]


def _share_meshes(problem: Problem, designs: list[Design]) -> list[bool]:
    """Which need no three-dimensional mesh but those of the first. Each would take minutes."""
    space = problem.space
    cutouts = {cutout_of(strip) for design in designs for strip in design}
    if not space.stack.period_z or can_be_solved_apart(
        space.stack, cutouts, problem.illumination.waves
    ):
        return [True] * len(designs)
    slabs = [costly_slabs(space.stack_of(design)) for design in designs]
    return [each <= slabs[0] for each in slabs]


def _neighbours(space: Space, design: Design, misfit: float) -> list[Design]:
    found = []
    for (place, strip), axis, sign in product(enumerate(design), range(len(space.names)), (-1, 1)):
        lengths = [own for own, _ in space.lengths(strip)]
        lengths[axis] += sign * (min(misfit, lengths[0] / 2) if axis == 0 else misfit)
        found.append((*design[:place], space.strip(strip.cell, *lengths), *design[place + 1 :]))
    return found
