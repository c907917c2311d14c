"""What is visible of a stack's materials within a window, as polygons and lines in periods."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from blochstack.fields.window import Window
from blochstack.mesh.geometry.painting import regions_of
from blochstack.mesh.geometry.pattern import Pattern, pattern_of
from blochstack.model.exterior import backing
from blochstack.model.materials import Filling
from blochstack.model.stack import Cell, Stack, Strip

_MOST_TILES = 5_000  # in one strip; more would be finer than the picture


class PaintedCell(NamedTuple):
    """Closed ``rings`` of each filling, holes clockwise, and the ``lines`` between fillings."""

    rings: dict[Filling, list[np.ndarray]]
    lines: list[np.ndarray]


class PaintedStrip(NamedTuple):
    """A strip or a half-space. ``crowded`` says that its cells are too many to draw."""

    left: float
    right: float
    cell: Cell
    background: Filling
    crowded: bool


def visible(stack: Stack, window: Window) -> tuple[list[PaintedStrip], PaintedCell]:
    """The strips and half-spaces in view, and all of their inclusions as one tile."""
    low, high = window.left / stack.period, window.right / stack.period
    strips = []
    rings: dict[Filling, list[np.ndarray]] = defaultdict(list)
    lines = []
    for strip, start, end in _spans(stack):
        left, right = max(start, low), min(end, high)
        if left >= right:
            continue
        pattern = pattern_of(strip.cell, stack.period)
        tiles = (right - left) / pattern.length * window.periods if pattern.outlines else 0
        strips.append(
            PaintedStrip(left, right, strip.cell, pattern.background, tiles > _MOST_TILES)
        )
        if not 0 < tiles <= _MOST_TILES:
            continue
        origin, length = start + strip.shift[0] / stack.period, pattern.length
        rows = window.first + np.arange(-1, window.periods)
        for n in range(math.floor((left - origin) / length), math.ceil((right - origin) / length)):
            x = origin + n * length
            tile = _tile(pattern, round(max(left - x, 0), 9), round(min(right - x, length), 9))
            for y in rows + (strip.shift[1] / stack.period + n * pattern.skew) % 1:
                lines += [line + np.array([x, y]) for line in tile.lines]
                for filling, own in tile.rings.items():
                    rings[filling] += [ring + np.array([x, y]) for ring in own]
    return strips, PaintedCell(rings, lines)


def _spans(stack: Stack) -> Iterator[tuple[Strip, float, float]]:
    """Each strip and each exterior, with the x of its two faces in periods."""
    yield Strip(stack.left, 1.0), -math.inf, 0.0
    x = 0.0
    for strip, width in zip(stack.strips, stack.widths, strict=True):
        yield strip, x, (x := x + width / stack.period)
    # An impedance is drawn as a wall.
    beyond: Any = "rigid" if backing(stack) == "impedance" else stack.right
    yield Strip(beyond, 1.0), x, math.inf


@lru_cache(maxsize=256)
def _tile(pattern: Pattern, low: float, high: float) -> PaintedCell:
    """One cell from x = ``low`` to ``high``."""
    box, regions = shapely.box(low, 0, high, 1), regions_of(pattern)
    rings = {}
    for filling, region in regions.items():
        parts = shapely.get_parts(region & box)
        polygons = [shapely.geometry.polygon.orient(p) for p in parts if p.area > 0]
        if polygons:
            rings[filling] = [np.array(ring.coords) for ring in shapely.get_rings(polygons)]
    edges = (shapely.get_parts(region.boundary & box) for region in regions.values())
    return PaintedCell(
        rings, [np.array(line.coords) for parts in edges for line in parts if line.length]
    )
