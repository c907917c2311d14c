"""Split a sweep into chunks, which share their set-up among many waves."""

import math
from collections.abc import Iterator
from hashlib import sha256
from itertools import product
from typing import NamedTuple

import numpy as np

from blochstack.model.wave import DIFFUSE, Wave
from blochstack.scattering.means.directions import shares_waves
from blochstack.studies.sweep.grid import Grid, Variant
from blochstack.studies.sweep.tasks import SweepTask

_FEWEST_WAVES, _MOST_WAVES = 500, 2000  # in a chunk of a large sweep: enough to repay its set-up
_FEWEST_WORTH_SHARING = 100
_SHORTEST_LINE = 150
_MOST_VARIANTS = 24


class Chunk(NamedTuple):
    """A box of the grid, by its indices along the variants, the frequencies and the angles."""

    variants: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    @property
    def size(self) -> int:
        return math.prod(map(len, self))

    def places(self, grid: Grid) -> np.ndarray:
        shape = len(grid.variants), len(grid.spectral.values), len(grid.laterals)
        return np.ravel_multi_index(np.ix_(*self), shape).ravel()

    def task(self, grid: Grid, points: range, timed: bool) -> SweepTask:
        variants = tuple(
            Variant(stack, tuple(omegas[row] for row in self.rows), azimuth)
            for stack, omegas, azimuth in (grid.variants[index] for index in self.variants)
        )
        laterals = tuple(grid.laterals[column] for column in self.columns)
        return SweepTask(variants, laterals, grid.lateral.name, grid.shared, points, timed)

    def key(self, grid: Grid) -> str:
        """A name for its points."""
        task = self.task(grid, range(0), False)
        points = self.variants.tolist(), [variant[1:] for variant in task.variants], task[1:4]
        return sha256(repr(points).encode()).hexdigest()[:24]


def chunks_of(grid: Grid, size: int | None) -> Iterator[Chunk]:
    """Boxes of long lines, which interpolate well; the costly high frequencies first.

    They depend on the grid alone, so results are the same on any number of workers.
    """
    variants, rows, columns = len(grid.variants), len(grid.spectral.values), len(grid.laterals)
    waves = rows * columns
    if size is None and grid.is_average:  # each is many waves
        stack, omegas, _ = grid.variants[0]
        if grid.bands and grid.lateral.name == "largest_angle" and columns == 1:
            shared = shares_waves(stack, Wave(omegas[0], DIFFUSE, bands=grid.bands))
            size = rows * shared
        size = size or 1
    if size is None:
        size = min(max(_FEWEST_WAVES, waves // 12), _MOST_WAVES)
        if variants == 1 and waves >= _FEWEST_WORTH_SHARING:
            size = min(size, math.ceil(waves / 2))
    # Cut the longer axis into `along` parts and the other into `other`, keeping the lines long.
    pieces = math.ceil(waves / size)
    longer, shorter = max(rows, columns), min(rows, columns)
    along = max(math.ceil(pieces / shorter), min(3, pieces, longer // _SHORTEST_LINE), 1)
    along, other = min(longer, along), min(shorter, math.ceil(pieces / along))
    down, across = (along, other) if rows >= columns else (other, along)
    # Variants that go `together` share the pieces that they have in common.
    together = max(1, min(_MOST_VARIANTS, 2 * size * pieces // waves, math.ceil(variants / 2)))
    together = 1 if grid.is_average else max(together, min(4, variants // 2))
    boxes = product(
        np.array_split(np.arange(variants), math.ceil(variants / together)),
        np.array_split(np.argsort(grid.variants[0].omegas)[::-1], down),
        np.array_split(np.argsort(grid.laterals), across),
    )
    return (Chunk(*box) for box in boxes)
