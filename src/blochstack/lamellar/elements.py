"""Polynomials of varying degree on the intervals of one period of y."""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from blochstack.numerics.polynomials import gauss


@cache
def _shape_functions(degree: int) -> np.ndarray:
    """Legendre coefficients (term, function) of two hats and then of integrated polynomials."""
    functions, n = np.zeros((degree + 1, degree + 1)), np.arange(2, degree + 1)
    functions[:2, :2] = [[0.5, 0.5], [-0.5, 0.5]]
    functions[n, n], functions[n - 2, n] = np.array([[1], [-1]]) / np.sqrt(4 * n - 2)
    return functions


def _values(places: np.ndarray, degree: int) -> np.ndarray:
    """(..., function) at places from 0 to 1."""
    return legendre.legvander(2 * places - 1, degree) @ _shape_functions(degree)


@cache
def _reference(degree: int) -> tuple[np.ndarray, ...]:
    """On a unit interval: the mass; and some points, with the inverse of the values there."""
    functions, norms = _shape_functions(degree), 1 / (2 * np.arange(degree + 1)[:, None] + 1)
    points = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    return functions.T @ (norms * functions), points, np.linalg.inv(_values(points, degree))


@cache
def _at_gauss(count: int, degree: int) -> np.ndarray:
    """The weighted functions (function, point) on a unit interval."""
    points, weights = gauss(count)
    return _values(points, degree).T * weights


class LineMesh:
    """Elements between rising ``nodes`` that span one period, each with its own degree.

    Its functions are the nodes' hats, the two ends' apart, and then each element's bubbles.
    ``numbers`` (element, local function) has ``size`` for one above the element's degree.
    """

    def __init__(self, nodes: np.ndarray, degrees: np.ndarray) -> None:
        self.nodes, self.degrees, self.highest = nodes, degrees, int(degrees.max())
        self.lengths, self.middles = np.diff(nodes), (nodes[1:] + nodes[:-1]) / 2
        self.size = len(nodes) + int((degrees - 1).sum())
        self.numbers = np.full((len(degrees), self.highest + 1), self.size)
        self.numbers[:, :2] = np.arange(len(degrees))[:, None] + [0, 1]
        self.numbers[:, 2:][np.arange(2, self.highest + 1) <= degrees[:, None]] = np.arange(
            len(nodes), self.size
        )

    @cached_property
    def key(self) -> bytes:
        return self.nodes.tobytes() + self.degrees.tobytes()

    def joined(self, other: "LineMesh") -> "LineMesh":
        """The coarsest mesh whose functions include those of both."""
        if other.key == self.key:
            return self
        nodes = np.union1d(self.nodes, other.nodes)
        nodes = nodes[np.diff(nodes, prepend=-np.inf) > 1e-13]
        middles = (nodes[1:] + nodes[:-1]) / 2
        return LineMesh(nodes, np.maximum(*(m.degrees[m.holding(middles)] for m in (self, other))))

    def holding(self, heights: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.nodes, heights) - 1

    def mass(self, chosen: np.ndarray) -> np.ndarray:
        """(function, function), over the elements that a mask picks."""
        numbers, size = self.numbers[chosen], self.size + 1
        places = (numbers[:, :, None] * size + numbers[:, None]).ravel()
        entries = _reference(self.highest)[0] * self.lengths[chosen, None, None]
        return np.bincount(places, entries.ravel(), size**2).reshape(size, size)[:-1, :-1]

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The functions' derivatives in an orthonormal basis (term, function), and each term's
        element. The stiffness is the square of this."""
        count, roots = len(self.lengths), self.lengths**-0.5
        elements = np.append(np.arange(count), np.repeat(np.arange(count), self.degrees - 1))
        terms = (
            np.eye(self.size - 1, self.size, 1)
            * np.where(np.arange(self.size - 1) < count, 1, 2**0.5)[:, None]
        )
        terms[np.arange(count), np.arange(count)] = -1
        return terms * roots[elements, None], elements

    def quadrature(self, wavenumber: float) -> tuple[np.ndarray, np.ndarray]:
        """Heights (element, point), and the weighted functions (element × point, function), for
        integrals against what oscillates up to ``wavenumber``."""
        points, _ = gauss(self.highest // 2 + 5 + int(wavenumber * self.lengths.max() / 2))
        table = np.zeros((len(self.lengths), len(points), self.size + 1))
        weighted = self.lengths[:, None, None] * _at_gauss(len(points), self.highest)
        table[np.arange(len(table))[:, None], :, self.numbers] = weighted
        heights = self.nodes[:-1, None] + self.lengths[:, None] * points
        return heights, table[..., :-1].reshape(heights.size, self.size)

    def embedding(self, coarse: "LineMesh") -> np.ndarray:
        """The functions of a mesh that this one refines, as (own function, its function)."""
        if coarse.key == self.key:
            return np.eye(self.size)
        *_, points, inverse = _reference(self.highest)
        parents = coarse.holding(self.middles)
        heights = (self.nodes[:-1] - coarse.nodes[parents])[:, None] + self.lengths[
            :, None
        ] * points
        local = inverse @ _values(heights / coarse.lengths[parents, None], coarse.highest)
        whole = np.zeros((self.size + 1, coarse.size + 1))
        whole[self.numbers[:, :, None], coarse.numbers[parents, None]] = local
        return whole[:-1, :-1]


class Unknowns:
    """A mesh's Bloch-periodic functions on ``solid`` elements that vanish on ``clamped`` ones.

    ``kept`` lists those functions; the last node's hat is not among them, as it joins the first's.
    """

    def __init__(self, mesh: LineMesh, solid: np.ndarray, clamped: np.ndarray) -> None:
        self._last, flags = len(mesh.nodes) - 1, np.zeros((2, mesh.size + 1), dtype=bool)
        flags[0, mesh.numbers[solid]] = flags[1, mesh.numbers[clamped]] = True
        flags[:, 0] |= flags[:, self._last]
        flags[0, [self._last, -1]] = False
        self.kept = np.flatnonzero(flags[0] & ~flags[1])
        self._on_seam = bool(len(self.kept) and self.kept[0] == 0)

    def columns(self, matrices: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """Matrices (..., row, function) over the unknowns, for ``phases`` exp(ik₂) (wave,)."""
        found = matrices[..., self.kept] * np.ones_like(phases)[:, None, None]
        if self._on_seam:
            found[..., 0] += phases[:, None] * matrices[..., self._last]
        return found

    def form(self, matrices: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """The same for both the rows and the columns."""
        return self.columns(
            self.columns(matrices, phases).swapaxes(-1, -2), phases.conj()
        ).swapaxes(-1, -2)
