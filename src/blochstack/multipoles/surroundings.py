"""What lies between some spheres and a port: plain layers, and perhaps a wall.

It mixes no orders, so the spheres may see it through thousands of them, while the port keeps few.
Every matrix here is (order, 1, 1), and has the spheres on its left.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix, adjoint, interior_waves, star_product
from blochstack.physics.surfaces import clamps, wall
from blochstack.physics.waves import WaveBatch

Layers = tuple[tuple[Any, float], ...]  # each is a filling and its width, from the spheres outwards


class Surroundings(NamedTuple):
    """``near`` takes the host's plane waves to the last layer, and ``far`` that to the port."""

    near: SMatrix
    far: SMatrix

    @classmethod
    def of(
        cls,
        host: Any,
        layers: Layers,
        wave: WaveBatch,
        kx: np.ndarray,
        impedance: np.ndarray,
        kept: int,
    ) -> "Surroundings":
        """For orders with these ``kx`` in the host, and this reference ``impedance``.

        The port has the first ``kept`` of them. The others leave as if its material had no end.
        """
        harmonics, z = wave.harmonics(range(len(kx))), impedance[:, None, None]
        admittance, none = wave.medium(host).modulus[0] * kx[:, None, None], 0 * z
        # From the host's plane waves to the waves of the reference impedance (method, eq. 6).
        rho, tau = (z - admittance) / (z + admittance), 2 * np.sqrt(z) / (z + admittance)
        chain, material = [SMatrix(-rho, tau * admittance, tau, rho)], host
        for filling, width in layers:
            if isinstance(filling, str):
                terms = wall(wave, material, filling)
                spring = 1j * terms.spring(harmonics.ky)[0, :, None, None] if terms else 0
                sign = -1 if clamps(wave, material, filling) else 1
                mirror = sign * (z - spring) / (z + spring)
                return cls(reduce(star_product, chain), SMatrix(mirror, none, none, none))
            material = filling
            layer = wave.medium(material).layers(harmonics, impedance[None])(width)
            chain.append(layer.take(0))  # type: ignore[arg-type]
        passed = (np.arange(len(kx)) < kept)[:, None, None] + none
        beyond = wave.medium(material).reflection(harmonics, impedance[None], 1)[0]
        far = SMatrix(beyond * (1 - passed), passed, passed, none)
        if not layers:
            return cls(chain[0], far)
        return cls(reduce(star_product, chain[:-1]), star_product(chain[-1], far))

    @property
    def whole(self) -> SMatrix:
        return star_product(self.near, self.far)

    def entering_last(self, arriving: np.ndarray, entering: np.ndarray) -> np.ndarray:
        """The power that flows into the last layer or the wall, as a Hermitian form over the
        columns of the waves (order, column) that arrive from the spheres, and enter the port."""
        waves = interior_waves(self.near, self.far, arriving[:, None], entering[:, None])
        out, back = (each[:, 0] for each in waves)
        return adjoint(out) @ out - adjoint(back) @ back
