"""What a piece of a strip does to the waves that enter it, and the energy that it holds."""

from typing import NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix, adjoint


class Block(NamedTuple):
    """``energy``, if wanted, is a Hermitian form (wave, input, input); left inputs come first."""

    matrix: SMatrix
    energy: np.ndarray | None = None

    def then(self, other: "Block") -> "Block":
        one, two = self.matrix, other.matrix
        if self.energy is None and other.energy is None:
            return Block(one.then(two))
        left, right = one.forward.shape[-1], two.backward.shape[-1]
        inputs = np.tile(np.eye(left + right), (len(one.forward), 1, 1))
        loop = np.eye(one.forward.shape[-2]) - one.right_reflection @ two.left_reflection
        returning = two.backward @ inputs[:, left:]
        onward = np.linalg.solve(
            loop, one.forward @ inputs[:, :left] + one.right_reflection @ returning
        )
        entering = (
            np.concatenate([inputs[:, :left], two.left_reflection @ onward + returning], axis=1),
            np.concatenate([onward, inputs[:, left:]], axis=1),
        )
        forms = zip((self.energy, other.energy), entering, strict=True)
        energies = [adjoint(waves) @ form @ waves for form, waves in forms if form is not None]
        return Block(one.then(two), np.sum(energies, axis=0))

    def repeated(self, count: int) -> "Block":
        if count == 1:
            return self
        half = self.repeated(count // 2)
        return half.then(half).then(self) if count % 2 else half.then(half)

    def mirrored(self) -> "Block":
        """The same piece, for a wave that comes from the right."""
        shift = -self.matrix.forward.shape[-1]
        energy = None if self.energy is None else np.roll(self.energy, (shift, shift), (1, 2))
        return Block(SMatrix(*self.matrix[::-1]), energy)
