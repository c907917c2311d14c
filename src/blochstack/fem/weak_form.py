"""The weak form of the wave equation on a mesh, as element matrices, and its solutions' fields.

∫ ∇v̄ · stiffness ∇u − inertia v̄ u = ∮ v̄ σ        (method, eq. 12)
"""

from functools import cached_property

import numpy as np

from blochstack.fem import basis
from blochstack.fem.integrals import Integrals, Term, inverse_jacobian
from blochstack.fem.probes import probe_loads
from blochstack.fem.surface_terms import SurfaceTerms, roles_of
from blochstack.fem.traces import Trace
from blochstack.fem.unknowns import DofMap
from blochstack.mesh.generate import Layout, generate
from blochstack.model.errors import InputError
from blochstack.model.materials import GradedMaterial
from blochstack.numerics import polynomials
from blochstack.numerics.cache import Cache
from blochstack.numerics.libraries import sparse
from blochstack.numerics.smatrix import adjoint
from blochstack.physics.energy import storing_coefficients
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch

# The unknowns and integrals of the latest small meshes, for other materials in the same shapes.
_SPACES, _MOST_ENTRIES_KEPT = Cache(6), 400_000


class WeakForm:
    """A meshed slab or cell. It is built for a batch of waves, and serves any part of that.

    It is ``refinable`` if its stiffness gives no force for equal values at an element's corners.
    """

    unknowns_of, trace, refinable = DofMap, Trace, True

    def __init__(self, layout: Layout, waves: WaveBatch, degree: int) -> None:
        self.mesh, self.waves = generate(layout, waves, degree), waves
        self.slices = layout.slices
        roles = roles_of(self.mesh, waves)
        wraps = layout.periodic_in_x and layout.wraps
        key = self.mesh.identity, self.mesh.slope, self.unknowns_of, degree, roles, wraps
        if not (space := _SPACES.peek(key)):
            space = self.unknowns_of(self.mesh, degree, roles, wraps), Integrals(self.mesh, degree)
            if space[0].entries < _MOST_ENTRIES_KEPT:
                _SPACES.put(key, space)
        self.dofs: DofMap = space[0]
        self.plain: Integrals = space[1]
        regions = self.mesh.drawing.regions
        self.surfaces = SurfaceTerms(self.mesh, self.dofs, roles)
        self._graded = [i for i, r in enumerate(regions) if isinstance(r.filling, GradedMaterial)]

    @cached_property
    def _integrals(self) -> tuple[Integrals, Integrals, Integrals]:
        """Those that the stiffness multiplies, those that the inertia does, and the plain ones."""
        plain = self.plain
        if not self._graded:
            return plain, plain, plain
        factors = self.profiles(np.arange(len(plain.positions)), plain.positions)
        stiffness, inertia = (
            Integrals(self.mesh, self.dofs.degree, f if f.imag.any() else f.real) for f in factors
        )
        return stiffness, inertia, plain

    @cached_property
    def probe_loads(self) -> np.ndarray:
        """(element, local unknown, probe)."""
        dofs = self.dofs
        loads = probe_loads(self.mesh, self._integrals[2], dofs.degree, dofs.components)
        loads[np.arange(loads.shape[1]) % dofs.components >= dofs.widths[:, None]] = 0
        return np.concatenate([loads, np.zeros((len(dofs.links), *loads.shape[1:]))])

    def profiles(self, elements: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Graded materials' factors on stiffness and inertia, (2, ...); one elsewhere."""
        factors = np.ones((2, *positions.shape), dtype=complex)
        for index in self._graded:
            _, material, origin, _ = self.mesh.drawing.regions[index]
            assert isinstance(material, GradedMaterial)
            inside = self.mesh.regions[elements] == index
            factors[:, inside] = self.waves.profiles(material, positions[inside] - origin)
            if not np.isfinite(factors).all():
                raise InputError(
                    material.name or "material",
                    "has a G or rho that is not finite; define both over the whole shape",
                )
        return factors

    def coefficients(self, waves: WaveBatch, storing: bool = False) -> tuple[np.ndarray, ...]:
        """Stiffness (wave, region, component, 2, component, 2) and inertia (wave, region); with
        ``storing``, those that store energy."""
        regions = self.mesh.drawing.regions
        c = 3 if waves.needs_edges else self.dofs.components
        stiffness = np.zeros((len(waves), len(regions), c, 2, c, 2), dtype=complex)
        inertia = np.zeros((len(waves), len(regions)), dtype=complex)
        for index, (_, filling, *_) in enumerate(regions):
            if not isinstance(filling, str):
                medium = waves.medium(filling)
                own = slice(medium.stiffness.shape[1])
                stiffness[:, index, own, :, own], inertia[:, index] = (
                    storing_coefficients(waves, filling)
                    if storing
                    else (medium.stiffness, medium.inertia)
                )
        return stiffness, inertia

    def stiffness_terms(self, waves: WaveBatch, storing: bool = False) -> list[Term]:
        tensor, integrals = self.coefficients(waves, storing)[0], self._integrals[0]
        xx, xy, yy = tensor[..., 0, :, 0], tensor[..., 0, :, 1], tensor[..., 1, :, 1]
        if not xy.any() and (xx == yy).all():
            return [Term(xx, integrals.laplacian)]
        pairs = [(i, j) for i in (0, 1) for j in (0, 1)]
        return [Term(tensor[..., i, :, j], integrals.gradients[i][j]) for i, j in pairs]

    def inertia_term(self, waves: WaveBatch, sign: int = 1, storing: bool = False) -> Term:
        inertia = sign * self.coefficients(waves, storing)[1][..., None, None]
        return Term(inertia * np.eye(self.dofs.components), self._integrals[1].mass)

    def lateral_terms(self, waves: WaveBatch, storing: bool = False) -> list[Term]:
        """What k_z adds in solids."""
        if self.dofs.components < 3:
            return []
        cross, spring = self._lateral(waves, storing)
        plain = self.plain
        terms = [Term(cross[..., i, :], plain.slopes[i].swapaxes(1, 2)) for i in (0, 1)]
        terms += [Term(cross[..., i, :].swapaxes(2, 3), plain.slopes[i]) for i in (0, 1)]
        return [*terms, Term(spring, plain.mass)]

    def _lateral(self, waves: WaveBatch, storing: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Each region's ``out_of_plane``, as (wave, region, ...)."""
        tensor = self.coefficients(waves, storing)[0]
        cross, spring = 0 * tensor[..., 0], 0 * tensor[..., 0, :, 0]
        for index, (_, filling, *_) in enumerate(self.mesh.drawing.regions):
            if isinstance(filling, str):
                continue
            if own := waves.medium(filling).out_of_plane(tensor[:, index]):
                cross[:, index], spring[:, index] = own
        return cross, spring

    def energy(self, wave: WaveBatch, local: np.ndarray) -> np.ndarray:
        """The stored energy as a Hermitian form over solutions (element, local unknown, column)."""
        terms = [*self.stiffness_terms(wave, True), self.inertia_term(wave, 1, True)]
        terms += self.lateral_terms(wave, True) + self.surfaces.storing_terms(wave)
        flat = local.reshape(-1, local.shape[-1])
        return adjoint(flat) @ (self.matrices(terms).real @ local).reshape(flat.shape) / 2

    def roughness(self, local: np.ndarray) -> np.ndarray:
        """The share of each solution's ∫|u|² that lies in its elements' highest degree."""
        table, full = basis.by_degree(self.dofs.degree)
        areas = self.plain.areas.mean(1)
        own = local[: len(areas)].reshape(
            len(areas), len(table), self.dofs.components, local.shape[-1]
        )
        squares = np.tensordot(
            areas, abs(np.einsum("ij,ejcs->eics", table, own, optimize=True)) ** 2, 1
        )
        return squares[full].sum((0, 1)) / squares.sum((0, 1))

    def terms(self, waves: WaveBatch) -> list[Term]:
        """The weak form: stiffness minus inertia, and what the surfaces add."""
        return [*self.stiffness_terms(waves), *self.other_terms(waves)]

    def other_terms(self, waves: WaveBatch) -> list[Term]:
        """All but the elements' stiffness."""
        return [
            self.inertia_term(waves, -1),
            *self.lateral_terms(waves),
            *self.surfaces.terms(waves),
        ]

    def tilt_terms(self, waves: WaveBatch) -> tuple[list[Term], list[Term]]:
        """What u = exp(−s x) φ adds to the weak form for φ: s times the first, s² the second."""
        tensor, integrals = self.coefficients(waves)[0], self._integrals[0]
        linear = []
        for j in (0, 1):
            if tensor[..., 0, :, j].any():
                linear.append(Term(tensor[..., 0, :, j], integrals.slopes[j]))
                linear.append(Term(-tensor[..., j, :, 0], integrals.slopes[j].swapaxes(1, 2)))
        if self.dofs.components == 3:
            cross = self._lateral(waves)[0][..., 0, :]
            linear.append(Term(cross - cross.swapaxes(2, 3), integrals.mass))
        more = self.surfaces.tilt_terms(waves)
        return linear + more[0], [Term(-tensor[..., 0, :, 0], integrals.mass), *more[1]]

    def matrices(self, terms: list[Term], wave: int = 0) -> np.ndarray:
        """The sum of terms for one wave, as element matrices; real if they can be."""
        factors = [term.coefficients[wave] for term in terms]
        if not any(factor.imag.any() for factor in factors):
            factors = [factor.real for factor in factors]
        count = len(self.dofs.unknowns)
        n = terms[0].integrals.shape[-1]
        c = self.dofs.components
        kind = np.result_type(*factors, *(term.integrals for term in terms))
        total = np.zeros((count, n, c, n, c), dtype=kind)
        for factor, term in zip(factors, terms, strict=True):
            first = len(self.mesh.regions) * term.on_links
            rows = total[first : first + len(term.integrals)]
            groups = self.surfaces.kinds if term.on_links else self.mesh.regions
            for a, b in zip(*np.nonzero(factor.any(0)), strict=True):
                rows[:, :, a, :, b] += factor[groups, a, b, None, None] * term.integrals
        return total.reshape(count, n * c, n * c)

    def evaluate(
        self,
        waves: WaveBatch,
        local: np.ndarray,
        elements: np.ndarray,
        reference: np.ndarray,
        tilt: np.ndarray | float = 0.0,
    ) -> Fields:
        """The first wave's fields, from coefficients (element, local unknown, column).

        Each point is given by its element and its (ξ, η). With a ``tilt`` s for each column,
        the gradient and the stress are those of exp(−s x) φ, less that factor.
        """
        degree, c = self.dofs.degree, self.dofs.components
        positions, slopes = self.mesh.place(elements, reference)
        orthogonal_basis = polynomials.orthogonal(reference, degree)
        series = basis.coefficients(degree)
        shapes = orthogonal_basis @ np.hstack(
            [series, *polynomials.differentiation(degree) @ series]
        )
        n = orthogonal_basis.shape[1]
        # One sparse product gives u, ∂u/∂ξ and ∂u/∂η at every point.
        columns = np.repeat(n * elements, 3)[:, None] + np.arange(n)
        entries = shapes.ravel(), columns.ravel(), n * np.arange(len(columns) + 1)
        flat = np.ascontiguousarray(local, dtype=complex).reshape(len(local) * n, -1)
        values = sparse.csr_array(entries, (len(columns), len(flat))) @ flat.view(float)
        u, by_xi, by_eta = np.moveaxis(
            values.view(complex).reshape(len(elements), 3, c, local.shape[-1]), 1, 0
        )
        by_x, by_y = (a * by_xi + b * by_eta for a, b in inverse_jacobian(slopes)[..., None, None])
        gradient = np.stack([by_x - tilt * u, by_y], axis=2)
        regions = self.mesh.regions[elements]
        tensor = self.coefficients(waves)[0][0].reshape(-1, 2 * c, 2 * c)[regions]
        if self._graded:
            tensor = tensor * self.profiles(elements, positions)[0, :, None, None]
        stress = tensor @ gradient.reshape(len(elements), 2 * c, local.shape[-1])
        if c == 3:
            stress += self._lateral(waves)[0][0].reshape(-1, 6, 3)[regions] @ u
        return Fields(u, gradient, stress.reshape(gradient.shape))

    def quadrature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Points for integrals of products of fields: elements, (ξ, η), positions and weights."""
        reference, weights = basis.quadrature(self.dofs.degree)
        positions, jacobians = self.mesh.sample(reference)
        count = len(positions)
        elements = np.repeat(np.arange(count), len(weights))
        return (
            elements,
            np.tile(reference, (count, 1)),
            positions.ravel(),
            (abs(jacobians) * weights).ravel(),
        )
