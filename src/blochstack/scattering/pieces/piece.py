"""What the solver may ask of a piece of a stack; and pieces that are made of others."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, reduce
from typing import Any, ClassVar

import numpy as np

from blochstack.numerics.smatrix import SMatrix, adjoint, interior_waves, power, star_product
from blochstack.physics.energy import QUANTITIES
from blochstack.scattering.changes import Changes
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.cotangent import Cotangent
from blochstack.scattering.pieces.queries import Lit, pooled
from blochstack.scattering.pieces.samples import Collected, Lines
from blochstack.scattering.port_specs import PortSpec
from blochstack.scattering.ports import Port

View = tuple[float, frozenset]  # the distance to the next inclusion, and the materials on the way
NOTHING: View = math.inf, frozenset()
CLOSED_FORM_ROUNDING = 2e-15  # of a matrix that takes a few operations: ten times the precision
_OPAQUE = 1e-8  # a transmission under which the cells further on no longer matter
_LONG_RUN = 64  # cells; in a shorter run, waves are taken to reach them all


class PieceSpec(ABC):
    """A piece apart from any wave or resolution. It is frozen, and equal specs are solved once.

    ``ports`` is empty if it takes whatever harmonics its neighbours have. ``faces`` counts its
    slices before x = 0, and before x = L, if it reaches into that half-space.
    """

    width: float
    ports: tuple[PortSpec, ...] = ()
    faces: tuple[int | None, int | None] = (None, None)
    cheap_to_refine: ClassVar[bool] = False
    costly: ClassVar[bool] = False  # each wave takes seconds

    @abstractmethod
    def build(self, discretization: Discretization, window: range) -> "Piece":
        """Every port of harmonics in a stack has the orders of one ``window``."""

    @classmethod  # noqa: B027
    def prepare(cls, specs: Sequence["PieceSpec"], discretization: Discretization) -> None:
        """These pieces of its kind are about to be built: a chance to work on them together."""

    def view(self, beyond: View, side: int) -> View:
        """Looking in through one side (0 is the left), given the view from the other."""
        return self.ports[side].clearance, self.ports[side].materials

    def end(self, side: int) -> Any:
        """The material or the body in which its port on one side lies."""
        raise TypeError(f"a {type(self).__name__} suits only neighbours like itself")

    def with_ports(self, ports: Iterable[PortSpec]) -> "PieceSpec":
        return self


class Piece(ABC):
    """A stretch of a stack between two ``ports``, for a batch of waves, in its own frame.

    For the ladder, it tells the ``work`` of its mesh, the least ``exponent`` of a corner that could
    not be graded, the ``rounding`` (wave,) of its matrix and its ``probes`` (wave, site, 2).
    """

    width: float
    ports: tuple[Port, Port]
    shift_y: float = 0.0  # how far up the frame of its right port lies from that of its left
    work: float = 0.0
    exponent: float = math.inf
    rounding: Any = 0.0
    probes: np.ndarray | None = None
    leaning: int = 0  # for a piece of no width: the side to which its ``surface_integrals`` belong

    @property
    @abstractmethod
    def smatrix(self) -> SMatrix:
        """Its blocks have axes (wave, outgoing channel, incoming channel)."""

    @cached_property
    def whole(self) -> np.ndarray:
        return self.smatrix.whole

    @property
    def energy(self) -> np.ndarray:
        """Its stored energy as a Hermitian form (wave, input, input); left inputs come first."""
        raise TypeError(f"a {type(self).__name__} has no form of energy")

    def face(self, side: int, lit: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For waves that enter from both sides: the harmonics of u on a face of the stack that it
        spans, and the power that it absorbs outside that face."""
        raise TypeError(f"a {type(self).__name__} spans no face")

    def face_weights(self, side: int, lit: tuple[np.ndarray, np.ndarray]) -> list[np.ndarray]:
        """That power changes by the real part of these, conjugated, times a change of the waves."""
        raise TypeError(f"a {type(self).__name__} spans no face")

    def rates(
        self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray
    ) -> np.ndarray:
        """Its share (wave, output, parameter) of some derivatives, if it starts at this x.

        ``losses`` (side, output) weighs the power that it absorbs outside each face of the stack.
        """
        raise TypeError(f"a {type(self).__name__} has no derivatives")

    def landmarks(self) -> np.ndarray:
        """Complex points wherever its field may vary on a small scale."""
        return np.zeros(0)

    def visit(self, lit: Lit) -> Iterator[tuple["Piece", Lit]]:
        """The leaves that some stretches touch, each with its own waves and stretches."""
        yield self, lit

    def sample(self, lit: Lit, lines: Lines, shifts: np.ndarray, into: Collected) -> None:
        """For a leaf: store each wave's fields on the lines that the stretches are."""
        raise TypeError(f"a {type(self).__name__} has no field of its own")

    def integrals(self, lit: Lit) -> np.ndarray:
        """For a leaf and one wave: each quantity of ``physics.energy``, (stretch, quantity)."""
        raise TypeError(f"a {type(self).__name__} has no integrals of its own")

    def surface_integrals(self, entering: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        """The same (quantity,) for a piece of no width, which no stretch visits."""
        return np.zeros(QUANTITIES)


class Series(Piece):
    """One piece with another on its right, joined by the star product (method, eqs. 7 and 8)."""

    def __init__(self, first: Piece, second: Piece) -> None:
        self._first, self._second = first, second
        self.width = first.width + second.width
        self.ports = first.ports[0], second.ports[1]
        self.rounding = first.rounding + second.rounding
        self.shift_y = first.shift_y + second.shift_y

    @cached_property
    def smatrix(self) -> SMatrix:
        return star_product(self._first.smatrix, self._second.smatrix)

    @cached_property
    def energy(self) -> np.ndarray:
        a, b = self._first.smatrix, self._second.smatrix
        n, size = a.forward.shape[-1], a.forward.shape[-1] + b.backward.shape[-1]
        inputs = np.broadcast_to(np.eye(size), (*a.forward.shape[:-2], size, size))
        from_left, from_right = inputs[..., :n, :], inputs[..., n:, :]
        onward, back = interior_waves(a, b, from_left, from_right)
        first, second = (np.concatenate(w, -2) for w in ((from_left, back), (onward, from_right)))
        in_first = adjoint(first) @ self._first.energy @ first
        return in_first + adjoint(second) @ self._second.energy @ second

    def landmarks(self) -> np.ndarray:
        origin = complex(self._first.width, self._first.shift_y)
        return np.append(self._first.landmarks(), origin + self._second.landmarks())

    def halves(self, cotangent: Cotangent) -> Iterator[tuple[Piece, Cotangent]]:
        """Each of the two, with its own cotangent."""
        shares = cotangent.divided(self._first.smatrix, self._second.smatrix)
        return zip((self._first, self._second), shares, strict=True)

    def rates(
        self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray
    ) -> np.ndarray:
        (first, left), (second, right) = self.halves(cotangent)
        in_first = first.rates(left, changes, x, losses)
        return in_first + second.rates(right, changes, x + first.width, losses)

    def shares(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        """What each of the two receives."""
        first, second = self._first, self._second
        onward, back = interior_waves(first.smatrix, second.smatrix, lit.onward, lit.back)
        entering = (lit.onward, back), (onward, lit.back)
        middle = first.width if second.width else np.inf
        for index, share in lit.stretches.divided(np.array([0, middle, self.width])):
            share = share._replace(shift_y=share.shift_y + index * first.shift_y)
            yield (first, second)[index], Lit(*entering[index], share).trimmed()

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        for piece, share in self.shares(lit):
            yield from piece.visit(share)


class Repeat(Piece):
    """One piece, ``count`` times over. Any copy is reached by halving, in log(count) steps."""

    def __init__(self, piece: Piece, count: int) -> None:
        self._piece = piece
        self._runs = {1: piece}
        self._whole = power(self._runs, count, Series)
        self.width = piece.width * count
        self.shift_y = piece.shift_y * count
        self.ports = piece.ports

    @property
    def smatrix(self) -> SMatrix:
        return self._whole.smatrix

    @property
    def energy(self) -> np.ndarray:
        return self._whole.energy

    @cached_property
    def rounding(self) -> np.ndarray:
        """That of each copy which a wave reaches: a cell's rounding is the same in them all."""
        reached = np.full(len(self.smatrix.forward), max(self._runs))
        if max(self._runs) > _LONG_RUN:
            for count, run in self._runs.items():
                opaque = abs(run.smatrix.forward).max((1, 2), initial=0) < _OPAQUE
                reached[opaque] = np.minimum(reached[opaque], count)
        return reached * self._piece.rounding

    def landmarks(self) -> np.ndarray:
        return self._piece.landmarks()

    def rates(
        self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray
    ) -> np.ndarray:
        """Its copies all deform alike, so the first stands for them all."""
        waiting = defaultdict(list, {self._whole: [cotangent]})
        for count in sorted(self._runs, reverse=True)[:-1]:
            run: Any = self._runs[count]
            for half, share in run.halves(Cotangent.pooled(waiting[run])):
                waiting[half].append(share)
        return self._piece.rates(Cotangent.pooled(waiting[self._piece]), changes, x, losses)

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        # Runs of the same length share their matrices, so they are halved together.
        waiting = defaultdict(list, {self._whole: [lit]})
        for count in sorted(self._runs, reverse=True)[:-1]:
            run: Any = self._runs[count]
            if waiting[run]:
                for half, share in run.shares(pooled(Lit.join(waiting[run]))):
                    waiting[half].append(share)
        yield from self._piece.visit(Lit.join(waiting[self._piece]))


class SolvedPiece(Piece):
    """The numbers of a piece, without what made them: small, and quick to send to a worker."""

    def __init__(self, piece: Piece, with_energy: bool, mirrored: bool = False) -> None:
        self.width, self.ports, self._smatrix = piece.width, piece.ports, piece.smatrix
        self._energy = piece.energy if with_energy else np.zeros((0, 0, 0))
        if mirrored:
            self.ports = piece.ports[::-1]
            self._smatrix = piece.smatrix.mirrored()
            self._energy = np.roll(self._energy, (-piece.ports[0].size,) * 2, (1, 2))

    @classmethod
    def of(
        cls, width: float, ports: tuple[Port, Port], smatrix: SMatrix, energy: np.ndarray
    ) -> "SolvedPiece":
        piece = cls.__new__(cls)
        piece.width, piece.ports, piece._smatrix, piece._energy = width, ports, smatrix, energy
        return piece

    @property
    def smatrix(self) -> SMatrix:
        return self._smatrix

    @property
    def energy(self) -> np.ndarray:
        return self._energy


def in_a_row(pieces: Iterable[Piece], count: int = 1) -> Piece:
    """Some pieces one after another, ``count`` times over."""
    series = reduce(Series, pieces)
    return series if count == 1 else Repeat(series, count)


def run_of(
    discretization: Discretization, specs: Sequence[PieceSpec], count: int, window: range
) -> Piece:
    return in_a_row((discretization.build(spec, window) for spec in specs), count)


Visit = tuple[Piece, Lit, float]  # a leaf, what falls to it, and how far up it has been moved


def by_leaf(visits: Iterable[Visit]) -> Iterator[tuple[Piece, Lit, np.ndarray]]:
    """Each leaf once, with all that falls to it and the shift of each stretch of that."""
    found = defaultdict(list)
    for leaf, lit, shift_y in visits:
        found[leaf].append((lit, lit.stretches.shift_y + shift_y))
    for leaf, shares in found.items():
        lits, shifts = zip(*shares, strict=True)
        yield leaf, Lit.join(lits), np.concatenate(shifts)


def integrate(visits: Iterable[Visit], owners: int) -> np.ndarray:
    """Each quantity of ``physics.energy`` over each owner's stretches, (owner, quantity)."""
    totals = np.zeros((owners, QUANTITIES))
    for leaf, lit, _ in by_leaf(visits):
        np.add.at(totals, lit.stretches.owner, leaf.integrals(lit))
    return totals
