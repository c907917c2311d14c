"""What a worker does for a sweep: a run of points, perhaps against the clock."""

import time
from collections.abc import Iterator
from contextlib import nullcontext, suppress
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.wave import Wave, check_angle, direction
from blochstack.numerics.pulse import listening
from blochstack.scattering.batch import BatchSolver, Spectrum
from blochstack.studies.sweep.grid import Variant

SECONDS = 8.0  # of work that a kill may lose
# A stack that is past its first resolution by then has this many times as long to finish.
_GRACE = 2.0


class SweepTask(NamedTuple):
    """Some ``points`` of a chunk, in which the lateral varies fastest and the variant slowest.

    If it is ``timed``, it ends early rather than take much over SECONDS.
    """

    variants: tuple[Variant, ...]
    laterals: tuple[float, ...]
    lateral_name: str
    shared: dict[str, Any]
    points: range
    timed: bool


class TaskResult(NamedTuple):
    """The first of a task's points, or all; None if there was time for none."""

    spectrum: Spectrum | None
    seconds: float


class _Overdue(BaseException):
    """Passes through the handlers that turn a wave's errors into its ``failure``."""


class _Clock:
    """In processor time, so that a busy machine does not cut a task short."""

    def __init__(self) -> None:
        self._start, self.stages = time.thread_time(), 0

    @property
    def elapsed(self) -> float:
        return time.thread_time() - self._start

    def __call__(self, stage: str) -> None:
        self.stages += bool(stage)
        if self.elapsed > SECONDS * (_GRACE if self.stages > 1 else 1):
            raise _Overdue


def solve_task(tolerance: float, task: SweepTask) -> TaskResult:
    solver = BatchSolver(tolerance, pooled=True)
    parts = []
    start, clock = time.monotonic(), _Clock()
    with suppress(_Overdue), listening(clock) if task.timed else nullcontext():
        for variant, points in _by_variant(task):
            parts.append(_solve(solver, variant, points, task))
            if task.timed and clock.elapsed > SECONDS:
                break
    return TaskResult(Spectrum.join(parts) if parts else None, time.monotonic() - start)


def _by_variant(task: SweepTask) -> Iterator[tuple[Variant, list[tuple[float, float]]]]:
    start, stop = task.points.start, task.points.stop
    for variant in task.variants:
        omegas = variant.omegas
        if points := list(islice(product(omegas, task.laterals), max(start, 0), max(stop, 0))):
            yield variant, points
        start, stop = (end - len(omegas) * len(task.laterals) for end in (start, stop))


def _solve(
    solver: BatchSolver, variant: Variant, points: list[tuple[float, float]], task: SweepTask
) -> Spectrum:
    """A range of angles may end at ±90°, where there is no wave."""
    good, waves, parts, grazing = [], [], [], []
    stack = variant.stack
    shared: dict[str, Any] = {**task.shared, "azimuth": variant.azimuth}
    for index, (omega, lateral) in enumerate(points):
        try:
            if task.lateral_name == "angle":
                check_angle(lateral)
        except InputError as error:
            grazing.append(index)
            parts.append(Spectrum.failed(str(error), 1, stack.physics))
            continue
        good.append(index)
        waves.append(Wave(omega, **direction(task.lateral_name, lateral), **shared))
    if not grazing:
        return solver.solve(stack, waves)
    parts += [solver.solve(stack, waves)] if waves else []
    return Spectrum.join(parts).take(np.argsort([*grazing, *good]))
