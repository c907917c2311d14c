"""The incident plane wave, continued through all space."""

from typing import Any

import numpy as np

from blochstack.model.stack import Stack
from blochstack.physics.energy import ENERGY, densities, plane_wave_flux
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces.samples import Collected


def pressure_unit(waves: WaveBatch) -> float:
    """Where fluids meet solids: the displacement that a unit of the unknown stands for, if that
    unit is one of pressure (method, eq. 27)."""
    return waves.period / (waves.modulus * waves.coupling[0])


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
        self.unit = pressure_unit(waves) if self.in_fluid and not waves.by_displacement else 1.0
        stored = densities(waves, self._on_face, host)[0, 0, ENERGY, 0]
        self.energy_density = float(stored / (self.flux * waves.omega[0] * waves.period))

    @property
    def power(self) -> float:
        """Its (ω/2) Im(ū σ) along x, in the user's units."""
        waves = self.waves
        return float(self.flux * self.unit**2 * waves.omega[0] / 2 * waves.modulus / waves.period)

    def at(self, points: np.ndarray, z: Any = 0.0) -> Fields:
        lateral = self.waves.k2[0] * points.imag + self.waves.kz[0] * z
        phase = np.exp(1j * (self._kx * (points.real - self._face) + lateral))
        found = Collected(len(points), self.waves.field_components, 1, self.waves.axes)
        parts = (np.multiply.outer(phase, part[0, 0]) for part in self._in_space)
        found.store(np.arange(len(points)), Fields(*parts))
        return found.fields
