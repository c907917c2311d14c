"""Fields at points, as users see them."""

from functools import cached_property
from typing import Any

import numpy as np

from blochstack.fields.incident import Incident
from blochstack.model.errors import InputError
from blochstack.model.materials import COUPLED, OPTICAL
from blochstack.physics.conical import ALONG_AXES
from blochstack.physics.energy import ABSORBED, ENERGY, QUANTITIES, densities, flux
from blochstack.physics.light import electromagnetic
from blochstack.physics.medium import Fields
from blochstack.physics.surfaces import as_solid
from blochstack.scattering.pieces.samples import Collected


class FieldValues:
    """The field at the points ``x`` and ``y``, for an incident wave of unit amplitude.

    Each array starts with the axes of the points. For elastic waves, u then has an axis of two
    components, and the stress has two such axes. All are NaN inside voids and rigid bodies.
    With fluids and solids, u and the stress are the displacement and the stress in both.
    Out of the plane, u has a third component, and the stress a third row. For "optical" physics,
    u is the whole electric field. With two periods, points have a ``z``, and vectors three entries.
    Powers and energies are divided by the incident wave's Poynting vector along x.
    """

    def __init__(
        self,
        x: np.ndarray,
        y: np.ndarray,
        found: Collected,
        incident: Incident,
        z: np.ndarray | None = None,
    ) -> None:
        self.x, self.y, self.z, self._found, self._incident = x, y, z, found, incident
        self._waves = incident.waves

    @property
    def u(self) -> np.ndarray:
        """The total field."""
        return self._u(self._total)

    @property
    def magnetic(self) -> np.ndarray:
        """For "optical" physics: H times the impedance of the medium of incidence, (..., 3)."""
        if self._waves.physics != OPTICAL:
            raise InputError("magnetic", 'is for "optical" physics')
        return self._shaped(electromagnetic(self._total, self._waves)[1])

    @property
    def stress(self) -> np.ndarray:
        """G grad u as (..., 2); or the elastic stress σᵢⱼ as (..., 2, 2)."""
        return self._stress(self._total)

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
        return self._u(self._arriving)

    @property
    def scattered_u(self) -> np.ndarray:
        return self.u - self.incident_u

    @property
    def insertion_loss(self) -> np.ndarray:
        """In decibels: how much weaker u is than with no stack. In a fluid, of the pressure."""
        free, found = self._observed(self._arriving), self.observed
        with np.errstate(divide="ignore", invalid="ignore"):
            return 20 * np.log10(_size(free, self.x.ndim) / _size(found, self.x.ndim))

    @property
    def observed(self) -> np.ndarray:
        """u; but with fluids and solids, the pressure if the wave starts in a fluid."""
        return self._observed(self._total)

    @property
    def scattered_stress(self) -> np.ndarray:
        """The stress less that of the incident wave in its own medium."""
        return self.stress - self._stress(self._arriving)

    @cached_property
    def poynting(self) -> np.ndarray:
        """The Poynting vector, averaged over time, (..., 2)."""
        u, _, stress = self._found.fields
        flow = flux(u, stress[..., 0], 1)
        return flow.reshape(*self.x.shape, self._waves.axes) / self._incident.flux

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
        points, period = (self.x + 1j * self.y).ravel(), self._waves.period
        depth = () if self.z is None else (self.z.ravel() / period,)
        found = self._incident.at(points / period, *depth)
        return self._as_solid(found, np.arange(self.x.size * self._incident.in_fluid))

    @cached_property
    def _total(self) -> Fields:
        fluids = [
            p.indices for p in self._found.patches if self._waves.is_coupled_fluid(p.material)
        ]
        return self._as_solid(self._found.fields, np.concatenate([np.arange(0), *fluids]))

    def _observed(self, fields: Fields) -> np.ndarray:
        u = self._u(fields)
        return self._pressure(u, self._stress(fields)) if self._incident.in_fluid else u

    def _as_solid(self, fields: Fields, fluid: np.ndarray) -> Fields:
        return as_solid(fields, fluid, self._waves) if len(fluid) else fields

    def _pressure(self, u: np.ndarray, stress: np.ndarray) -> np.ndarray:
        if self._waves.physics in ("elastic", COUPLED):
            return -np.trace(stress, axis1=-2, axis2=-1) / 2
        if self._waves.physics != "acoustic":
            raise InputError("pressure", f"has no meaning in {self._waves.physics!r} physics")
        return u

    def _u(self, fields: Fields) -> np.ndarray:
        if self._waves.physics == OPTICAL:
            return self._shaped(electromagnetic(fields, self._waves)[0])
        return self._shaped(fields.u * ALONG_AXES[: fields.u.shape[1], None]) * self._incident.unit

    def _stress(self, fields: Fields) -> np.ndarray:
        if self._waves.physics == OPTICAL:
            raise InputError("stress", 'has no meaning in "optical" physics; use magnetic')
        unit = self._waves.modulus / self._waves.period * self._incident.unit
        return self._shaped(fields.stress * ALONG_AXES[: fields.u.shape[1], None, None]) * unit

    def _shaped(self, values: np.ndarray) -> Any:
        axes = values.shape[1 if values.shape[1] > 1 else 2 : -1]
        return values.reshape((*self.x.shape, *axes))


def _size(u: np.ndarray, axes: int) -> np.ndarray:
    return np.linalg.norm(u, axis=-1) if u.ndim > axes else abs(u)
