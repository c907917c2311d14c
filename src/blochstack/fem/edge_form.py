"""Maxwell's equations with a wavenumber k_z, on edge elements (method, eq. 34).

∫ G (|curl E|² + |∇w − k_z E|²) − inertia (|E|² + |w|²),    for E in the plane, and w = E_z / i.

Nothing in it is singular where k_z equals a material's wavenumber.
"""

from functools import cached_property

import numpy as np

from blochstack.fem import basis, edge_basis
from blochstack.fem.integrals import Integrals, Term, inverse_jacobian, symmetric
from blochstack.fem.probes import probe_sources
from blochstack.fem.traces import Trace
from blochstack.fem.unknowns import MOST_ENTRIES, DofMap, Roles
from blochstack.fem.weak_form import WeakForm
from blochstack.mesh.generate import Layout
from blochstack.mesh.mesh import Mesh
from blochstack.numerics import polynomials
from blochstack.numerics.resolution import TooLargeError
from blochstack.physics.conical import maxwell_fields
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch

_BLOCK_ENTRIES = 3_000_000  # of the functions at points that are held at once
_X, _Y, _CURL, _W, _W_X, _W_Y = range(6)


def weak_form(layout: Layout, waves: WaveBatch, degree: int) -> WeakForm:
    """On the elements that these waves need."""
    return (EdgeForm if waves.needs_edges else WeakForm)(layout, waves, degree)


class EdgeDofMap(DofMap):
    """Its local functions are those of ``edge_basis``, each with one unknown. Those of w come
    first, as in a scalar map."""

    def __init__(self, mesh: Mesh, degree: int, roles: Roles, wraps: bool) -> None:
        scalar = tuple(min(each, 1) for each in roles.components)
        super().__init__(mesh, degree, roles._replace(components=scalar), wraps)
        count, n, nodal = len(mesh.triangles), 3 * degree, self.skeleton
        self.entries, self.boundary_dofs = count * edge_basis.size(degree) ** 2, 2 * n
        if self.entries > MOST_ENTRIES / 2:  # it has four matrices of integrals
            raise TooLargeError(f"{count:,} elements of degree {degree} need too much memory")
        # Whitney's function goes with the first of its side's, and each gradient with its own.
        twins = np.arange(3, n).reshape(3, -1)[:, [0, *range(degree - 1)]].ravel()
        keys = 2 * self.unknowns[:, twins] + (np.arange(n) % degree > 0)
        distinct, ranks = np.unique(keys[keys >= 0], return_inverse=True)
        edges = np.full(keys.shape, -1)
        edges[keys >= 0], self.skeleton = nodal + ranks, nodal + len(distinct)
        inner = edge_basis.size(degree) - 2 * n
        self.size = self.skeleton + count * inner
        interiors = np.arange(self.skeleton, self.size).reshape(count, inner)
        self.unknowns = np.hstack([self.unknowns[:, :n], edges, interiors])
        self.wraps_x, self.wraps_y = (
            np.hstack([flags[:, :n], flags[:, twins], np.zeros(interiors.shape, bool)])
            for flags in (self.wraps_x, self.wraps_y)
        )


class EdgeTrace(Trace):
    """Its two components are E_y and w."""

    def __init__(self, dofs: DofMap, x: float, direction: int, wavenumber: float = 0.0) -> None:
        super().__init__(dofs, x, direction, wavenumber)
        elements, sides, nodes = self._sides
        local = elements[:, None], edge_basis.on_side(dofs.degree)[sides]
        own = self._weighted(dofs, local, edge_basis.along_side(nodes, dofs.degree))
        self.unknowns, lengths = np.append(self.unknowns, own[0]), np.diff(self.spans)
        self._along = own[1] / lengths.repeat(len(nodes), axis=0)
        self.components, self.widths = 2, 2 * self.widths

    def mass(self, k2: np.ndarray) -> np.ndarray:
        blocks = [self._seamed(each, k2) for each in (self._values, self._along)]
        n, size = blocks[0].shape[-1], len(self.unknowns)
        found = np.zeros((len(k2), size, size), dtype=complex)
        for own, shapes in zip((np.s_[:n], np.s_[n:]), blocks, strict=True):
            found[:, own, own] = shapes.conj().swapaxes(1, 2) / self._weights @ shapes
        return found

    def project(self, functions: np.ndarray, k2: np.ndarray) -> np.ndarray:
        w, along = (functions.conj() @ self._seamed(v, k2) for v in (self._values, self._along))
        rows = np.stack([np.dstack([0 * w, along]), np.dstack([w, 0 * along])], axis=2)
        return rows.reshape(len(rows), 2 * functions.shape[1], len(self.unknowns))


class EdgeForm(WeakForm):
    """Each term has one coefficient a region, and integrals over all the local functions."""

    unknowns_of, trace, refinable = EdgeDofMap, EdgeTrace, False

    @cached_property
    def probe_loads(self) -> np.ndarray:
        sources = probe_sources(self.mesh, self.plain, self.dofs.degree, 3).view(complex)
        x, y, w = np.moveaxis(sources.reshape(*sources.shape[:2], 3, -1), 2, 0)
        pulled = self.plain.inverse[0, ..., None] * x + self.plain.inverse[1, ..., None] * y
        table = edge_basis.at_quadrature(self.dofs.degree).swapaxes(1, 2)
        return table[_X] @ pulled[0] + table[_Y] @ pulled[1] + table[_W] @ w

    def stiffness_terms(self, waves: WaveBatch, storing: bool = False) -> list[Term]:
        modulus, kz = self._modulus(waves, storing), waves.kz[:, None, None, None]
        curls = self._sum((_CURL, _CURL), (_W_X, _W_X), (_W_Y, _W_Y))
        mixed = self._sum((_X, _W_X), (_Y, _W_Y), (_W_X, _X), (_W_Y, _Y))
        in_plane = self._sum((_X, _X), (_Y, _Y))
        return [Term(modulus, curls), Term(-kz * modulus, mixed), Term(kz**2 * modulus, in_plane)]

    def inertia_term(self, waves: WaveBatch, sign: int = 1, storing: bool = False) -> Term:
        inertia = sign * self.coefficients(waves, storing)[1][..., None, None]
        return Term(inertia, self._sum((_X, _X), (_Y, _Y), (_W, _W)))

    def lateral_terms(self, waves: WaveBatch, storing: bool = False) -> list[Term]:
        return []

    def tilt_terms(self, waves: WaveBatch) -> tuple[list[Term], list[Term]]:
        """The tilt takes s E_y from the curl, and s w from ∂ₓw."""
        modulus, kz = self._modulus(waves), waves.kz[:, None, None, None]
        sums = self._sum((_Y, _CURL), (_W, _W_X)), self._sum((_W, _X))
        turning, mixed = (each - each.swapaxes(1, 2) for each in sums)
        linear = [Term(modulus, turning), Term(-kz * modulus, mixed)]
        return linear, [Term(-modulus, self._sum((_Y, _Y), (_W, _W)))]

    def roughness(self, local: np.ndarray) -> np.ndarray:
        """That of w alone, which is as smooth as a scalar field, as a share of the whole field."""
        degree, areas = self.dofs.degree, self.plain.areas.mean(1)
        table = basis.norms(degree)[:, None] * edge_basis.coefficients(degree)
        squares = np.tensordot(areas, abs(table[_W] @ local) ** 2, 1)
        in_plane = sum((abs(table[axis] @ local) ** 2).sum(0) for axis in (_X, _Y))
        return squares[basis.by_degree(degree)[1]].sum(0) / (squares + in_plane).sum(0)

    def evaluate(
        self,
        waves: WaveBatch,
        local: np.ndarray,
        elements: np.ndarray,
        reference: np.ndarray,
        tilt: np.ndarray | float = 0.0,
    ) -> Fields:
        degree = self.dofs.degree
        inverse = inverse_jacobian(self.mesh.place(elements, reference)[1])
        used, which = np.unique(elements, return_inverse=True)
        series = edge_basis.coefficients(degree)[:, None] @ local[used]
        orthogonal = polynomials.orthogonal(reference, degree)
        values = np.array([np.einsum("pn,pnc->pc", orthogonal, own[which]) for own in series])
        x, y, curl, w, w_x, w_y = _physical(values, inverse)
        kz, modulus = waves.kz[0], self._modulus(waves)[0, self.mesh.regions[elements], 0]
        slopes = w_x - tilt * w - kz * x, w_y - kz * y
        return maxwell_fields([x, y, w], curl - tilt * y, slopes, modulus)

    def _modulus(self, waves: WaveBatch, storing: bool = False) -> np.ndarray:
        return self.coefficients(waves, storing)[0][..., 2, 0, 2, 0, None, None]

    def _sum(self, *pairs: tuple[int, int]) -> np.ndarray:
        """Σ ∫ test × trial over some pairs of the six quantities, (element, test, trial)."""
        return self.dofs.derived.get(pairs, _integrated, self.plain, self.dofs.degree, pairs)


def _physical(values: np.ndarray, inverse: np.ndarray) -> list[np.ndarray]:
    """The six quantities (6, ..., column), from those on the reference triangle."""
    (a, b), (c, d) = inverse[..., None]
    first, second, curl, w, by_xi, by_eta = values
    in_plane = a * first + b * second, c * first + d * second, (a * d - b * c) * curl
    return [*in_plane, w, a * by_xi + b * by_eta, c * by_xi + d * by_eta]


def _integrated(plain: Integrals, degree: int, pairs: tuple[tuple[int, int], ...]) -> np.ndarray:
    table, count = edge_basis.at_quadrature(degree), len(plain.areas)
    found = np.zeros((count, *[table.shape[-1]] * 2))
    step = 1 + _BLOCK_ENTRIES // table.size
    weights = (plain.areas * basis.quadrature(degree)[1])[..., None]
    for some in (slice(start, start + step) for start in range(0, count, step)):
        values = _physical(table[:, None], plain.inverse[:, :, some])
        for test, trial in pairs:
            found[some] += (values[test] * weights[some]).swapaxes(1, 2) @ values[trial]
    return symmetric(found) if set(pairs) == {pair[::-1] for pair in pairs} else found
