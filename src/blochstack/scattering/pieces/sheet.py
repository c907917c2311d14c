"""A slab with two periods, on a mesh of tetrahedra."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from blochstack.fem.sheets.form import SheetForm
from blochstack.mesh.sheets.sheet_mesh import SheetLayout, SheetMesh, mesh_ahead
from blochstack.model.hashing import hashed_once
from blochstack.numerics.resolution import sheet_error
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.queries import Lit, groups
from blochstack.scattering.pieces.samples import Collected, Lines, Patch
from blochstack.scattering.pieces.slab import Slab, SlabSpec
from blochstack.scattering.port_specs import FourierPortSpec
from blochstack.scattering.ports import Port
from blochstack.scattering.reduced.costly import sparingly
from blochstack.scattering.reduced.exact import Task
from blochstack.scattering.reduced.lines import varying_materials
from blochstack.scattering.response import Response
from blochstack.scattering.slab_models.sheet_model import SheetModel

_PORT_ELEMENT = 2.0  # clearances: such elements tell apart all the orders that reach a port
_FIT_SHARE = 0.3  # of a resolution's error
_COLUMNS_AT_ONCE = 16


@hashed_once
@dataclass(frozen=True)
class SheetSpec(SlabSpec):
    costly = True

    @classmethod
    def prepare(cls, specs: Sequence["SheetSpec"], discretization: Discretization) -> None:  # type: ignore[override]
        if cls.costly:
            mesh_ahead([spec._layout(discretization) for spec in specs], discretization.band)

    def build(self, discretization: Discretization, window: range) -> "Sheet":
        band, degree = discretization.band, discretization.degree + self.extra_degree
        ports = discretization.port(self.ports[0]), discretization.port(self.ports[1])
        layout = self._layout(discretization)
        key = layout, ports, degree, type(self), self._sharing

        def new_model() -> SheetModel:
            return SheetModel(SheetForm(SheetMesh(layout, band), band, degree), ports)

        def solve(indices: np.ndarray) -> Response:
            waves = band.take(indices)
            importance = self._importance(discretization, waves)

            def meshed(some: WaveBatch) -> Response:
                found = model()
                discretization.mesh_facts[key] = 0.0, found.form.exponent
                return _meshed(found, some, importance, discretization.keeps_factors)

            task = Task(
                waves, ports, discretization.outer, degree, importance, meshed, discretization
            )
            return self.respond(task)

        waves = discretization.waves
        model: Callable[[], SheetModel] = new_model  # dropped at once, as it may hold gigabytes
        if discretization.keeps_factors:
            model = partial(discretization.meshes.get, key, new_model)
        response = discretization.responses.get(key, waves.indices, solve)
        response = self._with_faces(response, ports, waves, discretization.outer)
        sheet = Sheet(self.width, model, response, ports, (self.end(0), self.end(1)), waves, window)  # type: ignore[arg-type]
        sheet.exponent = discretization.mesh_facts.get(key, (0.0, math.inf))[1]
        return sheet

    def absorbs_outside(self, waves: WaveBatch) -> tuple[bool, bool]:
        """Whether it reaches into a lossy half-space or an impedance, on each side."""
        left, right = (
            face is not None
            and (end == "impedance" if isinstance(end, str) else not waves.medium(end).lossless)
            for face, end in zip(self.faces, (self.end(0), self.end(1)), strict=True)
        )
        return left, right

    def _layout(self, discretization: Discretization) -> SheetLayout:
        ports = cast(tuple[FourierPortSpec, ...], self.ports)  # a sheet has no other kind
        left, right = (round(min(1, _PORT_ELEMENT * (p.reach or p.clearance)), 2) for p in ports)
        apart = self.absorbs_outside(discretization.band)
        choice = discretization.seam_choice  # a second opinion, with other seams, uses no mirrors
        return SheetLayout(
            self.slices, (left, right), apart, seam_choice=choice, may_mirror=not choice
        )

    def _with_faces(
        self, response: Response, ports: tuple[Port, Port], waves: WaveBatch, outer: range
    ) -> Response:
        """With the harmonics of u on each face of the stack that it spans. Between that face and
        its port lies plain material, so u = u₀ cos(kₓ d) + σ₀ sin(kₓ d) / (G kₓ)."""
        sides = [side for side, face in enumerate(self.faces) if face is not None]
        if not sides:
            return response
        matrix, unit = response.matrix, np.eye(response.matrix.shape[1])
        faces = np.zeros((len(waves), len(sides), len(outer), len(unit)), dtype=complex)
        for index, side in enumerate(sides):
            if ports[side].size:
                rows, depth = side * ports[0].size + np.arange(len(outer)), self.slices[-side].width
                root = ports[side].root_impedance(waves)[:, : len(outer), None]
                plane = waves.medium(self.end(side)).plane_waves(waves.harmonics(outer), 1)
                u, traction = (
                    (unit[rows] + matrix[:, rows]) / root,
                    1j * root * (unit[rows] - matrix[:, rows]),
                )
                turn = plane.kx * depth
                faces[:, index] = (
                    u * np.cos(turn) + traction * np.sin(turn) / plane.admittance[..., 0]
                )
        losses = np.broadcast_to(0j, (len(waves), 2, *unit.shape))
        losses = response.losses if response.losses.size else losses
        return response._replace(faces=faces, losses=losses)


def _meshed(model: SheetModel, waves: WaveBatch, importance: np.ndarray, keep: bool) -> Response:
    form, inputs = model.form, len(importance)
    apart = 2 * any(side is not None for side in form.sheet.sides)
    fastest = max(each.wavenumber for each in form.sheet.traits)
    # It is the same at every degree, so no comparison of two would show it.
    misfit = form.parities.images * form.sheet.misfit / waves.aspect * max(1, fastest)

    def solve(index: int) -> Response:
        found = model.solve(waves.take([index]), for_field=keep)
        arrays: Any = found.matrix, np.zeros((0, 0, inputs)), found.losses[:apart], found.probes
        return Response(*(np.asarray(each)[None] for each in (*arrays, found.rounding + misfit)))

    materials = varying_materials(form.sheet.fillings, waves)
    return sparingly(solve, waves, materials, importance, _FIT_SHARE * sheet_error(form.degree))


class Sheet(Slab):
    _model: Callable[[], SheetModel]  # type: ignore[assignment]

    def sample(self, lit: Lit, lines: Lines, shifts: np.ndarray, into: Collected) -> None:
        model, waves = self._model(), self._waves
        form, mesh = model.form, model.form.mesh
        indices, line = lines.members(lit.stretches.owner)
        lateral = lines.y[indices] - shifts[line]
        x = np.clip(lit.stretches.low, 0, self.width)[line]
        points, images, steps = form.parities.fold(np.column_stack([x, lateral.real, lateral.imag]))
        places, which = np.unique(points.round(11), axis=0, return_inverse=True)
        elements, reference = (each[which] for each in mesh.locate(places))
        phases = np.exp(1j * steps @ [waves.k2[0], waves.kz[0]])
        incoming = np.concatenate([lit.onward[0], lit.back[0]])[self._inputs]
        moduli = [
            0 if isinstance(f, str) else waves.medium(f).modulus[0] for f in form.sheet.fillings
        ]
        blocks, columns = np.divmod(lit.stretches.column[line], _COLUMNS_AT_ONCE)
        for block, in_block in groups(np.where(elements < 0, -1, blocks)):
            if block < 0:
                continue
            first = block * _COLUMNS_AT_ONCE
            local = model.fields(waves, incoming[:, first : first + _COLUMNS_AT_ONCE])
            for image, chosen in groups(images[in_block]):
                members = in_block[chosen]
                u, gradient = form.evaluate(local[image], elements[members], reference[members])
                rows, own = np.arange(len(members)), columns[members]
                flips = np.where(form.parities.flipped[image], -1, 1)
                u = u[rows, own] * phases[members]
                gradient = gradient[rows, :, own] * phases[members, None] * flips
                stress = gradient * np.take(moduli, mesh.regions[elements[members]])[:, None]
                fields = Fields(*(each[:, None, ..., None] for each in (u, gradient, stress)))
                into.store(indices[members], fields)
        for region, members in groups(np.where(elements < 0, -1, mesh.regions[elements])):
            if region >= 0:
                into.patches.append(
                    Patch(indices[members], form.sheet.fillings[region], np.zeros(0))
                )
