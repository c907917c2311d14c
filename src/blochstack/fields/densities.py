"""Power flow, stored energy and absorbed power, each as a Hermitian form of the fields."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from blochstack.fem.weak_form import Sample
from blochstack.model.errors import InputError
from blochstack.model.materials import AnyMaterial, DispersiveMaterial, GradedMaterial, Uniform
from blochstack.physics.waves import WaveBatch

QUANTITIES = 4  # the flow along x and y, ω times the stored energy, and the absorbed power
_STEP = 1e-5  # of ln ω, for the slope of a dispersive material


class Densities:
    """For one wave. All four quantities are in units of ω/2, so that the flow is Im(ū σ)."""

    def __init__(self, setting: WaveBatch) -> None:
        self._setting = setting
        self._constants = lru_cache(None)(self._uniform_constants)

    def factors(
        self, sample: Sample, material: AnyMaterial, points: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each quantity, A and B (point, term, column) such that it is Re Σ conj(A) B.

        ``points`` are in the coordinates of the material's cell, and matter only if it is graded.
        """
        u = sample.u
        gradient = sample.gradient.reshape(len(u), 2 * u.shape[1], u.shape[-1])
        if isinstance(material, GradedMaterial):
            modulus, density = self._setting.profiles(material, points)[..., None, None]
            stiffness, inertia = modulus * np.eye(2), density * self._setting.unit_medium.inertia
            springs, masses = stiffness, inertia
        else:
            stiffness, inertia, springs, masses = self._constants(material)
        state = np.concatenate([u, gradient], axis=1)
        stored = np.concatenate([masses.real * u, springs.real @ gradient], axis=1) / 2
        absorbed = np.concatenate([inertia.imag * u, -stiffness.imag @ gradient], axis=1)
        flows = [(u, -1j * sample.stress[:, :, axis]) for axis in (0, 1)]
        return [*flows, (state, stored), (state, absorbed)]

    def values(self, sample: Sample, material: AnyMaterial, points: np.ndarray) -> np.ndarray:
        """The quantities themselves, (point, quantity, column)."""
        pairs = self.factors(sample, material, points)
        return np.stack([(first.conj() * second).real.sum(1) for first, second in pairs], axis=1)

    def _uniform_constants(self, material: Uniform) -> tuple[np.ndarray, ...]:
        """The stiffness and inertia, then those that store energy.

        With dispersion the energy is Brillouin's, ω ∂L/∂ω − L for the mean Lagrangian L.
        """
        stiffness, inertia = _coefficients(self._setting, material)
        if not isinstance(material, DispersiveMaterial):
            return stiffness, inertia, stiffness, inertia
        slopes = []
        for step in (_STEP, -_STEP):
            with suppress(InputError):  # the material's table ends here
                nearby = replace(self._setting, omega=self._setting.omega * np.exp(step))
                moved, heavier = _coefficients(nearby, material)
                slopes.append(
                    ((moved - stiffness) / step, (heavier / np.exp(2 * step) - inertia) / step)
                )
        softening, loading = (
            (sum(each) / len(slopes) for each in zip(*slopes, strict=True)) if slopes else (0, 0)
        )
        return stiffness, inertia, stiffness - softening, inertia + loading


def _coefficients(setting: WaveBatch, material: Uniform) -> tuple[np.ndarray, np.ndarray]:
    medium, size = setting.medium(material), 2 * setting.components
    return medium.stiffness[0].reshape(size, size), medium.inertia
