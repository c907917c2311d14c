"""Nodes along the edges of a drawing: graded to singular points, and facing across slivers."""

from bisect import bisect
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Arc
from blochstack.mesh.geometry.drawing import EdgeGraph
from blochstack.mesh.sizing import SMALLEST_ELEMENT
from blochstack.numerics.libraries import shapely
from blochstack.numerics.resolution import ResolutionError, TooLargeError

_GROWTH = 2.0  # an element may be this many times its distance from a singular point
_LARGEST_TURN = 0.8  # radians, of the tangent and of the parameter, along one segment
_SLIVER = 0.3  # a node this near a segment, relative to its length, needs a node facing it
_MOST_NODES = 30_000
_MOST_ROUNDS = 200


class Segments(NamedTuple):
    """The boundary as chords. ``points`` starts with the drawing's vertices."""

    points: np.ndarray
    nodes: np.ndarray  # (segment, 2)
    edge: np.ndarray  # (segment,)
    span: np.ndarray  # (segment, 2), parameters on the edge


class Boundary:
    """The parameters of the nodes on every edge. Twin edges share theirs."""

    def __init__(self, drawing: EdgeGraph, largest: list[float]) -> None:
        self.drawing = drawing
        self._largest = np.array(largest)
        self._stops = [[0.0, 1.0] for _ in drawing.edges]
        for edge, twin in drawing.twins.items():
            self._stops[edge] = self._stops[twin]
        self._foci = np.zeros(0, dtype=complex)
        self._sizes = np.zeros(0)
        self._segments: Segments | None = None
        joining = Counter(frozenset((drawn.start, drawn.end)) for drawn in drawing.edges)
        for index, drawn in enumerate(drawing.edges):
            if isinstance(drawn.curve, Arc):
                # The two sides of a lens would have one and the same chord.
                self._follow_bends(
                    index, least=min(2, joining[frozenset((drawn.start, drawn.end))])
                )

    @property
    def segments(self) -> Segments:
        if self._segments is None:
            self._segments = self._chords()
        return self._segments

    def split(self, cuts: Iterable[tuple[int, float]]) -> bool:
        """Add nodes, each given by an edge and a parameter. Returns whether any was new."""
        changed = False
        for edge, parameter in cuts:
            stops = self._stops[edge]
            i = bisect(stops, parameter, 1, len(stops) - 1)
            if stops[i - 1] + 1e-15 < parameter < stops[i] - 1e-15:
                stops.insert(i, parameter)
                changed, self._segments = True, None
        return changed

    def pin(self, index: int, point: complex, slack: float) -> None:
        """Have a node on an edge nearest a point, unless there is one already."""
        edge, stops = self.drawing.edges[index], self._stops[index]
        parameter = float(edge.nearest(point))
        if abs(edge.at(np.array(stops)) - edge.at(parameter)).min() > slack:
            self.split([(index, parameter)])

    def focus(self, foci: Iterable[tuple[complex, float]]) -> None:
        """Ask for elements of a given size at some points, growing away from them."""
        wanted = [(point, size) for point, size in foci if size < self._largest.max()]
        self._foci = np.append(self._foci, [point for point, _ in wanted])
        self._sizes = np.append(self._sizes, [size for _, size in wanted])

    def tight_bends(self) -> list[tuple[complex, float]]:
        """The middles and lengths of the curved segments."""
        points, nodes, edge, _ = self.segments
        curved = np.array([isinstance(e.curve, Arc) for e in self.drawing.edges])[edge]
        ends = points[nodes[curved]]
        return list(zip(ends.mean(1), 1.5 * abs(ends[:, 1] - ends[:, 0]), strict=True))

    def clear_around(self, points: np.ndarray) -> bool:
        """Halve the segments that are long enough to crowd the elements around some points."""
        nodes, ends, edge, span = self.segments
        middles, lengths = nodes[ends].mean(1), abs(np.diff(nodes[ends])[:, 0])
        distances = abs(middles[:, None] - points)
        apart = (nodes[ends][:, :, None] != points).all(1)
        crowding = (apart & (lengths[:, None] > 0.8 * distances)).any(1)
        return self.split(
            zip(edge[crowding].tolist(), span[crowding].mean(1).tolist(), strict=True)
        )

    def room(self) -> np.ndarray:
        """For each vertex of the drawing, the distance to the nearest other node."""
        points = self.segments.points
        cloud = shapely.points(points.real, points.imag)
        count = len(self.drawing.vertices)
        found, distances = shapely.STRtree(cloud).query_nearest(
            cloud[:count], exclusive=True, all_matches=False, return_distance=True
        )
        return distances[np.argsort(found[0])]

    def refine(self) -> None:
        """Add nodes until every segment is short enough and every sliver's nodes face."""
        for _ in range(_MOST_ROUNDS):
            if not (self._shorten() or self.face_slivers()):
                return
        raise ResolutionError("the nodes on its boundaries do not settle")

    def _follow_bends(self, index: int, least: int) -> None:
        edge = self.drawing.edges[index]
        count = max(least, int((edge.curve.last - edge.curve.first) / _LARGEST_TURN) + 1)
        stops = np.linspace(0, 1, count + 1)
        for _ in range(60):
            tangents = edge.tangent(stops)
            sharp = abs(np.angle(tangents[1:] / tangents[:-1])) > 1.1 * _LARGEST_TURN
            sharp &= abs(np.diff(edge.at(stops))) > 100 * SMALLEST_ELEMENT
            if not sharp.any():
                break
            stops = np.sort(np.append(stops, (stops[1:] + stops[:-1])[sharp] / 2))
        self.split((index, s) for s in stops.tolist())

    def _chords(self) -> Segments:
        points = self.drawing.vertices.tolist()
        starts, ends, edges, lows, highs = [], [], [], [], []
        for index, (edge, stops) in enumerate(zip(self.drawing.edges, self._stops, strict=True)):
            inner = list(range(len(points), len(points) + len(stops) - 2))
            if inner:
                points += edge.at(np.array(stops[1:-1])).tolist()
            starts += [edge.start, *inner]
            ends += [*inner, edge.end]
            edges += [index] * (len(stops) - 1)
            lows += stops[:-1]
            highs += stops[1:]
        if len(points) > _MOST_NODES:
            raise TooLargeError(f"its boundaries need more than {_MOST_NODES:,} nodes")
        nodes, span = np.array([starts, ends]).T, np.array([lows, highs]).T
        return Segments(np.array(points), nodes, np.array(edges), span)

    def _allowed(self, points: np.ndarray) -> np.ndarray:
        """The element size that the foci allow at each point."""
        if not len(self._foci):
            return np.full(len(points), np.inf)
        chunks = np.array_split(points, 1 + len(points) * len(self._foci) // 500_000)
        sizes = (self._sizes + _GROWTH * abs(chunk[:, None] - self._foci) for chunk in chunks)
        return np.concatenate([size.min(1) for size in sizes])

    def _shorten(self) -> bool:
        points, nodes, edge, span = self.segments
        ends = points[nodes]
        lengths = abs(ends[:, 1] - ends[:, 0])
        at_ends = self._allowed(points)[nodes]
        cuts: list[tuple[int, float]] = []
        cut = set()
        limit = np.minimum(self._largest[edge], self._allowed(ends.mean(1)))
        long = lengths > 1.02 * np.minimum(limit, at_ends.min(1))
        for i in np.flatnonzero(long & (lengths > 3 * SMALLEST_ELEMENT)).tolist():
            if (key := (self.drawing.twins.get(edge[i], edge[i]), span[i, 0])) in cut:
                continue  # its twin is being cut, and that cuts it too
            cut.add(key)
            fractions = _fractions(lengths[i], self._largest[edge[i]], *at_ends[i])
            low, high = span[i].tolist()
            cuts += [(int(edge[i]), low + f * (high - low)) for f in fractions]
        return self.split(cuts)

    def face_slivers(self) -> bool:
        """Put a node opposite any node that is close to a long segment.

        The thin triangles between them then have no large angle, and only large angles cost
        accuracy. So a sliver needs no more elements than its length asks for.
        """
        points, nodes, edge, span = self.segments
        ends = points[nodes]
        lengths = abs(ends[:, 1] - ends[:, 0])
        chords = shapely.linestrings(np.stack([ends.real, ends.imag], axis=-1))
        tree = shapely.STRtree(shapely.points(points.real, points.imag))
        near = tree.query(chords, "dwithin", (_SLIVER + 0.15) * lengths)
        segment, node = near[:, (nodes[near[0]] != near[1][:, None]).all(1)]
        along = ((points[node] - ends[segment, 0]) / (ends[segment, 1] - ends[segment, 0])).real
        beside = abs(along - 0.5) < 0.5 + _SLIVER * _LARGEST_TURN
        segment, node = segment[beside], node[beside]
        found = []
        for index in np.unique(edge[segment]).tolist():
            mine = edge[segment] == index
            own, sources = segment[mine], points[node[mine]]
            drawn = self.drawing.edges[index]
            s = drawn.nearest(sources)
            feet = drawn.at(s)
            gaps = np.maximum(abs(feet - sources), SMALLEST_ELEMENT / 10)
            wanted = (span[own, 0] < s) & (s < span[own, 1]) & (gaps < _SLIVER * lengths[own])
            wanted &= abs(feet[:, None] - ends[own]).min(1) > gaps
            reach = gaps / abs(drawn.tangent(s))
            shared = self.drawing.twins.get(index, index)
            found += [(shared, *pair) for pair in np.array([s, reach]).T[wanted].tolist()]
        cuts: list[tuple[int, float]] = []
        for index, parameter, reach in sorted(found):
            if not cuts or cuts[-1][0] != index or parameter - cuts[-1][1] > reach:
                cuts.append((index, parameter))
        return self.split(cuts)


def _fractions(length: float, largest: float, at_start: float, at_end: float) -> list[float]:
    """Where to cut a segment that is too long: in layers towards a fine end, else evenly."""
    finest = min(at_start, at_end)
    if length > 1.02 * largest and finest > largest / _GROWTH:
        count = int(length / (1.02 * largest)) + 1
        if count > _MOST_NODES:
            raise TooLargeError(f"its boundaries need more than {_MOST_NODES:,} nodes")
        return [i / count for i in range(1, count)]
    if finest > length / 2 or max(at_start, at_end) < length or length > 1.5 * largest:
        return [0.5]
    # The fine end is as good as a focus; stop well before the layers reach its size.
    layers = [1 / (1 + _GROWTH)]
    while length * layers[-1] > (1 + _GROWTH) * finest:
        layers.append(layers[-1] / (1 + _GROWTH))
    return layers if at_start < at_end else [1 - layer for layer in layers]
