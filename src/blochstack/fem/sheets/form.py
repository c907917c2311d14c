"""The weak form of a slab with two periods, on Lagrange's tetrahedra (method, eq. 43).

    a(u, v) = ∫ G ∇u·∇v̄ − ω²ρ u v̄ dV + ∮ stiffness ∇ₛu·∇ₛv̄ − inertia u v̄ dS,

where the second integral is over any walls.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blochstack.fem.sheets.elimination import SpatialDissection
from blochstack.fem.sheets.parities import Parities
from blochstack.fem.sheets.unknowns import Matrices, SheetUnknowns
from blochstack.mesh.sheets import reference
from blochstack.mesh.sheets.grading import graded
from blochstack.mesh.sheets.reference import FACES, VERTICES
from blochstack.mesh.sheets.sheet_mesh import SheetMesh
from blochstack.mesh.sheets.tetrahedra import cofactors_of
from blochstack.model import limits
from blochstack.numerics.cache import Cache
from blochstack.numerics.resolution import TooLargeError, sheet_error
from blochstack.physics.surfaces import has_wall, wall
from blochstack.physics.waves import WaveBatch

PROBES = 2
_LOADS_KEPT = 8  # they serve both parities in x, and every frequency of a head-on sweep
_RANDOM = np.random.default_rng(11).normal(size=(4, PROBES, 6))  # six plane waves in each probe
_VALUES_AT_ONCE = 200_000  # of the gradients at quadrature points, so that they stay in the cache


class _Wall(NamedTuple):
    """Its matrices (face, node, node), between the regions of a ``material`` and a ``body``."""

    material: int
    body: int
    elements: np.ndarray
    stiffness: np.ndarray
    mass: np.ndarray


class SheetForm:
    """On the mesh of a ``sheet``, graded for this ``degree``. ``exponent`` is the least λ of a
    contact, or of a rim that could not be graded enough."""

    def __init__(self, sheet: SheetMesh, waves: WaveBatch, degree: int) -> None:
        self.sheet, self.degree, self._area = sheet, degree, waves.aspect
        if degree > limits.SHEET_DEGREE:
            raise TooLargeError(f"tetrahedra stop at degree {limits.SHEET_DEGREE}")
        mesh, parents, ungraded = graded(sheet.mesh, sheet.rims, degree, sheet_error(degree))
        self.exponent = min(ungraded, sheet.exponent)
        self.mesh, self.parities = mesh, Parities(sheet.painting, waves)
        nodes = len(reference.node_weights(degree))
        if len(mesh) * nodes**2 > limits.SHEET_ENTRIES:
            raise TooLargeError(f"{len(mesh):,} tetrahedra of degree {degree} need too much memory")
        clamping = [n for n, each in enumerate(sheet.traits) if each.kind == "clamped"]
        self.unknowns = SheetUnknowns(mesh, degree, clamping, self.parities)
        own, coarse = mesh.nodes.mean(1), sheet.mesh.nodes.mean(1)[parents]
        # A cut between the elements of the ungraded mesh is far smoother than one through layers.
        places = [coarse + 1e-3 * own, own] if len(mesh) > len(sheet.mesh) else [own]
        self.centers = np.hstack([self.parities.unfolded(each).reshape(-1, 3) for each in places])
        numbers = self.unknowns.numbers.reshape(-1, nodes)
        self.dissection = SpatialDissection(numbers, self.centers, kept=np.arange(0))
        self.dissection.require_affordable(solves=self.parities.blocks)
        self._loads = Cache(_LOADS_KEPT)
        self._integrate()
        self._walls = list(self._wall_matrices(waves))

    def matrices(self, wave: WaveBatch) -> Matrices:
        """For one wave: a function that gives some elements' matrices, over their own nodes."""
        fillings, regions = self.sheet.fillings, self.mesh.regions
        media = [None if isinstance(each, str) else wave.medium(each) for each in fillings]
        table = np.array([(each.modulus[0], each.inertia[0]) if each else (0, 0) for each in media])
        modulus, inertia = (table if table.imag.any() else table.real)[regions].T[..., None, None]
        walls = [
            (each, wall(wave, fillings[each.material], fillings[each.body])) for each in self._walls
        ]

        def matrices(elements: np.ndarray) -> np.ndarray:
            found = (
                modulus[elements] * self.stiffness[elements]
                - inertia[elements] * self.mass[elements]
            )
            for own, terms in walls:
                assert terms is not None
                rows, faces = np.nonzero(elements[:, None] == own.elements)
                if len(rows):
                    found = found.astype(complex, copy=False)
                    found[rows] += (
                        terms.stiffness[0] * own.stiffness[faces]
                        - terms.inertia[0] * own.mass[faces]
                    )
            return found

        return matrices

    def absorbing(self, wave: WaveBatch, region: int) -> tuple[Any, Any]:
        """Some elements, and their forms of the power that a region or its wall absorbs."""
        if self.sheet.traits[region].solid:
            elements = np.flatnonzero(self.mesh.regions == region)
            return elements, -self.matrices(wave)(elements).imag
        fillings = self.sheet.fillings
        own = [each for each in self._walls if each.body == region]
        terms: list = [wall(wave, fillings[each.material], fillings[region]) for each in own]
        forms = [t.inertia[0].imag * each.mass for t, each in zip(terms, own, strict=True)]
        return (
            (np.concatenate([each.elements for each in own]), np.concatenate(forms))
            if own
            else ((), ())
        )

    def is_real(self, wave: WaveBatch) -> bool:
        """Whether its element matrices are."""
        media = (wave.medium(each) for each in self.sheet.fillings if not isinstance(each, str))
        return not self._walls and all(medium.lossless for medium in media)

    def harmonic_loads(
        self, port: int, block: int, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Some elements, and the integral (part, element, node, wavevector) over a port of each
        shape function times a block's standing waves, divided by the area of a period."""
        key = port, self.parities.odd[block, :, 1:].tobytes(), vectors.tobytes()
        return self._loads.get(key, self._harmonic_loads, port, block, vectors)

    def _harmonic_loads(
        self, port: int, block: int, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        on_port = self.mesh.across == port
        corners = self.mesh.points[self.mesh.cells[:, FACES][on_port]]
        radians = np.hypot(*vectors.T).max() * np.ptp(corners, axis=1).max(initial=0)
        weights, elements, loads = reference.node_weights(self.degree), [], []
        for facets in self.mesh.facets(on_port, self.degree + 6 + 2 * int(radians / 2)):
            tests = reference.values(self.degree, facets.reference) * (weights[:, facets.face] == 0)
            waves = self.parities.standing_waves(block, vectors, facets.positions)
            loads.append(tests.T * (facets.areas[:, None] / self._area) @ waves)
            elements.append(facets.elements)
        return np.concatenate(elements), np.concatenate(loads, axis=1)

    @cached_property
    def probe_loads(self) -> np.ndarray:
        """(element, node, probe), as in two dimensions. They are real, to keep real fronts so."""
        regions, traits = self.mesh.regions, self.sheet.traits
        moduli, wavenumbers = np.array([(abs(each.modulus), each.wavenumber) for each in traits]).T
        volumes = np.bincount(regions, self.mass.sum((1, 2)), len(traits)) + 1e-30
        scale = np.maximum(wavenumbers, 1.5 / np.cbrt(volumes))[regions, None, None] / 2
        positions, _ = self.mesh.place(reference.element(self.degree).points)
        phases = np.tensordot(scale * positions, _RANDOM[:3], 1) + 4 * _RANDOM[3]
        strength = (wavenumbers * np.sqrt(moduli / volumes / _RANDOM.shape[2]))[regions]
        return self.mass @ np.cos(phases).sum(3) * strength[:, None, None]

    def evaluate(
        self, local: np.ndarray, elements: np.ndarray, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """u (point, column) and its gradient (point, 3, column), from ``local`` (element, node,
        column), at reference points."""
        slopes, shape = reference.derivatives(self.degree), reference.GEOMETRY_DEGREE
        u = np.empty((len(points), 4, local.shape[2]), dtype=complex)
        order = np.argsort(elements, kind="stable")
        for own in np.split(order, 1 + np.flatnonzero(np.diff(elements[order])))[: len(order)]:
            values, element = reference.values(self.degree, points[own]), elements[own[0]]
            u[own, 0] = values @ local[element]
            jacobians = reference.values(shape, points[own]) @ (
                reference.derivatives(shape) @ self.mesh.nodes[element]
            )
            u[own, 1:] = np.linalg.inv(jacobians.swapaxes(0, 1)) @ (
                values @ (slopes @ local[element])
            ).swapaxes(0, 1)
        return u[:, 0], u[:, 1:]

    def _integrate(self) -> None:
        """Divided by the area of a period, so that harmonics of unit size are orthonormal."""
        points, weights = reference.rule(2 * self.degree + 1)
        table = reference.element(self.degree).tabulate(1, points)[..., 0]
        values, slopes = table[0], np.ascontiguousarray(table[1:].swapaxes(0, 1))
        count, nodes = len(self.mesh), values.shape[1]
        self.stiffness, self.mass = np.empty((2, count, nodes, nodes))
        step = max(1, _VALUES_AT_ONCE // slopes.size)
        for start in range(0, count, 16 * step):
            cofactors, sizes = cofactors_of(
                self.mesh.place(points, slice(start, start + 16 * step))[1]
            )
            volumes = abs(sizes) * weights / self._area
            # With the root of a point's volume in each factor, a product is a quick XᵀX.
            roots = np.sqrt(volumes)[..., None]
            inverses = cofactors * (roots / sizes[..., None])[..., None]
            for first in range(0, len(sizes), step):
                own, placed = slice(first, first + step), slice(start + first, start + first + step)
                gradients = (inverses[own] @ slopes).reshape(len(roots[own]), -1, nodes)
                np.matmul(gradients.swapaxes(1, 2), gradients, out=self.stiffness[placed])
                weighted = roots[own] * values
                np.matmul(weighted.swapaxes(1, 2), weighted, out=self.mass[placed])

    def _wall_matrices(self, waves: WaveBatch) -> Iterator[_Wall]:
        mesh, fillings = self.mesh, self.sheet.fillings
        for material, body in np.ndindex(len(fillings), len(fillings)):
            if not has_wall(waves, fillings[material], fillings[body]):
                continue
            chosen = (mesh.regions[:, None] == material) & (mesh.across == body)
            for elements, face, points, _, tangents, areas in mesh.facets(
                chosen, 2 * self.degree + 1
            ):
                table, corners = (
                    reference.element(self.degree).tabulate(1, points)[..., 0],
                    VERTICES[FACES[face]],
                )
                slopes = (corners[1:] - corners[0]) @ table[1:].swapaxes(0, 1)
                areas = areas[..., None] / self._area
                raised = (
                    np.linalg.inv(tangents.swapaxes(2, 3) @ tangents) * areas[..., None] @ slopes
                )
                flat = slopes.reshape(-1, slopes.shape[2])
                stiffness = flat.T @ raised.reshape(len(elements), *flat.shape)
                yield _Wall(material, body, elements, stiffness, table[0].T @ (areas * table[0]))
