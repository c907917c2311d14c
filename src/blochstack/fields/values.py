"""Fields at points, as users see them."""

from functools import cached_property
from typing import Any

import numpy as np

from blochstack.fields.incident import Incident
from blochstack.model.errors import InputError
from blochstack.physics.energy import ABSORBED, ENERGY, QUANTITIES, densities, flux
from blochstack.physics.medium import Fields
from blochstack.physics.surfaces import as_solid
from blochstack.scattering.pieces.samples import Collected


class FieldValues:
    """The field at the points ``x`` and ``y``, for an incident wave of unit amplitude.

    Each array starts with the axes of the points. For elastic waves, u then has an axis of two
    components, and the stress has two such axes. All are NaN inside voids and rigid bodies.
    With fluids and solids, u and the stress are the displacement and the stress in both.
    Powers and energies are divided by the incident wave's Poynting vector along x.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, found: Collected, incident: Incident) -> None:
        self.x, self.y, self._found, self._incident = x, y, found, incident
        self._waves = incident.waves

    @property
    def u(self) -> np.ndarray:
        """The total field."""
        return self._shaped(self._total.u) * self._incident.unit

    @property
    def stress(self) -> np.ndarray:
        """G grad u as (..., 2); or the elastic stress σᵢⱼ as (..., 2, 2)."""
        return self._shaped(self._total.stress) * self._stress_unit

    @property
    def pressure(self) -> np.ndarray:
        """That of a fluid; in a solid, −(σₓₓ + σ_yy) / 2."""
        return self._pressure(self.u, self.stress)

    @property
    def scattered_pressure(self) -> np.ndarray:
        return self._pressure(self.scattered_u, self.scattered_stress)

    @property
    def incident_u(self) -> np.ndarray:
        """The incident plane wave, continued through all space."""
        return self._shaped(self._arriving.u) * self._incident.unit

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
        u, _, stress = self._found.fields
        flow = flux(u, stress[..., 0], 1)
        return flow.reshape(*self.x.shape, 2) / self._incident.flux

    @property
    def energy_density(self) -> np.ndarray:
        """Kinetic plus potential energy, averaged over time."""
        return self._densities[..., ENERGY] / self._waves.omega[0] / self._waves.period

    @property
    def absorbed_density(self) -> np.ndarray:
        """The power that is absorbed in a unit area."""
        return self._densities[..., ABSORBED] / self._waves.period

    @cached_property
    def _densities(self) -> np.ndarray:
        values = np.full((self.x.size, QUANTITIES), np.nan)
        for indices, material, points in self._found.patches:
            fields = Fields(*(part[indices] for part in self._found.fields))
            values[indices] = densities(self._waves, fields, material, points)[..., 0]
        return values.reshape(*self.x.shape, QUANTITIES) / self._incident.flux

    @cached_property
    def _arriving(self) -> Fields:
        found = self._incident.at((self.x + 1j * self.y).ravel() / self._waves.period)
        return self._as_solid(found, np.arange(self.x.size * self._incident.in_fluid))

    @cached_property
    def _total(self) -> Fields:
        fluids = [
            p.indices for p in self._found.patches if self._waves.is_coupled_fluid(p.material)
        ]
        return self._as_solid(self._found.fields, np.concatenate([np.arange(0), *fluids]))

    def _as_solid(self, fields: Fields, fluid: np.ndarray) -> Fields:
        return as_solid(fields, fluid, self._waves.coupling[0]) if len(fluid) else fields

    def _pressure(self, u: np.ndarray, stress: np.ndarray) -> np.ndarray:
        if len(self._waves.types) > 1:
            return -np.trace(stress, axis1=-2, axis2=-1) / 2
        if self._waves.physics != "acoustic":
            raise InputError("pressure", f"has no meaning in {self._waves.physics!r} physics")
        return u

    @property
    def _stress_unit(self) -> float:
        return self._waves.modulus / self._waves.period * self._incident.unit

    def _shaped(self, values: np.ndarray) -> Any:
        axes = values.shape[1 if values.shape[1] > 1 else 2 : -1]
        return values.reshape((*self.x.shape, *axes))
