"""Cascade any list of designs at full size, sharing the strips at their far ends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.numerics.smatrix import adjoint
from blochstack.studies.design.screening.block import Block
from blochstack.studies.design.screening.ends import Ends

_HELD_ENTRIES = 40_000  # of each array of matrices, so that they stay in the cache


Outputs = tuple[np.ndarray, ...]


class Chain(NamedTuple):
    """A rise y turns each channel by exp(``turns`` y). Strip ``energy_at`` gives the energy."""

    strips: Sequence[Block]
    ends: Ends
    turns: np.ndarray
    energy_at: int | None

    def outputs(self, designs: tuple[np.ndarray, np.ndarray]) -> Outputs:
        """The ends' outputs (output, design, wave), and any energy (design, wave).

        The designs are given by their kinds of strip and their rises, each (design, strip).
        """
        kinds, rises = designs
        step = max(1, _HELD_ENTRIES // self.ends.far.left_reflection.size)
        return joined(
            [
                self._run(kinds[i : i + step], rises[i : i + step])
                for i in range(0, len(kinds), step)
            ]
        )

    def _run(self, kinds: np.ndarray, rises: np.ndarray) -> Outputs:
        """The paper's recursion from the far end, carrying the outputs as functions of a⁺.

        What is carried is kept in the frame of the last strip passed, which is raised by ``level``.
        """
        near, far = self.ends.near, self.ends.far
        reflection, readout, form = far.left_reflection[None], far.forward[None], None
        identity, level = np.eye(len(self.turns)), np.zeros(1)
        tails = np.zeros(len(kinds), dtype=int)
        for position in reversed(range(kinds.shape[1])):
            keys = (tails * (kinds.max() + 1) + kinds[:, position]) + 1j * rises[:, position]
            _, firsts, nodes = np.unique(keys, return_index=True, return_inverse=True)
            parents, tails = tails[firsts], nodes
            blocks = [self.strips[kind] for kind in kinds[firsts, position].tolist()]
            left, forward, backward, right = map(
                np.array, zip(*(block.matrix for block in blocks), strict=True)
            )
            phases = self._phases(level[parents] - rises[firsts, position])
            beyond, level = (
                reflection[parents] * (phases * adjoint(phases)),
                rises[firsts, position],
            )
            onward = np.linalg.solve(identity - right @ beyond, forward)
            echo = beyond @ onward
            reflection = left + backward @ echo
            readout = (readout[parents] * adjoint(phases)) @ onward
            if form is not None:
                form = adjoint(onward) @ (form[parents] * (phases * adjoint(phases))) @ onward
            elif position == self.energy_at:
                entering = np.concatenate([np.broadcast_to(identity, echo.shape), echo], axis=-2)
                form = adjoint(entering) @ np.array([block.energy for block in blocks]) @ entering
        phases = self._phases(level)
        reflection = reflection * (phases * adjoint(phases))
        onward = np.linalg.solve(identity - near.right_reflection @ reflection, near.forward[None])
        reflected = near.left_reflection + near.backward @ (reflection @ onward)
        onward = onward * phases.conj()
        outputs = [each[tails, ..., 0].transpose(2, 0, 1) for each in (reflected, readout @ onward)]
        if form is not None:
            outputs.append((adjoint(onward) @ form @ onward).real[tails, :, 0, 0])
        return tuple(outputs)

    def _phases(self, rises: np.ndarray) -> np.ndarray:
        """Columns (design, 1, channel, 1) that take amplitudes out of a raised frame."""
        return np.exp(self.turns[:, None] * rises[:, None, None, None])


def joined(parts: Sequence[Outputs]) -> Outputs:
    """The outputs of several lists of designs, as those of one list."""
    return tuple(np.concatenate(each, axis=-2) for each in zip(*parts, strict=True))
