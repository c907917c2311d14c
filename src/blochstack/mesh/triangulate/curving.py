"""Bend the triangles that touch an arc, so that they follow it."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Arc
from blochstack.mesh.geometry.drawing import EdgeGraph
from blochstack.mesh.triangulate.boundary import Segments
from blochstack.numerics import polynomials

Side = tuple[int, int]


class Chart(NamedTuple):
    """Logarithmic polar coordinates of an ellipse, in which thin shells around it are flat."""

    arc: Arc
    heading: complex | np.ndarray

    def flatten(self, points: np.ndarray) -> np.ndarray:
        return np.log(self.arc.to_circle(points) / self.heading + 1e-300)

    def bulge(self, corners: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """How far mixtures of the corners in this chart lie from the plain mixtures."""
        curved = self.arc.from_circle(self.heading * np.exp(weights @ self.flatten(corners)))
        return curved - weights @ corners


def bulges(
    drawing: EdgeGraph, segments: Segments, points: np.ndarray, triangles: np.ndarray, degree: int
) -> tuple[np.ndarray, dict[int, list[int]]]:
    """Orthogonal coefficients (element, function), and each curved element's arc segments."""
    arcs: dict[Side, int] = {}
    straight: set[Side] = set()
    for index, ((a, b), edge) in enumerate(
        zip(segments.nodes.tolist(), segments.edge, strict=True)
    ):
        if isinstance(drawing.edges[edge].curve, Arc):
            arcs[a, b] = arcs[b, a] = index
        else:
            straight.update([(a, b), (b, a)])
    all_sides = [[(each[i], each[j]) for i, j in polynomials.SIDES] for each in triangles.tolist()]
    on_arc = np.array([[arcs.get(side, -1) for side in sides] for sides in all_sides], dtype=int)
    on_arc = on_arc.reshape(-1, 3)
    elements = np.flatnonzero((on_arc >= 0).any(1))
    touching = {
        element: [index for index in own if index >= 0]
        for element, own in zip(elements.tolist(), on_arc[elements].tolist(), strict=True)
    }
    weights = polynomials.barycentric(polynomials.lattice(degree))
    # A side's bow is a function of t, which runs along it, and fades towards the other two sides.
    first, second = (weights.T[list(ends)] for ends in zip(*polynomials.SIDES, strict=True))
    t = (1 + second - first) / 2
    fading = first * second / np.maximum(t * (1 - t), 1e-9)
    bows = np.zeros((len(triangles), *t.shape), dtype=complex)
    element, place = np.nonzero(on_arc >= 0)
    nodes = triangles[element[:, None], np.array(polynomials.SIDES)[place]]
    bows[element, place] = _bows(drawing, segments, on_arc[element, place], nodes, t[place])

    # A side between two triangles of a thin shell must bend with the shell, or it would leave it.
    own = np.array([indices[0] for indices in touching.values()], dtype=int)
    charts = _shell_charts(drawing, segments, own, points[triangles[elements]])
    wishes: dict[Side, list[Chart]] = defaultdict(list)
    for row, chart in charts.items():
        for side in all_sides[elements[row]]:
            if side not in arcs and side not in straight:
                wishes[side].append(chart)
    shell = {side: both for side, both in wishes.items() if len(both) == 2}
    values = np.zeros((len(triangles), len(weights)), dtype=complex)
    for row, chart in charts.items():
        index = elements[row]
        if any(side in shell for side in all_sides[index]):
            values[index] = chart.bulge(points[triangles[index]], weights)
            for side, along, bow in zip(all_sides[index], t, bows[index], strict=True):
                ends = points[list(side)]
                mixtures = np.column_stack([1 - along, along])
                bow -= chart.bulge(ends, mixtures)
                bow += sum(each.bulge(ends, mixtures) for each in shell.get(side, ())) / 2
    values += (bows * fading).sum(1)
    # Rounding errors as large as a tiny element would fold it, and its true bulge is smaller still.
    values[abs(values).max(1, initial=0) < 4e-16 * (2 + abs(points[triangles[:, 0]]))] = 0
    return values @ polynomials.interpolation(degree).T, touching


def _bows(
    drawing: EdgeGraph, segments: Segments, indices: np.ndarray, nodes: np.ndarray, t: np.ndarray
) -> np.ndarray:
    """How far segments' arcs lie from their chords, at ``t`` (segment, point) between ``nodes``."""
    spans, edges = segments.span[indices], segments.edge[indices]
    spans = np.where(segments.nodes[indices, :1] == nodes[:, :1], spans, spans[:, ::-1])
    along, ends = spans[:, :1] + t * np.diff(spans), segments.points[nodes]
    found = -((1 - t) * ends[:, :1] + t * ends[:, 1:])
    for edge in set(edges.tolist()):
        found[edges == edge] += drawing.edges[edge].at(along[edges == edge])
    return found


def _shell_charts(
    drawing: EdgeGraph, segments: Segments, indices: np.ndarray, corners: np.ndarray
) -> dict[int, Chart]:
    """By row, the chart of each segment's ellipse whose triangle is within a few sagittas of it."""
    charts, edges = {}, segments.edge[indices]
    for edge in set(edges.tolist()):
        arc, rows = drawing.edges[edge].curve, np.flatnonzero(edges == edge)
        assert isinstance(arc, Arc)
        first, last = (arc.first + segments.span[indices[rows]] * (arc.last - arc.first)).T
        headings, turn = np.exp(0.5j * (first + last)), last - first
        flat = Chart(arc, headings[:, None]).flatten(corners[rows])
        near = (abs(flat.real).max(1) < turn**2 / 2) & (abs(flat.imag).max(1) < turn)
        for row, heading in zip(rows[near].tolist(), headings[near], strict=True):
            charts[row] = Chart(arc, heading)
    return charts
