"""A stack as a chain of pieces between two terminations."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blochstack.scattering.pieces.piece import PieceSpec
from blochstack.scattering.port_specs import FourierPortSpec, PortSpec
from blochstack.scattering.terminations.termination import TerminationSpec


class Step(NamedTuple):
    """Some pieces, ``repeats`` times over from x = ``start``, and moved up by ``shift_y``.

    With two periods, that is y + iz.
    """

    pieces: tuple[PieceSpec, ...]
    start: float
    shift_y: Any = 0.0
    repeats: int = 1

    @property
    def width(self) -> float:
        return self.repeats * sum(piece.width for piece in self.pieces)

    @property
    def end(self) -> float:
        return self.start + self.width


@dataclass(frozen=True)
class Partition:
    """The steps from left to right; ``beyond`` is the first that lies wholly right of x = L."""

    steps: tuple[Step, ...]
    ends: tuple[TerminationSpec, TerminationSpec]
    beyond: int

    @cached_property
    def runs(self) -> tuple[list[tuple[tuple[PieceSpec, ...], int]], np.ndarray]:
        """The different (pieces, repeats), and which of them each step is."""
        numbers: dict = {}
        which = [numbers.setdefault((s.pieces, s.repeats), len(numbers)) for s in self.steps]
        return list(numbers), np.array(which, dtype=int)

    @cached_property
    def shifts(self) -> np.ndarray:
        return np.array([step.shift_y for step in self.steps])

    @cached_property
    def meshed(self) -> list[PieceSpec]:
        """The different pieces that have ports of their own."""
        groups = *(pieces for pieces, _ in self.runs[0]), *(end.pieces for end in self.ends)
        return list({piece: None for pieces in groups for piece in pieces if piece.ports})

    @cached_property
    def ports(self) -> frozenset[PortSpec]:
        return frozenset(port for piece in self.meshed for port in piece.ports)

    @cached_property
    def tightest(self) -> FourierPortSpec:
        """A port that needs every harmonic which any of them does."""
        materials = frozenset().union(*(port.materials for port in self.ports))
        return FourierPortSpec(min((port.clearance for port in self.ports), default=1), materials)

    def across_face(self, side: int) -> int | None:
        """The step that spans x = 0 (side 0) or x = L (side 1), if any does."""
        index = (self.beyond - 1) * side
        spans = self.beyond and self.steps[index].pieces[0].faces[side] is not None
        return index if spans else None

    def for_field(self, like: "Partition | None" = None, least: float = 0.0) -> "Partition":
        """The same partition, with ports that are fine enough for the field.

        A harmonic that a port drops must reach it and return to spoil r and t, but need only reach
        it to spoil the field. So every port keeps twice the harmonics of the tightest port. That
        is taken from ``like`` if it is given: the partition of the same stack without its source.

        A port is not refined past those of the ``least`` clearance. Each degree still cuts the
        field's error threefold there, and smooth shapes need far fewer than their clearance says.
        """
        tightest, materials = (like or self).tightest.clearance, self.tightest.materials

        def port(spec: PortSpec) -> PortSpec:
            return spec.refined(
                max(min(tightest, spec.clearance) / 2, min(least, spec.clearance)), materials
            )

        def refined(pieces: tuple[PieceSpec, ...]) -> tuple[PieceSpec, ...]:
            return tuple(p.with_ports(map(port, p.ports)) for p in pieces)

        runs = [refined(pieces) for pieces, _ in self.runs[0]]
        which = self.runs[1]
        steps = tuple(
            step._replace(pieces=runs[i]) for step, i in zip(self.steps, which, strict=True)
        )
        left, right = (end.with_pieces(refined(end.pieces)) for end in self.ends)
        return replace(self, steps=steps, ends=(left, right))
