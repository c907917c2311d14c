"""What fills each point of a slab with two periods, and where to cut it open for meshing."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.geometry.primitives import Primitive
from blochstack.model import limits
from blochstack.numerics.resolution import TooLargeError

ENDLESS = 1e4  # the half-extent of a shape that joins its own copies
_TOUCHING = 1e-9
_SAMPLES = 4096
_SEAMS = 32  # the places that are tried along each period
_ROOMY = 0.2  # a seam further than this from everything is no better
_CUTTING = 0.3  # how good a seam through a shape is, against one as far outside it


class Stroke(NamedTuple):
    """A shape, whose filling is the number of a region, kept from x = ``low`` to ``high``."""

    shape: Primitive
    low: float = -ENDLESS
    high: float = ENDLESS

    def distance(self, points: np.ndarray) -> np.ndarray:
        x = points[..., 0]
        return np.maximum(self.shape.distance(points), np.maximum(self.low - x, x - self.high))


class Painting(NamedTuple):
    """Region 0, and then ``strokes`` in order, in a box from ``corner`` of this ``size``."""

    corner: tuple[float, ...]
    size: tuple[float, ...]
    strokes: tuple[Stroke, ...]

    def regions_at(self, points: np.ndarray) -> np.ndarray:
        found = np.zeros(points.shape[:-1], dtype=int)
        for stroke in self.strokes:
            found[stroke.distance(points) < 0] = stroke.shape.filling
        return found

    def volumes(self, count: int) -> np.ndarray:
        """Roughly that of each of so many regions."""
        points = self.corner + np.random.default_rng(0).random((_SAMPLES, 3)) * self.size
        return (
            np.bincount(self.regions_at(points), minlength=count) * math.prod(self.size) / _SAMPLES
        )

    def misfit(self, points: np.ndarray) -> np.ndarray:
        """The distance from each point to the nearest surface."""
        return np.min([abs(stroke.distance(points)) for stroke in self.strokes], axis=0)


def placed_shapes(slices: Sequence[Slice]) -> Iterator[Stroke]:
    """In painting order, one copy of each shape for each cell along x, with its own filling."""
    left, count = 0.0, 0
    for pattern, start, width, shift in slices:
        for shape in pattern.outlines:
            (x, y, z), half = shape.center, shape.half
            first = math.ceil((start - x - half[0] + _TOUCHING) / pattern.length)
            last = math.floor((start + width - x + half[0] - _TOUCHING) / pattern.length)
            if not shape.curved[0] and 2 * half[0] > pattern.length - _TOUCHING:
                first, last, half = 0, 0, (ENDLESS + width, *half[1:])
            if (count := count + last + 1 - first) > limits.SHAPES_PER_SLAB:
                raise TooLargeError(
                    f"over {limits.SHAPES_PER_SLAB} shapes have no clear plane between them"
                )
            for column in range(first, last + 1):
                center = left + x - start + column * pattern.length, y + shift.real, z + shift.imag
                yield Stroke(shape._replace(center=center, half=half), left, left + width)
        left += width


def paint(
    slices: Sequence[Slice], aspect: float, apart: tuple[bool, bool], periodic: bool, choice: int
) -> tuple[Painting, list[tuple[Any, int | None]]]:
    """The painting, and each region's filling and side.

    A region has a side if it is the first or the last slice, and is kept ``apart``. In a slab that
    is ``periodic`` along x, shapes run on past its ends. Each ``choice`` has other seams.
    """
    numbers: dict[tuple[Any, int | None], int] = {}
    strokes, edges = [], np.cumsum([0, *(each.width for each in slices)]).tolist()
    for index, each in enumerate(slices):
        side = 0 if apart[0] and not index else 1 if apart[1] and index + 1 == len(slices) else None
        if number := numbers.setdefault((each.pattern.background, side), len(numbers)):
            plain = Primitive((0, 0, 0), (ENDLESS + edges[-1],) * 3, (False,) * 3, number)
            strokes.append(Stroke(plain, edges[index], edges[index + 1]))
    for shape, low, high in placed_shapes(slices):
        half = tuple(
            ENDLESS if period and not curved and 2 * own > period - _TOUCHING else own
            for own, curved, period in zip(shape.half, shape.curved, (0, 1, aspect), strict=True)
        )
        shape = shape._replace(
            half=half, filling=numbers.setdefault((shape.filling, None), len(numbers))
        )
        strokes.append(Stroke(shape) if periodic else Stroke(shape, low, high))
    corner = (0.0, *_seams([stroke.shape for stroke in strokes], aspect, choice))
    copies = (copy for stroke in strokes for copy in _copies(stroke, corner, aspect))
    return Painting(corner, (edges[-1], 1.0, aspect), tuple(copies)), list(numbers)


def seam_room(shapes: Sequence[Primitive], axis: int, period: float, at: np.ndarray) -> np.ndarray:
    """How well planes across an axis suit as seams. One that grazes a shape would leave slivers,
    and so would one near the middle of a curved shape, whose surface has its own seam there."""
    room = np.full(len(at), _ROOMY)
    for center, half, curved, _ in shapes:
        if half[axis] < ENDLESS:
            marks = center[axis] + half[axis] * np.array([-1, 1, 0][: 2 + curved[axis]])
            away = abs(_nearest(at[:, None] - marks, period)).min(1)
            cuts = abs(_nearest(at - center[axis], period)) < half[axis]
            room = np.minimum(room, away * np.where(cuts, _CUTTING, 1))
    return room


def _seams(shapes: Sequence[Primitive], aspect: float, choice: int) -> tuple[float, float]:
    y, z = (period * (np.arange(_SEAMS) + 0.37 * choice) / _SEAMS for period in (1, aspect))
    room = np.minimum(seam_room(shapes, 1, 1.0, y)[:, None], seam_room(shapes, 2, aspect, z))
    for center, half, curved, _ in shapes:  # nor may the line where the seams meet graze a shape
        if curved[1] and curved[2]:
            across = _nearest(y - center[1], 1) / half[1], _nearest(z - center[2], aspect) / half[2]
            room = np.minimum(
                room, abs(np.hypot(across[0][:, None], across[1]) - 1) * min(half[1:])
            )
    row, column = np.unravel_index(room.round(9).argmax(), room.shape)
    return float(y[row]), float(z[column])


def _nearest(offsets: np.ndarray, period: float) -> np.ndarray:
    return offsets - period * np.round(offsets / period)


def _copies(stroke: Stroke, corner: tuple[float, ...], aspect: float) -> Iterator[Stroke]:
    """Those that reach into the box."""
    (x, *center), half, places = stroke.shape.center, stroke.shape.half[1:], []
    for middle, reach, low, period in zip(center, half, corner[1:], (1, aspect), strict=True):
        first, last = (low - middle - reach) / period, (low - middle + reach) / period + 1
        steps = range(math.ceil(first), math.floor(last) + 1) if reach < ENDLESS else [0]
        places.append([middle + step * period for step in steps])
    for y, z in product(*places):
        yield stroke._replace(shape=stroke.shape._replace(center=(x, y, z)))
