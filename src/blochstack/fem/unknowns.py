"""The unknowns of a mesh: their numbering across elements and periodic seams."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from blochstack.mesh.mesh import Mesh
from blochstack.numerics.cache import Cache
from blochstack.numerics.libraries import csgraph, sparse
from blochstack.numerics.polynomials import SIDES
from blochstack.numerics.resolution import ResolutionError, TooLargeError

MOST_ENTRIES = 4e7  # in the element matrices of one mesh: about 3 GB at the peak of a solve


class DofMap:
    """Continuous piecewise polynomials with Bloch-periodic seams.

    An element has one local unknown for each shape function and component, with the components
    of a function side by side. The first ``boundary_dofs`` are on its corners and sides. The global
    unknowns of those, the ``skeleton``, come first too.
    For each (element, local unknown), ``unknowns`` has the global
    number, or −1 if it is clamped, and ``wraps_x`` and ``wraps_y`` say whether it sits on the far
    side of a seam, where it takes that seam's phase. Only the geometry of its ``mesh`` counts.
    """

    def __init__(self, mesh: Mesh, degree: int, components: int, wraps: bool) -> None:
        self.mesh, self.degree, self.components = mesh, degree, components
        self.derived = Cache(8)  # what others have made of it alone
        count, functions = len(mesh.triangles), (degree + 1) * (degree + 2) // 2
        self.entries = count * (functions * components) ** 2
        if self.entries > MOST_ENTRIES:
            raise TooLargeError(f"{count:,} elements of degree {degree} need too much memory")
        self.boundary_dofs = 3 * degree * components
        drawing, corners = mesh.drawing, mesh.corners
        on_top = corners.imag == drawing.seam + 1
        on_right = (corners.real == mesh.width) & wraps
        side_numbers = _number_sides(mesh, on_right, on_top, wraps)
        corner_numbers = _number_corners(side_numbers)
        first_side = corner_numbers.max(initial=-1) + 1
        along = first_side + side_numbers[:, :, None] * (degree - 1) + np.arange(degree - 1)
        numbers = np.hstack([corner_numbers, along.reshape(count, 3 * degree - 3)])
        held = np.zeros(numbers.max(initial=-1) + 1, dtype=bool)
        held[along[mesh.clamped]] = held[corner_numbers[:, SIDES][mesh.clamped]] = True
        numbers = np.where(held, -1, np.cumsum(~held) - 1)[numbers]
        free = int((~held).sum())
        inner = functions - 3 * degree
        numbers = np.hstack([numbers, free + np.arange(count * inner).reshape(count, inner)])
        self.skeleton, self.size = free * components, (free + count * inner) * components
        spread = np.where(
            numbers[..., None] < 0, -1, numbers[..., None] * components + np.arange(components)
        )
        self.unknowns = spread.reshape(count, functions * components)
        self.wraps_x, self.wraps_y = self._spread(on_right), self._spread(on_top)

    def _spread(self, on_corners: np.ndarray) -> np.ndarray:
        on_sides = np.repeat(on_corners[:, SIDES].all(2), self.degree - 1, axis=1)
        flags = np.zeros(self.unknowns.shape, dtype=bool)
        flags[:, : self.boundary_dofs] = np.repeat(
            np.hstack([on_corners, on_sides]), self.components, axis=1
        )
        return flags

    def phases(self, along_y: complex, along_x: complex = 1.0) -> np.ndarray:
        """What multiplies each local unknown: the seams' factors, or zero where it is clamped."""
        factors = np.where(self.wraps_y, along_y, 1) * np.where(self.wraps_x, along_x, 1)
        return factors * (self.unknowns >= 0)

    def assemble(
        self,
        matrices: np.ndarray,
        test: np.ndarray,
        trial: np.ndarray,
        dense: Sequence[tuple[np.ndarray, np.ndarray]] = (),
    ) -> sparse.csc_array:
        """Sum condensed element matrices, with factors on their rows and columns, and any ``dense``
        blocks, each given with its unknowns."""
        n, size = self.boundary_dofs, self.skeleton
        blocks = [(matrices * test[:, :n, None] * trial[:, None, :n], self.unknowns[:, :n]), *dense]
        values = np.concatenate([block.ravel() for block, _ in blocks])
        rows = np.concatenate([np.repeat(own, own.shape[-1]) for _, own in blocks], dtype=np.int32)
        columns = np.concatenate(
            [np.tile(own, own.shape[-1]).ravel() for _, own in blocks], dtype=np.int32
        )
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
    return (
        csgraph.connected_components(links, directed=False)[1][: 3 * count]
        .reshape(count, 3)
        .astype(int)
    )
