"""Integrals of products of shape functions over curved elements, as matrix products."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from blochstack.fem import basis
from blochstack.mesh.geometry.curves import cross
from blochstack.mesh.mesh import Mesh

_BLOCK_ENTRIES = 2_000_000  # of the weighted shape functions that are held at once


class Term(NamedTuple):
    """Coefficients (wave, region, component, component) times integrals (element, test, trial).

    If it is ``on_links``, those stand for the elements, and their kinds for the regions.
    """

    coefficients: np.ndarray
    integrals: np.ndarray
    on_links: bool = False


class Integrals:
    """Matrices (element, test function, trial function), each integrated on first use.

    ``factors`` (element, quadrature point) multiplies all the integrands.
    """

    def __init__(self, mesh: Mesh, degree: int, factors: np.ndarray | None = None) -> None:
        self._degree = degree
        self.positions, slopes = mesh.mapping(basis.quadrature(degree)[0])
        jacobian = cross(*slopes)
        self.areas = abs(jacobian) if factors is None else abs(jacobian) * factors
        self._varying = mesh.curved if factors is None else np.ones(len(jacobian), dtype=bool)
        self.inverse = inverse_jacobian(slopes)

    @cached_property
    def mass(self) -> np.ndarray:
        return symmetric(self._integrate(np.ones((1, 1, 1, 1)), (0, 1), (0, 1)))

    @cached_property
    def laplacian(self) -> np.ndarray:
        x, y = self.inverse
        return symmetric(self._integrate(x[:, None] * x + y[:, None] * y, (1, 3), (1, 3)))

    @cached_property
    def gradients(self) -> list[list[np.ndarray]]:
        """[i][j] is the integral of ∂ᵢ test × ∂ⱼ trial."""
        x, y = self.inverse
        xx, xy, yy = (
            self._integrate(test[:, None] * trial, (1, 3), (1, 3))
            for test, trial in ((x, x), (x, y), (y, y))
        )
        return [[symmetric(xx), xy], [xy.swapaxes(1, 2), symmetric(yy)]]

    @cached_property
    def slopes(self) -> list[np.ndarray]:
        """[j] is the integral of test × ∂ⱼ trial."""
        return [self._integrate(row[None], (0, 1), (1, 3)) for row in self.inverse]

    def _integrate(
        self, factors: np.ndarray, tests: tuple[int, int], trials: tuple[int, int]
    ) -> np.ndarray:
        """Σ_ab ∫ factors[a, b] (element, point) × test row a × trial row b, for two ranges of the
        rows of ``basis.at_quadrature``."""
        table = basis.at_quadrature(self._degree)
        weights = basis.quadrature(self._degree)[1]
        test, trial, n = table[slice(*tests)], table[slice(*trials)], table.shape[-1]
        factors = factors * self.areas
        constant = factors[..., 0].reshape(len(test) * len(trial), -1).T
        found = (constant @ _reference(self._degree, tests, trials)).reshape(-1, n, n)
        varying, step = np.flatnonzero(self._varying), 1 + _BLOCK_ENTRIES // trial.size
        for some in (varying[start : start + step] for start in range(0, len(varying), step)):
            weighted = (factors[:, :, some] * weights).transpose(0, 2, 1, 3)[..., None]
            mixed = sum(f * row for f, row in zip(weighted, test, strict=True))
            found[some] = trial.reshape(-1, n).T @ np.reshape(mixed, (len(some), -1, n))
            found[some] = found[some].swapaxes(1, 2)
        return found


@cache
def _reference(degree: int, tests: tuple[int, int], trials: tuple[int, int]) -> np.ndarray:
    """Those integrals over the reference triangle, as (pair of rows, pair of functions)."""
    table, weights = basis.at_quadrature(degree), basis.quadrature(degree)[1]
    pairs = (table[slice(*tests)].swapaxes(1, 2) * weights)[:, None] @ table[slice(*trials)]
    return pairs.reshape(-1, table.shape[-1] ** 2)


def inverse_jacobian(slopes: np.ndarray) -> np.ndarray:
    """From the complex derivatives of position by ξ and η (2, ...): the factors (2, 2, ...), of
    which [i, a] multiplies ∂/∂ξ (a = 0) or ∂/∂η in the derivative along x (i = 0) or y."""
    along_xi, along_eta = slopes
    jacobian = cross(along_xi, along_eta)
    jacobian[jacobian == 0] = np.inf  # the very tip of a cusp
    adjugate = [[along_eta.imag, -along_xi.imag], [-along_eta.real, along_xi.real]]
    return np.array(adjugate) / jacobian


def symmetric(matrices: np.ndarray) -> np.ndarray:
    """Made exactly symmetric, or their rounding would act as loss or gain."""
    return (matrices + matrices.swapaxes(1, 2)) / 2
