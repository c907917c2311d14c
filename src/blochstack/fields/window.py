"""The rectangle that a picture or a file shows, and the grid of points on it."""

import math
from typing import NamedTuple

import numpy as np

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.exterior import crystal
from blochstack.model.stack import Stack

POINTS, MOST_POINTS = 200_000, 10_000_000
_WIDEST = 40  # periods of a stack that are shown unless more are asked for
_CRYSTAL_CELLS = 6
_MOST_PERIODS = 100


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

    @property
    def height(self) -> float:
        return self.periods * self.period

    @property
    def bottom(self) -> float:
        return self.first * self.period

    def grid(self, points: int = POINTS) -> tuple[np.ndarray, np.ndarray]:
        """x and y of the middles of about this many pixels.

        They repeat with the period where they can, so that a mesh is searched once for all cells.
        """
        points, width = checks.count("points", points, 100, MOST_POINTS), self.right - self.left
        rows = math.sqrt(points * self.height / width)
        per_period = math.ceil(
            min(max(rows, math.sqrt(points) / 5), 2 * math.sqrt(points)) / self.periods
        )
        step = self.period / per_period
        if not 0.8 < per_period * self.periods / rows < 1.25:
            step = width * per_period * self.periods / points
        x = self.left + step * (np.arange(math.ceil(width / step - 1e-9)) + 0.5)
        return x, self.bottom + self.period / per_period * (
            np.arange(per_period * self.periods) + 0.5
        )
