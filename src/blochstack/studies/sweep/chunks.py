"""Split a sweep into chunks, solve those that are not stored yet, and put them together."""

import math
from collections.abc import Iterator
from hashlib import sha256
from itertools import product
from typing import NamedTuple, Protocol

import numpy as np

from blochstack.model.wave import Wave
from blochstack.scattering.batch import BatchSolver, Spectrum
from blochstack.studies.parallel.progress import Advance
from blochstack.studies.parallel.workers import Workers
from blochstack.studies.sweep.grid import Grid, Variant

_FEWEST_WAVES, _MOST_WAVES = 500, 2000  # in a chunk of a large sweep: enough to repay its set-up
_FEWEST_WORTH_SHARING = 100
_SHORTEST_LINE = 150
_MOST_VARIANTS = 24


class Store(Protocol):
    """Where finished chunks are kept."""

    def load(self, key: str) -> Spectrum | None: ...

    def save(self, key: str, spectrum: Spectrum) -> None: ...

    def discard(self) -> None: ...


class Chunk(NamedTuple):
    """A box of the grid, by its indices along the variants, the frequencies and the angles."""

    variants: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    def places(self, grid: Grid) -> np.ndarray:
        shape = len(grid.variants), len(grid.spectral.values), len(grid.laterals)
        return np.ravel_multi_index(np.ix_(*self), shape).ravel()


class Task(NamedTuple):
    """A chunk as a worker needs it."""

    variants: tuple[Variant, ...]
    laterals: tuple[float, ...]
    lateral_name: str
    type: str | None
    side: str


def solve_grid(
    grid: Grid,
    tolerance: float,
    workers: Workers,
    store: Store | None,
    advance: Advance,
    chunk_size: int | None = None,
) -> Spectrum:
    """Every point, in the grid's order."""
    chunks = list(_chunks(grid, chunk_size))
    keys = [_key(grid, chunk) for chunk in chunks]
    found = [store.load(key) if store else None for key in keys]
    missing = [index for index, spectrum in enumerate(found) if spectrum is None]
    done = sum(len(spectrum.failure) for spectrum in found if spectrum is not None)
    advance(done, grid.size)
    tasks = (_task(grid, chunks[index]) for index in missing)
    for number, spectrum in workers.map_unordered(solve_task, tasks, tolerance):
        found[missing[number]] = spectrum
        if store:
            store.save(keys[missing[number]], spectrum)
        done += len(spectrum.failure)
        advance(done, grid.size)
    places = np.concatenate([chunk.places(grid) for chunk in chunks])
    return Spectrum.join([part for part in found if part is not None]).take(np.argsort(places))


def solve_task(tolerance: float, task: Task) -> Spectrum:
    solver, parts = BatchSolver(tolerance, pooled=True), []
    for stack, omegas in task.variants:
        waves = [
            Wave(omega, **{task.lateral_name: lateral}, type=task.type, side=task.side)
            for omega, lateral in product(omegas, task.laterals)
        ]
        parts.append(solver.solve(stack, waves))
    return Spectrum.join(parts)


def _chunks(grid: Grid, size: int | None) -> Iterator[Chunk]:
    """Boxes of long lines, which interpolate well; the costly high frequencies first.

    They depend on the grid alone, so results are the same on any number of workers.
    """
    variants, rows, columns = len(grid.variants), len(grid.spectral.values), len(grid.laterals)
    waves = rows * columns
    if size is None:
        size = min(max(_FEWEST_WAVES, waves // 12), _MOST_WAVES)
        if variants == 1 and waves >= _FEWEST_WORTH_SHARING:
            size = min(size, math.ceil(waves / 2))
    pieces = math.ceil(waves / size)
    longer, shorter = max(rows, columns), min(rows, columns)
    along = max(math.ceil(pieces / shorter), min(3, pieces, longer // _SHORTEST_LINE), 1)
    along, other = min(longer, along), min(shorter, math.ceil(pieces / along))
    down, across = (along, other) if rows >= columns else (other, along)
    together = max(1, min(_MOST_VARIANTS, 2 * size * pieces // waves, math.ceil(variants / 2)))
    together = max(together, min(4, variants // 2))
    boxes = product(
        np.array_split(np.arange(variants), math.ceil(variants / together)),
        np.array_split(np.argsort(grid.variants[0].omegas)[::-1], down),
        np.array_split(np.argsort(grid.laterals), across),
    )
    return (Chunk(*box) for box in boxes)


def _task(grid: Grid, chunk: Chunk) -> Task:
    variants = tuple(
        Variant(stack, tuple(omegas[row] for row in chunk.rows))
        for stack, omegas in (grid.variants[index] for index in chunk.variants)
    )
    laterals = tuple(grid.laterals[column] for column in chunk.columns)
    return Task(variants, laterals, grid.lateral.name, grid.type, grid.side)


def _key(grid: Grid, chunk: Chunk) -> str:
    task = _task(grid, chunk)
    points = chunk.variants.tolist(), [variant.omegas for variant in task.variants], task[1:]
    return sha256(repr(points).encode()).hexdigest()[:24]
