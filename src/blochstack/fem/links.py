"""Links: the sides of a mesh that carry terms of their own, at walls and between phases.

A link is held like an element, after all the true ones. Its first degree + 1 shape functions are
those of its element on that side. Between a fluid and a solid, the solid's follow them.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from blochstack.fem.basis import shape_functions
from blochstack.fem.integrals import symmetric
from blochstack.mesh.geometry.curves import cross
from blochstack.mesh.mesh import Mesh
from blochstack.numerics.polynomials import CORNERS, SIDES, gauss

_BISECTIONS = 45


def side_functions(degree: int) -> np.ndarray:
    """The shape functions (side, function) that live on each side: its two ends' first."""
    along = 3 + np.arange(3 * (degree - 1)).reshape(3, -1)
    return np.hstack([SIDES, along])


@cache
def side_values(degree: int, count: int) -> np.ndarray:
    """A side's functions (point, function) at the ``count`` points of Gauss's rule along it."""
    nodes, _ = gauss(count)
    values = shape_functions(np.column_stack([1 - nodes, 0 * nodes]), degree)
    return values[:, side_functions(degree)[0]]


def side_points(degree: int) -> int:
    """How many points integrate products of a side's functions, with some to spare for its bend."""
    return degree + 4


@cache
def _series(degree: int) -> np.ndarray:
    """A side's functions as Legendre series (term, function), over a parameter from 0 to 1."""
    nodes, _ = gauss(degree + 1)
    table = legendre.legvander(2 * nodes - 1, degree)
    return np.linalg.solve(table, side_values(degree, degree + 1))


class LinkPoints(NamedTuple):
    """Quadrature on links, as (link, point). The last two have a further axis of functions."""

    weights: np.ndarray
    tangents: np.ndarray  # complex, of unit length
    values: np.ndarray
    slopes: np.ndarray  # along the tangent


class Links:
    """On the ``sides`` of some ``elements``."""

    def __init__(self, mesh: Mesh, degree: int, elements: np.ndarray, sides: np.ndarray) -> None:
        self._mesh, self._degree, self.elements, self.sides = mesh, degree, elements, sides
        self._ends = np.array(SIDES)[sides]
        self.regions, self.across = mesh.regions[elements], mesh.across[elements, sides]

    def __len__(self) -> int:
        return len(self.elements)

    @cached_property
    def whole(self) -> LinkPoints:
        return self.points(np.ones(len(self)))

    def points(self, stops: np.ndarray) -> LinkPoints:
        """Over each link from its left end to the parameter in ``stops``."""
        nodes, weights = gauss(side_points(self._degree))
        t, series = stops[:, None] * nodes, _series(self._degree)
        speed = self.place(t)[1]
        values = legendre.legvander(2 * t - 1, self._degree) @ series
        rates = legendre.legvander(2 * t - 1, self._degree - 1) @ (2 * legendre.legder(series))
        lengths = abs(speed)
        return LinkPoints(
            stops[:, None] * weights * lengths, speed / lengths, values, rates / lengths[..., None]
        )

    @cached_property
    def normals(self) -> np.ndarray:
        """Out of each link's element, at the points of ``whole``."""
        corners = self._mesh.corners[self.elements]
        start, end = np.take_along_axis(corners, self._ends, 1).T
        turn = np.sign(cross(end - start, corners.mean(1) - start))
        return -1j * turn[:, None] * self.whole.tangents

    def left_of(self, x: float) -> np.ndarray:
        """The parameter at which each link passes x. One that lies along x is with its element."""
        corners = self._mesh.corners[self.elements].real
        start, end = np.take_along_axis(corners, self._ends, 1).T
        low, step = np.zeros((len(self), 1)), 0.5
        for _ in range(_BISECTIONS if ((start < x) & (x < end)).any() else 0):
            low, step = low + step * (self.place(low + step)[0].real < x), step / 2
        on_line = np.maximum(abs(start - x), abs(end - x)) < 1e-8
        return np.select([on_line, end <= x, start >= x], [corners.mean(1) < x, 1, 0], low[:, 0])

    def integrals(
        self, test: np.ndarray, trial: np.ndarray, factors: np.ndarray | float = 1.0, skip: int = 0
    ) -> np.ndarray:
        """∮ factors × test × trial, as element matrices (link, function, function).

        ``test`` and ``trial`` are the ``values`` or the ``slopes`` of ``whole``. ``skip`` = 1 takes
        the trial functions from the solid's side.
        """
        count, n = self._degree + 1, (self._degree + 1) * (self._degree + 2) // 2
        found = np.zeros((len(self), n, n))
        weighted = test * (self.whole.weights * factors)[..., None]
        products = weighted.swapaxes(1, 2) @ trial
        if test is trial:
            products = symmetric(products)
        found[:, :count, skip * count : (skip + 1) * count] = products
        return found

    def place(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions and their derivatives, for parameters (link, point)."""
        start, end = (CORNERS[self._ends[:, i]].repeat(t.shape[1], 0) for i in (0, 1))
        reference = start + t.reshape(-1, 1) * (end - start)
        positions, slopes = self._mesh.place(self.elements.repeat(t.shape[1]), reference)
        return positions.reshape(t.shape), (slopes * (end - start).T).sum(0).reshape(t.shape)
