"""What fills each point of a slab with two periods, and where to cut it open for meshing."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.geometry.primitives import Primitive
from blochstack.mesh.sheets.mirrors import mirror_plane
from blochstack.mesh.sheets.strokes import ENDLESS, TOUCHING, Stroke, nearest_copy, placed_shapes

_SAMPLES = 4096
_SEAMS = 32  # the places that are tried along each period
_ROOMY = 0.2  # a seam further than this from everything is no better
_CUTTING = 0.3  # how good a seam through a shape is, against one as far outside it
_NEAR = 1.2  # of a shape's half-extent


class Painting(NamedTuple):
    """Region 0, and then ``strokes`` in order, in a box from ``corner`` of this ``size``.

    Along an axis that is ``mirrored`` the box is half of the slab. Its far side is then a mirror
    plane, and along a period so is its near side.
    """

    corner: tuple[float, ...]
    size: tuple[float, ...]
    strokes: tuple[Stroke, ...]
    mirrored: tuple[bool, ...] = (False, False, False)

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
        """The distance from each point to the nearest surface, negative inside its shape."""
        distances = np.array([stroke.distance(points) for stroke in self.strokes])
        return np.take_along_axis(distances, abs(distances).argmin(0)[None], 0)[0]


def paint(
    slices: Sequence[Slice],
    aspect: float,
    apart: tuple[bool, bool],
    periodic: bool,
    choice: int,
    may_mirror: bool = False,
) -> tuple[Painting, list[tuple[Any, int | None]]]:
    """The painting, and each region's filling and side.

    A region has a side if it is the first or the last slice, and is kept ``apart``. In a slab that
    is ``periodic`` along x, shapes run on past its ends. Each ``choice`` has other seams. If it
    ``may_mirror``, only half is painted along each axis where the rest is its mirror image.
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
            ENDLESS if period and not curved and 2 * own > period - TOUCHING else own
            for own, curved, period in zip(shape.half, shape.curved, (0, 1, aspect), strict=True)
        )
        shape = shape._replace(
            half=half, filling=numbers.setdefault((shape.filling, None), len(numbers))
        )
        strokes.append(Stroke(shape) if periodic else Stroke(shape, low, high))
    whole = edges[-1], 1.0, aspect
    planes = [mirror_plane(strokes, axis, whole) if may_mirror else None for axis in range(3)]
    mirrored = tuple(plane is not None for plane in planes)
    size = tuple(each / 2 if halved else each for each, halved in zip(whole, mirrored, strict=True))
    corner = (0.0, *_seams([stroke.shape for stroke in strokes], aspect, choice, planes[1:]))
    copies = (copy for stroke in strokes for copy in _copies(stroke, corner, size, aspect))
    return Painting(corner, size, tuple(copies), mirrored), list(numbers)


def seam_room(shapes: Sequence[Primitive], axis: int, period: float, at: np.ndarray) -> np.ndarray:
    """How well planes across an axis suit as seams. One that grazes a shape would leave slivers,
    and so would one near the middle of a curved shape, whose surface has its own seam there."""
    room = np.full(len(at), _ROOMY)
    for center, half, curved, _ in shapes:
        if half[axis] < ENDLESS:
            marks = center[axis] + half[axis] * np.array([-1, 1, 0][: 2 + curved[axis]])
            away = abs(nearest_copy(at[:, None] - marks, period)).min(1)
            cuts = abs(nearest_copy(at - center[axis], period)) < half[axis]
            room = np.minimum(room, away * np.where(cuts, _CUTTING, 1))
    return room


def _seams(
    shapes: Sequence[Primitive], aspect: float, choice: int, mirrors: Sequence[float | None]
) -> tuple[float, float]:
    """The y and the z of the box's near sides: on the ``mirrors``, or where there is most room."""
    places, rooms = [], []
    for axis, period, mirror in zip((1, 2), (1.0, aspect), mirrors, strict=True):
        tried = period * (np.arange(_SEAMS) + 0.37 * choice) / _SEAMS
        places.append(tried if mirror is None else np.array([mirror]))
        rooms.append(seam_room(shapes, axis, period, tried) if mirror is None else [_ROOMY])
    (y, z), room = places, np.minimum.outer(*rooms)
    for center, half, curved, _ in shapes:  # nor may the line where the seams meet graze a shape
        if curved[1] and curved[2]:
            across = (
                nearest_copy(y - center[1], 1) / half[1],
                nearest_copy(z - center[2], aspect) / half[2],
            )
            room = np.minimum(
                room, abs(np.hypot(across[0][:, None], across[1]) - 1) * min(half[1:])
            )
    row, column = np.unravel_index(room.round(9).argmax(), room.shape)
    return float(y[row]), float(z[column])


def _copies(
    stroke: Stroke, corner: tuple[float, ...], size: tuple[float, ...], aspect: float
) -> Iterator[Stroke]:
    """Those that reach into the box; and beyond a mirror plane, those that may form a neck."""
    center, half, _, _ = stroke.shape
    places = []
    for axis, period in ((1, 1.0), (2, aspect)):
        reach = half[axis] * (_NEAR if size[axis] < period else 1)
        first = (corner[axis] - center[axis] - reach) / period
        last = (corner[axis] + size[axis] - center[axis] + reach) / period
        steps = range(math.ceil(first), math.floor(last) + 1) if half[axis] < ENDLESS else [0]
        places.append([center[axis] + step * period for step in steps])
    for y, z in product(*places):
        yield stroke._replace(shape=stroke.shape._replace(center=(center[0], y, z)))
