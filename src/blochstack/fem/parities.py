"""A field in a slab with mirror planes, as a sum of even and odd parts (method, eq. 48).

Each part is solved alone, between the planes. It is free on a plane about which it is even, and
clamped on one about which it is odd. With no planes there is one part, which is the whole field.
"""

from itertools import product

import numpy as np

from blochstack.mesh.sheets.painting import Painting


class Parities:
    """``odd`` (parity, axis) says about which planes each part is odd.

    The same rows number the images of the meshed box: an image is flipped along the axes that its
    row marks. ``signs`` (image, parity) is what a part is multiplied by in an image.
    """

    def __init__(self, painting: Painting) -> None:
        self._mirrored = np.array(painting.mirrored)
        self._corner, self._size = np.array(painting.corner), np.array(painting.size)
        self.odd = np.array([*product(*([False, True][: 1 + each] for each in painting.mirrored))])
        self.signs = (-1.0) ** (self.odd.astype(int) @ self.odd.T)

    def __len__(self) -> int:
        return len(self.odd)

    def fold(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For points (point, axis) of one period: their places in the box, and their images."""
        far = self._corner + self._size
        flipped = self._mirrored & (points > far)
        images = (flipped[:, None] == self.odd).all(2).argmax(1)
        return np.where(flipped, 2 * far - points, points), images

    def distinct(self, lateral: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The wavevectors (wavevector, y or z) that are not mirror images of one another, and
        which of them serves each of the ``lateral`` ones, k_y + i k_z."""
        vectors = np.column_stack([lateral.real, lateral.imag])
        vectors = np.where(self._mirrored[1:], abs(vectors), vectors)
        _, first, which = np.unique(vectors.round(9), True, True, axis=0)
        return vectors[first], which

    def standing_waves(self, parity: int, vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(..., wavevector): exp(i k y) for each lateral axis, multiplied together; but cos k y or
        sin k y from a mirror plane. The ``points`` (..., axis) are in the box."""
        found = np.ones(1)
        for axis in (1, 2):
            angles = (points[..., axis, None] - self._corner[axis]) * vectors[:, axis - 1]
            if not self._mirrored[axis]:
                found = found * np.exp(1j * angles)
            else:
                found = found * (np.sin if self.odd[parity, axis] else np.cos)(angles)
        return found

    def amounts(self, parity: int, lateral: np.ndarray) -> np.ndarray:
        """How much of its standing wave each harmonic is, once summed over the images of a port
        with this parity's signs."""
        vectors = np.column_stack([lateral.real, lateral.imag])
        summed = np.where(self.odd[parity, 1:], 2j * np.sign(vectors), 1 + self._mirrored[1:])
        return summed.prod(1) * np.exp(1j * vectors @ self._corner[1:])
