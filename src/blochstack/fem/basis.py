"""Shape functions and quadrature on the reference triangle, from Basix.

Shape functions are ordered: three corners, then degree − 1 for each side, then the interior.
"""

from functools import cache

import numpy as np

from blochstack.numerics import polynomials
from blochstack.numerics.libraries import basix


@cache
def quadrature(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points (point, 2) and weights for products of two shape functions.

    It is exact to two degrees more, as the integrands of curved elements are not polynomials.
    """
    points, weights = basix.make_quadrature(basix.CellType.triangle, 2 * degree + 2)
    return np.array(points), np.array(weights)


@cache
def at_quadrature(degree: int) -> np.ndarray:
    """Values, ∂/∂ξ and ∂/∂η, as (3, point, shape function)."""
    points, _ = quadrature(degree)
    element = basix.create_element(
        basix.ElementFamily.P, basix.CellType.triangle, degree, basix.LagrangeVariant.gll_warped
    )
    # Basix's coordinates are the barycentric ones of corners 1 and 2.
    barycentric = polynomials.barycentric(points)
    values, by_1, by_2 = np.asarray(element.tabulate(1, barycentric[:, 1:].copy()))[..., 0]
    corners, sides, (interior,) = element.entity_dofs
    # It numbers each side by the corner that faces it.
    on_sides = (sides[3 - sum(side)] for side in polynomials.SIDES)
    order = np.concatenate([*corners, *on_sides, interior]).astype(int)
    table = np.array([values, -by_2, by_1 - by_2])[..., order]
    # With linear functions at the corners, those alone make a constant. That keeps the digits of
    # long waves, and of the field across a sliver.
    table[0, :, :3] = barycentric
    table[1:, :, :3] = np.array([[[1, 0, -1]], [[0, 1, -1]]])
    return table


@cache
def coefficients(degree: int) -> np.ndarray:
    """The shape functions in the orthogonal basis, (orthogonal function, shape function)."""
    return polynomials.projected(at_quadrature(degree)[0], *quadrature(degree), degree)


@cache
def norms(degree: int) -> np.ndarray:
    """Of the orthogonal functions, over the reference triangle."""
    points, weights = quadrature(degree)
    return np.sqrt(weights @ polynomials.orthogonal(points, degree) ** 2)


@cache
def by_degree(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The shape functions in an orthonormal basis, and which of its functions have full degree."""
    full = np.concatenate([np.arange(i, degree + 1) for i in range(degree + 1)]) == degree
    return norms(degree)[:, None] * coefficients(degree), full


def shape_functions(points: np.ndarray, degree: int) -> np.ndarray:
    """Values (point, shape function) at any points of the reference triangle."""
    return polynomials.orthogonal(points, degree) @ coefficients(degree)
