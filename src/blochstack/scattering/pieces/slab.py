"""A slab: slices of periodic media that are meshed together."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from blochstack.fem.edge_form import weak_form
from blochstack.fem.weak_form import WeakForm
from blochstack.mesh.clipping import left_of
from blochstack.mesh.generate import Layout
from blochstack.mesh.geometry.pattern import Slice
from blochstack.model.hashing import hashed_once
from blochstack.model.materials import AnyMaterial
from blochstack.numerics.pulse import pulse
from blochstack.numerics.smatrix import SMatrix, adjoint, block_diagonal
from blochstack.physics.energy import QUANTITIES, density_factors
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.changes import Changes
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.cotangent import Cotangent
from blochstack.scattering.pieces.piece import Piece, PieceSpec
from blochstack.scattering.pieces.queries import Lit, groups
from blochstack.scattering.pieces.samples import (
    Collected,
    Lines,
    Patch,
    batches,
    folded,
    packed,
    unpacked,
)
from blochstack.scattering.port_specs import PanelPortSpec, PortSpec
from blochstack.scattering.ports import Port
from blochstack.scattering.reduced.exact import Task
from blochstack.scattering.reduced.greedy import field_basis, reduced_response
from blochstack.scattering.reduced.projection import ProjectedSlab
from blochstack.scattering.response import Response
from blochstack.scattering.slab_models.slab_model import Faces, SlabModel
from blochstack.scattering.slab_models.slab_rates import SlabRates

_BATCH = 1_000_000  # coefficients gathered at once
_NEGLIGIBLE = 1e-12  # of the waves that enter the cells of a run, which differ in only a few modes


@hashed_once
@dataclass(frozen=True)
class SlabSpec(PieceSpec):
    """Its degree is ``extra_degree`` above the rest of the stack's. If it is one whole cell of a
    medium with no gap, it has the mesh of the port ``cell_of``."""

    slices: tuple[Slice, ...]
    ports: tuple[PortSpec, ...] = ()
    faces: Faces = (None, None)
    extra_degree: int = 0
    cell_of: PanelPortSpec | None = None

    @property
    def width(self) -> float:  # type: ignore[override]
        return sum(each.width for each in self.slices)

    def end(self, side: int) -> AnyMaterial:
        return self.slices[-side].pattern.background

    def with_ports(self, ports: Iterable[PortSpec]) -> "SlabSpec":
        return replace(self, ports=tuple(ports))

    def respond(self, task: Task) -> Response:
        """A kind of slab with a quicker way overrides this."""
        return task.meshed(task.waves)

    def build(self, discretization: Discretization, window: range) -> "Slab":
        band = discretization.band
        degree = discretization.degree + self.extra_degree
        ports = discretization.port(self.ports[0]), discretization.port(self.ports[1])
        ends = self.ports[0].mesh_end(discretization), self.ports[1].mesh_end(discretization)
        layout = Layout(self.slices, ends, seam_choice=discretization.seam_choice)
        # Specs that differ only in their neighbours come to the same key.
        key = layout, ports, self.faces, degree, self.cell_of, type(self), self._sharing

        def new_model() -> SlabModel:
            cell = self.cell_of and self.cell_of.cell(discretization)
            form = cell or weak_form(layout, band, degree)
            outer = discretization.outer
            model = SlabModel(form, ports, outer, self.faces, discretization.probed)
            model.keeps_factors = discretization.keeps_factors
            return model

        def importance_for(waves: WaveBatch) -> np.ndarray:
            if len(waves) == 1:
                return np.ones(ports[0].size + ports[1].size)
            return self._importance(discretization, waves)

        def new_basis() -> tuple[ProjectedSlab | None]:
            """In a tuple, since a cache takes None to be missing."""
            return (field_basis(model(), band, importance_for(band)),)

        def solve(indices: np.ndarray) -> Response:
            waves = band if len(indices) == len(band) else band.take(indices)
            importance = importance_for(waves)

            def meshed(some: WaveBatch) -> Response:
                mesh, dofs = (found := model()).form.mesh, found.form.dofs
                discretization.mesh_facts[key] = dofs.entries, mesh.unresolved
                return reduced_response(found, some, importance)

            outer = discretization.outer
            return self.respond(
                Task(waves, ports, outer, degree, importance, meshed, discretization)
            )

        model = partial(discretization.meshes.get, key, new_model)
        waves = discretization.waves
        response = discretization.responses.get(key, waves.indices, solve)
        margins = self.end(0), self.end(1)
        slab = self.piece(degree, model, response, ports, margins, waves, window)
        slab.work, slab.exponent = discretization.mesh_facts.get(key, (0.0, np.inf))
        slab.basis = lambda: discretization.meshes.get((key, ProjectedSlab), new_basis)[0]
        return slab

    def _importance(self, discretization: Discretization, waves: WaveBatch) -> np.ndarray:
        """For each channel of its two ports, the most that any of the waves has of it."""
        outer = discretization.outer
        weights = [spec.importance(discretization.port(spec), waves, outer) for spec in self.ports]
        return np.hstack(weights).max(0)

    def piece(self, degree: int, *arguments: Any) -> "Slab":
        return Slab(self.width, *arguments)

    @property
    def _sharing(self) -> Hashable:
        """Anything else that its response depends on."""
        return None


class Slab(Piece):
    """``own`` are its model's ports. Finer harmonics of the window die in the plain ``margins``.

    Only its response is held; the ``model`` is fetched again for the field, with any ``basis`` on
    which the fields of many waves are found at once.
    """

    basis: Callable[[], ProjectedSlab | None] | None = None

    def __init__(
        self,
        width: float,
        model: Callable[[], SlabModel],
        response: Response,
        own: tuple[Port, Port],
        margins: tuple[AnyMaterial, AnyMaterial],
        waves: WaveBatch,
        window: range,
    ) -> None:
        self.width, self._model, self._response = width, model, response
        self._own, self._margins, self._waves = own, margins, waves
        self.ports = own[0].widened(window), own[1].widened(window)
        self.rounding = response.rounding
        self.probes = response.probes[:, None]

    @cached_property
    def _inputs(self) -> np.ndarray:
        """Where its model's channels are among its own."""
        left, right = (
            np.arange(p.size)[o.channels_in(p)] for o, p in zip(self._own, self.ports, strict=True)
        )
        return np.concatenate([left, self.ports[0].size + right])

    @cached_property
    def smatrix(self) -> SMatrix:
        n = self.ports[0].size
        size = self.ports[0].size + self.ports[1].size
        if self._own == self.ports:
            return SMatrix.split(self._response.matrix, n)
        whole = np.zeros((len(self._waves), size, size), dtype=complex)
        waves = self._waves
        for side, block in enumerate((whole[:, :n, :n], whole[:, n:, n:])):
            if (port := self.ports[side]).size != self._own[side].size:
                margin = self._margins[side]
                block[:] = block_diagonal(port.reflection(margin, waves, 1 - 2 * side))  # type: ignore[attr-defined]
        whole[:, self._inputs] = whole[:, :, self._inputs] = 0
        whole[:, self._inputs[:, None], self._inputs] = self._response.matrix
        return SMatrix.split(whole, n)

    @cached_property
    def energy(self) -> np.ndarray:
        model = self._model()
        size = self.ports[0].size + self.ports[1].size
        forms = np.zeros((len(self._waves), size, size), dtype=complex)
        for index, form in enumerate(forms):
            wave = self._waves.take([index])
            local = model.fields(wave, np.eye(len(self._inputs)))
            form[self._inputs[:, None], self._inputs] = model.form.energy(wave, local)
        return forms

    def face(self, side: int, lit: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        incoming = np.concatenate(lit, axis=1)[:, self._inputs]
        absorbed = (incoming.conj() * (self._response.losses[:, -side] @ incoming)).sum(1).real
        return self._response.faces[:, -side] @ incoming, absorbed

    def face_weights(self, side: int, lit: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
        weights = np.zeros_like(incoming := np.concatenate(lit, axis=1))
        weights[:, self._inputs] = 2 * self._response.losses[:, -side] @ incoming[:, self._inputs]
        return np.split(weights, [self.ports[0].size], axis=1)

    def rates(
        self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray
    ) -> np.ndarray:
        rates = SlabRates(model := self._model(), changes, x)
        if not len(self._inputs):
            return np.zeros((len(self._waves), losses.shape[1], len(changes)))
        entering, weights = (each[:, self._inputs] for each in cotangent)
        return rates.of(entering, weights, losses[model.sides])

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        if len(self._inputs):  # or else no wave can enter it
            yield self, lit

    def landmarks(self) -> np.ndarray:
        return self._model().form.mesh.landmarks()

    def sample(self, lit: Lit, lines: Lines, shifts: np.ndarray, into: Collected) -> None:
        form, waves = self._model().form, self._waves
        mesh = form.mesh
        indices, line = lines.members(lit.stretches.owner)
        periods, y = np.divmod(lines.y[indices] - shifts[line] - mesh.drawing.seam, 1)
        x = np.clip(lit.stretches.low, 0, mesh.width)[line]
        places, which = folded(x + 1j * (y + mesh.drawing.seam))
        elements, reference = mesh.locate(places)
        # In order of place, so that a batch of places serves a run of points.
        solid = np.flatnonzero(elements[which] >= 0)
        solid = solid[np.argsort(which[solid], kind="stable")]
        indices, which, column = indices[solid], which[solid], lit.stretches.column[line[solid]]
        for chosen, wave, local, weights in self._fields(lit):
            for some in batches(len(indices), 4 * _BATCH // max(local[0].size, 5 * len(weights))):
                needed, place = np.unique(which[some], return_inverse=True)
                basis = packed(form.evaluate(wave, local, elements[needed], reference[needed]))
                phases = np.exp(1j * np.outer(periods[solid[some]], waves.k2[chosen]))
                fields = _mixed(basis[place], weights, column[some]) * phases[:, None, None]
                into.store(indices[some], unpacked(fields), chosen)
        for index, members in groups(mesh.regions[elements[which]]):
            _, material, origin, _ = mesh.drawing.regions[index]
            assert not isinstance(material, str)
            into.patches.append(Patch(indices[members], material, places[which[members]] - origin))

    def integrals(self, lit: Lit) -> np.ndarray:
        form = self._model().form
        local, weights = self._solutions(lit, 0, self._waves)
        _, column, *ends, _ = lit.stretches
        # Ends that differ by the rounding of a far-off x are one line.
        fractions = (np.clip(ends, 0, self.width) / self.width).round(9)
        cuts, which = np.unique(fractions, return_inverse=True)
        which = which.reshape(2, -1)
        elements, reference, _, areas = form.quadrature()
        forms = []
        counted = np.zeros(len(form.mesh.regions), dtype=bool)
        wholes = np.zeros((QUANTITIES, len(weights), len(weights)), dtype=complex)
        for cut in cuts:
            whole, *clipped = left_of(form.mesh, cut * self.width, form.dofs.degree + 1)
            new = (whole & ~counted)[elements]
            wholes += self._forms(form, local, elements[new], reference[new], areas[new])
            walls = form.surfaces.forms(self._waves, local, cut * self.width)
            forms.append(wholes + walls + self._forms(form, local, *clipped))
            counted |= whole
        totals = np.zeros((len(column), QUANTITIES))
        for pair, members in groups(which[0] * len(cuts) + which[1]):
            amounts = weights[:, column[members]]
            between = forms[pair % len(cuts)] - forms[pair // len(cuts)]
            totals[members] = (amounts.conj() * (between @ amounts)).real.sum(1).T
        return totals

    def _fields(self, lit: Lit) -> Iterator[tuple[slice, WaveBatch, np.ndarray, np.ndarray]]:
        """Some of the waves, one that has their materials, and their solutions and amounts."""
        waves = self._waves
        if len(waves) > 1 and self.basis and (projected := self.basis()):
            incoming = np.concatenate([lit.onward, lit.back], axis=1)[:, self._inputs]
            yield slice(None), waves.take([0]), *projected.fields(waves.indices, incoming)
            return
        for index in range(len(waves)):
            pulse()
            wave = waves.take([index]) if len(waves) > 1 else waves
            local, weights = self._solutions(lit, index, wave)
            yield slice(index, index + 1), wave, local, weights[None]

    def _solutions(self, lit: Lit, index: int, wave: WaveBatch) -> tuple[np.ndarray, np.ndarray]:
        """For one wave: a few solutions (element, local unknown, solution), and how much of each
        makes up each column of waves, (solution, column)."""
        incoming = np.concatenate([lit.onward[index], lit.back[index]])[self._inputs]
        sizes = np.maximum(abs(incoming).max(0, initial=0), 1e-150)
        basis, strengths, _ = np.linalg.svd(incoming / sizes, full_matrices=False)
        basis = basis[:, strengths >= _NEGLIGIBLE * strengths[0]]
        model = self._model()
        return model.fields(wave, basis), adjoint(basis) @ incoming

    def _forms(
        self,
        form: WeakForm,
        local: np.ndarray,
        elements: np.ndarray,
        reference: np.ndarray,
        areas: np.ndarray,
    ) -> np.ndarray:
        """Each quantity's integral over some quadrature points, as a matrix over the solutions."""
        mesh, count = form.mesh, local.shape[-1]
        forms = np.zeros((QUANTITIES, count, count), dtype=complex)
        for index, members in groups(mesh.regions[elements]):
            _, material, origin, _ = mesh.drawing.regions[index]
            assert not isinstance(material, str)
            for some in batches(len(members), _BATCH // local[0].size):
                where = elements[members[some]], reference[members[some]]
                fields = form.evaluate(self._waves, local, *where)
                points = mesh.place(*where)[0]
                pairs = density_factors(self._waves, fields, material, points - origin)
                for total, (first, second) in zip(forms, pairs, strict=True):
                    weighted = first * areas[members[some], None, None]
                    total += adjoint(weighted.reshape(-1, count)) @ second.reshape(-1, count)
        return forms


def _mixed(solutions: np.ndarray, amounts: np.ndarray, column: np.ndarray) -> np.ndarray:
    """(point, ..., wave), from (point, ..., solution) and (wave, solution, column)."""
    if len(amounts) == 1:
        return np.einsum("pcfs,sp->pcf", solutions, amounts[0][:, column])[..., None]
    fields = np.empty((*solutions.shape[:-1], len(amounts)), dtype=complex)
    for index, members in groups(column):
        fields[members] = np.tensordot(solutions[members], amounts[..., index].T, 1)
    return fields
