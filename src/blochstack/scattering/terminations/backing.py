"""A wall on which the stack ends.

It is a half-space of a body, whose port has no channels. What the wall does to a wave belongs to
the contact before it, or to the mesh of a slab that reaches it.
"""

from dataclasses import dataclass

import numpy as np

from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.contact import Body
from blochstack.scattering.pieces.piece import Piece
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.terminations.termination import Channel, Termination, TerminationSpec


@dataclass(frozen=True)
class BackingSpec(TerminationSpec):
    body: str

    def build(
        self, discretization: Discretization, window: range, incident: tuple[Channel, ...]
    ) -> "Backing":
        return Backing(self.body, discretization, window, len(incident))


class Backing(Termination):
    has_orders = False

    def __init__(
        self, body: str, discretization: Discretization, window: range, columns: int
    ) -> None:
        count = len(discretization.waves)
        types = discretization.waves.types
        self.port = FourierPort(0, window)
        self.complete = body != "impedance"
        self.reflection, self.source = np.zeros((count, 0, 0)), np.zeros((count, 0, columns))
        self.incident_power = np.zeros((count, columns))
        self.unit_power = np.zeros((count, len(discretization.outer), len(types)))

    def exterior(self, depth: float) -> tuple[Piece, np.ndarray, np.ndarray]:
        return Body(depth, len(self.source), self.port.orders), self.reflection, self.source
