"""A crystal that fills the right half-space: only its right-going Bloch modes may exist."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from blochstack.bloch.directions import DEGENERATE, direct, pencil_of
from blochstack.numerics.libraries import linalg
from blochstack.numerics.resolution import target_error
from blochstack.numerics.smatrix import SMatrix, adjoint
from blochstack.physics.energy import FLOW_X, FLOW_Y
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.piece import Piece, PieceSpec, in_a_row, integrate, run_of
from blochstack.scattering.pieces.queries import Lit, Stretches
from blochstack.scattering.terminations.termination import Channel, Termination, TerminationSpec

_NEAR_CIRCLE = 1.05  # multipliers further from the unit circle surely decay or grow
_CELL_ERROR = 30  # the most by which a cell's matrix is taken to miss its target error


@dataclass(frozen=True)
class CrystalSpec(TerminationSpec):
    """``pieces`` make up one cell."""

    pieces: tuple[PieceSpec, ...] = ()

    def build(
        self, discretization: Discretization, window: range, incident: tuple[Channel, ...]
    ) -> "Crystal":
        return Crystal(self.pieces, discretization, window, len(incident))

    def with_pieces(self, pieces: tuple[PieceSpec, ...]) -> "CrystalSpec":
        return CrystalSpec(pieces)


class Crystal(Termination):
    has_orders = complete = False

    def __init__(
        self,
        specs: tuple[PieceSpec, ...],
        discretization: Discretization,
        window: range,
        columns: int,
    ) -> None:
        def energy(index: int, states: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
            incoming = np.vstack(_entering(states, multipliers))
            alone = run_of(discretization.for_waves([index]), specs, 1, window)
            return adjoint(incoming) @ alone.energy[0] @ incoming

        self._cell = run_of(discretization, specs, 1, window)
        waves = discretization.waves
        error = _CELL_ERROR * target_error(discretization.degree)
        self._modes = [
            _right_going(SMatrix(*blocks), partial(energy, index), error)
            for index, *blocks in zip(waves.indices, *self._cell.smatrix, strict=True)
        ]
        self.port = self._cell.ports[0]
        self._k2 = waves.k2[0]
        self.reflection = np.array([modes.reflection for modes in self._modes])
        self.doubt = np.array([modes.undecided for modes in self._modes], dtype=float)
        self.source = np.zeros((len(waves), self.port.size, columns))
        self.incident_power = np.zeros((len(waves), columns))
        self.unit_power = np.zeros((len(waves), len(discretization.outer), len(waves.types)))

    def exterior(self, depth: float) -> tuple[Piece, np.ndarray, np.ndarray]:
        cells = in_a_row([self._cell], int(depth / self._cell.width) + 1)
        return cells, self.reflection, self.source

    def mode_power(self, arriving: np.ndarray) -> np.ndarray:
        most = max(len(modes.analysis) for modes in self._modes)
        powers = np.zeros((len(arriving), most, arriving.shape[-1]))
        for power, modes, waves in zip(powers, self._modes, arriving, strict=True):
            power[: len(modes.analysis)] = abs(modes.analysis @ waves) ** 2
        return powers

    def modes(self) -> list[tuple[float, float]]:
        _, _, states, multipliers, _ = self._modes[0]
        if not (count := len(multipliers)):
            return []
        each = np.arange(count)
        far = np.full(count, np.inf)
        lit = Lit(*_entering(states[None], multipliers), Stretches(each, each, -far, far, 0 * each))
        flow = integrate(((*visit, 0.0) for visit in self._cell.visit(lit)), count)
        directions = np.degrees(np.arctan2(flow[:, FLOW_Y], flow[:, FLOW_X])).tolist()
        turns = np.angle(multipliers * np.exp(-1j * self._k2 * self._cell.shift_y))
        return list(zip((turns / self._cell.width).tolist(), directions, strict=True))


def _entering(states: np.ndarray, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What enters a cell from each side, for modes with these (a⁺, a⁻) on its left port."""
    onward, back = np.split(states, 2, axis=-2)
    return onward, back * multipliers


class _Modes(NamedTuple):
    """The crystal as seen from a port, for one wave.

    ``analysis`` takes the a⁺ on the port to the amplitudes of the propagating right-going modes,
    each of unit flux. ``states`` holds those modes' (a⁺, a⁻), and ``multipliers`` their exp(iκℓ).

    It is ``undecided`` if two modes are so close that the mesh may have parted them. A narrow
    gap reflects everything and a true crossing nothing, so only a finer mesh can tell.
    """

    reflection: np.ndarray
    analysis: np.ndarray
    states: np.ndarray
    multipliers: np.ndarray
    undecided: bool


def _right_going(
    cell: SMatrix, energy: Callable[[np.ndarray, np.ndarray], np.ndarray], doubt: float
) -> _Modes:
    """From the matrix of one cell, with no batch axis, whose error is under ``doubt`` (eq. 17).

    Decaying modes enter as one invariant subspace, which stays well conditioned however fast
    they decay. ``energy(states, multipliers)`` gives some modes' form of stored energy.
    """
    n = len(cell.forward)
    here, there = pencil_of(cell)
    (tops, bottoms), vectors = linalg.eig(here, there, homogeneous_eigvals=True)
    near = (abs(tops) * _NEAR_CIRCLE >= abs(bottoms)) & (abs(tops) <= _NEAR_CIRCLE * abs(bottoms))
    multipliers, vectors = tops[near] / bottoms[near], vectors[:, near]
    signs = np.repeat([1, -1], n)[:, None]
    apart = abs(multipliers[:, None] - multipliers)
    crossing = (apart < DEGENERATE).sum() > len(apart)

    def forms(indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        some = vectors[:, indices]
        gram = energy(some, multipliers[indices]) if crossing else adjoint(some) @ some
        return gram, adjoint(some) @ (signs * some)

    directed = direct(multipliers, forms, DEGENERATE)
    *_, tops, bottoms, _, schur = linalg.ordqz(
        here,
        there,
        sort=lambda top, bottom: abs(top) * _NEAR_CIRCLE < abs(bottom),
        output="complex",
    )
    decaying = int((abs(tops) * _NEAR_CIRCLE < abs(bottoms)).sum())
    if not decaying <= n <= decaying + len(multipliers):
        raise np.linalg.LinAlgError("the crystal's modes do not divide evenly")
    chosen = np.argsort(-directed.rightward)[: n - decaying]
    states = (vectors @ directed.mixing)[:, chosen]
    flux = (signs * abs(states) ** 2).sum(0)
    carrying = np.flatnonzero(directed.propagating[chosen] & (flux > 0))
    states[:, carrying] /= np.sqrt(flux[carrying])
    basis = np.hstack([states, schur[:, :decaying]])
    inverse = np.linalg.inv(basis[:n])
    onward = directed.multipliers[chosen][carrying]
    undecided = bool(((apart >= DEGENERATE) & (apart < doubt)).any())
    return _Modes(basis[n:] @ inverse, inverse[carrying], states[:, carrying], onward, undecided)
