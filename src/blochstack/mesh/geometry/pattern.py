"""A cell as outlines, measured in periods, and the slices of it that make up a slab."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Arc, Box, Curve, Line, bounding_box, cross, shear
from blochstack.mesh.geometry.free import free_outline
from blochstack.mesh.geometry.primitives import Primitive
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.materials import AnyMaterial, Filling, GradedMaterial
from blochstack.model.shapes import Circle, Ellipse, FreeShape, Polygon, Rectangle, Shape, SplitRing
from blochstack.model.stack import Cell
from blochstack.model.volumes import Volume
from blochstack.numerics.cache import Cache
from blochstack.numerics.libraries import shapely

BLANKS = Cache(1024)


@dataclass(frozen=True, eq=False)
class Outline:
    """A shape's boundary, with its inside on the left of every curve."""

    curves: tuple[Curve, ...]
    contains: Callable[[np.ndarray], np.ndarray]
    filling: Filling

    @cached_property
    def box(self) -> Box:
        return bounding_box([point for curve in self.curves for point in curve.landmarks()])

    @property
    def area(self) -> float:
        return sum(
            cross(c.at(c.first), c.at(c.last)) / 2 + c.swept_area(c.first, c.last)
            for c in self.curves
        )


@dataclass(frozen=True, eq=False)
class Pattern:
    """A cell's outlines in painting order. There is one Pattern for each cell and period.

    Its background is a body only if it has no outlines. Each column of cells sits ``skew`` above
    the one before it. The outlines of a sheet, which has two periods, are Primitives.
    """

    length: float
    background: Any
    outlines: tuple[Any, ...]
    skew: float = 0.0

    @property
    def is_sheet(self) -> bool:
        return bool(self.outlines) and isinstance(self.outlines[0], Primitive)

    def copies(self, window: Box) -> Iterator[tuple[Outline, complex]]:
        """Each outline, in painting order, with each lattice offset that brings it in view."""
        for outline in self.outlines:
            left, bottom, right, top = outline.box
            for x in _multiples(window[0] - right, window[2] - left, self.length):
                shift_y = round(x / self.length) * self.skew
                rows = _multiples(window[1] - top - shift_y, window[3] - bottom - shift_y, 1.0)
                yield from ((outline, complex(x, shift_y + y)) for y in rows)

    @cached_property
    def upright(self) -> Pattern:
        """Sheared along y until its lattice is rectangular."""
        slope = -self.skew / self.length

        def sheared(outline: Outline) -> Outline:
            curves = tuple(curve.sheared(slope) for curve in outline.curves)
            return Outline(curves, lambda z: outline.contains(shear(z, -slope)), outline.filling)

        return Pattern(self.length, self.background, tuple(map(sheared, self.outlines)))

    @cached_property
    def parts(self) -> list[tuple[AnyMaterial, Box, float]]:
        """The background and each material outline, with its box and area before any overlap."""
        whole = (self.background, (0.0, 0.0, self.length, 1.0), self.length)
        parts: list = [whole, *((o.filling, o.box, o.area) for o in self.outlines)]
        return [part for part in parts if not isinstance(part[0], str)]

    @cached_property
    def blank(self) -> tuple[Pattern, dict[Any, Filling]]:
        """Its geometry alone, with a number in place of each plain filling; and the filling that
        each number stands for. Patterns of the same geometry share one blank object."""
        fillings = dict.fromkeys([self.background, *(each.filling for each in self.outlines)])
        labels: dict = {
            f: f if isinstance(f, GradedMaterial) else n for n, f in enumerate(fillings)
        }
        outlines = tuple(replace(each, filling=labels[each.filling]) for each in self.outlines)
        key = (
            self.length,
            self.skew,
            labels[self.background],
            *((o.curves, o.filling) for o in outlines),
        )
        blank = BLANKS.get(key, Pattern, self.length, labels[self.background], outlines, self.skew)
        return blank, {label: filling for filling, label in labels.items()}

    @cached_property
    def gap(self) -> tuple[float, float]:
        """The middle and the half-width of the widest band of x that no outline enters."""
        spans = sorted((o.box[0] % self.length, o.box[2] - o.box[0]) for o in self.outlines)
        reach = max(start + width for start, width in spans) - self.length
        best = (0.0, 0.0)
        for start, width in spans:
            if (start - reach) / 2 > best[1] + 1e-12:
                best = ((start + reach) / 2 % self.length, (start - reach) / 2)
            reach = max(reach, start + width)
        return best


class Slice(NamedTuple):
    """The part of a periodic medium from x = ``start`` over ``width``, moved up by ``shift_y``.

    A sheet is moved by y + iz.
    """

    pattern: Pattern
    start: float
    width: float
    shift_y: Any = 0.0

    def named_from(self, start: float) -> Slice:
        """The same, given from a ``start`` that is a whole number of cells from its own."""
        cells = round((self.start - start) / self.pattern.length)
        return Slice(self.pattern, start, self.width, self.shift_y + cells * self.pattern.skew % 1)


@lru_cache(maxsize=4096)
def pattern_of(cell: Cell, period: float) -> Pattern:
    length = (cell.length or period) / period
    sheet = any(isinstance(shape, Volume) for shape in cell.inclusions)
    outlines: list = [
        (Primitive.of if sheet else outline_of)(each, period) for each in cell.inclusions
    ]
    background = next((f for f in cell.fillings() if not isinstance(f, str)), None)
    if background is None:
        return Pattern(length, cell.background, ())
    if isinstance(cell.background, GradedMaterial | str):
        # A body is painted over a material. A graded one may jump from one cell to the next, so
        # the cell's edges are its boundaries.
        if sheet:
            center, half = (length / 2, 0.5, 0), (length / 2, 0.5, limits.ASPECT)
            outlines.insert(0, Primitive(center, half, (False,) * 3, cell.background))
        else:
            outlines.insert(0, _polygon([0, length, length + 1j, 1j], cell.background))
    # Shapes of the background's own material change nothing until another has been painted.
    while outlines and not isinstance(outlines[0].filling, GradedMaterial):
        if outlines[0].filling != background:
            break
        outlines.pop(0)
    for outline in outlines:
        left, bottom, right, top = outline.box
        overlaps = math.ceil((right - left) / length) * math.ceil(top - bottom)
        if overlaps > limits.CELLS_PER_SHAPE or max(map(abs, outline.box)) > limits.SHAPE_SIZE[1]:
            raise InputError(
                f"cells.{cell.name}.inclusions" if cell.name else "inclusions",
                f"has a shape that spans more than {limits.CELLS_PER_SHAPE} cells or lies more "
                f"than {limits.SHAPE_SIZE[1]:g} periods away; check its unit",
            )
    skew = math.remainder(cell.skew / period, 1)
    return Pattern(length, background, tuple(outlines), skew)


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def outline_of(shape: Shape, period: float) -> Outline:
    if isinstance(shape, Polygon):
        return _polygon([complex(*vertex) / period for vertex in shape.vertices], shape.material)
    if isinstance(shape, FreeShape):
        return Outline(*free_outline([complex(*p) / period for p in shape.points]), shape.material)
    center = complex(*shape.center) / period
    turn = 1 + 0j if isinstance(shape, Circle) else _rotation(shape.rotation)
    if isinstance(shape, SplitRing):
        return _split_ring(shape, center, turn, period)
    if isinstance(shape, Rectangle):
        half = complex(*shape.size) / (2 * period)
        corners = [-half, half.conjugate(), half, -half.conjugate()]
        return _polygon([center + turn * corner for corner in corners], shape.material)
    a, b = shape.semi_axes if isinstance(shape, Ellipse) else (shape.radius, shape.radius)
    arc = Arc(center, turn * a / period, 1j * turn * b / period)
    return Outline((arc,), lambda points: abs(arc.to_circle(points)) < 1, shape.material)


def _rotation(degrees: float) -> complex:
    quarters, rest = divmod(degrees, 90)
    return (1, 1j, -1, -1j)[int(quarters) % 4] * cmath.exp(1j * math.radians(rest))


def _polygon(corners: list[complex], filling: Filling) -> Outline:
    polygon = shapely.Polygon([(corner.real, corner.imag) for corner in corners])
    shapely.prepare(polygon)
    if not polygon.exterior.is_ccw:
        corners = corners[::-1]
    sides = zip(corners, [*corners[1:], corners[0]], strict=True)
    lines = tuple(Line(complex(start), complex(end)) for start, end in sides if start != end)
    return Outline(lines, lambda z: shapely.contains_xy(polygon, z.real, z.imag), filling)


def _split_ring(ring: SplitRing, center: complex, turn: complex, period: float) -> Outline:
    outer, inner = ring.radius / period, (ring.radius - ring.thickness) / period
    half_gap = ring.gap / (2 * period)

    def wall(radius: float, sense: int) -> Arc:
        mouth = math.asin(half_gap / radius)
        return Arc(center, turn * radius, sense * 1j * turn * radius, mouth, math.tau - mouth)

    def contains(points: np.ndarray) -> np.ndarray:
        local = (points - center) / turn
        in_slot = (local.real > 0) & (abs(local.imag) < half_gap)
        return (abs(local) < outer) & (abs(local) > inner) & ~in_slot

    outside, inside = wall(outer, 1), wall(inner, -1)
    lower = Line(complex(outside.at(outside.last)), complex(inside.at(inside.first)))
    upper = Line(complex(inside.at(inside.last)), complex(outside.at(outside.first)))
    return Outline((outside, lower, inside, upper), contains, ring.material)
