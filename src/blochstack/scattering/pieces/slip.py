"""The step along y from one cell of a skewed lattice to the next, as a piece of no width."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from blochstack.mesh.geometry.pattern import Pattern
from blochstack.model.hashing import hashed_once
from blochstack.model.materials import components_of
from blochstack.numerics.smatrix import SMatrix
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.changes import Changes
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.cotangent import Cotangent
from blochstack.scattering.pieces.piece import CLOSED_FORM_ROUNDING, Piece, PieceSpec, View
from blochstack.scattering.pieces.queries import Lit
from blochstack.scattering.port_specs import PanelPortSpec
from blochstack.scattering.ports import FourierPort, Port


@hashed_once
@dataclass(frozen=True)
class SlipSpec(PieceSpec):
    """What follows it is moved up by so many ``cells`` times the skew of a medium, and by ``more``.

    On harmonics that only turns the phases (method, eq. 9). A port of ``panels`` is itself moved,
    so all that is left is the Bloch phase of any whole ``periods`` by which its shift was wrapped.
    """

    pattern: Pattern
    cells: int = 1
    more: float = 0.0
    panels: PanelPortSpec | None = None
    periods: int = 0
    width = 0.0

    def build(self, discretization: Discretization, window: range) -> "Slip":
        waves = discretization.waves
        port = FourierPort(waves.components(components_of(self.pattern.background)), window)
        return Slip(self, discretization.port(self.panels) if self.panels else port, waves)

    def view(self, beyond: View, side: int) -> View:
        return beyond

    def end(self, side: int) -> Any:
        return self.pattern.background


class Slip(Piece):
    def __init__(self, spec: SlipSpec, port: Port, waves: WaveBatch) -> None:
        self.width = 0.0
        self.shift_y = spec.cells * spec.pattern.skew + spec.more
        self.ports = port, port
        self.rounding = np.full(len(waves), CLOSED_FORM_ROUNDING)
        self._spec = spec
        self._ky = port.shift_rates(waves)
        self._phases = np.exp(1j * (self._ky * self.shift_y + waves.k2[:, None] * spec.periods))

    @cached_property
    def smatrix(self) -> SMatrix:
        return SMatrix.transmitting(self._phases, self._phases.conj())

    @cached_property
    def energy(self) -> np.ndarray:
        return np.zeros_like(self.whole)

    def rates(self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray) -> Any:
        """A change of k₂ turns all the channels alike, which the slip that ends a run undoes."""
        skewing = changes.skew_rate(changes.strip_beside(x, 0))
        if self._spec.panels:
            reason = "it changes the skew of a wide strip in which no clear line runs along y"
            changes.refuse(skewing != 0, reason)
        turning = 1j * self._ky * self._phases
        change = SMatrix.transmitting(turning, turning.conj()).whole
        return cotangent.of(change)[..., None] * (self._spec.cells * skewing)

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        yield from ()
