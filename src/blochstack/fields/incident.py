"""The incident plane wave, continued through all space."""

import numpy as np

from blochstack.fem.weak_form import Sample
from blochstack.fields.densities import Densities
from blochstack.model.stack import Stack
from blochstack.scattering.layer_fields import harmonic_fields
from blochstack.scattering.scene import Scene


class Incident:
    """``flux`` is the size of its Im(ū σ) along x. Its phase is zero on the face, at y = 0."""

    def __init__(self, stack: Stack, scene: Scene) -> None:
        self.setting = setting = scene.setting
        direction = 1 if setting.side == "left" else -1
        medium, harmonics = (
            setting.medium(getattr(stack, setting.side)),
            setting.harmonics(np.zeros(1)),
        )
        waves, kind = medium.plane_waves(harmonics, direction), setting.type_index
        u = waves.polarisation[0, :, :, kind, None]
        self._on_face = harmonic_fields(
            medium, harmonics, u, 1j * direction * waves.admittance[0] @ u
        )
        self._face = 0.0 if direction == 1 else stack.thickness / stack.period
        self._across = direction * waves.across[0, 0, kind].real
        self.flux = float(waves.power[0, 0, kind])
        stored = Densities(setting).values(
            self._on_face, getattr(stack, setting.side), np.zeros(1)
        )[0, 2, 0]
        self.energy_density = float(stored / (self.flux * setting.omega[0] * setting.period))

    def at(self, points: np.ndarray) -> Sample:
        phase = np.exp(
            1j * (self._across * (points.real - self._face) + self.setting.k2[0] * points.imag)
        )
        return Sample(*(np.multiply.outer(phase, part[0]) for part in self._on_face))
