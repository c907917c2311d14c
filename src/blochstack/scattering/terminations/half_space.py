"""A homogeneous half-space: the waves that come in through it, and those that leave."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blochstack.model.hashing import hashed_once
from blochstack.model.materials import OPTICAL, Uniform
from blochstack.numerics.smatrix import block_diagonal, inverse
from blochstack.physics.energy import plane_wave_flux
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.changes import State
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.layer import Layer, Orders
from blochstack.scattering.pieces.piece import Piece
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.terminations.termination import Channel, Termination, TerminationSpec


@hashed_once
@dataclass(frozen=True)
class HalfSpaceSpec(TerminationSpec):
    """Its port lies ``overhang`` outside the stack, if a slab reaches that far into it."""

    material: Uniform
    side: str
    overhang: float = 0.0

    def build(
        self, discretization: Discretization, window: range, incident: tuple[Channel, ...]
    ) -> "HalfSpace":
        return HalfSpace(self, discretization.waves, discretization.outer, window, incident)


def unit_power(waves: WaveBatch, material: Uniform, orders: range) -> np.ndarray:
    """What each order and type carries into a half-space, (wave, order, type)."""
    flux = plane_wave_flux(waves.plane_waves(material, orders, 1))
    if waves.physics == OPTICAL and not waves.conical:  # the other type propagates too, unlit
        return flux.repeat(2, axis=2)
    return _by_type(flux, waves)


def _by_type(values: np.ndarray, waves: WaveBatch) -> np.ndarray:
    """(wave, order, type, ...), with zeros for the types that a scalar medium lacks."""
    if not (lacking := len(waves.types) - values.shape[2]):
        return values
    zeros = [0 * values] * lacking
    # Light that is solved as H_z has only the last type, p.
    return np.concatenate([*zeros, values] if waves.magnetic else [values, *zeros], 2)


class HalfSpace(Termination):
    """The exact radiation condition (method, eq. 15), and the read-out of r or t (eq. 16)."""

    has_orders = True

    def __init__(
        self,
        spec: HalfSpaceSpec,
        waves: WaveBatch,
        outer: range,
        window: range,
        incident: tuple[Channel, ...],
    ) -> None:
        self._spec = spec
        self._waves = waves
        medium = waves.medium(spec.material)
        direction = 1 if spec.side == "right" else -1
        self._outgoing = waves.plane_waves(spec.material, outer, direction)
        self._incoming = waves.plane_waves(spec.material, outer, -direction)
        self._lit = np.zeros((len(outer), medium.components, len(incident)), dtype=complex)
        for column, channel in enumerate(incident):
            if channel.side == spec.side:
                mixture: Any = channel.type
                if not isinstance(mixture, tuple):
                    mixture = [each == mixture for each in waves.types][waves.magnetic :]
                self._lit[channel.m - outer.start, :, column] = mixture[: medium.components]
        self.port = FourierPort(medium.components, window)
        self.complete = medium.lossless
        self._outer = slice(outer.start - window.start, outer.stop - window.start)
        self._blocks = self.port.reflection(spec.material, waves, direction)
        self.reflection = block_diagonal(self._blocks)
        self.source = self._source(spec.overhang)
        self.incident_power = np.tensordot(plane_wave_flux(self._incoming), abs(self._lit) ** 2, 2)
        self.unit_power = unit_power(waves, spec.material, outer)
        self._on_face = self._incident(0.0)
        self._analysis = inverse(self._outgoing.polarisation)

    def amplitudes(self, face: Callable[[], np.ndarray]) -> np.ndarray:
        u = face()
        components = self.port.components
        u = u.reshape(*self._on_face.shape[:2], -1, u.shape[-1])[:, :, :components]
        return _by_type(self._analysis @ (u - self._on_face), self._waves)

    def read_out(self) -> tuple[np.ndarray, np.ndarray]:
        outgoing, distance, waves = self._outgoing, self._spec.overhang, self._waves
        back = np.exp(-1j * distance * outgoing.kx * outgoing.propagating) * outgoing.propagating
        analysis = _by_type(back[..., None] * self._analysis, waves)
        root = np.sqrt(self.port.impedance(waves))[:, self._outer, None, None]
        matrix = np.zeros((len(waves), self.unit_power[0].size, self.port.size), dtype=complex)
        c = self.port.components
        matrix[..., c * self._outer.start : c * self._outer.stop] = block_diagonal(analysis / root)
        offset = -analysis @ self._incident(distance)
        return matrix, offset.reshape(len(waves), matrix.shape[1], -1)

    def perturbed(self, state: State, incident: tuple[Channel, ...]) -> "HalfSpace":
        spec = replace(self._spec, material=getattr(state.stack, self._spec.side))
        if state.waves is self._waves and spec == self._spec:
            return self
        window = self.port.orders
        return state.waves.memo.get(
            (spec, window), HalfSpace, spec, state.waves, window[self._outer], window, incident
        )

    def exterior(self, depth: float) -> tuple[Piece, np.ndarray, np.ndarray]:
        layer = Layer(Orders(self._spec.material, self._waves, self.port.orders), depth)
        return layer, self.reflection, self._source(self._spec.overhang + depth)

    def _incident(self, distance: float) -> np.ndarray:
        """Its u at some distance outside the face, (wave, order, component, column)."""
        delay = np.exp(-1j * distance * self._incoming.kx * self._lit.any(-1))
        return self._incoming.polarisation @ (delay[..., None] * self._lit)

    def _source(self, distance: float) -> np.ndarray:
        return self.source_of(self._incident(distance))

    def source_of(self, u: np.ndarray) -> np.ndarray:
        """√Z (Z + Y)⁻¹ (Y + Y′) u, for harmonics u that arrive on its port, and the admittances Y
        outwards and Y′ inwards (method, eq. 15)."""
        drive = (self._outgoing.admittance + self._incoming.admittance) @ u
        root = np.sqrt(self.port.impedance(self._waves))[:, self._outer, None, None]
        source = np.zeros((*self._blocks.shape[:3], drive.shape[-1]), dtype=complex)
        source[:, self._outer] = (drive + self._blocks[:, self._outer] @ drive) / (2 * root)
        return source.reshape(len(source), self.port.size, -1)
