"""Polynomials on the reference triangle, whose corners are (1, 0), (0, 1) and (0, 0).

A point (ξ, η) has the barycentric coordinates (ξ, η, 1 − ξ − η).
"""

from functools import cache

import numpy as np

CORNERS = np.array([[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])
SIDES = ((0, 2), (1, 2), (0, 1))


def orthogonal(points: np.ndarray, degree: int) -> np.ndarray:
    """Dubiner's orthogonal basis at points (point, 2), as (point, function)."""
    xi, eta = points.T
    height, sideways, upwards = 1 - eta, 2 * xi + eta - 1, 2 * eta - 1
    legendre = [np.ones_like(xi), sideways]
    for n in range(1, degree):
        legendre.append(
            ((2 * n + 1) * sideways * legendre[n] - n * height**2 * legendre[n - 1]) / (n + 1)
        )
    columns = []
    for i in range(degree + 1):
        alpha = 2 * i + 1
        jacobi = [legendre[i], legendre[i] * ((alpha + 2) * upwards + alpha) / 2]
        for n in range(2, degree - i + 1):
            m = 2 * n + alpha
            scale = 2 * n * (n + alpha) * (m - 2)
            slope = (m - 1) * m * (m - 2) / scale * upwards + (m - 1) * alpha**2 / scale
            jacobi.append(
                slope * jacobi[-1] - 2 * (n + alpha - 1) * (n - 1) * m / scale * jacobi[-2]
            )
        columns += jacobi[: degree - i + 1]
    return np.array(columns).T


@cache
def lattice(degree: int) -> np.ndarray:
    """Evenly spaced points that determine a polynomial of this degree, (point, 2)."""
    return np.array([(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]) / degree


@cache
def interpolation(degree: int) -> np.ndarray:
    """The matrix from values on the lattice to orthogonal coefficients."""
    return np.linalg.inv(orthogonal(lattice(degree), degree))


@cache
def differentiation(degree: int) -> np.ndarray:
    """The matrices (2, function, function) from coefficients to those of ∂/∂ξ and ∂/∂η."""
    points, weights = quadrature(degree + 1)
    steps = (orthogonal(points + 1e-30j * axis, degree) for axis in np.eye(2))
    return np.array([projected(step.imag * 1e30, points, weights, degree) for step in steps])


def projected(
    values: np.ndarray, points: np.ndarray, weights: np.ndarray, degree: int
) -> np.ndarray:
    """The orthogonal coefficients of polynomials, from their values (point, column) on a rule."""
    basis = orthogonal(points, degree)
    return (basis.T * weights) @ values / (weights @ basis**2)[:, None]


@cache
def tabulated(points: bytes, degree: int) -> np.ndarray:
    """The orthogonal basis, ∂/∂ξ and ∂/∂η, (3, function, point), at the points of a fixed rule."""
    values = orthogonal(np.frombuffer(points).reshape(-1, 2), degree)
    return np.array([values, *(values @ differentiation(degree))], complex).swapaxes(1, 2).copy()


def barycentric(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points, 1 - points.sum(1)])


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss points and weights on the interval from 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@cache
def quadrature(count: int) -> tuple[np.ndarray, np.ndarray]:
    """count² points (point, 2) and their weights, exact up to degree 2 count − 2."""
    nodes, weights = gauss(count)
    u, v = np.meshgrid(nodes, nodes)
    points = np.column_stack([(u * (1 - v)).ravel(), v.ravel()])
    return points, (np.outer(weights, weights) * (1 - v)).ravel()
