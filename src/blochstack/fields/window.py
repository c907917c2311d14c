"""The rectangle that a picture or a file shows, and the grid of points on it."""

import math
from typing import NamedTuple

import numpy as np

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.exterior import backing, crystal
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave

POINTS, MOST_POINTS = 200_000, 10_000_000
_WIDEST = 40  # periods of a stack that are shown unless more are asked for
_CRYSTAL_CELLS = 6
_MOST_PERIODS, _TALLEST = 100, 2000  # for a plane wave, and for a beam or a source


class Window(NamedTuple):
    """x from ``left`` to ``right``, and y over whole ``periods``, from the ``first``."""

    left: float
    right: float
    periods: int
    period: float
    first: int = 0

    @classmethod
    def around(
        cls,
        stack: Stack,
        side: str = "left",
        x: tuple[float, float] | None = None,
        periods: int | None = None,
    ) -> "Window":
        """By default, the stack with a margin; or, if it is long, the ``side`` that is lit."""
        period, thickness = stack.period, stack.thickness
        if x is None:
            shown = min(thickness, _WIDEST * period)
            margin = period * min(max(1.5, shown / period / 4), 4)
            beyond = margin if shown == thickness else 0.0
            if (cell := crystal(stack)) and beyond:
                beyond = max(
                    margin, min(_CRYSTAL_CELLS * (cell.length or period), _WIDEST * period)
                )
            x = (
                (-margin, shown + beyond)
                if side == "left"
                else (thickness - shown - beyond, thickness + margin)
            )
        left, right = checks.pair("x", x)
        if left >= right:
            raise InputError("x", "must be two values that rise, for the left and right edges")
        if periods is None:
            periods = min(max(2, round((right - left) / period / 5)), 8)
        return cls(left, right, checks.count("periods", periods, 1, _MOST_PERIODS), period)

    @classmethod
    def for_wave(
        cls,
        stack: Stack,
        wave: Wave,
        x: tuple[float, float] | None = None,
        periods: int | None = None,
    ) -> "Window":
        """For a beam or a source, it is about square by default, and centred on that."""
        if not (wave.source or wave.beam):
            return cls.around(stack, wave.side, x, periods)
        (x0, y0), period = wave.source or wave.beam.center, stack.period  # type: ignore[union-attr]
        near = cls.around(stack, wave.side, x, 1)
        left, right = min(near.left, x0), max(near.right, x0)
        height = max(20 * period, right - left, 6 * wave.beam.waist if wave.beam else 0)
        if periods is None:
            periods = min(math.ceil((near.right - near.left if x else height) / period), _TALLEST)
        periods = checks.count("periods", periods, 1, _TALLEST)
        if x is None:
            margin = max(periods * period - (right - left), 0.3 * (right - left)) / 2
            after = 0.0 if backing(stack) else margin
            near = near._replace(left=left - margin, right=right + after)
        if wave.beam:  # where its axis meets the stack
            face = stack.thickness * (wave.side == "right")
            ahead = face - x0 if wave.side == "left" else x0 - face
            y0 += ahead * math.tan(math.radians(wave.angle))
        return near._replace(periods=periods, first=round(y0 / period - periods / 2))

    @property
    def corners(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The x and the y of two opposite ones."""
        return (self.left, self.right), (self.bottom, self.bottom + self.height)

    @property
    def height(self) -> float:
        return self.periods * self.period

    @property
    def bottom(self) -> float:
        return self.first * self.period

    def lattice(self, period_z: float, points: int) -> tuple[np.ndarray, ...]:
        """x, y and z of the middles of about this many cubes, over as many periods of z as of y."""
        points = checks.count("points", points, 100, MOST_POINTS)
        sizes = self.right - self.left, self.height, self.periods * period_z
        step = (math.prod(sizes) / points) ** (1 / 3)
        counts = (max(2, round(size / step)) for size in sizes)
        starts = self.left, self.bottom, 0.0
        return tuple(
            a + size * (np.arange(n) + 0.5) / n
            for a, size, n in zip(starts, sizes, counts, strict=True)
        )

    def grid(self, points: int = POINTS) -> tuple[np.ndarray, np.ndarray]:
        """x and y of the middles of about this many pixels.

        They repeat with the period where they can, so that a mesh is searched once for all cells.
        """
        points = checks.count("points", points, 100, MOST_POINTS)
        width = self.right - self.left
        rows = math.sqrt(points * self.height / width)
        per_period = math.ceil(
            min(max(rows, math.sqrt(points) / 5), 2 * math.sqrt(points)) / self.periods
        )
        step = self.period / per_period
        if not 0.8 < per_period * self.periods / rows < 1.25:
            step = width * per_period * self.periods / points
        x = self.left + step * (np.arange(math.ceil(width / step - 1e-9)) + 0.5)
        y = self.bottom + self.period / per_period * (np.arange(per_period * self.periods) + 0.5)
        return x, y
