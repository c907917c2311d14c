"""The unknowns of a mesh: their numbering across elements and periodic seams."""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from blochstack.fem.links import Links, side_functions
from blochstack.mesh.mesh import Mesh
from blochstack.numerics.cache import Cache
from blochstack.numerics.libraries import csgraph, sparse
from blochstack.numerics.polynomials import SIDES
from blochstack.numerics.resolution import ResolutionError, TooLargeError

MOST_ENTRIES = 4e7  # in the element matrices of one mesh: about 3 GB at the peak of a solve


class Roles(NamedTuple):
    """The ``components`` of u in each region; and the pairs (region, body) whose surface is
    ``clamped``, or is ``walled`` with terms of its own."""

    components: tuple[int, ...]
    clamped: tuple[tuple[int, int], ...]
    walled: tuple[tuple[int, int], ...]


class DofMap:
    """Continuous piecewise polynomials with Bloch-periodic seams.

    An element has one local unknown for each shape function and component, with the components
    of a function side by side. The first ``boundary_dofs`` are on its corners and sides. The global
    unknowns of those, the ``skeleton``, come first too.

    For each (element, local unknown), ``unknowns`` has the global number, or −1 if it is clamped.
    ``wraps_x`` and ``wraps_y`` say whether it sits on the far side of a seam, where it takes that
    seam's phase. Only the geometry of its ``mesh`` counts.

    The rows of its ``links`` follow those of the elements. ``widths`` counts the components that
    each element uses. On its boundary the others are as if clamped, and inside it they stay zero.
    """

    def __init__(self, mesh: Mesh, degree: int, roles: Roles, wraps: bool) -> None:
        self.mesh = mesh
        self.degree = degree
        self.components = max(1, *roles.components)
        self.derived = Cache(16)  # for others to keep what depends on this map alone
        count, functions = len(mesh.triangles), (degree + 1) * (degree + 2) // 2
        self.entries = count * (functions * self.components) ** 2
        if self.entries > MOST_ENTRIES:
            raise TooLargeError(f"{count:,} elements of degree {degree} need too much memory")
        self.boundary_dofs = 3 * degree * self.components
        on_top = mesh.corners.imag == mesh.drawing.seam + 1
        on_right = (mesh.corners.real == mesh.width) & wraps
        shared = _number_sides(mesh, on_right, on_top, wraps)
        self.widths = np.array(roles.components)[mesh.regions]
        beyond = np.array(roles.components)[mesh.across]
        coupled = (self.widths[:, None] == 1) & (beyond > 1)
        clamped, walled = (_among(mesh, pairs) for pairs in (roles.clamped, roles.walled))
        # A fluid and a solid share no unknown on the side between them.
        side_numbers = shared.copy()
        side_numbers[coupled] = shared.max(initial=0) + 1 + np.arange(coupled.sum())
        skeleton = self._number_skeleton(side_numbers, clamped)
        self.links = Links(mesh, degree, *np.nonzero(coupled | walled))
        solids = np.zeros(shared.max(initial=0) + 1, dtype=int)
        solids[shared[self.widths > 1]] = np.flatnonzero(self.widths.repeat(3) > 1).reshape(-1, 3)
        partners = np.divmod(solids[shared[coupled]], 3)
        with_links = partial(self._with_links, coupled[coupled | walled], partners)
        skeleton = with_links(skeleton, -1)
        inner = functions * self.components - self.boundary_dofs
        self.skeleton = int(skeleton.max(initial=-1)) + 1
        self.size = self.skeleton + len(skeleton) * inner
        interiors = np.arange(self.skeleton, self.size).reshape(len(skeleton), inner)
        self.unknowns = np.hstack([skeleton, interiors])
        self.wraps_x, self.wraps_y = (
            np.hstack([with_links(self._spread(flags), False), np.zeros(interiors.shape, bool)])
            for flags in (on_right, on_top)
        )

    @cached_property
    def centers(self) -> np.ndarray:
        """Of the elements, and for each link that of its element."""
        centers = self.mesh.corners.mean(1)
        return np.append(centers, centers[self.links.elements])

    def _number_skeleton(self, side_numbers: np.ndarray, clamped: np.ndarray) -> np.ndarray:
        """The unknowns (element, function, component) on the elements' boundaries."""
        corner_numbers, between = _number_corners(side_numbers), self.degree - 1
        first_side = corner_numbers.max(initial=-1) + 1
        along = first_side + side_numbers[:, :, None] * between + np.arange(between)
        nodes = np.hstack([corner_numbers, along.reshape(len(along), 3 * between)])
        widths = np.zeros(nodes.max(initial=-1) + 1, dtype=int)
        widths[nodes] = self.widths[:, None]
        widths[along[clamped]] = widths[corner_numbers[:, SIDES][clamped]] = 0
        firsts, components = np.cumsum(widths) - widths, np.arange(self.components)
        return np.where(components < widths[nodes, None], firsts[nodes, None] + components, -1)

    def _with_links(
        self, coupled: np.ndarray, partners: tuple, table: np.ndarray, nothing: int
    ) -> np.ndarray:
        """A table (element, function, component) with the links' rows, as (row, local unknown).

        ``partners`` are the solid's element and side for each link that is ``coupled``.
        """
        on_side, n, links = side_functions(self.degree), self.degree + 1, self.links
        rows = np.full((len(links), *table.shape[1:]), nothing, table.dtype)
        rows[:, :n] = table[links.elements[:, None], on_side[links.sides]]
        rows[coupled, n : 2 * n] = table[partners[0][:, None], on_side[partners[1]]]
        return np.concatenate([table, rows]).reshape(-1, self.boundary_dofs)

    def _spread(self, on_corners: np.ndarray) -> np.ndarray:
        on_sides = np.repeat(on_corners[:, SIDES].all(2), self.degree - 1, axis=1)
        return np.hstack([on_corners, on_sides])[..., None].repeat(self.components, axis=2)

    def phases(self, along_y: complex, along_x: complex = 1.0) -> np.ndarray:
        """What multiplies each local unknown: the seams' factors, or zero where it is clamped."""
        factors = np.where(self.wraps_y, along_y, 1) * np.where(self.wraps_x, along_x, 1)
        return factors * (self.unknowns >= 0)

    def assemble(
        self, matrices: np.ndarray, test: np.ndarray, trial: np.ndarray
    ) -> sparse.csc_array:
        """Sum condensed element matrices, with ``phases`` on their rows and on their columns."""
        n, size = self.boundary_dofs, self.skeleton
        values = (matrices * test[:, :n, None] * trial[:, None, :n]).ravel()
        unknowns = self.unknowns[:, :n].astype(np.int32)
        rows, columns = np.repeat(unknowns, n), np.tile(unknowns, n).ravel()
        if not (kept := values != 0).all():  # clamped unknowns have no factor
            values, rows, columns = values[kept], rows[kept], columns[kept]
        return sparse.coo_array((values, (rows, columns)), shape=(size, size)).tocsc()

    def scatter(self, local: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """Sum local loads (element, local unknown, column), whole or condensed, into vectors."""
        n = local.shape[1]
        size = self.skeleton if n == self.boundary_dofs else self.size
        loads = np.zeros((size + 1, local.shape[-1]), dtype=complex)  # the last is for clamps
        np.add.at(loads, self.unknowns[:, :n], local * phases[:, :n, None])
        return loads[:-1]

    def gather(self, vectors: np.ndarray, phases: np.ndarray) -> np.ndarray:
        """Local coefficients (element, local unknown, column) of whole or skeleton vectors."""
        n = self.boundary_dofs if len(vectors) == self.skeleton else self.unknowns.shape[1]
        return vectors[self.unknowns[:, :n]] * phases[:, :n, None]


def _among(mesh: Mesh, pairs: tuple[tuple[int, int], ...]) -> np.ndarray:
    """Which sides (element, side) lie between one of these pairs of regions."""
    table = np.zeros((len(mesh.traits),) * 2, dtype=bool)
    table[tuple(np.array(pairs, dtype=int).reshape(-1, 2).T)] = True
    return table[mesh.regions[:, None], mesh.across]


def _number_sides(mesh: Mesh, on_right: np.ndarray, on_top: np.ndarray, wraps: bool) -> np.ndarray:
    """Numbers (element, side) that shared sides and twin sides have in common."""
    ends = mesh.corners[:, SIDES]
    right, top = on_right[:, SIDES].all(2), on_top[:, SIDES].all(2)
    ends.real[right], ends.imag[top] = 0.0, mesh.drawing.seam
    # Sides in a crack may lie exactly on one another, so inner sides go by their nodes.
    lower = (ends.imag == mesh.drawing.seam).all(2)
    on_seam = lower | ((ends.real == 0).all(2) & wraps)
    nodes = mesh.triangles[:, SIDES]
    places, images = np.unique(ends[on_seam], return_inverse=True)
    nodes[on_seam] = len(mesh.points) + images.reshape(-1, 2)
    keys = nodes @ [len(mesh.points) + len(places), 1]
    _, numbers, counts = np.unique(keys, return_inverse=True, return_counts=True)
    numbers = numbers.reshape(keys.shape)
    if (counts[numbers[on_seam]] != 2).any() or counts.max(initial=0) > 2:
        raise ResolutionError("the two sides of a periodic seam do not pair up")
    return numbers


def _number_corners(side_numbers: np.ndarray) -> np.ndarray:
    """Numbers (element, corner), shared only through sides: a point contact carries nothing."""
    count = len(side_numbers)
    corners = (3 * np.arange(count)[:, None, None] + np.array(SIDES)).ravel()
    side_ends = 3 * count + (2 * side_numbers[:, :, None] + np.arange(2)).ravel()
    size = side_ends.max(initial=0) + 1
    links = sparse.coo_array((np.ones(len(corners)), (corners, side_ends)), shape=(size, size))
    _, labels = csgraph.connected_components(links, directed=False)
    return labels[: 3 * count].reshape(count, 3).astype(int)
