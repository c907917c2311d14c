"""The field along a vertical line of mesh sides, and its projection on functions of y."""

import numpy as np

from blochstack.fem.links import side_functions, side_points, side_values
from blochstack.fem.unknowns import DofMap
from blochstack.numerics import polynomials


class Trace:
    """Quadrature on the sides at ``x`` of the elements towards ``direction`` (±1) from it.

    ``wavenumber`` bounds the oscillation of the functions that it will be given. ``unknowns``
    lists the global unknowns on the line, and ``spans`` each side's lowest and highest y.
    ``widths`` counts the components that each side uses.
    """

    def __init__(self, dofs: DofMap, x: float, direction: int, wavenumber: float = 0.0) -> None:
        mesh, degree, c = dofs.mesh, dofs.degree, dofs.components
        ends = mesh.corners[:, polynomials.SIDES]
        beside = direction * (mesh.corners.real - x).sum(1) > 0
        elements, sides = np.nonzero((ends.real == x).all(2) & beside[:, None])
        self.spans = ends[elements, sides].imag
        lengths = np.diff(self.spans)
        count = side_points(degree) + int(wavenumber * lengths.max(initial=0) / 2)
        nodes, weights = polynomials.gauss(count)
        self.heights = (self.spans[:, :1] + lengths * nodes).ravel()
        shapes = side_values(degree, count)
        local = (elements[:, None], c * side_functions(degree)[sides])
        firsts, wraps = dofs.unknowns[local], dofs.wraps_y[local]
        distinct = np.unique(firsts[firsts >= 0])
        self.components, self.widths = c, dofs.widths[elements]
        used = np.ones(dofs.skeleton + 1, dtype=int)
        used[firsts] = self.widths[:, None]
        self._used = (np.arange(c) < used[distinct, None]).ravel()
        self.unknowns = (distinct[:, None] + np.arange(c)).ravel()[self._used]
        # The ends of its sides: their heights, unknowns and seams, and which are on a wall.
        self._ends = self.spans.ravel(), firsts[:, :2].ravel(), wraps[:, :2].ravel()
        walls = np.array([not each.solid for each in mesh.traits])[dofs.links.across]
        on_walls = dofs.unknowns[len(mesh.regions) :][walls, : 2 * c : c]
        self.wall_heights = self._ends[0][np.isin(self._ends[1], on_walls[on_walls >= 0])]
        self._weights = (lengths * weights).ravel()
        self._sides, self._values = (elements, sides, nodes), self._weighted(dofs, local, shapes)[1]

    def _weighted(self, dofs: DofMap, local: tuple, shapes: np.ndarray) -> tuple[np.ndarray, ...]:
        """For some ``local`` unknowns (side, function) with these values (node, function): the
        global ones, and their values times the weights, as (wraps or not, height, unknown)."""
        unknowns, count = dofs.unknowns[local], len(self.spans)
        distinct = np.unique(unknowns[unknowns >= 0])
        side, function = np.nonzero(unknowns >= 0)
        values = np.zeros((2, count, len(shapes), len(distinct)))
        place = dofs.wraps_y[local][side, function].astype(int), side, slice(None)
        column = np.searchsorted(distinct, unknowns[side, function])
        values[(*place, column)] = (
            self._weights.reshape(count, len(shapes))[side] * shapes.T[function]
        )
        return distinct, values.reshape(2, len(self.heights), len(distinct))

    def mass(self, k2: np.ndarray) -> np.ndarray:
        """The inner products (wave, unknown, unknown) of the line's own shape functions."""
        shapes = self._seamed(self._values, k2)
        return self.project(shapes.swapaxes(1, 2) / self._weights, k2)[:, self._used]

    def values_at(self, heights: np.ndarray, k2: np.ndarray) -> np.ndarray:
        """Matrices (wave, height, unknown) that give the first component of u at ends of sides."""
        ends, unknowns, wraps = self._ends
        apart = heights[:, None] - ends
        nearest = (abs(apart - apart.round()) + (unknowns < 0)).argmin(1)
        periods = (heights - ends[nearest]).round() + wraps[nearest]
        picking = unknowns[nearest, None] == self.unknowns
        return np.exp(1j * np.outer(k2, periods))[..., None] * picking

    def project(self, functions: np.ndarray, k2: np.ndarray) -> np.ndarray:
        """Matrices (wave, channel, unknown) of inner products with ``functions``.

        Those are given as (wave, function, height). Each function has one channel for each
        component of u.
        """
        waves, count, heights = functions.shape
        flat = functions.conj().reshape(waves * count, heights)
        products = (flat @ self._values).reshape(2, waves, count, self._values.shape[2])
        scalar = self._seamed(products, k2)
        if self.components == 1:
            return scalar
        return np.kron(scalar, np.eye(self.components)[None])[..., self._used]

    @staticmethod
    def _seamed(values: np.ndarray, k2: np.ndarray) -> np.ndarray:
        """The sum over the first axis (wraps or not), with each wave's phase across the seam."""
        return values[0] + np.exp(1j * k2)[:, None, None] * values[1]
