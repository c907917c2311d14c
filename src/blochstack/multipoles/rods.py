"""Recognise a slab that holds nothing but circular rods, clear of each other and of its ends."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from blochstack.mesh.geometry.curves import Arc
from blochstack.mesh.geometry.pattern import Outline, Slice
from blochstack.model.materials import AnyMaterial, Filling, GradedMaterial, components_of

# Past these the multipoles are no quicker than a mesh.
_MOST_RODS, _WIDEST = 10, 3.0
_LEAST_GAP = 0.05  # relative to the larger radius: the series converges as (1 − √gap)ⁿ


class Rod(NamedTuple):
    """``shells`` pairs each radius with the filling just inside it, from the outermost inwards."""

    center: complex
    shells: tuple[tuple[float, Filling], ...]

    @property
    def radius(self) -> float:
        return self.shells[0][0]


class Row(NamedTuple):
    """A slab of rods. The fields of the rods and of other slabs are analytic to ``depth`` on both
    sides of its ends."""

    rods: tuple[Rod, ...]
    host: AnyMaterial
    width: float
    depth: float

    @property
    def materials(self) -> list[AnyMaterial]:
        fillings = (filling for rod in self.rods for _, filling in rod.shells)
        return [self.host, *(each for each in fillings if not isinstance(each, str))]

    @property
    def layout(self) -> Hashable:
        """The rods' offsets, and each filling's kind. Rows that share it share their arrays."""
        return components_of(self.host), *(
            (center - self.rods[0].center, *(components_of(f) or f for _, f in shells))
            for center, shells in self.rods
        )

    def reach(self, rod: Rod) -> float:
        return image_distance(rod.radius, self.depth, _neighbours(rod, self.rods))


def image_distance(radius: float, depth: float, neighbours: Iterable[tuple[float, float]]) -> float:
    """The *reach* of a rod or a sphere: from its centre to the nearest image of its own sources.

    Its multipoles of order n matter as (radius / reach)²ⁿ. Images lie in its ``neighbours``, each
    given by its distance and its radius, and beyond any port with this ``depth``.
    """
    images = [depth + math.hypot(depth, radius)]
    for distance, other_radius in neighbours:
        # Two circles reflect each other's sources towards the limit points of their pencil.
        middle = (distance**2 + radius**2 - other_radius**2) / (2 * distance)
        images.append(middle + math.sqrt(max(0, middle**2 - radius**2)))
    return min(images)


@lru_cache(maxsize=4096)
def rods_in(slices: tuple[Slice, ...]) -> tuple[Rod, ...]:
    """With x measured from the slab's left end; none if multipoles do not suit it."""
    if any(each.pattern.background != slices[0].pattern.background for each in slices):
        return ()
    rods: list[Rod] = []
    for number, place, _, center in circles_in(slices):
        outline = slices[number].pattern.outlines[place]
        if math.isnan(center.real) or not _add(rods, outline, center):
            return ()
    clear = all(
        distance - rod.radius - radius > _LEAST_GAP * max(rod.radius, radius)
        for rod in rods
        for distance, radius in _neighbours(rod, rods)
    )
    spread = [rod.center.real for rod in rods] or [0.0]
    return tuple(rods) if clear and max(spread) - min(spread) <= _WIDEST else ()


def circles_in(slices: Sequence[Slice]) -> Iterator[tuple[int, int, int, complex]]:
    """For each copy of an outline in a slab: its slice, its place in that pattern, its column of
    cells, and its centre. That is NaN unless it is a circle, wholly within its slice."""
    left = 0.0
    for number, (pattern, start, width, shift_y) in enumerate(slices):
        for place, outline in enumerate(pattern.outlines):
            low, _, high, _ = outline.box
            first = math.ceil((start - high) / pattern.length)
            for column in range(first, math.floor((start + width - low) / pattern.length) + 1):
                offset, center = column * pattern.length - start, complex(math.nan)
                if low + offset > 0 and high + offset < width and is_circle(outline):
                    moved = complex(left + offset, shift_y + column * pattern.skew)
                    center = outline.curves[0].center + moved
                yield number, place, column, center
        left += width


def is_circle(outline: Outline) -> bool:
    arc = outline.curves[0]
    return isinstance(arc, Arc) and arc.closed and abs(arc.a) == abs(arc.b)


def depth_of(rods: Sequence[Any], clearance: float) -> float:
    """How far from a line that keeps this clearance the rods' field is still analytic.

    A rod and its mirror image in the line reflect each other's sources towards a limit point.
    """
    return math.sqrt(clearance * (clearance + 2 * min(rod.radius for rod in rods)))


def _add(rods: list[Rod], outline: Outline, center: complex) -> bool:
    """Add a circle as a new rod, or as a core of the rod with its centre.

    Returns whether multipoles still suit the rods.
    """
    if isinstance(outline.filling, GradedMaterial):
        return False
    shell = abs(outline.curves[0].a), outline.filling  # type: ignore[union-attr]
    for index, rod in enumerate(rods):
        if abs(rod.center - center) < 1e-15:
            rods[index] = rod._replace(shells=(*rod.shells, shell))
            return shell[0] < rod.shells[-1][0] and not isinstance(rod.shells[-1][1], str)
    rods.append(Rod(center, (shell,)))
    return len(rods) <= _MOST_RODS


def _neighbours(rod: Rod, rods: Sequence[Rod]) -> Iterator[tuple[float, float]]:
    """The distance and the radius of each other rod's nearest copy, and of its own."""
    yield 1.0, rod.radius
    for other in (each for each in rods if each is not rod):
        apart = other.center - rod.center
        yield math.hypot(apart.real, math.remainder(apart.imag, 1)), other.radius
