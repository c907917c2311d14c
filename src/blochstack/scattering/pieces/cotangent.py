"""What a piece's scattering matrix is worth to some outputs (method, eq. 29)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix, adjoint, interior_waves

_NEGLIGIBLE = 1e-10


class Cotangent(NamedTuple):
    """A change δS changes each output by Σ weightsᴴ δS entering, over the columns.

    ``entering`` (wave, channel, column) has the waves that enter the piece, those from the left
    first. ``weights`` has the adjoint waves, with a further axis of outputs.
    """

    entering: np.ndarray
    weights: np.ndarray

    def of(self, change: np.ndarray) -> np.ndarray:
        """(wave, output, ...) for changes (..., wave, channel, channel) of the whole matrix."""
        products = np.einsum("wiko,wjk->woij", self.weights.conj(), self.entering)
        return np.einsum("woij,...wij->wo...", products, change)

    def divided(self, first: SMatrix, second: SMatrix) -> tuple["Cotangent", "Cotangent"]:
        """Between two pieces in a row. Adjoint waves cascade through the adjoint matrices."""
        flat = self.weights.reshape(*self.weights.shape[:2], -1)
        n = first.forward.shape[-1]
        shares = []
        for a, b, waves in ((first, second, self.entering), (dual(first), dual(second), flat)):
            onward, back = interior_waves(a, b, waves[:, :n], waves[:, n:])
            shares.append((np.hstack([waves[:, :n], back]), np.hstack([onward, waves[:, n:]])))
        left, right = (
            Cotangent(entering, weights.reshape(*weights.shape[:2], *self.weights.shape[2:]))
            for entering, weights in zip(*shares, strict=True)
        )
        return left, right

    @classmethod
    def pooled(cls, several: Sequence["Cotangent"]) -> "Cotangent":
        """The sum over some copies of one piece, in as few columns as can hold it."""
        entering, weights = (
            np.concatenate(arrays, axis=2) for arrays in zip(*several, strict=True)
        )
        if len(several) == 1 or not entering.size:
            return cls(entering, weights)
        # A weak wave counts as much as a strong one if its adjoint is strong, for any output.
        sizes = np.linalg.norm(weights, axis=1)
        products = sizes * np.linalg.norm(entering, axis=1)[..., None]
        scale = (sizes / (products.max(1, keepdims=True) + 1e-250)).max(2)[:, None] + 1e-30
        left, strengths, right = np.linalg.svd(entering * scale, full_matrices=False)
        rank = max(1, (strengths > _NEGLIGIBLE * strengths[:, :1]).sum(1).max())
        mixed = np.einsum("wiko,wrk->wiro", weights / scale[..., None], right[:, :rank].conj())
        return cls((left * strengths[:, None])[..., :rank], mixed)


def dual(matrix: SMatrix) -> SMatrix:
    """Sᴴ."""
    r, t, t_back, r_back = map(adjoint, matrix)
    return SMatrix(r, t_back, t, r_back)
