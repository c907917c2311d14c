"""Solve the pieces of strips at one resolution."""

import math
from typing import NamedTuple

import numpy as np

from blochstack.fem.weak_form import Equation
from blochstack.mesh.errors import MeshError
from blochstack.mesh.generate import Layout
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.mesh.sizing import target_error
from blochstack.model.errors import InputError
from blochstack.numerics import polynomials
from blochstack.numerics.smatrix import SMatrix, adjoint, block_diagonal
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.layer_fields import layer_fields
from blochstack.scattering.pieces import Gap, Layer, Slab
from blochstack.scattering.ports import FourierPort, Port
from blochstack.scattering.reduced import reduced_response
from blochstack.scattering.slab import SlabModel
from blochstack.scattering.workshop import Workshop
from blochstack.studies.design.screening import faces
from blochstack.studies.design.screening.block import Block
from blochstack.studies.design.screening.parts import Part

_NUDGES = (0.0, 1e-4, -3e-4)  # in periods: far less than the screen's own error
_LAYER_POINTS = 6


class Foundry(NamedTuple):
    """Every Block that it makes has the harmonics of ``window`` on both sides.

    Its energies are ω times the mean stored energy, in the units of a port's flux.
    """

    setting: WaveBatch
    outer: FourierPort
    window: FourierPort
    degree: int
    with_energy: bool

    def port(self, part: Part, side: int) -> FourierPort:
        """The harmonics that reach from an end of the part to its inclusions."""
        if not part.margins[side]:
            return self.window
        # The neighbour may be cut, and then these harmonics cross the margin only once.
        gap = Gap(part.margins[side] / 2, (part.cell.background,))  # type: ignore[arg-type]
        own = Workshop(self.setting, self.degree, self.outer).port(gap)
        assert isinstance(own, FourierPort)
        return FourierPort(max(own.first, self.window.first), min(own.stop, self.window.stop))

    def part(self, part: Part) -> Block:
        for nudge in _NUDGES:
            try:
                return self._mesh_and_solve(part._replace(start=part.start + nudge))
            except (MeshError, np.linalg.LinAlgError) as failure:
                reason = failure
        key = f"cells.{part.cell.name}" if part.cell.name else "cell"
        raise InputError(key, f"cannot be solved, as {reason}; simplify it")

    def layer(self, layer: Layer) -> Block:
        setting, window = self.setting, self.window
        medium, harmonics = setting.medium(layer.material), setting.harmonics(window.orders)
        doublings = 0
        if self.with_energy:
            doublings = max(0, math.ceil(math.log2(layer.width * medium.fastest(harmonics))))
        thin = layer._replace(width=layer.width / 2**doublings)
        matrix = medium.layer(harmonics, thin.width, window.impedance(setting))
        energy = None
        if self.with_energy:
            energy = np.array([self._layer_energy(thin, wave) for wave in self._each_wave()])
        return Block(SMatrix(*map(block_diagonal, matrix)), energy).repeated(2**doublings)

    def _mesh_and_solve(self, part: Part) -> Block:
        setting, window = self.setting, self.window
        slices = (Slice(pattern_of(part.cell, setting.period), part.start, part.width),)
        own = self.port(part, 0), self.port(part, 1)
        ends = own[0].end(self.degree), own[1].end(self.degree)
        equation = Equation(Layout(slices, ends), setting, self.degree)
        ports: list[Port] = list(own)
        adapters: list[Block | None] = [None, None]
        for side in (0, 1):
            free, clamped = faces.bodies_on(equation, side, setting.physics)
            if free:
                ports[side] = panels = faces.panels_on(equation, side)
                adapters[side] = Block(faces.transformer(window, panels, clamped, setting))
            elif own[side] != window:
                adapters[side] = Block(
                    faces.widener(window, own[side], part.cell.background, setting)  # type: ignore[arg-type]
                )
        slab = Slab(slices, *(Gap(margin, ()) for margin in part.margins))  # type: ignore[arg-type]
        model = SlabModel(slab, equation, (ports[0], ports[1]), self.outer)
        energy = None
        if self.with_energy:
            energy = np.array([_slab_energy(model, wave) for wave in self._each_wave()])
        block = Block(reduced_response(model, setting, target_error(self.degree)).matrix, energy)
        if adapters[0]:
            block = adapters[0].then(block)
        return block.then(adapters[1].mirrored()) if adapters[1] else block

    def _each_wave(self) -> list[WaveBatch]:
        return [self.setting.take(slice(i, i + 1)) for i in range(len(self.setting))]

    def _layer_energy(self, layer: Layer, wave: WaveBatch) -> np.ndarray:
        medium, size = wave.medium(layer.material), self.window.size * wave.components
        nodes, weights = polynomials.gauss(_LAYER_POINTS)
        onward, back = np.eye(2 * size).reshape(2, 1, size, -1)
        harmonics, impedance = wave.harmonics(self.window.orders), self.window.impedance(wave)
        u, gradient, stress = (
            (np.sqrt(weights * layer.width / 2) * field.T).reshape(2 * size, -1).T
            for field in layer_fields(
                medium, harmonics, impedance, layer.width, onward, back, nodes * layer.width
            )
        )
        form = adjoint(gradient) @ stress + medium.inertia[0] * adjoint(u) @ u
        return (form + adjoint(form)) / 2


def _slab_energy(model: SlabModel, wave: WaveBatch) -> np.ndarray:
    equation, local = model.equation, model.fields(wave)
    matrices = equation.matrices([*equation.stiffness_terms(wave), equation.inertia_term(wave)])
    flat = local.reshape(-1, local.shape[-1])
    return adjoint(flat) @ (matrices.real @ local).reshape(flat.shape) / 2
