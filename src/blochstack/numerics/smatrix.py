"""Scattering matrices between two ports, and the one algebra that joins them.

In the formulas r and t are for incidence from the left, and r′ and t′ for incidence from the right.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

Factor = TypeVar("Factor")


class SMatrix(NamedTuple):
    """The blocks r, t, t′ and r′, each with axes (..., outgoing channel, incoming channel)."""

    left_reflection: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    right_reflection: np.ndarray

    @classmethod
    def split(cls, whole: np.ndarray, left_channels: int) -> "SMatrix":
        """From one matrix whose rows and columns list the left port's channels first."""
        n = left_channels
        return cls(whole[..., :n, :n], whole[..., n:, :n], whole[..., :n, n:], whole[..., n:, n:])

    @classmethod
    def transmitting(cls, forward: np.ndarray, backward: np.ndarray) -> "SMatrix":
        """It reflects nothing, and multiplies each channel (..., channel) by a factor."""
        t, t_back = (each[..., None] * np.eye(each.shape[-1]) for each in (forward, backward))
        return cls(0 * t, t, t_back, 0 * t)

    @property
    def whole(self) -> np.ndarray:
        """The inverse of ``split``."""
        rows = (self.left_reflection, self.backward), (self.forward, self.right_reflection)
        return np.concatenate([np.concatenate(row, axis=-1) for row in rows], axis=-2)

    def take(self, indices: np.ndarray | None) -> "SMatrix":
        """Index the first axis of each block; None adds one."""
        return SMatrix(*(block[indices] for block in self))

    def mirrored(self) -> "SMatrix":
        """With its two ports exchanged."""
        return SMatrix(*self[::-1])

    def rephased(self, left: np.ndarray, right: np.ndarray) -> "SMatrix":
        """D S D⁻¹, for unit phases D (..., channel) on each port (method, eq. 9)."""
        left_out, right_out = left[..., :, None], right[..., :, None]
        left_in, right_in = left[..., None, :].conj(), right[..., None, :].conj()
        return SMatrix(
            left_out * self.left_reflection * left_in,
            right_out * self.forward * left_in,
            left_out * self.backward * right_in,
            right_out * self.right_reflection * right_in,
        )


def multiple_reflections(behind: np.ndarray, ahead: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """(I − r′ r)⁻¹ sources: the right-going waves between a mirror r′ behind and r ahead."""
    return np.linalg.solve(np.eye(behind.shape[-2]) - behind @ ahead, sources)


def interior_waves(
    a: SMatrix, b: SMatrix, from_left: np.ndarray, from_right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The waves a⁺ and a⁻ between ``a`` and ``b``, each (..., channel, column) (method, eq. 8).

    a⁺ = (I − r′_a r_b)⁻¹ (t_a from_left + r′_a t′_b from_right),   a⁻ = r_b a⁺ + t′_b from_right
    """
    returning = b.backward @ from_right
    sources = a.forward @ from_left + a.right_reflection @ returning
    right_going = multiple_reflections(a.right_reflection, b.left_reflection, sources)
    return right_going, b.left_reflection @ right_going + returning


def star_product(a: SMatrix, b: SMatrix) -> SMatrix:
    """Redheffer's product: ``a`` with ``b`` on its right (method, eq. 7).

    t = t_b (I − r′_a r_b)⁻¹ t_a,   r = r_a + t′_a r_b (I − r′_a r_b)⁻¹ t_a,   and their mirrors.
    """
    n = a.forward.shape[-1]
    sources = np.concatenate([a.forward, a.right_reflection @ b.backward], axis=-1)
    right_going = multiple_reflections(a.right_reflection, b.left_reflection, sources)
    back, onward = a.backward @ b.left_reflection, b.forward @ right_going
    return SMatrix(
        a.left_reflection + back @ right_going[..., :n],
        onward[..., :n],
        a.backward @ b.backward + back @ right_going[..., n:],
        b.right_reflection + onward[..., n:],
    )


def power(
    known: dict[int, Factor], count: int, product: Callable[[Factor, Factor], Factor]
) -> Factor:
    """``count`` copies of ``known[1]`` in a row, by halving. ``known`` gains the powers used."""
    if count not in known:
        halves = (power(known, half, product) for half in (count // 2, count - count // 2))
        known[count] = product(*halves)
    return known[count]


def block_diagonal(blocks: np.ndarray) -> np.ndarray:
    """Blocks (..., order, a, b) as matrices whose rows are (order, a) and columns (order, b)."""
    *batch, count, rows, columns = blocks.shape
    whole = blocks[..., :, :, None, :] * np.eye(count)[:, None, :, None]
    return whole.reshape(*batch, count * rows, count * columns)


def inverse(matrices: np.ndarray) -> np.ndarray:
    """The inverse of each. Scalar waves have 1 × 1 ones, for which LAPACK is far too slow."""
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """matrices @ complex vectors. Real ones act on both parts side by side, at half the cost."""
    if np.iscomplexobj(matrices):
        return matrices @ vectors
    return (matrices @ np.ascontiguousarray(vectors).view(float)).view(complex)
