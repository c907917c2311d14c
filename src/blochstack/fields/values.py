"""Fields at points, as users see them."""

from functools import cached_property
from typing import Any

import numpy as np

from blochstack.fem.weak_form import Sample
from blochstack.fields.densities import QUANTITIES, Densities
from blochstack.fields.incident import Incident
from blochstack.fields.samples import Collected


class FieldValues:
    """The field at the points ``x`` and ``y``, for an incident wave of unit amplitude.

    Each array starts with the axes of the points. For elastic waves, u then has an axis of two
    components, and the stress has two such axes. All are NaN inside voids and rigid bodies.
    Powers and energies are divided by the incident wave's Poynting vector along x.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, found: Collected, incident: Incident) -> None:
        self.x, self.y, self._found, self._incident = x, y, found, incident
        self._setting = incident.setting

    @property
    def u(self) -> np.ndarray:
        """The total field."""
        return self._shaped(self._found.sample.u)

    @property
    def stress(self) -> np.ndarray:
        """G grad u as (..., 2); or the elastic stress σᵢⱼ as (..., 2, 2)."""
        return self._shaped(self._found.sample.stress) * self._stress_unit

    @property
    def incident_u(self) -> np.ndarray:
        """The incident plane wave, continued through all space."""
        return self._shaped(self._arriving.u)

    @property
    def scattered_u(self) -> np.ndarray:
        return self.u - self.incident_u

    @property
    def scattered_stress(self) -> np.ndarray:
        """The stress less that of the incident wave in its own medium."""
        return self.stress - self._shaped(self._arriving.stress) * self._stress_unit

    @cached_property
    def poynting(self) -> np.ndarray:
        """The Poynting vector, averaged over time, (..., 2)."""
        u, _, stress = self._found.sample
        flow = (u.conj() * stress[..., 0]).imag.sum(1)
        return flow.reshape(*self.x.shape, 2) / self._incident.flux

    @property
    def energy_density(self) -> np.ndarray:
        """Kinetic plus potential energy, averaged over time."""
        return self._densities[..., 2] / self._setting.omega[0] / self._setting.period

    @property
    def absorbed_density(self) -> np.ndarray:
        """The power that is absorbed in a unit area."""
        return self._densities[..., 3] / self._setting.period

    @cached_property
    def _densities(self) -> np.ndarray:
        densities, values = Densities(self._setting), np.full((self.x.size, QUANTITIES), np.nan)
        for indices, material, points in self._found.patches:
            sample = Sample(*(part[indices] for part in self._found.sample))
            values[indices] = densities.values(sample, material, points)[..., 0]
        return values.reshape(*self.x.shape, QUANTITIES) / self._incident.flux

    @cached_property
    def _arriving(self) -> Sample:
        return self._incident.at((self.x + 1j * self.y).ravel() / self._setting.period)

    @property
    def _stress_unit(self) -> float:
        return self._setting.modulus / self._setting.period

    def _shaped(self, values: np.ndarray) -> Any:
        axes = values.shape[1 if self._setting.components == 2 else 2 : -1]
        return values.reshape((*self.x.shape, *axes))
