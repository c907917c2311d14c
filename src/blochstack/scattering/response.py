"""What a slab does to the waves that enter it."""

from typing import NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix


class Response(NamedTuple):
    """Its inputs are the channels of its left port, then those of its right.

    ``faces`` holds, for x = 0 and x = L where the slab spans them, the harmonics of u there,
    (wave, channel, input). ``losses`` holds the Hermitian forms of the power absorbed outside them.
    """

    matrix: SMatrix
    faces: tuple[np.ndarray | None, np.ndarray | None]
    losses: tuple[np.ndarray | None, np.ndarray | None]

    def take(self, waves: np.ndarray) -> "Response":
        return Response._from([None if array is None else array[waves] for array in self._arrays()])

    @classmethod
    def join(cls, parts: list["Response"]) -> "Response":
        columns = zip(*(part._arrays() for part in parts), strict=True)
        return cls._from([None if each[0] is None else np.concatenate(each) for each in columns])

    def mixed(self, mixing: np.ndarray) -> "Response":
        """Sums of its waves' responses, with the weights (new wave, wave)."""
        return Response._from(
            [None if a is None else np.tensordot(mixing, a, 1) for a in self._arrays()]
        )

    def weighted(self, importance: np.ndarray) -> np.ndarray:
        """All its numbers, (wave, number), each times the importance of its channels."""
        square = [self.matrix.whole, *(loss for loss in self.losses if loss is not None)]
        parts = [array * importance[:, None] for array in square]
        parts += [face for face in self.faces if face is not None]
        return (np.concatenate(parts, axis=1) * importance).reshape(len(parts[0]), -1)

    def _arrays(self) -> list:
        return [*self.matrix, *self.faces, *self.losses]

    @classmethod
    def _from(cls, arrays: list) -> "Response":
        return cls(SMatrix(*arrays[:4]), tuple(arrays[4:6]), tuple(arrays[6:]))


def response_from(values: list, losses: list) -> Response:
    """From √Z u on the two ports and u on the two faces, each (wave, channel, input)."""
    whole = np.concatenate(values[:2], axis=1)
    matrix = SMatrix.split(whole - np.eye(whole.shape[-1]), values[0].shape[1])
    left, right = (None if u is None else loss for u, loss in zip(values[2:], losses, strict=True))
    return Response(matrix, (values[2], values[3]), (left, right))
