"""The channels of a port: harmonics in a gap, or polynomials where a medium has none."""

import math
from typing import NamedTuple

import numpy as np

from blochstack.fem.traces import Trace
from blochstack.mesh.generate import End
from blochstack.mesh.geometry.curves import TURN
from blochstack.physics.waves import WaveBatch

PANEL_SIZE = 0.15


class FourierPort(NamedTuple):
    """The harmonics exp(i(k₂ + 2πm)y) for m from ``first`` up to but not including ``stop``."""

    first: int
    stop: int

    @classmethod
    def reaching(cls, wavenumber: float, setting: WaveBatch) -> "FourierPort":
        """Every harmonic with |k_y| up to ``wavenumber`` for some wave; at least the nearest."""
        reach = max(wavenumber * (1 + 1e-9), math.pi)
        low, high = float(setting.k2.min()), float(setting.k2.max())
        return cls(math.ceil((-reach - high) / TURN), math.floor((reach - low) / TURN) + 1)

    @property
    def orders(self) -> np.ndarray:
        return np.arange(self.first, self.stop)

    @property
    def size(self) -> int:
        return self.stop - self.first

    @property
    def wavenumber(self) -> float:
        return math.pi * self.size

    def end(self, degree: int) -> End:
        """The mesh needs more unknowns on the port than there are channels, or it is singular."""
        return End(size=degree / (1.3 * self.size))

    def functions(self, heights: np.ndarray, k2: np.ndarray) -> np.ndarray:
        carrier = np.exp(1j * k2[:, None, None] * heights)
        return carrier * np.exp(1j * TURN * np.outer(self.orders, heights))

    def impedance(self, setting: WaveBatch) -> np.ndarray:
        """(wave, function): about that of each harmonic in the medium of incidence."""
        offsets = self.orders + np.round(setting.k2[:, None] / TURN)
        return np.sqrt(setting.incident_squared[:, None] + (TURN * offsets) ** 2)


class PanelPort(NamedTuple):
    """Legendre polynomials, ``terms`` on each of some panels of y, free to jump between them.

    The panels are sides of a cell's mesh, so they follow its materials and skip its holes. With
    two terms fewer than the mesh has on a side, no channel is invisible to it.
    """

    panels: tuple[tuple[float, float], ...]
    terms: int

    @classmethod
    def on(cls, trace: Trace, degree: int) -> "PanelPort":
        return cls(tuple(sorted(map(tuple, trace.spans.tolist()))), degree - 1)

    def raised(self, rise: float) -> "PanelPort":
        return PanelPort(tuple((low + rise, high + rise) for low, high in self.panels), self.terms)

    @property
    def size(self) -> int:
        return len(self.panels) * self.terms

    @property
    def wavenumber(self) -> float:
        return 0.0

    def end(self, degree: int) -> End:
        return End(nodes=tuple(y for panel in self.panels for y in panel))

    def functions(self, heights: np.ndarray, k2: np.ndarray) -> np.ndarray:
        low, high = np.reshape(self.panels, (-1, 2)).T[:, :, None]
        periods, above = np.divmod(heights - low, 1)
        inside = above < high - low
        position = np.where(inside, 2 * above / (high - low) - 1, 0)
        values = np.polynomial.legendre.legvander(position, self.terms - 1).swapaxes(1, 2)
        values = (
            values
            * np.sqrt(2 * np.arange(self.terms)[:, None] + 1)
            * (inside / np.sqrt(high - low))[:, None]
        )
        phases = np.exp(1j * k2[:, None, None, None] * periods[:, None])
        return (values * phases).reshape(len(k2), self.size, len(heights))

    def impedance(self, setting: WaveBatch) -> np.ndarray:
        lengths = np.diff(np.reshape(self.panels, (-1, 2)))
        fine = (2 * np.arange(self.terms) + 1) / np.sqrt(lengths * PANEL_SIZE)
        return np.sqrt(setting.incident_squared[:, None] + fine.ravel() ** 2)


Port = FourierPort | PanelPort


def channel_impedance(port: Port, setting: WaveBatch) -> np.ndarray:
    """(wave, channel), where a channel is a function and, fastest, a component."""
    return np.repeat(port.impedance(setting), setting.components, axis=1)
