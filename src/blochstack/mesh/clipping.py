"""Quadrature over the part of a curved mesh that lies left of a vertical line."""

import numpy as np

from blochstack.mesh.geometry.curves import cross
from blochstack.mesh.mesh import Mesh
from blochstack.numerics import polynomials

_HALVINGS = 5  # of a curved element along the line, before it counts as straight
_QUARTERS = np.array([[0, 3, 5], [1, 3, 4], [2, 4, 5], [3, 4, 5]])  # of corners, then midpoints


def left_of(
    mesh: Mesh, x: float, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Which elements lie wholly left of ``x``; and for those that it cuts, the element, (ξ, η)
    and weight of each point of a rule with ``count``² points a triangle."""
    outline = mesh.sample(polynomials.lattice(8))[0].real - x
    rounding = 1e-9 * np.ptp(outline, axis=1)
    whole = outline.max(1) <= rounding
    elements = np.flatnonzero(~whole & (outline.min(1) < -rounding))
    # Triangles of the reference element, with ξ + iη for each corner.
    triangles = np.tile(polynomials.CORNERS @ [1, 1j], (len(elements), 1))
    kept = []
    for halving in range(_HALVINGS + 1):
        nodes = np.hstack([triangles, (triangles + np.roll(triangles, -1, axis=1)) / 2])
        sides = _place(mesh, elements, nodes)[0].real - x
        straddles = (sides.min(1) < 0) & (sides.max(1) > 0) | (halving == 0)
        finer = straddles & mesh.curved[elements] & (halving < _HALVINGS)
        kept.append(_clipped(elements[~finer], triangles[~finer], sides[~finer, :3]))
        elements = np.repeat(elements[finer], 4)
        triangles = nodes[finer][:, _QUARTERS].reshape(-1, 3)
    elements, triangles = map(np.concatenate, zip(*kept, strict=True))
    reference, weights = polynomials.quadrature(count)
    points = triangles @ polynomials.barycentric(reference).T
    areas = abs(cross(*(triangles[:, :2] - triangles[:, 2:]).T))
    weights = _place(mesh, elements, points)[1] * areas[:, None] * weights
    return whole, np.repeat(elements, count**2), _real(points), weights.ravel()


def _clipped(
    elements: np.ndarray, triangles: np.ndarray, sides: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Triangles that cover where the linear function with these corner values is negative."""
    order = np.argsort(sides, axis=1)
    (a, b, c), (p, q, r) = (np.take_along_axis(each, order, 1).T for each in (triangles, sides))
    with np.errstate(divide="ignore", invalid="ignore"):
        ab, ac, bc = a + (b - a) * p / (p - q), a + (c - a) * p / (p - r), b + (c - b) * q / (q - r)
    one, two, three = (p < 0) & (q >= 0), (q < 0) & (r > 0), (q < 0) & (r <= 0)
    pieces = ((one, a, ab, ac), (two, a, b, bc), (two, a, bc, ac), (three, a, b, c))
    return (
        np.concatenate([elements[chosen] for chosen, *_ in pieces]),
        np.concatenate([np.column_stack(corners)[chosen] for chosen, *corners in pieces]),
    )


def _place(mesh: Mesh, elements: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Positions and absolute Jacobians of points (element, point) given as ξ + iη."""
    positions, slopes = mesh.place(np.repeat(elements, points.shape[1]), _real(points))
    return positions.reshape(points.shape), abs(cross(*slopes)).reshape(points.shape)


def _real(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real.ravel(), points.imag.ravel()])
