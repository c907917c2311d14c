"""What can be made: a least size for every feature, and a least gap between any two."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from blochstack.mesh.geometry.curves import Line
from blochstack.mesh.geometry.pattern import outline_of
from blochstack.model.exterior import crystal
from blochstack.model.shapes import Circle, Ellipse, Rectangle, Shape, SplitRing
from blochstack.model.stack import Cell, Stack
from blochstack.numerics.libraries import shapely

_POINTS_ON_ARC, _POINTS_AROUND = 96, 160
_TOUCHING = 1e-9  # periods
# Two points of one outline face each other across a neck or a bay only if they are this many least
# sizes apart along it. So a corner of 39° or more is no neck.
_FAR_ALONG = 3.0
_NEIGHBOURS = [each for each in product((-1, 0, 1), repeat=2) if each >= (0, 0)]


class Clearances:
    """Margins that must not be negative, in units of the period of the ``example``.

    Shapes that touch or overlap in the example are meant to, and are left free. One that
    lies within another keeps a wall of the least ``feature``.
    """

    def __init__(self, example: Stack, feature: float, gap: float, thickness: float) -> None:
        self._unit, self._thickness = example.period, thickness
        self._feature, self._gap = feature / self._unit, gap / self._unit
        self.left_free = 0  # pairs of different shapes
        self._pairs = [self._kinds(cell, example.period) for cell in self._cells(example)]

    def __bool__(self) -> bool:
        return bool(self._feature or self._gap or self._thickness < np.inf)

    def margins(self, stack: Stack, thickness: float) -> np.ndarray:
        """For the cells of a ``stack`` with the example's strips, arranged to this thickness."""
        found = [(self._thickness - thickness) / self._unit] if self._thickness < np.inf else []
        layers = zip(stack.strips, stack.widths, strict=True) if self._feature else ()
        found += [
            w / self._unit - self._feature for strip, w in layers if not strip.cell.inclusions
        ]
        for cell, pairs in zip(self._cells(stack), self._pairs, strict=False):
            regions = [self._region(shape) for shape in cell.inclusions]
            for shape, region in zip(cell.inclusions, regions, strict=True):
                found += self._own(shape, region)
            for (i, j, shift), nested in pairs.items():
                one, other = regions[i], self._moved(regions[j], cell, stack.period, shift)
                found.append(
                    _wall(one, other) - self._feature if nested else _apart(one, other) - self._gap
                )
        return np.array(found)

    def _cells(self, stack: Stack) -> list[Cell]:
        """Told apart by identity: cells that are equal now need not stay so."""
        if not (self._feature or self._gap):
            return []
        cells = [*(strip.cell for strip in stack.strips), *filter(None, [crystal(stack)])]
        return list({id(cell): cell for cell in cells}.values())

    def _kinds(self, cell: Cell, period: float) -> dict[tuple, bool]:
        """The pairs of shapes that must keep apart, with the lattice shift of the second; and
        whether one lies within the other."""
        regions = [self._region(shape) for shape in cell.inclusions]
        kinds = {}
        for i, j in combinations_with_replacement(range(len(regions)), 2):
            for shift in _NEIGHBOURS[1:] if i == j else product((-1, 0, 1), repeat=2):
                other = self._moved(regions[j], cell, period, shift)
                if shapely.distance(regions[i], other) > _TOUCHING:
                    kinds[i, j, shift] = False
                elif _wall(regions[i], other) > _TOUCHING:
                    kinds[i, j, shift] = True
                else:
                    self.left_free += bool(self._gap) and i != j
        return kinds

    def _own(self, shape: Shape, region: Any) -> Iterator[float]:
        if isinstance(shape, SplitRing):
            yield from (
                shape.thickness / self._unit - self._feature,
                shape.gap / self._unit - self._gap,
            )
        elif isinstance(shape, Circle | Ellipse | Rectangle):
            sizes = getattr(shape, "size", None) or 2 * np.array(shape.dimensions)
            yield from (size / self._unit - self._feature for size in sizes)
        else:
            along = np.arange(_POINTS_AROUND) * region.length / _POINTS_AROUND
            points = shapely.get_coordinates(shapely.line_interpolate_point(region.exterior, along))
            i, j = np.triu_indices(_POINTS_AROUND, 1)
            around = np.minimum(along[j] - along[i], region.length - along[j] + along[i])
            chords = np.hypot(*(points[i] - points[j]).T)
            shapely.prepare(region)
            inside = shapely.contains_xy(region, *((points[i] + points[j]) / 2).T)
            for least, own in ((self._feature, inside), (self._gap, ~inside)):
                facing = own & (around > np.maximum(_FAR_ALONG * least, 1.5 * chords))
                yield chords[facing].min(initial=1.0) - least
            yield 4 * region.area / region.length - self._feature

    def _region(self, shape: Shape) -> Any:
        parts = []
        for curve in outline_of(shape, self._unit).curves:
            count = 1 if isinstance(curve, Line) else _POINTS_ON_ARC
            parts.append(curve.at(np.linspace(curve.first, curve.last, count, endpoint=False)))
        points = np.concatenate(parts)
        return shapely.Polygon(np.column_stack([points.real, points.imag]))

    def _moved(self, region: Any, cell: Cell, period: float, shift: tuple) -> Any:
        strides = [(cell.length or period, math.remainder(cell.skew, period)), (0, period)]
        offset = np.dot(shift, strides) / self._unit
        return shapely.transform(region, lambda points: points + offset)


def _apart(one: Any, other: Any) -> float:
    """The distance between two regions; or, if they overlap, minus about the depth of that."""
    return shapely.distance(one, other) or -_narrowest(one & other)


def _wall(one: Any, other: Any) -> float:
    """The thinnest wall around the smaller, which is negative if it breaks through."""
    inner, outer = sorted((one, other), key=shapely.area)
    return (
        shapely.distance(inner.exterior, outer.exterior)
        if outer.covers(inner)
        else -_narrowest(inner - outer)
    )


def _narrowest(region: Any) -> float:
    """2 × area / perimeter, which is the width of a long, thin region."""
    return 2 * region.area / region.length if region.area else 0.0
