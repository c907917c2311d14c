"""The reference tetrahedron, and Basix's Lagrange elements on it."""

from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from blochstack.numerics.libraries import basix

GEOMETRY_DEGREE = 6  # it leaves far less error than any resolution that fits in memory
VERTICES = np.vstack([np.zeros(3), np.eye(3)])
EDGES = np.array(list(combinations(range(4), 2)))
FACES = np.array([np.delete(np.arange(4), opposite) for opposite in range(4)])


@cache
def element(degree: int, variant: str = "gll_warped") -> Any:
    kind, cell = basix.ElementFamily.P, basix.CellType.tetrahedron
    return basix.create_element(kind, cell, degree, basix.LagrangeVariant[variant])


def barycentric(points: np.ndarray) -> np.ndarray:
    return np.concatenate([1 - points.sum(-1, keepdims=True), points], axis=-1)


@cache
def node_weights(degree: int) -> np.ndarray:
    """Whole numbers (node, vertex) that name each node by the vertices around it."""
    return np.rint(degree * barycentric(element(degree, "equispaced").points)).astype(int)


def values(degree: int, points: np.ndarray) -> np.ndarray:
    """(point, node). By monomials, which for very many points is far quicker than tabulating."""
    return _monomials(degree, points) @ _from_monomials(degree)


@cache
def derivatives(degree: int) -> np.ndarray:
    """(axis, node, node): from a polynomial's values at the nodes to its derivatives' there."""
    return element(degree).tabulate(1, element(degree).points)[1:, :, :, 0]


@cache
def rule(degree: int) -> Any:
    """Points and positive weights that integrate this degree."""
    kind = basix.QuadratureType["xiao_gimbutas" if degree <= 15 else "gauss_jacobi"]
    return basix.make_quadrature(basix.CellType.tetrahedron, degree, kind)


@cache
def face_rule(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (face, point, 3) and weights, which sum to ½."""
    points, weights = map(np.asarray, basix.make_quadrature(basix.CellType.triangle, degree))
    return barycentric(points) @ VERTICES[FACES], weights


def _monomials(degree: int, points: np.ndarray) -> np.ndarray:
    powers = np.ones((degree + 1, 4, len(points)))
    powers[1:] = barycentric(points).T
    np.cumprod(powers, axis=0, out=powers)
    a, b, c, d = node_weights(degree).T
    return (powers[a, 0] * powers[b, 1] * powers[c, 2] * powers[d, 3]).T


@cache
def _from_monomials(degree: int) -> np.ndarray:
    return np.linalg.inv(_monomials(degree, element(degree).points))
