"""Nédélec's elements of the first kind, for the field in the plane, beside Lagrange's along z.

The gradients among them are kept as such, so that their curl is exactly zero. Otherwise the
rounding of the curl's term would swamp the rest in the small elements at a corner.

Local functions are ordered: Lagrange's on the boundary; for each side, Whitney's function and the
gradients of that side's; then Lagrange's inside, their gradients, and the bubbles that have a curl.
"""

from functools import cache

import numpy as np

from blochstack.fem import basis
from blochstack.numerics import polynomials

_SLOPES = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]])  # of the barycentric coordinates


def size(degree: int) -> int:
    return (degree + 1) * (degree + 2) // 2 + degree * (degree + 2)


@cache
def at_quadrature(degree: int) -> np.ndarray:
    """(6, point, function): E_ξ and E_η, their curl, and w with its ∂/∂ξ and ∂/∂η."""
    points = basis.quadrature(degree)[0]
    nodal, corners = basis.at_quadrature(degree), polynomials.barycentric(points)
    along_z = np.concatenate([0 * nodal, nodal])
    gradients = np.concatenate([nodal[1:], 0 * nodal[:1], 0 * nodal])
    whitney = np.zeros((6, len(points), 3))
    for side, (a, b) in enumerate(polynomials.SIDES):
        forward, backward = np.outer(_SLOPES[b], corners[:, a]), np.outer(_SLOPES[a], corners[:, b])
        whitney[:2, :, side] = forward - backward
        whitney[2, :, side] = 2 * np.linalg.det(_SLOPES[[a, b]])
    n, parts = 3 * degree, []
    for side, own in enumerate(np.arange(3, n).reshape(3, -1)):
        parts += [whitney[..., side, None], gradients[..., own]]
    # Whitney's function of a side vanishes along the other two, and this factor along its own.
    factors = polynomials.orthogonal(points, degree - 2)
    opposite = [corners[:, 3 - sum(side), None] for side in polynomials.SIDES]
    bubbles = np.concatenate([whitney[:2, :, i, None] * opposite[i] * factors for i in (0, 1)], -1)
    rotating = _rotating(bubbles, gradients[:2, :, n:], degree)
    inside = along_z[..., n:], gradients[..., n:], np.concatenate([rotating, 0 * rotating])
    return np.concatenate([along_z[..., :n], *parts, *inside], axis=-1)


def _rotating(bubbles: np.ndarray, gradients: np.ndarray, degree: int) -> np.ndarray:
    """The mixtures of bubbles whose curls are orthonormal, less the gradients in them."""
    points, weights = basis.quadrature(degree)
    root = np.sqrt(weights)[:, None]
    known, given = ((each * root).reshape(2 * len(points), -1) for each in (gradients, bubbles))
    known, given = np.linalg.qr(known).Q, np.linalg.qr(given).Q
    count = degree * (degree + 1) // 2 - 1
    rest = np.linalg.svd(given - known @ (known.T @ given), full_matrices=False).U[:, :count]
    values = rest.reshape(2, len(points), count) / root
    series = [polynomials.projected(each, points, weights, degree) for each in values]
    by_xi, by_eta = polynomials.differentiation(degree)
    curls = polynomials.orthogonal(points, degree) @ (by_xi @ series[1] - by_eta @ series[0])
    return np.array([*values, curls]) @ np.linalg.inv(np.linalg.qr(curls * root).R)


@cache
def coefficients(degree: int) -> np.ndarray:
    """The same six in the orthogonal basis, (6, orthogonal function, function)."""
    rule = basis.quadrature(degree)
    return np.array([polynomials.projected(each, *rule, degree) for each in at_quadrature(degree)])


def on_side(degree: int) -> np.ndarray:
    """The functions (side, function) of the field in the plane that have a part along each side."""
    return 3 * degree + np.arange(3 * degree).reshape(3, degree)


def along_side(nodes: np.ndarray, degree: int) -> np.ndarray:
    """That part (node, function) on a side of unit length. It is alike for all three."""
    values = polynomials.orthogonal(np.column_stack([1 - nodes, 0 * nodes]), degree)
    return -values @ coefficients(degree)[0][:, on_side(degree)[0]]
