"""A field in a slab with mirror planes, as a sum of even and odd parts (method, eq. 48).

Each part lives in the meshed box, between the planes. It is free on a plane about which it is even,
and clamped on one about which it is odd. With no planes there is one part: the whole field.

If the wave runs along a period, with a phase θ across it, the even and the odd part are *tied* on
the far plane: there they are cos(θ/2) and i sin(θ/2) times one unknown. So the unknowns of an odd
part are those of u / i, and a lossless slab has a real matrix at any angle.
"""

from itertools import product

import numpy as np

from blochstack.mesh.sheets.painting import Painting
from blochstack.physics.waves import WaveBatch

_HEAD_ON = 1e-14  # radians in a period: a lateral wavenumber that is only rounding


def _choices(axes: np.ndarray) -> np.ndarray:
    """(choice, axis): every way to mark some of these axes."""
    return np.array([*product(*([False, True][: 1 + each] for each in axes.tolist()))])


class Parities:
    """``odd`` (block, part, axis) says along which axes each part is odd. The parts of a block are
    tied, and so are solved together.

    ``flipped`` (image, axis) lists the mirror images of the box that fill one period, and ``signs``
    (image, block, part) what takes a part's unknowns to its share of the field there.
    """

    def __init__(self, painting: Painting, waves: WaveBatch) -> None:
        self._mirrored = np.array(painting.mirrored)
        self._corner, self._size = np.array(painting.corner), np.array(painting.size)
        self.tied = self._mirrored & (abs(bloch_vectors(waves)).max(0) > _HEAD_ON)
        self.odd = _choices(self._mirrored & ~self.tied)[:, None] | _choices(self.tied)
        self.flipped = _choices(self._mirrored)
        flips = (self.flipped[:, None, None] & self.odd).sum(3)
        self.signs = (-1) ** flips * 1j ** self.odd[..., 1:].sum(2)
        self.blocks = len(self.odd)
        self.images = len(self.flipped)

    def fold(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For points (point, axis) in the slab: their places in the box, their images, and the
        whole periods (point, y or z) by which they were moved first."""
        halved, moved = self._mirrored[1:], points.copy()
        periods = self._size[1:] * (1 + halved)
        start = self._corner[1:] - self._size[1:] * halved
        moved[:, 1:] -= (steps := np.floor((points[:, 1:] - start) / periods) * periods)
        planes = np.append(self._size[0], self._corner[1:])
        flipped = self._mirrored & ((moved - planes) * [-1, 1, 1] < 0)
        images = (flipped[:, None] == self.flipped).all(2).argmax(1)
        return np.where(flipped, 2 * planes - moved, moved), images, steps

    def unfolded(self, centers: np.ndarray) -> np.ndarray:
        """(part, point, axis): these places for each part of a block, so that tied sides meet."""
        return np.where(self.odd[0, :, None], 2 * (self._corner + self._size) - centers, centers)

    def ties(self, wave: WaveBatch) -> np.ndarray:
        """(part, axis): what takes the unknown of a far plane to each part's own."""
        halves = bloch_vectors(wave)[0] * self._size * self.tied
        return np.where(self.odd[0], np.sin(halves), np.cos(halves))

    def distinct(self, lateral: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The wavevectors (wavevector, y or z) that are not mirror images of one another, and
        which of them serves each of the ``lateral`` ones, k_y + i k_z."""
        vectors = np.column_stack([lateral.real, lateral.imag])
        vectors = np.where((self._mirrored & ~self.tied)[1:], abs(vectors), vectors)
        _, first, which = np.unique(vectors.round(9), True, True, axis=0)
        return vectors[first], which

    def standing_waves(self, block: int, vectors: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(part, ..., wavevector) at ``points`` (..., axis): a product over y and z. Each factor is
        cos ky for an even part and sin ky for an odd one, or exp(iky) if there is no mirror."""
        found = np.ones(1)
        for axis in (1, 2):
            distinct, which = np.unique(vectors[:, axis - 1], return_inverse=True)
            angles = (points[..., axis, None] - self._corner[axis]) * distinct
            if self._mirrored[axis]:
                waves = np.array([np.cos(angles), np.sin(angles)])
            else:
                waves = np.exp(1j * angles)[None]
            found = found * waves[self.odd[block, :, axis].astype(int)][..., which]
        return found

    def amounts(self, block: int, lateral: np.ndarray) -> np.ndarray:
        """How much of its standing wave each harmonic is, once summed over the images of a port."""
        vectors = np.column_stack([lateral.real, lateral.imag])
        signs = np.where(self.odd[block, 0, 1:], np.sign(vectors), 1).prod(1)
        return 2 ** self._mirrored[1:].sum() * signs * np.exp(1j * vectors @ self._corner[1:])


def bloch_vectors(waves: WaveBatch) -> np.ndarray:
    """(wave, axis)."""
    return np.column_stack([np.zeros(len(waves)), waves.k2, waves.kz])
