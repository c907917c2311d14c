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
    heading: complex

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
    touching: dict[int, list[int]] = {}
    charts: dict[int, Chart] = {}
    wishes: dict[Side, list[Chart]] = defaultdict(list)
    for element, corners in enumerate(triangles.tolist()):
        sides = [(corners[i], corners[j]) for i, j in polynomials.SIDES]
        if own := [arcs[side] for side in sides if side in arcs]:
            touching[element] = own
            if chart := _shell_chart(drawing, segments, own[0], points[corners]):
                charts[element] = chart
                for side in sides:
                    if side not in arcs and side not in straight:
                        wishes[side].append(chart)

    # A side between two triangles of a thin shell must bend with the shell, or it would leave it.
    shell = {side: both for side, both in wishes.items() if len(both) == 2}
    weights = polynomials.barycentric(polynomials.lattice(degree))
    values = np.zeros((len(triangles), len(weights)), dtype=complex)
    for element in touching:
        corners = triangles[element].tolist()
        sides = [(corners[i], corners[j]) for i, j in polynomials.SIDES]
        chart = charts[element] if any(side in shell for side in sides) else None
        if chart:
            values[element] = chart.bulge(points[corners], weights)
        for (i, j), side in zip(polynomials.SIDES, sides, strict=True):
            if not (chart or side in arcs):
                continue
            t = (1 + weights[:, j] - weights[:, i]) / 2
            ends, mixtures = points[list(side)], np.column_stack([1 - t, t])
            bow = -chart.bulge(ends, mixtures) if chart else 0j
            if side in arcs:
                bow = bow + _along_arc(drawing, segments, arcs[side], side, t) - mixtures @ ends
            elif side in shell:
                bow = bow + sum(each.bulge(ends, mixtures) for each in shell[side]) / 2
            values[element] += bow * weights[:, i] * weights[:, j] / np.maximum(t * (1 - t), 1e-9)
    # Rounding errors as large as a tiny element would fold it, and its true bulge is smaller still.
    values[abs(values).max(1, initial=0) < 4e-16 * (2 + abs(points[triangles[:, 0]]))] = 0
    return values @ polynomials.interpolation(degree).T, touching


def _along_arc(
    drawing: EdgeGraph, segments: Segments, index: int, side: Side, t: np.ndarray
) -> np.ndarray:
    first, last = segments.span[index][:: 1 if segments.nodes[index, 0] == side[0] else -1]
    return drawing.edges[segments.edge[index]].at(first + t * (last - first))


def _shell_chart(
    drawing: EdgeGraph, segments: Segments, index: int, corners: np.ndarray
) -> Chart | None:
    """The chart of a segment's ellipse, if the triangle is within a few sagittas of it."""
    arc = drawing.edges[segments.edge[index]].curve
    assert isinstance(arc, Arc)
    first, last = arc.first + segments.span[index] * (arc.last - arc.first)
    chart = Chart(arc, np.exp(0.5j * (first + last)))
    flat, turn = chart.flatten(corners), last - first
    return chart if abs(flat.real).max() < turn**2 / 2 and abs(flat.imag).max() < turn else None
