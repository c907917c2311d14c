"""Where each filling of a cell shows, as polygons: for pictures and rough measures, not meshes."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from blochstack.mesh.geometry.curves import Line
from blochstack.mesh.geometry.pattern import Outline, Pattern
from blochstack.model.materials import Filling
from blochstack.numerics.libraries import shapely

_STEPS_PER_RADIAN = 15


@lru_cache(maxsize=64)
def regions_of(pattern: Pattern) -> dict[Filling, shapely.Geometry]:
    """Where each filling but the background shows, in and a little way around one cell."""
    regions: dict[Filling, shapely.Geometry] = {}
    for outline, offset in pattern.copies((-1e-6, -1e-6, pattern.length + 1e-6, 1 + 1e-6)):
        points = _points(outline) + offset
        # The swelling closes the cracks that rounding leaves between shapes that abut.
        shape = shapely.Polygon(np.column_stack([points.real, points.imag])).buffer(
            1e-9, join_style="mitre"
        )
        regions = {
            filling: region - shape
            for filling, region in regions.items()
            if filling != outline.filling
        } | {outline.filling: regions.get(outline.filling, shape) | shape}
    return {f: region for f, region in regions.items() if f != pattern.background and region.area}


def visible_areas(pattern: Pattern) -> dict[Filling, float]:
    """Of each filling in one cell, less what is painted over it."""
    cell = shapely.box(0, 0, pattern.length, 1)
    areas = {filling: (region & cell).area for filling, region in regions_of(pattern).items()}
    return areas | {pattern.background: pattern.length - sum(areas.values())}


def _points(outline: Outline) -> np.ndarray:
    points = []
    for curve in outline.curves:
        steps = (
            1
            if isinstance(curve, Line)
            else math.ceil(_STEPS_PER_RADIAN * (curve.last - curve.first))
        )
        points.append(curve.at(np.linspace(curve.first, curve.last, steps, endpoint=False)))
    return np.concatenate(points)
