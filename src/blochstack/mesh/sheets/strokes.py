"""The shapes of a slab with two periods, each in its place along x."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.geometry.primitives import Primitive
from blochstack.model import limits
from blochstack.numerics.resolution import TooLargeError

ENDLESS = 1e4  # the half-extent of a shape that joins its own copies
TOUCHING = 1e-9  # periods


class Stroke(NamedTuple):
    """A shape, whose filling is the number of a region, kept from x = ``low`` to ``high``."""

    shape: Primitive
    low: float = -ENDLESS
    high: float = ENDLESS

    def distance(self, points: np.ndarray) -> np.ndarray:
        x = points[..., 0]
        return np.maximum(self.shape.distance(points), np.maximum(self.low - x, x - self.high))

    @property
    def bounds(self) -> np.ndarray:
        """(start or end, axis), of the part that is kept. All endless shapes end alike."""
        center, half = np.array(self.shape.center), np.array(self.shape.half)
        found = np.array([center - half, center + half])
        found[:, 0] = max(found[0, 0], self.low), min(found[1, 0], self.high)
        return found.clip(-ENDLESS / 2, ENDLESS / 2)

    def enters(self, corner: Sequence[float], size: Sequence[float]) -> bool:
        """Whether its bounds overlap those of a box."""
        starts, ends = self.bounds
        overlaps = np.minimum(ends, np.add(corner, size)) - np.maximum(starts, corner)
        return bool((overlaps > TOUCHING).all())


def placed_shapes(slices: Sequence[Slice]) -> Iterator[Stroke]:
    """In painting order, one copy of each shape for each cell along x, with its own filling."""
    left, count = 0.0, 0
    for pattern, start, width, shift in slices:
        for shape in pattern.outlines:
            (x, y, z), half = shape.center, shape.half
            first = math.ceil((start - x - half[0] + TOUCHING) / pattern.length)
            last = math.floor((start + width - x + half[0] - TOUCHING) / pattern.length)
            if not shape.curved[0] and 2 * half[0] > pattern.length - TOUCHING:
                first, last, half = 0, 0, (ENDLESS + width, *half[1:])
            if (count := count + last + 1 - first) > limits.SHAPES_PER_SLAB:
                raise TooLargeError(
                    f"over {limits.SHAPES_PER_SLAB} shapes have no clear plane between them"
                )
            for column in range(first, last + 1):
                center = left + x - start + column * pattern.length, y + shift.real, z + shift.imag
                yield Stroke(shape._replace(center=center, half=half), left, left + width)
        left += width


def nearest_copy(offsets: np.ndarray, period: float) -> np.ndarray:
    """Each offset, moved by whole periods to be as short as it can."""
    return offsets - period * np.round(offsets / period)
