"""Split a grid into tiles of bounded size, and screen one tile. This runs on the workers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blochstack.model.stack import Strip
from blochstack.scattering.partition.strips import Cutout
from blochstack.scattering.pieces.piece import Piece
from blochstack.studies.design.batch import Batch
from blochstack.studies.design.objective import Goals
from blochstack.studies.design.screening.chain import ListCascade, energy_place
from blochstack.studies.design.screening.ends import Ends
from blochstack.studies.design.screening.product import Options, Product, middle_of
from blochstack.studies.design.screening.whole import DESIGNS_IN_A_TASK, WholeStacks
from blochstack.studies.design.search.leaders import Leaders, leading
from blochstack.studies.design.search.workload import SMALLEST_PRODUCT
from blochstack.studies.design.space.families import DesignFamily
from blochstack.studies.design.space.space import lateral_parts

_MOST_OUTPUTS = 1 << 20  # numbers that one tile gives
_MOST_COMPOSED = 1 << 14  # prefixes and suffixes in one tile, over all its waves
_MOST_LISTED = 1 << 13  # designs in a tile that is cascaded at full size, over all its waves


class Tile(NamedTuple):
    """``picks`` lists the options of each slot for one ordering; or else a run of ``numbers``."""

    family: int
    ordering: int = 0
    picks: tuple[np.ndarray, ...] = ()
    numbers: range = range(0)


class Screened(NamedTuple):
    """Leaders are labelled (family, number). The last two fields are only for a landscape."""

    leaders: Leaders
    computed: int
    numbers: np.ndarray | None
    values: np.ndarray | None


@dataclass(frozen=True)
class _Grid:
    """``widths`` are those of the cutouts. With ``everything``, even repeats are screened."""

    families: list[DesignFamily]
    widths: np.ndarray
    goals: Goals
    max_thickness: float
    everything: bool

    def _listed(self, family: DesignFamily, tile: Tile) -> tuple[np.ndarray, ...]:
        """A tile's designs: their numbers, which are needed, and their kinds and shifts along y."""
        # Here the first strip's option varies fastest, as designs share their last strips.
        run = np.arange(tile.numbers.start, tile.numbers.stop)
        orderings, *picks = np.unravel_index(run, (family.shape[0], *family.shape[:0:-1]))
        picks.reverse()
        chosen = zip(family.stages, family.orderings[orderings].T, picks, strict=True)
        kinds, shifts_y, fresh = (
            np.column_stack(columns)
            for columns in zip(*([a[o, p] for a in stage] for stage, o, p in chosen), strict=True)
        )
        needed, thickness = np.all(fresh, axis=1), self.widths[kinds].sum(1)
        wanted = (needed | self.everything) & (thickness <= self.max_thickness)
        numbers = np.ravel_multi_index((orderings, *picks), family.shape)
        return tuple(each[wanted] for each in (numbers, needed, kinds, shifts_y))

    def _ranked(
        self, tile: Tile, numbers: np.ndarray, needed: np.ndarray, batch: Batch | None
    ) -> Screened:
        values = self.goals.values(batch) if batch else np.empty((0, len(self.goals.goals)))
        thickness = batch.thickness if batch else np.empty(0)
        values[thickness > self.max_thickness] = np.nan
        costs = self.goals.costs(values, thickness)
        costs[~needed] = np.inf
        kept, cutoff = leading(costs)
        labels = np.column_stack([np.full(len(kept), tile.family), numbers[kept]])
        landscape = (numbers, values) if self.everything else (None, None)
        return Screened(Leaders(costs[kept], labels, cutoff), len(numbers), *landscape)


@dataclass(frozen=True)
class WholeGrid(_Grid):
    """Solves each design whole."""

    cutouts: list[Cutout]
    stacks: WholeStacks

    def tiles(self) -> Iterator[tuple[Tile, float]]:
        for index, family in enumerate(self.families):
            numbers = range(math.prod(family.shape))
            for first in numbers[::DESIGNS_IN_A_TASK]:
                yield Tile(index, numbers=(run := numbers[first:][:DESIGNS_IN_A_TASK])), len(run)

    def screen(self, tile: Tile) -> Screened:
        numbers, needed, kinds, shifts_y = self._listed(self.families[tile.family], tile)
        designs = [
            list(map(self._strip, *row))
            for row in zip(kinds.tolist(), shifts_y.tolist(), strict=True)
        ]
        return self._ranked(tile, numbers, needed, self.stacks.batch(designs) if designs else None)

    def _strip(self, kind: int, shift_y: float) -> Strip:
        cell, width, shift_x = self.cutouts[kind]
        return Strip(cell, width, (shift_x, *lateral_parts(shift_y)))


@dataclass(frozen=True)
class GridScreen(_Grid):
    """Cascades strips that were solved apart. ``product`` is None if no family can use it."""

    strips: list[Piece]
    product: Product | None
    ends: Ends
    shift_rates: np.ndarray
    mirrored: bool

    def tiles(self) -> Iterator[tuple[Tile, float]]:
        """Each tile, with the number of the grid's designs that it stands for."""
        waves = len(self.ends.energy_unit)
        for index, family in enumerate(self.families):
            size = math.prod(family.shape[1:])
            if self.product is None or size < SMALLEST_PRODUCT:
                numbers = range(size * family.shape[0])
                step = max(64, _MOST_LISTED // waves)
                for run in (numbers[i : i + step] for i in numbers[::step]):
                    yield Tile(index, numbers=run), len(run)
                continue
            for ordering, row in enumerate(family.orderings):
                picks = [
                    np.flatnonzero(stage.needed[occupant] | self.everything)
                    for stage, occupant in zip(family.stages, row, strict=True)
                ]
                share = size / math.prod(map(len, picks))
                for part in self._split(picks, waves):
                    yield Tile(index, ordering, tuple(part)), share * math.prod(map(len, part))

    def screen(self, tile: Tile) -> Screened:
        family = self.families[tile.family]
        if tile.picks:
            numbers, needed, thickness, outputs = self._by_product(family, tile)
        else:
            numbers, needed, thickness, outputs = self._by_list(family, tile)
        batch = self.ends.batch(thickness, *outputs) if len(numbers) else None
        return self._ranked(tile, numbers, needed, batch)

    def _split(self, picks: list[np.ndarray], waves: int) -> Iterator[list[np.ndarray]]:
        sizes = [len(each) for each in picks]
        middle, composed = middle_of(sizes)
        outputs = math.prod(sizes) * waves * 2 * self.ends.far.forward.shape[1]
        if max(sizes) == 1 or (outputs <= _MOST_OUTPUTS and composed * waves <= _MOST_COMPOSED):
            yield picks
            return
        # Halving the middle strip's options repeats no work. After that, even up the two sides.
        if sizes[middle] == 1:
            sides = range(middle), range(middle + 1, len(sizes))
            longer = max(sides, key=lambda side: math.prod(sizes[j] for j in side))
            middle = min((j for j in longer if sizes[j] > 1), key=lambda j: abs(j - middle))
        for half in np.array_split(picks[middle], 2):
            yield from self._split([*picks[:middle], half, *picks[middle + 1 :]], waves)

    def _by_product(self, family: DesignFamily, tile: Tile) -> tuple:
        assert self.product is not None
        numbers, needed = np.array([tile.ordering]), np.ones(1, dtype=bool)
        thickness = np.zeros(1)
        options = []
        rows = family.orderings[tile.ordering]
        for stage, occupant, picks in zip(family.stages, rows, tile.picks, strict=True):
            kinds, shifts_y, fresh = (array[occupant, picks] for array in stage)
            options.append(Options(kinds, shifts_y))
            numbers = (numbers[:, None] * stage.kinds.shape[1] + picks).ravel()
            needed = (needed[:, None] & fresh).ravel()
            thickness = (thickness[:, None] + self.widths[kinds]).ravel()
        if thickness.min() > self.max_thickness:
            return numbers[:0], needed[:0], thickness[:0], ()
        if self.mirrored:
            shape = [len(picks) for picks in tile.picks]
            flipped = (each.reshape(shape).T.ravel() for each in (numbers, needed, thickness))
            return *flipped, self.product.outputs(options[::-1])
        return numbers, needed, thickness, self.product.outputs(options)

    def _by_list(self, family: DesignFamily, tile: Tile) -> tuple:
        numbers, needed, kinds, shifts_y = self._listed(family, tile)
        flip = -1 if self.mirrored else 1
        place = energy_place(self.goals.energy_strip, len(family.stages), self.mirrored)
        chain = ListCascade(self.strips, self.ends, self.shift_rates, place)
        outputs = chain.outputs((kinds[:, ::flip], shifts_y[:, ::flip])) if len(kinds) else ()
        return numbers, needed, self.widths[kinds].sum(1), outputs
