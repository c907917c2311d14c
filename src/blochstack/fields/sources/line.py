"""The plane waves of a line source, and its field in closed form."""

import math
from collections.abc import Callable

import numpy as np

from blochstack.fields.incident import Incident, pressure_unit
from blochstack.fields.sources.drive import LEAST_REACH, Drive, largest_wavenumber, plane_of
from blochstack.fields.sources.site import site_of
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.materials import OPTICAL, components_of
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.libraries import special
from blochstack.numerics.panels import Panel, nodes_of
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.pieces.source_line import SourceLineSpec
from blochstack.scattering.system import StackSystem

_LOG_STEP = 0.4  # of the trapezium rule in ln s, which then errs by 1e-10
_RADIANS_A_PANEL = 30


class LineSource(Drive):
    """div(G grad u) + ω²ρu = −δ: each harmonic of the traction drops by exp(−i k_y y) across it."""

    def __init__(self, stack: Stack, wave: Wave) -> None:
        assert wave.source is not None
        if stack.physics == OPTICAL and wave.type not in ("s", "p"):
            raise InputError("wave.type", 'must be "s" or "p" for a line source of light')
        plane = plane_of(stack, wave)
        waves = WaveBatch.incident([plane], stack.left, stack.period, stack.physics)
        shortest = math.tau * stack.period / largest_wavenumber(stack, waves)
        site = site_of(stack, wave.source[0], shortest)
        self.material, period = site.material, site.stack.period
        if components_of(self.material) > 1:
            raise InputError(
                "wave.source",
                'stands in a solid, where a force needs a direction; use a beam, or physics = "sh"',
            )
        partition = partition_stack(site.stack, source=site.strip)
        partition = partition.for_field(partition_stack(stack), LEAST_REACH)
        super().__init__(site.stack, plane, partition)
        medium = self.waves.medium(self.material)
        if not medium.isotropic:
            raise InputError("wave.source", "must stand in an isotropic material")
        self._k, self._modulus = complex(medium.wavenumbers[0, 0]), complex(medium.modulus[0])
        if not self._k.imag and self._modulus.real < 0:  # its phase runs inwards
            self._k = -self._k
        self._strength, height = 1 / self.waves.modulus_of(self.material), wave.source[1] / period
        self.origin = complex(site.origin / period, round(height))
        self._port, step = next(
            (index, step)
            for index, step in enumerate(self.partition.steps)
            if isinstance(step.pieces[0], SourceLineSpec)
        )
        self.place = complex(step.start, height - self.origin.imag)
        self.room = site.stack.widths[site.strip] / period / 2
        self.reference = abs(self._strength * special.hankel1(0, math.tau) / (4 * self._modulus))
        self._gap = max(-wave.source[0], wave.source[0] - stack.thickness, 0) / period
        if (wavelengths := self._gap * self._k.real / math.tau) > limits.SOURCE_WAVELENGTHS:
            raise InputError(
                "wave.source",
                f"is {wavelengths:.3g} wavelengths from the stack, past the limit of "
                f"{limits.SOURCE_WAVELENGTHS}; check its unit, or use a plane wave",
            )

    def panels(self) -> list[Panel]:
        """Enough, at first, for the phase from the source to the stack."""
        distance = max(self.place.real - self.faces[0], self.faces[1] - self.place.real)
        distance = min(distance, self._gap + 20, 10 / max(self._k.imag, 1e-300))
        found, highest = [], math.ceil(abs(self._k) / math.tau)
        for panel in self._between():
            ky = nodes_of([panel])[:, None] + math.tau * np.arange(-highest, highest + 1)
            radians = np.ptp(np.sqrt(self._k**2 - ky**2).real, axis=0).max() * distance
            found += panel.divided(1 + int(radians / _RADIANS_A_PANEL))
        return found

    def force(self, system: StackSystem, sources: list[np.ndarray]) -> None:
        waves, port = system.discretization.waves, system.runs[self._port].ports[0]
        drop = self._strength * np.exp(-1j * waves.harmonics(port.orders).ky * self.place.imag)
        sources[self._port][:] = 0.5j * drop / port.root_impedance(waves)

    def rescale(self, incident: Incident) -> None:
        """To a plane wave in its own material, as strong as it is one wavelength away."""
        waves = self.waves
        incident.flux = abs(self._modulus * self._k) * self.reference**2
        incident.in_fluid = waves.is_coupled_fluid(self.material)
        incident.unit = pressure_unit(waves) if incident.in_fluid else 1.0
        incident.energy_density = abs(self._k) / (waves.omega[0] * waves.period)

    def is_smooth_at(self, x: np.ndarray) -> np.ndarray:
        return abs(x - self.place.real) > self.room

    def free(self, points: np.ndarray, arriving: Callable[[np.ndarray, int], Fields]) -> Fields:
        """u = i H₀(kr) / 4G, its field if its material had no end."""
        apart = points - self.place
        with np.errstate(all="ignore"):
            r, size = abs(apart), 0.25j * self._strength / self._modulus
            slope = -size * self._k * special.hankel1(1, self._k * r) / r
            u = size * special.hankel1(0, self._k * r)
            return self._fields(u, slope * apart.real, slope * apart.imag)

    def add_rest(self, points: np.ndarray, fields: Fields, window: range) -> None:
        """Past each end K of the window, u = ∫ exp(−γ|x| ± iκy) / 4πGγ dκ, with γ² = κ² − k².

        On the path κ = K + s / (|x| ∓ iy), that falls as exp(−s). It dies within the room.
        """
        near = np.flatnonzero(abs(points.real - self.place.real) < self.room)
        for some in np.array_split(near, 1 + len(near) // 2000) if len(near) else ():
            apart = points[some, None] - self.place
            rest = np.zeros((3, len(some)), dtype=complex)
            apart[abs(apart) < 1e-13 * (1 + abs(self.origin) + abs(self.place))] = np.nan
            depth, outwards = abs(apart.real), np.where(apart.real < 0, -1, 1)
            least = np.log(np.nanmin(abs(apart), initial=1.0))
            s = np.exp(np.arange(max(least, -30) - 19, 3.5, _LOG_STEP))
            for sign, order in ((1, window[-1]), (-1, -window[0])):
                z = depth - 1j * sign * apart.imag
                with np.errstate(invalid="ignore"):
                    kappa = math.tau * (order + 0.5) + s / z
                    decay = kappa * np.sqrt(1 - (self._k / kappa) ** 2)
                    terms = np.exp(1j * sign * kappa * apart.imag - decay * depth) * s / (z * decay)
                rest += [(terms * f).sum(1) for f in (1, -outwards * decay, 1j * sign * kappa)]
            rest *= _LOG_STEP * self._strength / (4 * math.pi * self._modulus)
            for whole, part in zip(fields, self._fields(*rest), strict=True):
                whole[some, :1] += part

    def _fields(self, u: np.ndarray, by_x: np.ndarray, by_y: np.ndarray) -> Fields:
        gradient = np.stack([by_x, by_y], axis=1)[:, None, :, None]
        return Fields(u[:, None, None], gradient, self._modulus * gradient)
