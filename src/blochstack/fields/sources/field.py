"""The field of a beam or of a line source, to a tolerance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blochstack.fields.incident import Incident
from blochstack.fields.points import checked_points, scattered_points
from blochstack.fields.sources.beam import GaussianBeam
from blochstack.fields.sources.drive import Drive
from blochstack.fields.sources.far_field import FarField, far_field
from blochstack.fields.sources.line import LineSource
from blochstack.fields.sources.spectrum import AngularSpectrum
from blochstack.fields.sources.synthesis import Synthesis
from blochstack.fields.values import FieldValues
from blochstack.fields.wavefield import Wavefield
from blochstack.model import checks, limits
from blochstack.model.errors import InputError
from blochstack.model.exterior import crystal
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.cache import Cache
from blochstack.numerics.convergence import Trial, converge
from blochstack.numerics.panels import NODES, Fit, Panel, nodes_of, refined
from blochstack.numerics.resolution import degrees_for, target_error
from blochstack.numerics.threads import single_threaded
from blochstack.physics.light import bounded_parts
from blochstack.physics.medium import Fields
from blochstack.scattering.notes import model_notes
from blochstack.scattering.pieces.samples import Collected

_PERIODS, _WAVELENGTHS = 20, 10  # the default reach is the longer
_SHARE = 0.4  # of the tolerance, for the integral over k₂
_POINTS, _OFFSETS = 8, 41  # on each line through a strip, and the periods at which they repeat


def source_field(
    stack: Stack, wave: Wave, *, tolerance: float = 1e-3, reach: float | None = None
) -> "SourceField":
    """The field of a wave that is a ``beam`` or that comes from a line ``source``.

    ``tolerance`` bounds the error of u, relative to the field's ``reference``, at any distance.
    Waves that are guided along y, or that enter a crystal, are solved for up to the length
    ``reach`` (20 periods or 10 wavelengths), and again if a point lies further off.
    """
    wave = checked_wave(stack, wave)
    if wave.pulse:
        raise InputError("wave.pulse", "has no one frequency; use pulse_response")
    if not (wave.source or wave.beam):
        raise InputError("wave", "has no source and no beam; for a plane wave, use wavefield")
    reach = None if reach is None else checks.positive("reach", reach)
    with single_threaded():
        return SourceField(stack, wave, checks.tolerance(tolerance), reach)


def unsettled(tolerance: float, terms: str) -> str:
    return f"The tolerance of {tolerance:g} was not reached: the sum of {terms} does not settle."


def checked_wave(stack: Stack, wave: Wave) -> Wave:
    """The wave, with its ω on this stack, if both can have a beam, a source or a pulse."""
    for key, value, kind in (("stack", stack, Stack), ("wave", wave, Wave)):
        if not isinstance(value, kind):
            raise InputError(key, f"must be a {kind.__name__}, not {value!r}")
    stack.require_one_period("wave", "a beam, a source or a pulse")
    return wave.within(getattr(stack, wave.side))


def reach_for(stack: Stack, wave: Wave, x: np.ndarray, y: np.ndarray) -> float:
    """The ``reach`` that a source field needs for these points."""
    x0, y0 = wave.source or wave.beam.center  # type: ignore[union-attr]
    slope = abs(math.tan(math.radians(wave.angle or 0)))
    along = abs(y - y0).max() + slope * (abs(x0) + stack.thickness + stack.period)
    return float(max(along, (x.max() - stack.thickness) * bool(crystal(stack)))) + stack.period / 2


class _Summed(NamedTuple):
    """A resolution, with its u at the points where resolutions are compared."""

    synthesis: Synthesis
    u: np.ndarray
    reference: float


class SourceField:
    """Make one with ``source_field``.

    ``error_estimate`` is relative to ``reference``. That is the largest |u| on the stack; or, if
    more, a beam's amplitude or that of a free source one wavelength away. ``waves`` counts the
    values of k₂ that were solved.
    """

    method = "auto"

    def __init__(self, stack: Stack, wave: Wave, tolerance: float, reach: float | None) -> None:
        self.stack, self.wave, self.tolerance = stack, wave, tolerance
        drive = LineSource(stack, wave) if wave.source else GaussianBeam(stack, wave, tolerance)
        self._drive: Drive = drive
        self._period = period = drive.stack.period
        wavelength = math.tau * period / math.sqrt(drive.waves.incident_squared[0])
        self.reach = reach or max(_PERIODS * stack.period, _WAVELENGTHS * wavelength)
        self._panels, self._longer = drive.panels(), Cache(2)
        self._points: np.ndarray | None = None  # chosen at the first resolution
        # Values at points converge more slowly than r and t.
        climbed = converge(self._trial, _distance, tolerance, degrees_for(tolerance / 10))
        found, self.error_estimate, missed = climbed.single(tolerance)
        self._synthesis = found.synthesis
        if sum(fit.error for fit in found.synthesis.fits) > tolerance * found.reference:
            missed = (unsettled(tolerance, "plane waves"),)
        self.converged = self.error_estimate <= tolerance
        self.waves = len(found.synthesis.spectrum.waves)
        self.notes = (*missed, *drive.notes, *model_notes(stack, [wave.omega]))
        self._incident = _FreeField(drive, found.synthesis)
        self.reference = found.reference
        self._guided = max(fit.guided for fit in found.synthesis.fits) > tolerance * found.reference

    def __repr__(self) -> str:
        return f"SourceField(waves={self.waves}, error_estimate={self.error_estimate:.1e})"

    @property
    def incident_flux(self) -> float:
        """(ω/2) Im(ū σ) along x, by which powers and energies are divided: that of a beam's middle
        wave, or of a plane wave as strong as the free source is one wavelength away."""
        return self._incident.power

    @property
    def incident_energy_density(self) -> float:
        """That of the same plane wave, divided by ``incident_flux`` like every other."""
        return self._incident.energy_density

    def at(self, x: ArrayLike, y: ArrayLike) -> FieldValues:
        """The field at any points. ``x`` and ``y`` broadcast, so x and y[:, None] make a grid.

        Their ``incident_u`` is the field of the beam or the source with no stack.
        """
        xs, ys = checked_points(x, y, self._period)
        points = (xs / self._period + 1j * (ys / self._period)).ravel() - self._drive.origin
        inside = points.real - self._drive.stack.thickness / self._period
        needed = max(
            inside.max(initial=0) * bool(crystal(self.stack)),
            (abs(points.imag).max(initial=0) - 1) * self._guided,
        )
        if needed * self._period > self.reach * (1 + 1e-9):
            return self._further(needed * self._period).at(xs, ys)
        with single_threaded():
            return FieldValues(xs, ys, self._synthesis.sample(points), self._incident)

    def far_field(self, angles: ArrayLike | None = None) -> FarField:
        """The pattern at some ``angles``, in degrees from +x towards +y; by default all round."""
        with single_threaded():
            return far_field(self._drive, angles, self.tolerance)

    def _further(self, length: float) -> "SourceField":
        """The same with a longer reach."""
        reach = self.reach * 2 ** math.ceil(math.log2(length / self.reach))
        with single_threaded():
            found = self._longer.get(
                reach, SourceField, self.stack, self.wave, self.tolerance, reach
            )
        if self.converged and not found.converged:
            raise InputError(
                "tolerance",
                f"cannot be met {length:.3g} away, along a guided or a Bloch wave; loosen it",
            )
        return found

    def _trial(self, degree: int, _: np.ndarray) -> Trial[_Summed]:
        """The panels are first refined on the ports alone, which is far cheaper."""
        drive, reach = self._drive, self.reach / self._period
        budget = _SHARE * self.tolerance * drive.reference
        limit = 3 * target_error(degree) * drive.reference, limits.SOURCE_WAVES // NODES

        def on_ports(panels: list[Panel]) -> list[Fit]:
            spectrum = AngularSpectrum(drive, nodes_of(panels), degree)
            return spectrum.fits(panels, spectrum.on_ports, reach)

        def at_points(panels: list[Panel]) -> list[Fit]:
            spectrum = AngularSpectrum(drive, nodes_of(panels), degree)
            return spectrum.fits(panels, self._sampled(spectrum), reach)

        if self._points is None:
            fits = refined(on_ports(self._panels), on_ports, budget / 4, *limit)
            self._panels = [fit.panel for fit in fits]
        for last in (False, True):
            spectrum = AngularSpectrum(drive, nodes_of(self._panels), degree)
            fits = spectrum.fits(self._panels, u := self._sampled(spectrum), reach)
            synthesis = Synthesis(spectrum, fits, 0.01 * budget)
            u = synthesis.weights(self._offsets(reach)) @ u
            reference = max(drive.reference, abs(u).max())
            budget = _SHARE * self.tolerance * reference
            if last or len(finer := refined(fits, at_points, budget, *limit)) == len(fits):
                break
            self._panels = [fit.panel for fit in finer]
        factor, work, doubt = spectrum.effort()
        summing = sum(fit.error for fit in fits) / reference
        return Trial(_Summed(synthesis, u, reference), factor, work, summing, doubt)

    def _offsets(self, reach: float) -> np.ndarray:
        steps = np.linspace(-1, 1, _OFFSETS)
        return np.unique(np.round(max(reach, 1) * steps * abs(steps)))

    def _sampled(self, spectrum: AngularSpectrum) -> np.ndarray:
        """u (wave, function) at points through the stack, and on its first and last ports."""
        drive, period = self._drive, self._period
        if self._points is None:
            deep = self.reach / period * bool(crystal(drive.stack))
            points = scattered_points(drive.stack, _POINTS, deep or 1.5)
            points = np.append(points, spectrum.landmarks())
            x = points.real
            first, last = drive.faces
            kept = (first <= x) & ((x < last) | bool(deep))
            self._points = points[kept & drive.is_smooth_at(x)]
        heights = np.arange(_POINTS) / _POINTS + 0.04
        along = np.exp(
            1j * heights[:, None] * spectrum.waves.harmonics(spectrum.window).ky[:, None]
        )
        parts = [
            (along @ u).reshape(len(u), -1)
            for side in range(len(drive.illumination.sides))
            for u in (spectrum.outgoing(side), spectrum.incoming(side))
        ]
        if len(points := self._points):
            found = (
                bounded_parts(f.sample(points).fields, drive.waves) for _, f in spectrum.fields()
            )
            parts.append(np.nan_to_num(np.concatenate([*found], -1).reshape(-1, len(along)).T))
        return np.hstack(parts)


AnyField = Wavefield | SourceField


def _distance(coarse: _Summed, fine: _Summed) -> float:
    return float(abs(coarse.u - fine.u).max() / fine.reference)


class _FreeField(Incident):
    """The beam or the source with no stack."""

    def __init__(self, drive: Drive, synthesis: Synthesis) -> None:
        super().__init__(drive.stack, drive.waves)
        self._drive, self._synthesis = drive, synthesis
        drive.rescale(self)

    def at(self, points: np.ndarray, z: object = 0.0) -> Fields:
        drive, found = self._drive, Collected(len(points), self.waves.field_components)
        if len(points):
            with single_threaded():
                free = drive.free(points - drive.origin, self._synthesis.arriving)
            found.store(np.arange(len(points)), free)
        return found.fields
