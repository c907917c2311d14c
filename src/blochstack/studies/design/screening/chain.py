"""Cascade any list of designs at full size, sharing the strips at their far ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.numerics.smatrix import adjoint, multiple_reflections
from blochstack.scattering.pieces.piece import Piece
from blochstack.studies.design.screening.ends import Ends
from blochstack.studies.design.space.families import numbered

_HELD_ENTRIES = 40_000  # of each array of matrices, so that they stay in the cache


Outputs = tuple[np.ndarray, ...]


class ListCascade(NamedTuple):
    """A shift s multiplies each channel by exp(−i Re(s ``shift_rates``)) (method, eq. 9).

    ``energy_at`` is the place of the strip whose stored energy is wanted, if any.
    """

    strips: Sequence[Piece]
    ends: Ends
    shift_rates: np.ndarray
    energy_at: int | None

    def outputs(self, designs: tuple[np.ndarray, np.ndarray]) -> Outputs:
        """The ends' outputs (output, design, wave), and any energy (design, wave).

        The designs are their kinds of strip and their shifts along y, each (design, strip).
        """
        kinds, shifts_y = designs
        step = max(1, _HELD_ENTRIES // self.ends.far.left_reflection.size)
        # In this order, designs with the same last strips fall in the same run.
        order = np.lexsort(
            [each for pair in zip(shifts_y.T, kinds.T, strict=True) for each in pair]
        )
        runs = (order[i : i + step] for i in range(0, len(order), step))
        found = joined([self._run(kinds[run], shifts_y[run]) for run in runs])
        return tuple(each.take(np.argsort(order), axis=-2) for each in found)

    def _run(self, kinds: np.ndarray, shifts_y: np.ndarray) -> Outputs:
        """The recursion of eq. 10 from the far end, carrying the outputs as functions of a⁺.

        What is carried is kept in the frame of the last strip passed, whose shift is ``frame_y``.
        Designs that end alike share that work: ``tails`` numbers their distinct ends so far.
        """
        near, far = self.ends.near, self.ends.far
        reflection = far.left_reflection[None]
        readout = far.forward[None]
        form = None
        identity, frame_y = np.eye(len(self.shift_rates)), np.zeros(1)
        tails = np.zeros(len(kinds), dtype=int)
        for position in reversed(range(kinds.shape[1])):
            tail_and_kind = tails * (kinds.max() + 1) + kinds[:, position]
            keys = tail_and_kind + 1j * numbered(shifts_y[:, position])
            _, firsts, nodes = np.unique(keys, return_index=True, return_inverse=True)
            parents, tails = tails[firsts], nodes
            blocks = [self.strips[kind] for kind in kinds[firsts, position].tolist()]
            left, forward, backward, right = map(
                np.array, zip(*(block.smatrix for block in blocks), strict=True)
            )
            phases = self._phases(frame_y[parents] - shifts_y[firsts, position])
            beyond = reflection[parents] * (phases * adjoint(phases))
            frame_y = shifts_y[firsts, position]
            onward = multiple_reflections(right, beyond, forward)
            echo = beyond @ onward
            reflection = left + backward @ echo
            readout = (readout[parents] * adjoint(phases)) @ onward
            if form is not None:
                form = adjoint(onward) @ (form[parents] * (phases * adjoint(phases))) @ onward
            elif position == self.energy_at:
                entering = np.concatenate([np.broadcast_to(identity, echo.shape), echo], axis=-2)
                form = adjoint(entering) @ np.array([block.energy for block in blocks]) @ entering
        phases = self._phases(frame_y)
        reflection = reflection * (phases * adjoint(phases))
        onward = multiple_reflections(near.right_reflection, reflection, near.forward[None])
        reflected = near.left_reflection + near.backward @ (reflection @ onward)
        onward = onward * phases.conj()
        outputs = [each[tails, ..., 0].transpose(2, 0, 1) for each in (reflected, readout @ onward)]
        if form is not None:
            outputs.append((adjoint(onward) @ form @ onward).real[tails, :, 0, 0])
        return tuple(outputs)

    def _phases(self, shifts_y: np.ndarray) -> np.ndarray:
        """Columns (design, 1, channel, 1) that take amplitudes out of a shifted frame."""
        return np.exp(-1j * (self.shift_rates[:, None] * shifts_y[:, None, None, None]).real)


def energy_place(energy_strip: int | None, count: int, mirrored: bool) -> int | None:
    """Its place among ``count`` strips in the wave's frame, which is ``mirrored`` or not."""
    return count - 1 - energy_strip if mirrored and energy_strip is not None else energy_strip


def joined(parts: Sequence[Outputs]) -> Outputs:
    """The outputs of several lists of designs, as those of one list."""
    return tuple(np.concatenate(each, axis=-2) for each in zip(*parts, strict=True))
