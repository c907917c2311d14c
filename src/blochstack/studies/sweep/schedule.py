"""Hand a sweep's points to the workers, and store each result as it comes.

Chunks go whole, which is quickest. If one takes too long to risk, the rest go in runs of points
whose length follows the measured speed.
"""

import math
from collections.abc import Iterator
from contextlib import closing
from typing import Protocol

import numpy as np

from blochstack.scattering.batch import Spectrum
from blochstack.scattering.partition.planner import costly_slabs
from blochstack.studies.parallel.progress import Advance
from blochstack.studies.parallel.workers import Workers
from blochstack.studies.sweep import tasks
from blochstack.studies.sweep.chunks import chunks_of
from blochstack.studies.sweep.grid import Grid


class Store(Protocol):
    """Where finished runs of points are kept, by their chunk's key and their first point."""

    def load(self, key: str) -> dict[int, Spectrum]: ...

    def save(self, key: str, start: int, spectrum: Spectrum) -> None: ...

    def discard(self) -> None: ...


class Pace:
    """How many points make a run of about ``tasks.SECONDS``."""

    def __init__(self) -> None:
        self.points, self._quickest = 1, (math.inf, 0)

    def learn(self, points: int, seconds: float) -> None:
        """A run takes a fixed set-up, and then the same time for each point."""
        seconds = max(seconds, 1e-6)
        self._quickest = min(self._quickest, (seconds, points))
        least, fewer = self._quickest
        each = (seconds - least) / (points - fewer) if points > fewer else seconds / points
        # Where a run is mostly set-up, short ones would multiply the work, so more is risked.
        aim = min(max(0.8 * tasks.SECONDS, 3 * (seconds - each * points)), 3 * tasks.SECONDS)
        wanted = round(points * min(aim / seconds, 4))
        # Only a second length can show how much is set-up.
        self.points = max(wanted, 2 if self.points == fewer == 1 and seconds == least else 1)


def solve_grid(
    grid: Grid,
    tolerance: float,
    workers: Workers,
    store: Store | None,
    advance: Advance,
    chunk_size: int | None = None,
) -> Spectrum:
    """Every point, in the grid's order. Chunks of a given size are never cut."""
    chunks = list(chunks_of(grid, chunk_size))
    keys = [chunk.key(grid) if store else "" for chunk in chunks]
    found = [store.load(key) if store else {} for key in keys]
    done = sum(len(run.failure) for runs in found for run in runs.values())
    was_cut = any(
        runs and _gaps(runs, chunk.size) for runs, chunk in zip(found, chunks, strict=True)
    )
    pace, sent = Pace() if was_cut else None, list[tuple[int, range]]()

    # For means and for meshed sheets, a few solves serve a whole line of waves, so short runs would
    # multiply the work.
    uncut = chunk_size or grid.is_average or costly_slabs(grid.variants[0].stack)

    def remaining() -> Iterator[tasks.SweepTask]:
        for index, chunk in enumerate(chunks):
            for gap in _gaps(found[index], chunk.size):
                while gap:
                    points = gap[: pace.points] if pace else gap
                    gap = gap[len(points) :]
                    sent.append((index, points))
                    timed = bool(store) and not (pace or uncut) and len(points) > 1
                    yield chunk.task(grid, points, timed)

    advance(done, grid.size)
    while done < grid.size:
        sent.clear()
        with closing(workers.map_unordered(tasks.solve_task, remaining(), tolerance)) as results:
            for number, (spectrum, seconds) in results:
                index, points = sent[number]
                if spectrum is None:  # The other whole chunks would fare no better.
                    pace = Pace()
                    break
                found[index][points.start] = spectrum
                if store:
                    store.save(keys[index], points.start, spectrum)
                if pace:
                    pace.learn(len(points), seconds)
                advance(done := done + len(spectrum.failure), grid.size)
    order = np.argsort(np.concatenate([chunk.places(grid) for chunk in chunks]))
    whole = Spectrum.join([runs[start] for runs in found for start in sorted(runs)])
    found.clear()
    return whole.take(order)


def _gaps(runs: dict[int, Spectrum], size: int) -> list[range]:
    """The points of a chunk that these runs leave."""
    starts = sorted(runs)
    ends = [start + len(runs[start].failure) for start in starts]
    return [gap for gap in map(range, [0, *ends], [*starts, size]) if gap]
