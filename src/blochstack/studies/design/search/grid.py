"""The exhaustive search."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from blochstack.model.errors import InputError
from blochstack.scattering.partition.strips import Cutout
from blochstack.scattering.pieces.queries import groups
from blochstack.studies.design import limits
from blochstack.studies.design.screening.product import Product
from blochstack.studies.design.screening.whole import can_be_solved_apart
from blochstack.studies.design.search.found import Found, Pool, Stopwatch
from blochstack.studies.design.search.problem import COARSE, Problem
from blochstack.studies.design.search.samples import face_numbers
from blochstack.studies.design.search.tally import Tally
from blochstack.studies.design.search.tiles import GridScreen, Tile, WholeGrid
from blochstack.studies.design.search.workload import SMALLEST_PRODUCT
from blochstack.studies.design.space.families import DesignFamily, families_of
from blochstack.studies.design.space.space import Design, Space, lateral_parts


def search_grid(problem: Problem, with_landscape: bool, watch: Stopwatch) -> Found:
    space, goals = problem.space, problem.goals
    families, cutouts = families_of(space, use_symmetry=not goals.see_phases)
    sizes = [math.prod(family.shape) for family in families]
    if with_landscape and sum(sizes) > limits.LANDSCAPE:
        raise InputError(
            "landscape",
            f"would hold {sum(sizes):,} values, past the limit of {limits.LANDSCAPE:,}; "
            "fix some strips, or drop it",
        )
    tally = Tally(problem.journal, len(goals.goals), sizes, with_landscape)
    interrupted = False
    grid = None if tally.finished else _grid(problem, families, cutouts, with_landscape)
    watch.lap("strips")
    try:
        if grid:
            _screen_tiles(
                problem, grid, tally, sum(sizes), partial(_Designs, space, families, cutouts)
            )
    except KeyboardInterrupt:
        if not len(tally.leaders.costs):
            raise
        interrupted = True
    leaders = tally.leaders
    watch.lap("cascade")
    order = np.lexsort((*leaders.labels.T[::-1], leaders.costs[:, 0]))
    designs = _Designs(space, families, cutouts, leaders.labels[order])
    evaluated = round(tally.covered) if interrupted else sum(sizes)
    labels = [designs.labels]
    if np.isfinite(leaders.cutoff):  # some junctions may be in none of the leaders
        faces = face_numbers(cutouts, space.stack.period)
        labels += [_every_junction(index, family, faces) for index, family in enumerate(families)]
    pooled = replace(designs, labels=np.concatenate(labels))
    counts = evaluated, tally.computed, interrupted
    pool = Pool(pooled, pooled.kinds(), cutouts)
    found = Found(designs, leaders.costs[order], leaders.cutoff, *counts, pool, exhaustive=True)
    if with_landscape:
        from blochstack.studies.design.search.landscape import landscape_of

        found.landscape = landscape_of(space, goals, families, tally.landscape)
    return found


def _screen_tiles(
    problem: Problem,
    grid: GridScreen | WholeGrid,
    tally: Tally,
    total: int,
    designs: Callable[[np.ndarray], Sequence[Design]],
) -> None:
    pending: dict[int, tuple[int, int, float]] = {}

    def tiles() -> Iterator[Tile]:
        done = set(tally.tiles)
        rest = (each for each in enumerate(grid.tiles()) if each[0] not in done)
        for index, (number, (tile, share)) in enumerate(rest):
            pending[index] = number, tile.family, share
            yield tile

    with problem.progress.task("screening", total) as advance:
        advance(round(tally.covered))
        for index, screened in problem.workers.map_unordered(type(grid).screen, tiles(), grid):
            number, family, share = pending.pop(index)
            tally.add(number, family, share, screened)
            advance(round(share))
            problem.announce(screened.leaders.costs, designs(screened.leaders.labels))
    tally.finish()


def _grid(
    problem: Problem, families: list[DesignFamily], cutouts: list[Cutout], everything: bool
) -> GridScreen | WholeGrid:
    space = problem.space
    widths = np.array([cutout.width for cutout in cutouts])
    common = families, widths, problem.goals, space.thickness_limit, everything
    if not can_be_solved_apart(space.stack, cutouts, problem.illumination.waves):
        return WholeGrid(*common, cutouts, problem.whole_stacks(COARSE))
    screen = problem.screen(COARSE, cutouts)
    screen.prepare(cutouts)
    strips, product = [screen.strip(cutout) for cutout in cutouts], None
    products = [math.prod(family.shape[1:]) >= SMALLEST_PRODUCT for family in families]
    if problem.goals.energy_strip is None and any(products):
        matrices = [strip.smatrix for strip in strips]
        product = Product(matrices, screen.ends, screen.shift_rates, space.stack.periods)
    return GridScreen(
        *common,
        strips=[] if product and all(products) else strips,
        product=product,
        ends=screen.ends,
        shift_rates=screen.shift_rates,
        mirrored=screen.mirrored,
    )


def _every_junction(index: int, family: DesignFamily, faces: np.ndarray) -> np.ndarray:
    """Labels (design, 2) of designs that have each pair of faces which can meet in this family."""
    numbers = []
    last = len(family.stages) - 1
    for before, after in ((j, min(j + 1, last)) for j in range(last + 1)):
        pairs = family.orderings[:, before] * 256.0 + family.orderings[:, after]  # each is a byte
        _, orderings = np.unique(pairs, return_index=True)
        for ordering in orderings.tolist():
            picks: list[np.ndarray] = [np.zeros(1, dtype=int)] * (last + 1)
            for j in {before, after}:
                own = faces[family.stages[j].kinds[family.orderings[ordering, j]]]
                picks[j] = np.union1d(*(np.unique(side, return_index=True)[1] for side in own.T))
            picks[after] = picks[after][:, None]
            numbers.append(np.ravel_multi_index((ordering, *picks), family.shape).ravel())
    return np.column_stack(np.broadcast_arrays(index, np.concatenate(numbers)))


@dataclass
class _Designs(Sequence[Design]):
    """The designs with these ``labels`` (design, 2), each built only when it is asked for."""

    space: Space
    families: list[DesignFamily]
    cutouts: list[Cutout]
    labels: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)

    def kinds(self) -> np.ndarray:
        """The numbers (design, strip) of their cutouts, and −1 past the last."""
        found = np.full((len(self), self.space.counts[-1]), -1)
        for index, rows in groups(self.labels[:, 0]):
            family = self.families[index]
            orderings, *picks = np.unravel_index(self.labels[rows, 1], family.shape)
            for j, stage in enumerate(family.stages):
                found[rows, j] = stage.kinds[family.orderings[orderings, j], picks[j]]
        return found

    def __getitem__(self, index: Any) -> Any:
        which, number = self.labels[index].tolist()
        family = self.families[which]
        strips = []
        ordering, *picks = np.unravel_index(number, family.shape)
        for stage, *at in zip(family.stages, family.orderings[ordering], picks, strict=True):
            cell, width, shift_x = self.cutouts[stage.kinds.item(*at)]
            strips.append(
                self.space.strip(cell, width, shift_x, *lateral_parts(stage.shifts_y.item(*at)))
            )
        return tuple(strips)
