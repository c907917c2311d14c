"""The visible edges of a slab: a planar graph with a region on each side of every edge."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Arc, Box, Curve, Line, cross, dot
from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.geometry.sketch import SNAP, Sketch
from blochstack.model.materials import Filling, GradedMaterial
from blochstack.numerics.libraries import shapely
from blochstack.numerics.resolution import ResolutionError

OUTSIDE = -1


class Region(NamedTuple):
    """One filling within one slice. A graded one has its cell's origin and its extent there."""

    slice: int
    filling: Filling
    origin: complex = 0j
    box: Box | None = None


@dataclass(eq=False)
class Edge:
    """A curve between two vertices, with a parameter from 0 to 1.

    Snapping may have moved the vertices off the curve; ``at`` takes that up along the edge.
    """

    curve: Curve
    start: int
    end: int
    ends: tuple[complex, complex]
    left: int = OUTSIDE
    right: int = OUTSIDE
    # The copies that it bounds, each with whether its inside is on the left.
    bounds: list[tuple[int, bool]] = field(default_factory=list)

    def __post_init__(self) -> None:
        curve = self.curve
        self._slips = self.ends[0] - curve.at(curve.first), self.ends[1] - curve.at(curve.last)

    def at(self, s: Any) -> Any:
        curve = self.curve
        if isinstance(curve, Line):
            return curve.at(s)
        slip = (1 - s) * self._slips[0] + s * self._slips[1]
        return curve.at(curve.first + s * (curve.last - curve.first)) + slip

    def tangent(self, s: Any) -> Any:
        span = self.curve.last - self.curve.first
        return span * self.curve.tangent(self.curve.first + s * span)

    def nearest(self, points: Any) -> Any:
        s = (self.curve.nearest(points) - self.curve.first) / (self.curve.last - self.curve.first)
        tangent = self.tangent(s)
        return s + dot(points - self.at(s), tangent) / abs(tangent) ** 2


@dataclass(frozen=True, eq=False)
class EdgeGraph:
    """``twins`` pairs each edge on the top (and, if periodic in x, the right) with its image."""

    vertices: np.ndarray
    edges: list[Edge]
    regions: list[Region]
    twins: dict[int, int]
    faces: list[float]
    seam: float
    periodic_in_x: bool

    def filled(self, fillings: Sequence[dict]) -> "EdgeGraph":
        """With the labels of each slice's blank pattern replaced by their fillings."""
        regions = [r._replace(filling=fillings[r.slice][r.filling]) for r in self.regions]
        whole = replace(self, regions=regions)
        vars(whole).update(extents=self.extents, areas=self.areas)
        return whole

    @cached_property
    def extents(self) -> np.ndarray:
        """About the diameter of each region."""
        points: list[list[complex]] = [[] for _ in range(len(self.regions) + 1)]
        for edge in self.edges:
            on_edge = edge.at(np.linspace(0, 1, 5)).tolist()
            points[edge.left] += on_edge
            points[edge.right] += on_edge
        spans = [max(abs(point - own[0]) for point in own) if own else 1.0 for own in points]
        return np.array(spans[:-1])

    @cached_property
    def areas(self) -> np.ndarray:
        """Each region's exact area, by Green's theorem."""
        areas = np.zeros(len(self.regions) + 1)
        for edge in self.edges:
            curve = edge.curve
            swept = cross(*edge.ends) / 2 + curve.swept_area(curve.first, curve.last)
            areas[edge.left] += swept
            areas[edge.right] -= swept
        return areas[:-1]


def draw(
    slices: Sequence[Slice], seam: float, periodic_in_x: bool, snap: float = SNAP
) -> EdgeGraph:
    seam = (seam + 1) - 1  # so that the two sides of the seam are exactly a period apart
    sketch = Sketch(slices, seam, snap)
    vertices = _merged(np.array(list(sketch.meetings())), sketch)
    _align(vertices.imag, vertices.real, seam, seam + 1, snap)
    if periodic_in_x:
        _align(vertices.real, vertices.imag, 0.0, sketch.faces[-1], snap)
    points = vertices.tolist()
    edges, homes = _split(sketch, points)
    regions = _paint(sketch, edges, homes)
    edges = [edge for edge in edges if edge.left != edge.right]
    used = sorted({vertex for edge in edges for vertex in (edge.start, edge.end)})
    renumbered = {old: new for new, old in enumerate(used)}
    for edge in edges:
        edge.start, edge.end = renumbered[edge.start], renumbered[edge.end]
    twins = _twins(edges, sketch, periodic_in_x)
    return EdgeGraph(
        np.array(points)[used], edges, regions, twins, sketch.faces, seam, periodic_in_x
    )


def _merged(points: np.ndarray, sketch: Sketch) -> np.ndarray:
    """The points, snapped onto the frame and onto each other."""
    for values, lines in (
        (points.real, sketch.faces),
        (points.imag, [sketch.seam, sketch.seam + 1]),
    ):
        for line in lines:
            values[abs(values - line) <= sketch.snap] = line
    points = np.unique(points)
    on_frame = np.isin(points.real, sketch.faces)
    points = points[np.argsort(~on_frame, kind="stable")]
    cloud = shapely.points(points.real, points.imag)
    pairs = shapely.STRtree(cloud).query(cloud, "dwithin", 2 * sketch.snap)
    kept = np.ones(len(points), dtype=bool)
    for first, second in sorted(pairs[:, pairs[0] < pairs[1]].T.tolist()):
        kept[second] &= not kept[first]
    return points[kept]


def _align(across: np.ndarray, along: np.ndarray, low: float, high: float, snap: float) -> None:
    """Give the vertices on two opposite sides of the frame the very same positions."""
    lower, upper = (np.flatnonzero(across == side) for side in (low, high))
    lower, upper = lower[np.argsort(along[lower])], upper[np.argsort(along[upper])]
    if len(lower) != len(upper) or abs(along[lower] - along[upper]).max() > 4 * snap:
        raise ResolutionError("the two sides of a periodic seam do not match")
    along[upper] = along[lower]


def _split(sketch: Sketch, points: list[complex]) -> tuple[list[Edge], list[list[int]]]:
    """Cut the strokes at the vertices. Returns edges, each with the slices on its two sides."""
    vertices = np.array(points)
    near: dict[int, list[int]] = defaultdict(list)
    cloud = shapely.points(vertices.real, vertices.imag)
    for vertex, stroke in sketch.tree.query(cloud).T.tolist():
        near[stroke].append(vertex)
    edges: list[Edge] = []
    homes: list[list[int]] = []
    between: dict[tuple[int, int], list[int]] = defaultdict(list)
    frame_first = sorted(enumerate(sketch.strokes), key=lambda item: item[1].copy is not None)
    for number, (curve, home, copy) in frame_first:
        x0, y0, x1, y1 = sketch.window(home)
        for (first, start), (last, end) in pairwise(_stops(curve, near[number], points, sketch)):
            middle = curve.at((first + last) / 2)
            inside = x0 <= middle.real <= x1 and y0 <= middle.imag <= y1
            if not inside or (start == end and last - first < math.tau / 2):
                continue
            ends = points[start], points[end]
            piece = Line(*ends) if isinstance(curve, Line) else _part(curve, first, last)
            siblings = between[min(start, end), max(start, end)]
            same = next((i for i in siblings if _passes(edges[i], middle, sketch.snap)), None)
            if same is None:
                same = len(edges)
                siblings.append(same)
                edges.append(Edge(piece, start, end, ends))
                homes.append([OUTSIDE, OUTSIDE] if copy is None else [home, home])
            edge = edges[same]
            if copy is None:
                center = complex(x0 + x1, y0 + y1) / 2
                homes[same][int(cross(ends[1] - ends[0], center - middle) < 0)] = home
            else:
                heading = dot(edge.tangent(edge.nearest(middle)), curve.tangent((first + last) / 2))
                edge.bounds.append((copy, bool(heading > 0)))
    return edges, homes


def _part(arc: Arc, first: float, last: float) -> Arc:
    return Arc(arc.center, arc.a, arc.b, first, last)


def _passes(edge: Edge, point: complex, snap: float) -> bool:
    s = edge.nearest(point)
    return bool(0 < s < 1 and abs(edge.at(s) - point) <= 3 * snap)


def _stops(
    curve: Curve, candidates: list[int], points: list[complex], sketch: Sketch
) -> list[tuple[float, int]]:
    """The vertices on a curve, in order, with their parameters."""
    positions = np.array([points[i] for i in candidates], dtype=complex)
    parameters = np.clip(curve.nearest(positions), curve.first, curve.last)
    on_curve = abs(curve.at(parameters) - positions) <= 2 * sketch.snap
    stops = sorted(
        (t, i) for t, i, on in zip(parameters.tolist(), candidates, on_curve, strict=True) if on
    )
    if curve.closed:
        if not stops:
            points.append(complex(curve.at(0.0)))
            stops = [(0.0, len(points) - 1)]
        stops.append((stops[0][0] + math.tau, stops[0][1]))
    return stops


def _paint(sketch: Sketch, edges: list[Edge], homes: list[list[int]]) -> list[Region]:
    """Set each edge's two regions.

    No point is sampled beside an edge, which would fail in a sliver: an outline that the edge
    bounds lies on a known side of it, and any other outline covers both sides or neither.
    """
    regions = {Region(i, piece.pattern.background): i for i, piece in enumerate(sketch.slices)}
    slices = np.array(homes)
    sides = slices.copy()
    middles = np.array([edge.at(0.5) for edge in edges])
    bounded: dict[int, list[tuple[int, bool]]] = defaultdict(list)
    for index, edge in enumerate(edges):
        for copy, on_left in edge.bounds:
            bounded[copy].append((index, on_left))
    for number, (home, outline, offset) in enumerate(sketch.copies):
        region = Region(home, outline.filling)
        if isinstance(outline.filling, GradedMaterial):
            region = Region(home, outline.filling, offset, outline.box)
        inside = np.repeat(outline.contains(middles - offset)[:, None], 2, axis=1)
        winding = dict.fromkeys((index for index, _ in bounded[number]), 0)
        for index, on_left in bounded[number]:
            winding[index] += 1 if on_left else -1
        for index, total in winding.items():
            inside[index] = total > 0, total < 0
        sides[inside & (slices == home)] = regions.setdefault(region, len(regions))
    seen = [index for index in np.unique(sides).tolist() if index != OUTSIDE]
    renumbered = {OUTSIDE: OUTSIDE} | {old: new for new, old in enumerate(seen)}
    for edge, (left, right) in zip(edges, sides.tolist(), strict=True):
        edge.left, edge.right = renumbered[left], renumbered[right]
    listed = list(regions)
    return [listed[index] for index in seen]


def _twins(edges: list[Edge], sketch: Sketch, periodic_in_x: bool) -> dict[int, int]:
    on_frame = {edge.ends: i for i, edge in enumerate(edges) if OUTSIDE in (edge.left, edge.right)}
    top, right = sketch.seam + 1, sketch.faces[-1]
    twins = {}
    for (start, end), index in on_frame.items():
        if start.imag == end.imag == top:
            image = complex(start.real, sketch.seam), complex(end.real, sketch.seam)
        elif periodic_in_x and start.real == end.real == right:
            image = complex(0, start.imag), complex(0, end.imag)
        else:
            continue
        if image not in on_frame:
            raise ResolutionError("an edge on a periodic seam has no twin")
        twins[index] = on_frame[image]
    return twins
