"""The line along y on which a source stands, as a piece of no width."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blochstack.model.hashing import hashed_once
from blochstack.model.materials import AnyMaterial
from blochstack.numerics.smatrix import SMatrix
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.piece import Piece, PieceSpec, View
from blochstack.scattering.pieces.queries import Lit
from blochstack.scattering.port_specs import FourierPortSpec, PortSpec
from blochstack.scattering.ports import FourierPort


@hashed_once
@dataclass(frozen=True)
class SourceLineSpec(PieceSpec):
    """It scatters nothing. It asks for every harmonic that outlives the plain ``room`` on each side
    of it, and is to its neighbours as near as an inclusion would be."""

    material: AnyMaterial
    room: float
    width = 0.0

    @property
    def ports(self) -> tuple[PortSpec, ...]:  # type: ignore[override]
        return (FourierPortSpec(1.0, frozenset([self.material]), reach=self.room / 2),) * 2

    def build(self, discretization: Discretization, window: range) -> "SourceLine":
        return SourceLine(FourierPort(1, window), len(discretization.waves))

    def view(self, beyond: View, side: int) -> View:
        return 0.0, frozenset([self.material])

    def end(self, side: int) -> AnyMaterial:
        return self.material


class SourceLine(Piece):
    width = 0.0

    def __init__(self, port: FourierPort, waves: int) -> None:
        self.ports = port, port
        self.rounding = np.zeros(waves)

    @cached_property
    def smatrix(self) -> SMatrix:
        ones = np.ones((len(self.rounding), self.ports[0].size), dtype=complex)
        return SMatrix.transmitting(ones, ones)

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        yield from ()
