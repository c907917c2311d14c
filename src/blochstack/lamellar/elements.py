"""Polynomials of varying degree on the intervals of one period of y."""

from collections.abc import Sequence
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
    """On a unit interval: the mass and the stiffness; and some points, with the inverse of the
    values there."""
    functions = _shape_functions(degree)
    norms = 1 / (2 * np.arange(degree + 1)[:, None] + 1)
    points = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
    stiffness = 2 * np.eye(degree + 1)
    stiffness[:2, :2] = [[1, -1], [-1, 1]]
    mass = functions.T @ (norms * functions)
    return mass, stiffness, points, np.linalg.inv(_values(points, degree))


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
        self.lengths, self.middles = nodes[1:] - nodes[:-1], (nodes[1:] + nodes[:-1]) / 2
        self.key, self.size = nodes.tobytes() + degrees.tobytes(), int(degrees.sum()) + 1
        self.numbers = np.full((len(degrees), self.highest + 1), self.size)
        self.numbers[:, :2] = np.arange(len(degrees))[:, None] + [0, 1]
        bubbles = np.arange(2, self.highest + 1) <= degrees[:, None]
        self.numbers[:, 2:][bubbles] = np.arange(len(nodes), self.size)

    def joined(self, other: "LineMesh") -> "LineMesh":
        """The coarsest mesh whose functions include those of both."""
        if other.key == self.key:
            return self
        nodes = np.union1d(self.nodes, other.nodes)
        nodes = nodes[np.diff(nodes, prepend=-np.inf) > 1e-13]
        middles = (nodes[1:] + nodes[:-1]) / 2
        return LineMesh(nodes, np.maximum(*(m.degrees[m.holding(middles)] for m in (self, other))))

    def holding(self, heights: np.ndarray) -> np.ndarray:
        """The element that holds each height."""
        return np.searchsorted(self.nodes, heights) - 1

    def integrals(self, labels: np.ndarray, count: int) -> np.ndarray:
        """∫ v u dy and ∫ v′ u′ dy over the elements with each of ``count`` labels, as
        (2, label, function, function). Elements with the label ``count`` are left out."""
        numbers, size = self.numbers, self.size + 1
        places = (labels[:, None] * size + numbers)[:, :, None] * size + numbers[:, None]
        lengths, total = self.lengths[:, None, None], (count + 1) * size**2
        mass, stiffness, *_ = _reference(self.highest)
        sums = [
            np.bincount(places.ravel(), entries.ravel(), total)
            for entries in (mass * lengths, stiffness / lengths)
        ]
        return np.array(sums).reshape(2, -1, size, size)[:, :-1, :-1, :-1]

    @cached_property
    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The functions' derivatives in an orthonormal basis (term, function), and each term's
        element. The stiffness is the square of this."""
        own = np.arange(len(self.lengths))
        elements = np.concatenate([own, own.repeat(self.degrees - 1)])
        terms = np.eye(self.size - 1, self.size, 1)
        terms[own, own] = -1
        terms[len(own) :] *= 2**0.5
        return terms / np.sqrt(self.lengths)[elements, None], elements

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
        starts = self.nodes[:-1] - coarse.nodes[parents]
        heights = starts[:, None] + self.lengths[:, None] * points
        local = inverse @ _values(heights / coarse.lengths[parents, None], coarse.highest)
        whole = np.zeros((self.size + 1, coarse.size + 1))
        whole[self.numbers[:, :, None], coarse.numbers[parents, None]] = local
        return whole[:-1, :-1]


class Unknowns:
    """A mesh's Bloch-periodic functions on ``solid`` elements that vanish on ``clamped`` ones.

    ``kept`` lists those functions; the last node's hat is not among them, as it joins the first's.
    """

    def __init__(self, mesh: LineMesh, solid: Sequence[bool], clamped: Sequence[bool]) -> None:
        self.mesh, self._last = mesh, len(mesh.nodes) - 1
        held, fixed = (
            set(mesh.numbers[np.array(flags)].ravel().tolist()) for flags in (solid, clamped)
        )
        for numbers in (held, fixed):
            if self._last in numbers:
                numbers.add(0)
        self.kept = np.array(sorted(held - fixed - {self._last, mesh.size}), dtype=int)
        self.on_seam = 0 in held - fixed

    def columns(self, matrices: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """Matrices (..., row, function) over the unknowns, (wave, row, unknown), for ``phases``
        exp(ik₂) (wave,)."""
        shape = len(phases), matrices.shape[-2], len(self.kept)
        found = np.empty(shape, np.result_type(matrices, phases))
        found[:] = matrices.take(self.kept, -1)
        if self.on_seam:
            found[..., 0] += phases[:, None] * matrices[..., self._last]
        return found

    def form(self, terms: np.ndarray, weights: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """Sums of real symmetric ``terms`` (term, function, function) with ``weights`` (..., wave,
        term), as matrices (..., wave, unknown, unknown)."""
        n, rows = len(self.kept), terms.take(self.kept, 1)
        sums = weights @ rows.take(self.kept, 2).reshape(len(terms), n * n)
        found = sums.reshape(*weights.shape[:-1], n, n).astype(np.result_type(sums, phases))
        if self.on_seam:
            links = weights @ rows[..., self._last]
            found[..., :, 0] += phases[:, None] * links
            found[..., 0, :] += phases[:, None].conj() * links
            found[..., 0, 0] += weights @ terms[:, self._last, self._last]
        return found
