"""What the solver may ask of an end of the chain of pieces."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from blochstack.model.wave import WaveType
from blochstack.scattering.changes import State
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.piece import Piece, PieceSpec
from blochstack.scattering.ports import Port


class Channel(NamedTuple):
    """A plane wave in a half-space: its side, its diffraction order and its type. An incident one
    may be a Jones vector."""

    side: str
    m: int
    type: WaveType


class TerminationSpec(ABC):
    """A termination apart from any wave or resolution. It may be made of ``pieces``."""

    pieces: tuple[PieceSpec, ...] = ()

    @abstractmethod
    def build(
        self, discretization: Discretization, window: range, incident: tuple[Channel, ...]
    ) -> "Termination":
        """There is a column for a unit wave in each ``incident`` channel, on either side."""

    def with_pieces(self, pieces: tuple[PieceSpec, ...]) -> "TerminationSpec":
        return self


class Termination(ABC):
    """It sends back ``reflection`` @ what reaches its ``port``, plus ``source``.

    ``unit_power`` is what each order carries away at unit amplitude, or zero if it does not
    propagate. Unless those orders are ``complete``, other power leaves too. ``doubt`` is an error
    that the termination knows it may have.
    """

    port: Port
    reflection: np.ndarray  # (wave, channel, channel)
    source: np.ndarray  # (wave, channel, column)
    incident_power: np.ndarray  # (wave, column)
    unit_power: np.ndarray  # (wave, order, type)
    has_orders: bool
    complete: bool
    doubt: Any = 0.0

    def amplitudes(self, face: Callable[[], np.ndarray]) -> np.ndarray:
        """What leaves, (wave, order, type, column), from the harmonics of u on the face.

        It is zero unless the termination ``has_orders``.
        """
        return np.zeros((*self.unit_power.shape, self.source.shape[-1]), dtype=complex)

    @abstractmethod
    def exterior(self, depth: float) -> tuple[Piece, np.ndarray, np.ndarray]:
        """At least ``depth`` of it as a piece, and the reflection and source beyond that."""

    def read_out(self) -> tuple[np.ndarray, np.ndarray]:
        """A matrix and an offset that take a⁺ + a⁻ on its port to the propagating amplitudes,
        (wave, order and type, column)."""
        waves = len(self.source)
        count = self.unit_power[0].size
        return np.zeros((waves, count, self.port.size)), np.zeros((waves, count, 1))

    def perturbed(self, state: State, incident: tuple[Channel, ...]) -> "Termination":
        """As it is in a state a hair away, apart from any pieces that it is made of."""
        return self

    def mode_power(self, arriving: np.ndarray) -> np.ndarray:
        """The power (wave, mode, column) that waves on its port send into its Bloch modes."""
        return np.zeros((len(arriving), 0, arriving.shape[-1]))

    def modes(self) -> list[tuple[float, float]]:
        """For one wave: each of those modes' κ, and the direction of its power in degrees."""
        return []
