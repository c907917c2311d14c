"""NGSolve's hierarchical basis, and its integrals over curved elements.

NGSolve is handed the triangles as separate elements, so what comes back is one dense matrix for
each. Numbering, Bloch phases and materials are then plain array work, for any physics.
"""

from functools import cache, cached_property
from typing import Any

import netgen.meshing
import ngsolve
import numpy as np
import pyngcore

from blochstack.mesh.mesh import Mesh
from blochstack.numerics import polynomials

# NGSolve makes a timer for each space, and would warn when its table of them is full.
pyngcore.SetLoggingLevel(pyngcore.LOG_LEVEL.Error, "Profiler")

_EXTRA_QUADRATURE = 2  # the integrands of curved elements are not polynomials


@cache
def basis(degree: int) -> np.ndarray:
    """The orthogonal coefficients of the shape functions, (orthogonal function, shape function).

    Shape functions are ordered: three corners, then degree − 1 for each side, then the interior.
    """
    mesh = _separate_triangles(np.array([[1, 1j, 0]]))
    space = ngsolve.H1(mesh, order=degree)
    element = space.GetFE(ngsolve.ElementId(ngsolve.VOL, 0))
    values = [np.array(element.CalcShape(*point)) for point in polynomials.lattice(degree)]
    return polynomials.interpolation(degree) @ np.array(values)


def shape_functions(points: np.ndarray, degree: int) -> np.ndarray:
    """Values (point, shape function) at points of the reference triangle."""
    return polynomials.orthogonal(points, degree) @ basis(degree)


class Integrals:
    """Matrices (element, test function, trial function), each integrated on first use.

    ``weights`` (element, lattice point) gives a smooth factor for all the integrands.
    """

    def __init__(self, mesh: Mesh, degree: int, weights: np.ndarray | None = None) -> None:
        self._degree, self._weights = degree, weights
        self._shape = (len(mesh.triangles), *basis(degree).shape)
        # Each is moved to the origin, which keeps the digits of tiny elements.
        self._mesh = _separate_triangles(mesh.corners - mesh.corners[:, 2:])
        self._space = self._discontinuous(degree)
        self._trial, self._test = self._space.TnT()
        if mesh.curved.any():
            bulge = np.linalg.solve(basis(mesh.shape_degree), mesh.bulge.T).T
            space = ngsolve.VectorValued(self._discontinuous(mesh.shape_degree), 2)
            self._mesh.SetDeformation(_function(space, np.array([bulge.real, bulge.imag])))

    @cached_property
    def mass(self) -> np.ndarray:
        return self._integrate(self._trial * self._test)

    @cached_property
    def laplacian(self) -> np.ndarray:
        return self._integrate(ngsolve.grad(self._trial) * ngsolve.grad(self._test))

    @cached_property
    def gradients(self) -> list[list[np.ndarray]]:
        """[i][j] is the integral of ∂ᵢ test × ∂ⱼ trial."""
        test, trial = ngsolve.grad(self._test), ngsolve.grad(self._trial)
        xx, xy, yy = (self._integrate(test[i] * trial[j]) for i, j in ((0, 0), (0, 1), (1, 1)))
        return [[xx, xy], [xy.swapaxes(1, 2), yy]]

    @cached_property
    def slopes(self) -> list[np.ndarray]:
        """[j] is the integral of test × ∂ⱼ trial."""
        return [self._integrate(self._test * ngsolve.grad(self._trial)[j]) for j in (0, 1)]

    def _discontinuous(self, degree: int) -> Any:
        return ngsolve.Discontinuous(ngsolve.H1(self._mesh, order=degree))

    def _integrate(self, integrand: Any) -> np.ndarray:
        if self._weights is None:
            return self._assemble(integrand)
        lattice = polynomials.lattice(self._degree)
        weights = np.linalg.solve(shape_functions(lattice, self._degree), self._weights.T).T
        result = self._assemble(_function(self._space, weights.real) * integrand)
        if weights.imag.any():
            return result + 1j * self._assemble(_function(self._space, weights.imag) * integrand)
        return result

    def _assemble(self, integrand: Any) -> np.ndarray:
        form = ngsolve.BilinearForm(self._space)
        form += integrand * ngsolve.dx(bonus_intorder=_EXTRA_QUADRATURE)
        matrix = form.Assemble().mat
        return np.array(matrix.AsVector().FV().NumPy()).reshape(self._shape)


def _function(space: Any, coefficients: np.ndarray) -> Any:
    function = ngsolve.GridFunction(space)
    function.vec.FV().NumPy()[:] = coefficients.ravel()
    return function


def _separate_triangles(corners: np.ndarray) -> Any:
    mesh = netgen.meshing.Mesh(dim=2)
    flat = corners.ravel()
    mesh.AddPoints(np.column_stack([flat.real, flat.imag, np.zeros(flat.size)]))
    region = mesh.AddRegion("slab", dim=2)
    mesh.AddElements(2, region, np.arange(flat.size, dtype=np.int32).reshape(-1, 3), base=0)
    return ngsolve.Mesh(mesh)
