"""Scattering matrices between two sets of channels, and the Redheffer product."""

from typing import NamedTuple

import numpy as np


class SMatrix(NamedTuple):
    """What leaves a piece for what enters it. Each block has axes (..., outgoing, incoming)."""

    left_reflection: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    right_reflection: np.ndarray

    @classmethod
    def split(cls, whole: np.ndarray, left_channels: int) -> "SMatrix":
        """From one matrix whose rows and columns list the left channels first."""
        n = left_channels
        return cls(whole[..., :n, :n], whole[..., n:, :n], whole[..., :n, n:], whole[..., n:, n:])

    @property
    def whole(self) -> np.ndarray:
        """The inverse of ``split``."""
        rows = (self.left_reflection, self.backward), (self.forward, self.right_reflection)
        return np.concatenate([np.concatenate(row, axis=-1) for row in rows], axis=-2)

    def then(self, other: "SMatrix") -> "SMatrix":
        """This piece with ``other`` on its right."""
        n = self.forward.shape[-1]
        loop = np.eye(self.forward.shape[-2]) - self.right_reflection @ other.left_reflection
        sources = np.concatenate([self.forward, self.right_reflection @ other.backward], axis=-1)
        right_going = np.linalg.solve(loop, sources)
        back, onward = self.backward @ other.left_reflection, other.forward @ right_going
        return SMatrix(
            self.left_reflection + back @ right_going[..., :n],
            onward[..., :n],
            self.backward @ other.backward + back @ right_going[..., n:],
            other.right_reflection + onward[..., n:],
        )

    def repeated(self, count: int) -> "SMatrix":
        """``count`` ≥ 1 copies in a row, by doubling."""
        if count == 1:
            return self
        half = self.repeated(count // 2)
        doubled = half.then(half)
        return doubled.then(self) if count % 2 else doubled

    def rephased(self, left: np.ndarray, right: np.ndarray) -> "SMatrix":
        """The same piece with its channels' amplitudes multiplied by unit phases (..., channel)."""
        left_out, right_out = left[..., :, None], right[..., :, None]
        left_in, right_in = left[..., None, :].conj(), right[..., None, :].conj()
        return SMatrix(
            left_out * self.left_reflection * left_in,
            right_out * self.forward * left_in,
            left_out * self.backward * right_in,
            right_out * self.right_reflection * right_in,
        )


def block_diagonal(blocks: np.ndarray) -> np.ndarray:
    """Turn blocks (..., harmonic, a, b) into matrices over channels, harmonic by harmonic."""
    *batch, count, rows, columns = blocks.shape
    whole = blocks[..., :, :, None, :] * np.eye(count)[:, None, :, None]
    return whole.reshape(*batch, count * rows, count * columns)


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)
