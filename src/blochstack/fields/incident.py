"""The incident plane wave, continued through all space."""

from typing import Any

import numpy as np

from blochstack.model.stack import Stack
from blochstack.physics.energy import ENERGY, densities, plane_wave_flux
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces.samples import Collected


class Incident:
    """``flux`` is the size of its Im(ū σ) along x. Its phase is zero on the face, at y = 0."""

    def __init__(self, stack: Stack, waves: WaveBatch) -> None:
        self.waves = waves
        direction, host = 1 if waves.side == "left" else -1, getattr(stack, waves.side)
        medium, harmonics = waves.medium(host), waves.harmonics(range(1))
        plane = waves.plane_waves(host, range(1), direction)
        mixture = waves.incident_mixture(medium.components)
        u, kind = plane.polarisation @ mixture[:, None], abs(mixture).argmax()
        self._on_face = medium.fields(harmonics, u, 1j * direction * plane.admittance @ u)
        self._in_space = harmonics.along_axes(self._on_face)
        self._face = 0.0 if direction == 1 else stack.thickness / stack.period
        self._kx = direction * plane.kx[0, 0, kind]
        self.flux = float(plane_wave_flux(plane)[0, 0] @ abs(mixture) ** 2)
        self.in_fluid = waves.is_coupled_fluid(host)
        # The displacement of a unit of the unknown, where that is a unit of pressure.
        by_pressure = self.in_fluid and not waves.by_displacement
        self.unit = waves.period / (waves.modulus * waves.coupling[0]) if by_pressure else 1.0
        stored = densities(waves, self._on_face, host)[0, 0, ENERGY, 0]
        self.energy_density = float(stored / (self.flux * waves.omega[0] * waves.period))

    @property
    def power(self) -> float:
        """Its (ω/2) Im(ū σ) along x, in the user's units."""
        waves = self.waves
        return float(self.flux * self.unit**2 * waves.omega[0] / 2 * waves.modulus / waves.period)

    def at(self, points: np.ndarray, z: Any = 0.0) -> Fields:
        phase = np.exp(
            1j
            * (
                self._kx * (points.real - self._face)
                + self.waves.k2[0] * points.imag
                + self.waves.kz[0] * z
            )
        )
        found = Collected(len(points), self.waves.field_components, 1, self.waves.axes)
        parts = (np.multiply.outer(phase, part[0, 0]) for part in self._in_space)
        found.store(np.arange(len(points)), Fields(*parts))
        return found.fields
