"""The homogeneous half-spaces: the waves that come in through them, and those that leave."""

from typing import NamedTuple

import numpy as np

from blochstack.model.materials import Uniform
from blochstack.numerics.cascade import Termination
from blochstack.numerics.smatrix import block_diagonal
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.ports import FourierPort


class Channel(NamedTuple):
    """A plane wave in a half-space: its side, its diffraction order and its type."""

    side: str
    m: int
    type: str | None


class Leaving(NamedTuple):
    """What leaves through a half-space: (wave, order, type, column), or so far as they depend."""

    amplitudes: np.ndarray
    power: np.ndarray
    propagating: np.ndarray


class HalfSpace:
    """A half-space in the orders of ``outer``, lit by unit waves in ``incident`` channels."""

    def __init__(
        self,
        material: Uniform,
        side: str,
        setting: WaveBatch,
        outer: FourierPort,
        incident: tuple[Channel, ...],
    ) -> None:
        self._setting, self._outer = setting, outer
        self.medium, self.direction = setting.medium(material), 1 if side == "right" else -1
        harmonics = setting.harmonics(outer.orders)
        self.outgoing = self.medium.plane_waves(harmonics, self.direction)
        self.incoming = self.medium.plane_waves(harmonics, -self.direction)
        self._amplitudes = np.zeros((outer.size, setting.components, len(incident)))
        for column, channel in enumerate(incident):
            if channel.side == side:
                self._amplitudes[
                    channel.m - outer.first, self.medium.types.index(channel.type), column
                ] = 1
        self.incident_power = (self.incoming.power[..., None] * self._amplitudes).sum((1, 2))
        self._on_face = self.incident_field(0.0)
        self._analysis = np.linalg.inv(self.outgoing.polarisation)
        self._power = (self.outgoing.power * self.outgoing.propagating)[..., None]

    def incident_field(self, distance: float) -> np.ndarray:
        """The incident u at some distance from the face, (wave, order, component, column)."""
        delay = np.exp(-1j * distance * self.incoming.across.real)
        return self.incoming.polarisation @ (delay[..., None] * self._amplitudes)

    def termination(self, port: FourierPort, distance: float) -> Termination:
        """The exact radiation condition on a port that lies some distance into the half-space."""
        setting, c = self._setting, self._setting.components
        admittance = self.medium.plane_waves(
            setting.harmonics(port.orders), self.direction
        ).admittance
        impedance = port.impedance(setting)[..., None, None]
        inverse = np.linalg.inv(impedance * np.eye(c) + admittance)
        lit = slice(self._outer.first - port.first, self._outer.stop - port.first)
        drive = (self.outgoing.admittance + self.incoming.admittance) @ self.incident_field(
            distance
        )
        source = np.zeros((len(setting), port.size, c, drive.shape[-1]), dtype=complex)
        source[:, lit] = np.sqrt(impedance[:, lit]) * inverse[:, lit] @ drive
        reflection = block_diagonal(2 * impedance * inverse - np.eye(c))
        return Termination(reflection, source.reshape(len(setting), port.size * c, -1))

    def leaving(self, total: np.ndarray) -> Leaving:
        """From the harmonics (wave, channel, column) of the total u on the face."""
        amplitudes = self._analysis @ (total.reshape(self._on_face.shape) - self._on_face)
        return Leaving(amplitudes, abs(amplitudes) ** 2 * self._power, self.outgoing.propagating)


def outer_orders(half_spaces: list[Uniform], setting: WaveBatch) -> FourierPort:
    """The orders that propagate in some half-space for some wave."""
    squared = max(setting.medium(m).wavenumbers_squared.real.max() for m in half_spaces)
    return FourierPort.reaching(np.sqrt(max(squared, 0)), setting)
