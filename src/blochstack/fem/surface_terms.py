"""What walls, and the faces between fluids and solids, add to a weak form (method, eqs. 27, 28).

∮ stiffness ∂ₛv̄ ∂ₛu − inertia v̄ u   on a wall,      −κ ∮ (χ̄ u·n + v̄·n ψ)   with n out of a fluid.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from blochstack.fem.integrals import Term
from blochstack.fem.unknowns import DofMap, Roles
from blochstack.mesh.mesh import Mesh
from blochstack.model.materials import components_of
from blochstack.physics.energy import QUANTITIES
from blochstack.physics.surfaces import Wall, clamps, has_wall, wall
from blochstack.physics.waves import WaveBatch


def roles_of(mesh: Mesh, waves: WaveBatch) -> Roles:
    fillings: list = [region.filling for region in mesh.drawing.regions]
    components = tuple(waves.components(components_of(each)) for each in fillings)
    edges = mesh.drawing.edges if 0 in components else ()
    sides = {pair for e in edges for pair in ((e.left, e.right), (e.right, e.left))}
    pairs = sorted(
        (i, j) for i, j in sides if min(i, j) >= 0 and components[i] > components[j] == 0
    )
    return Roles(
        components,
        tuple((i, j) for i, j in pairs if clamps(waves, fillings[i], fillings[j])),
        tuple((i, j) for i, j in pairs if has_wall(waves, fillings[i], fillings[j])),
    )


class SurfaceTerms:
    """``kinds`` (link,) gives each link's place among the walls of the ``roles``.

    The links between a fluid and a solid have one more kind, after those.
    """

    def __init__(self, mesh: Mesh, dofs: DofMap, roles: Roles) -> None:
        self._dofs, self._links, self._count = dofs, dofs.links, len(roles.walled)
        self.walled = roles.walled
        self._pairs: Any = [[mesh.drawing.regions[i].filling for i in p] for p in roles.walled]
        numbers = {pair: index for index, pair in enumerate(roles.walled)}
        pairs = zip(self._links.regions.tolist(), self._links.across.tolist(), strict=True)
        self.kinds = np.array([numbers.get(pair, self._count) for pair in pairs], dtype=int)

    def terms(self, waves: WaveBatch) -> list[Term]:
        if not len(self._links):
            return []
        stiffness, inertia = self.coefficients(waves)
        walls = [Term(stiffness, self._stiffness, True), Term(-inertia, self._mass, True)]
        # Nothing lives inside a link, but its matrix must not be singular there.
        unused = Term(0 * inertia.real + np.eye(self._dofs.components), self._interior, True)
        return [unused, *walls[: 2 * bool(self._count)], *self.coupling_terms(waves)]

    def coupling_terms(self, waves: WaveBatch) -> Iterator[Term]:
        for axis, integrals in enumerate(self._normal if self._count in self.kinds else ()):
            coefficients = np.zeros((len(waves), self._count + 1, *[self._dofs.components] * 2))
            coefficients[:, -1, 0, axis] = -waves.coupling
            yield Term(coefficients, integrals, True)
            yield Term(coefficients.swapaxes(2, 3), integrals.swapaxes(1, 2), True)

    def storing_terms(self, waves: WaveBatch) -> list[Term]:
        walls = [
            w._replace(stiffness=w.storing[0] * w.stiffness, inertia=w.storing[1] * w.inertia)
            for w in self._walls(waves)
        ]
        if not walls:
            return []
        stiffness, inertia = self._coefficients(walls, waves)
        return [Term(stiffness, self._stiffness, True), Term(inertia, self._mass, True)]

    def tilt_terms(self, waves: WaveBatch) -> tuple[list[Term], list[Term]]:
        """As those of the weak form."""
        if not self._count:
            return [], []
        _, tangents, values, slopes = self._links.whole
        links = self._links
        stiffness, _ = self.coefficients(waves)
        skew = links.integrals(values, slopes, tangents.real)
        linear = Term(stiffness, skew - skew.swapaxes(1, 2), True)
        quadratic = Term(-stiffness, links.integrals(values, values, tangents.real**2), True)
        return [linear], [quadratic]

    def forms(self, wave: WaveBatch, local: np.ndarray, x: float) -> np.ndarray:
        """Each quantity of ``physics.energy`` on the walls left of x, as a matrix over solutions
        (element, local unknown, solution)."""
        count, c = local.shape[-1], self._dofs.components
        forms = np.zeros((QUANTITIES, count, count), dtype=complex)
        if not self._count:
            return forms
        weights, tangents, *tables = self._links.points(self._links.left_of(x))
        own = local[len(local) - len(self._links) :, : c * (self._dofs.degree + 1) : c]
        for kind, each in enumerate(self._walls(wave)):
            # What a backing's impedance takes has left the stack.
            chosen = (self.kinds == kind) & (self._pairs[kind][1] != "impedance")
            u, slope = ((table[chosen] @ own[chosen]).reshape(-1, count) for table in tables)
            pairs = each.densities(u, slope, tangents[chosen].ravel())
            for total, (first, second) in zip(forms, pairs, strict=True):
                weighted = first.conj() * weights[chosen].reshape(-1, 1, 1)
                total += np.tensordot(weighted, second, ((0, 1), (0, 1)))
        return forms

    def coefficients(self, waves: WaveBatch) -> np.ndarray:
        return self._coefficients(self._walls(waves), waves)

    def _walls(self, waves: WaveBatch) -> list[Wall]:
        return [found for pair in self._pairs if (found := wall(waves, *pair))]

    def _coefficients(self, walls: list[Wall], waves: WaveBatch) -> np.ndarray:
        """The stiffness and the inertia, (2, wave, kind, component, component)."""
        c = self._dofs.components
        found = np.zeros((2, len(waves), self._count + 1, c, c), dtype=complex)
        for kind, each in enumerate(walls):
            found[:, :, kind, 0, 0] = each.stiffness, each.inertia
        return found

    @cached_property
    def _stiffness(self) -> np.ndarray:
        return self._links.integrals(self._links.whole.slopes, self._links.whole.slopes)

    @cached_property
    def _mass(self) -> np.ndarray:
        return self._links.integrals(self._links.whole.values, self._links.whole.values)

    @cached_property
    def _normal(self) -> list[np.ndarray]:
        values, normals = self._links.whole.values, self._links.normals
        return [self._links.integrals(values, values, n, 1) for n in (normals.real, normals.imag)]

    @cached_property
    def _interior(self) -> np.ndarray:
        inside = np.arange(self._mass.shape[-1]) >= 3 * self._dofs.degree
        return np.broadcast_to(np.diag(1.0 * inside), self._mass.shape)
