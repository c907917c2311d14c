"""The derivatives of all that leaves a stack, at one resolution, by the adjoint method (eq. 29).

Its outputs are the propagating amplitudes, and any power that those do not carry. Each has one
adjoint solution, which serves every parameter.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from blochstack.numerics.cascade import port_waves
from blochstack.numerics.libraries import linalg
from blochstack.numerics.smatrix import SMatrix, adjoint, multiple_reflections
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.changes import Changes, State
from blochstack.scattering.pieces.cotangent import Cotangent, dual
from blochstack.scattering.pieces.piece import run_of
from blochstack.scattering.system import StackSystem
from blochstack.scattering.terminations.termination import Channel, Termination


class Adjoint:
    """For a system with one incident channel, with no slab of rectangles or of Bloch modes."""

    def __init__(
        self, system: StackSystem, incident: tuple[Channel, ...], changes: Changes
    ) -> None:
        self._system, self._incident, self._changes = system, incident, changes
        self._waves = [each[..., :1] for each in system.waves]
        self._open = [np.flatnonzero(end.unit_power.any(0)) for end in system.ends]
        counts = [*map(len, self._open), *(not end.complete for end in system.ends)]
        # The outputs: the amplitudes on each side, then the power that crosses each face.
        *self._amplitudes, left, right = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        self._powers = left, right
        self._count = sum(counts)
        self._losses = np.zeros((2, self._count))
        matrices = [dual(system.placed(step)) for step in range(len(system.runs))]
        mirrors = [adjoint(end.reflection) for end in system.ends]
        self._duals = port_waves(matrices, mirrors[0], mirrors[1], self._sources())

    def tangents(self, found: Amplitudes) -> Amplitudes:
        """The derivative of each array of ``found``, with a leading axis over the parameters."""
        system, changes = self._system, self._changes
        rates = np.zeros((len(self._waves[0][0]), self._count, len(changes)), dtype=complex)
        for index, (run, step) in enumerate(zip(system.runs, system.partition.steps, strict=True)):
            weights = np.hstack(system.entering(index, self._duals))[:, :, None]
            cotangent = Cotangent(np.hstack(system.entering(index)), weights)
            rates += run.rates(cotangent, changes, step.start, self._losses)
        rates += self._in_crystal()
        rates += changes.deferred()
        chosen = changes.ends_change
        rates += np.moveaxis(changes.rates(self._at_ends, chosen), 0, -1)
        far = int(changes.base.waves.side == "left")
        shape = len(changes), *found.r.shape[1:]
        rates = np.moveaxis(rates, -1, 0)
        sides = []
        for side, amplitudes, weights, total in (
            (1 - far, found.r, found.r_weight, found.reflectance - 1),
            (far, found.t, found.t_weight, found.transmittance),
        ):
            own = np.zeros((*shape[:2], shape[2] * shape[3]), dtype=complex)
            own[..., self._open[side]] = rates[..., self._amplitudes[side]]
            own = own.reshape(shape)
            shares = changes.rates(partial(self._weights, side), chosen) * (weights != 0)
            unlisted = np.zeros(shape[:2])
            if len(self._powers[side]):
                power = self._power(changes.base)
                growth = changes.rates(self._power, chosen)
                unlisted = (rates[..., self._powers[side][0]].real - total * growth) / power
                listed = (
                    2 * (amplitudes.conj() * own).real * weights + abs(amplitudes) ** 2 * shares
                )
                unlisted -= listed.sum((2, 3))
            sides.append((own, shares, unlisted))
        (r, r_weight, back), (t, t_weight, unlisted) = sides
        arrays = {"r": r, "t": t, "r_weight": r_weight, "t_weight": t_weight, "unlisted": unlisted}
        return replace(found, **arrays, unlisted_back=back, mode_power=np.zeros((*shape[:2], 0)))

    def _sources(self) -> list[np.ndarray]:
        """An output's weight on a⁺ drives the adjoint's left-going wave, and the reverse."""
        system = self._system
        sources = [np.zeros((*each.shape[:3], self._count), dtype=complex) for each in self._waves]
        for side, end in enumerate(system.ends):
            matrix = end.read_out()[0][:, self._open[side]]
            sources[-side][..., self._amplitudes[side]] += adjoint(matrix)
            if not len(own := self._powers[side]):
                continue
            # The flux is |a⁺|² − |a⁻|². A slab that spans the face adds what it absorbs outside.
            port = system.partition.beyond * side
            outwards = 2 * (2 * side - 1)
            sources[port][..., own] += outwards * np.array(
                [-self._waves[port][1], self._waves[port][0]]
            )
            if (step := system.partition.across_face(side)) is not None:
                self._losses[side, own] = 1
                left, right = system.runs[step].face_weights(side, system.entering(step))
                phases = system.phases_of(step)
                sources[step][1][..., own] += phases[0] * left
                sources[step + 1][0][..., own] += phases[1] * right
        return sources

    def _ends(self, state: State) -> tuple[Termination, ...]:
        return tuple(end.perturbed(state, self._incident) for end in self._system.ends)

    def _at_ends(self, state: State) -> np.ndarray:
        """What the outputs (wave, output) owe to the terminations, for the waves as they are."""
        found = np.zeros((len(state.waves), self._count), dtype=complex)
        for side, end in enumerate(self._ends(state)):
            waves = self._waves[-side]
            returned = end.reflection @ waves[1 - side] + end.source
            found += (self._duals[-side][1 - side].conj() * returned).sum(1)
            matrix, offset = end.read_out()
            leaving = matrix @ waves.sum(0) + offset
            found[:, self._amplitudes[side]] += leaving[:, self._open[side], 0]
        return found

    def _power(self, state: State) -> np.ndarray:
        """The incident power, (wave,)."""
        return sum(end.incident_power[:, 0] for end in self._ends(state))  # type: ignore[return-value]

    def _weights(self, side: int, state: State) -> np.ndarray:
        return self._ends(state)[side].unit_power / self._power(state)[:, None, None]

    def _in_crystal(self) -> np.ndarray | float:
        """Cell n of a crystal gets Fⁿ a and Gⁿ b. Their products sum to X = G X Fᴴ + b aᴴ, which
        is also the limit of a vanishing loss where the waves do not decay."""
        system = self._system
        if not (specs := system.partition.ends[1].pieces):
            return 0.0
        cell = run_of(system.discretization, specs, 1, system.window)
        beyond = system.ends[1].reflection
        (forward, entering), (backward, weights) = (
            _onward(*each)
            for each in ((cell.smatrix, beyond), (dual(cell.smatrix), adjoint(beyond)))
        )
        first = np.einsum("wio,wj->woij", self._duals[-1][0], self._waves[-1][0][..., 0].conj())
        sums = np.array(
            [_stein(*each) for each in zip(backward, adjoint(forward), first, strict=True)]
        )
        cotangent = Cotangent(entering, np.einsum("wci,woik->wcko", weights, sums))
        last = system.partition.steps[-1]
        return cell.rates(cotangent, self._changes, last.start + last.width, 0 * self._losses)


def _onward(cell: SMatrix, beyond: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a unit wave on a crystal's cell: that on the next, and the waves that enter the cell."""
    onward = multiple_reflections(cell.right_reflection, beyond, cell.forward)
    return onward, np.hstack(
        [np.broadcast_to(np.eye(onward.shape[1]), onward.shape), beyond @ onward]
    )


def _stein(left: np.ndarray, right: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Solve the Stein equation X = left X right + given, for each matrix along the first axis of
    ``given``. In the Schur basis of ``left``, the rows of X follow by back substitution."""
    triangle, basis = linalg.schur(left, "complex")
    x = adjoint(basis) @ given
    for row in reversed(range(len(triangle))):
        known = x[:, row] + triangle[row, row + 1 :] @ x[:, row + 1 :] @ right
        x[:, row] = np.linalg.solve((np.eye(len(right)) - triangle[row, row] * right).T, known.T).T
    return basis @ x
