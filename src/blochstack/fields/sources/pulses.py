"""A pulse, as an integral over ω of steady fields (method, eq. 39).

The integral is taken at each time that is asked for, so nothing wraps around as in an FFT.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blochstack.fields.incident import Incident
from blochstack.fields.points import checked_list, checked_points
from blochstack.fields.sources.drive import LEAST_REACH, largest_wavenumber, plane_of
from blochstack.fields.sources.field import SourceField, checked_wave, reach_for, unsettled
from blochstack.fields.stack_field import MESHES_KEPT, StackField, in_blocks
from blochstack.fields.values import FieldValues
from blochstack.model import checks, limits
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.convergence import Trial, converge
from blochstack.numerics.panels import NODES, Fit, Panel, fit, nodes_of, panels_between, refined
from blochstack.numerics.pulse import pulse
from blochstack.numerics.resolution import degrees_for, target_error
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.notes import model_notes
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.pieces.samples import batches
from blochstack.scattering.system import StackSystem

_SHARE = 0.3  # of the tolerance, for the integral over ω
_ENTRIES = 4_000_000  # that are worked on at once
_CROSSINGS, _QUIET = 12, 0.02  # by default, time ends after so many, or at this share of the peak
_BEFORE, _AFTER = 3, 12  # durations of the pulse, by which the times overrun its passage
_A_CYCLE, _MOST_CYCLES = 16, 3000  # times in each cycle by default, and cycles in a record
_CHECKED_TIMES, _WATCHED = 300, 300  # at which resolutions are compared; points that end the time


@dataclass(frozen=True, eq=False)
class PulseResponse:
    """The real field ``u`` (time, point..., component) at the times ``t``, and its ``envelope``.

    With fluids and solids, it is the pressure if the wave starts in a fluid. ``error_estimate`` is
    relative to the largest |u|, or to the incident wave's peak if that is more.
    """

    t: np.ndarray
    x: np.ndarray
    y: np.ndarray
    u: np.ndarray
    envelope: np.ndarray
    error_estimate: float
    converged: bool
    notes: tuple[str, ...]
    stack: Stack = field(repr=False)
    wave: Wave = field(repr=False)


def pulse_response(
    stack: Stack,
    wave: Wave,
    x: ArrayLike,
    y: ArrayLike,
    t: ArrayLike | int | None = None,
    *,
    until: float | None = None,
    tolerance: float = 1e-3,
) -> PulseResponse:
    """The field of a wave with a ``pulse``, at some points and times.

    At t = 0 its peak leaves the source, passes the beam's centre, or meets the stack at y = 0. By
    default the times run from its arrival ``until`` some time, or until it has died away;
    ``t`` may be their number.
    """
    wave, tolerance = checked_wave(stack, wave), checks.tolerance(tolerance)
    if wave.pulse is None:
        raise InputError("wave.pulse", "is missing; give one, like Pulse(cycles=5)")
    xs, ys = checked_points(x, y, stack.period)
    if not xs.size:
        raise InputError("x", "has no points")
    times = None if t is None or isinstance(t, int) else _checked_times(t)
    count = checks.count("t", t, 2, limits.PULSE_VALUES) if isinstance(t, int) else 0
    if until is not None and times is not None:
        raise InputError("until", "stands in place of a list of times; give only one of the two")
    until = None if until is None else checks.positive("until", until)
    with single_threaded():
        solver = _PulseSolver(stack, wave, xs, ys, tolerance, times, until)
        steady = solver.plane_waves if not (wave.source or wave.beam) else solver.sources
        spectrum, error, notes = steady()
        times = solver.until_quiet(spectrum, count) if times is None else times
        if len(times) * spectrum.values.shape[1] > limits.PULSE_VALUES:
            raise InputError("t", f"and the points make over {limits.PULSE_VALUES:,} values")
        signal = spectrum.at(times).reshape(len(times), *solver.shape)
    notes += model_notes(stack, solver.band)
    u, converged = signal.real.copy(), error <= tolerance
    return PulseResponse(times, xs, ys, u, abs(signal), error, converged, notes, stack, wave)


def _checked_times(t: ArrayLike) -> np.ndarray:
    times = checked_list("t", t, "times")
    if not len(times):
        raise InputError("t", "has no times")
    return times


@dataclass(frozen=True)
class _PulseSpectrum:
    """``values`` (ω, point) of S u / π at the nodes of some panels."""

    fits: list[Fit]
    values: np.ndarray

    def at(self, times: np.ndarray, points: slice = slice(None)) -> np.ndarray:
        """The analytic signal (time, point)."""
        weights = []
        for each in self.fits:
            if (radians := each.turning(each.places) * abs(times).max()) > limits.SOURCE_RADIANS:
                raise InputError("t", "is too long after the pulse; check its unit")
            weights.append(each.fourier(radians, -times))
        return np.hstack(weights) @ self.values[:, points]


class _PulseSolver:
    def __init__(
        self,
        stack: Stack,
        wave: Wave,
        x: np.ndarray,
        y: np.ndarray,
        tolerance: float,
        times: np.ndarray | None,
        until: float | None,
    ) -> None:
        assert wave.pulse is not None
        self._stack = stack
        self._steady = replace(wave, pulse=None)
        self._x = x
        self._y = y
        self._tolerance, self._duration = tolerance, wave.pulse.duration(wave.omega)
        half = 2 * math.sqrt(math.log(30 / tolerance)) / self._duration
        low, high = max(wave.omega - half, 0), wave.omega + half
        self.band, self.shape = (max(low, high / 1000), high), x.shape
        plane = plane_of(stack, wave)
        self._centre, self._until = Illumination([plane], stack), until
        branches = [0.0] if wave.source else [] if wave.beam else self._anomalies(high)
        self._panels = panels_between(low, high, branches)
        start, stop = self._span() if times is None else (times.min(), times.max())
        if times is None and (cycles := (stop - start) * wave.omega / math.tau) > _MOST_CYCLES:
            raise InputError(
                "until",
                f"is needed, or must be less: the record would last {cycles:.3g} cycles, past the "
                f"limit of {_MOST_CYCLES:,}",
            )
        self._checked = np.linspace(start, stop, _CHECKED_TIMES)
        if times is not None and len(times) <= _CHECKED_TIMES:
            self._checked = times
        self._reference = 1.0

    def plane_waves(self) -> tuple[_PulseSpectrum, float, tuple[str, ...]]:
        stack = self._stack
        points = (self._x + 1j * self._y).ravel() / self._stack.period
        partition, efforts = partition_stack(stack).for_field(least=LEAST_REACH), []

        def solved(omegas: np.ndarray, degree: int) -> np.ndarray:
            lit = Illumination([replace(self._steady, omega=w) for w in omegas.tolist()], stack)
            for cell in stack.cells:
                lit.facts(cell)
            whole = Discretization(
                lit.waves, lit.outer, degree, probed=False, meshes_kept=MESHES_KEPT
            )
            found = []
            for block in in_blocks(whole, partition):
                for some in batches(len(block), _ENTRIES // len(points)):
                    part = whole.for_waves(block[some])
                    system = StackSystem(part, partition, lit.incident)
                    fields = StackField(system).sample(points)
                    efforts.append((*system.effort(), np.max(system.ends[1].doubt)))
                    for index in range(len(part.waves)):
                        incident = Incident(stack, part.waves.take([index]))
                        values = FieldValues(self._x, self._y, fields.of_wave(index), incident)
                        found.append(values.observed)
                    part.release()
            return np.array(found)

        def trial(degree: int, _: np.ndarray) -> Trial[tuple[_PulseSpectrum, np.ndarray]]:
            efforts.clear()
            spectrum = self._summed(lambda w: solved(w, degree), 3 * target_error(degree))
            u = np.nan_to_num(spectrum.at(self._checked))
            factor, work, doubt = np.max(efforts, 0)
            self._reference = max(1.0, abs(u).max())
            summing = sum(each.error for each in spectrum.fits) / self._reference
            return Trial((spectrum, u), factor, work, summing, doubt)

        def distance(coarse: tuple, fine: tuple) -> float:
            return abs(coarse[1] - fine[1]).max() / self._reference

        climbed = converge(trial, distance, self._tolerance, degrees_for(self._tolerance / 10))
        (spectrum, _), error, notes = climbed.single(self._tolerance)
        if sum(each.error for each in spectrum.fits) > self._tolerance * self._reference:
            notes = (unsettled(self._tolerance, "frequencies"),)
        return spectrum, error, notes

    def sources(self) -> tuple[_PulseSpectrum, float, tuple[str, ...]]:
        """Each ω has a ladder of its own, and a tolerance that is looser where it counts less."""
        errors, centre = dict[float, float](), self._steady.omega
        reach = reach_for(self._stack, self._steady, self._x, self._y)

        def steady(omega: float) -> SourceField:
            pulse(f"at frequency {len(errors) + 1}")
            looser = math.sqrt(self._strength(centre) / self._strength(omega))
            tolerance = min(_SHARE * self._tolerance * looser, 0.05)
            found = SourceField(self._stack, replace(self._steady, omega=omega), tolerance, reach)
            errors[omega] = found.error_estimate * found.reference
            return found

        def solved(omegas: np.ndarray) -> np.ndarray:
            return np.array([steady(w).at(self._x, self._y).observed for w in omegas.tolist()])

        middle = steady(centre)
        self._reference, notes = middle._drive.reference, middle._drive.notes
        spectrum = self._summed(solved, _SHARE * self._tolerance / 3)
        omegas = np.sort([*errors])
        error = np.trapezoid(self._strength(omegas) * [errors[w] for w in omegas], omegas)
        error += sum(each.error for each in spectrum.fits)
        error /= max(self._reference, np.nan_to_num(abs(spectrum.at(self._checked))).max())
        if error > self._tolerance:
            notes += (f"The tolerance of {self._tolerance:g} was not reached at some frequencies.",)
        return spectrum, float(error), notes

    def until_quiet(self, spectrum: _PulseSpectrum, count: int) -> np.ndarray:
        """Even times, up to the last at which the points have much of their peak."""
        start, stop = self._span()
        if not self._until:
            times = np.linspace(start, stop, int(3 * (stop - start) / self._duration))
            watched = slice(None, None, 1 + spectrum.values.shape[1] // _WATCHED)
            loudest = np.nan_to_num(abs(spectrum.at(times, watched))).max(1)
            stop = min(times[loudest >= _QUIET * loudest.max()][-1] + self._duration, stop)
        cycles = (stop - start) * self._steady.omega / math.tau
        return np.linspace(start, stop, count or math.ceil(_A_CYCLE * cycles))

    def _summed(self, solved: Callable[[np.ndarray], np.ndarray], noise: float) -> _PulseSpectrum:
        known: dict[Panel, np.ndarray] = {}
        reach = abs(self._checked).max()

        def fitted(panels: list[Panel]) -> list[Fit]:
            omegas = nodes_of(panels)
            found = solved(omegas)
            self.shape = found.shape[1:]
            values = found.reshape(len(omegas), -1) * self._strength(omegas)[:, None]
            known.update(zip(panels, values.reshape(len(panels), NODES, -1), strict=True))
            return [fit(each, np.nan_to_num(known[each]), None, reach) for each in panels]

        budget = _SHARE * self._tolerance * self._reference
        noise *= self._reference * self._strength(self._steady.omega)
        most = min(limits.SOURCE_WAVES, limits.PULSE_VALUES // self._x.size) // NODES
        if most < len(self._panels):
            raise InputError("x", "and y make too many points for this pulse; give fewer")
        fits = refined(fitted(self._panels), fitted, budget, noise, most)
        self._panels = [each.panel for each in fits]
        return _PulseSpectrum(fits, np.concatenate([known[each] for each in self._panels]))

    def _strength(self, omega: Any) -> Any:
        """S / π, where S is the transform of exp(−(t/τ)²) cos(ω₀t)."""
        tau, centre = self._duration, self._steady.omega
        both = sum(np.exp(-((tau * (omega - sign * centre) / 2) ** 2)) for sign in (1, -1))
        return tau / (2 * math.sqrt(math.pi)) * both

    def _anomalies(self, highest: float) -> list[float]:
        """The ω at which an order grazes in a half-space, if that does not disperse."""
        waves, found = self._centre.waves, []
        for material in self._centre.sides.values():
            squared = waves.medium(material).wavenumbers_squared[0].real
            for k in np.sqrt(squared[squared > 0]):
                for rate in abs(np.array([k, -k]) - waves.k2[0]) / (math.tau * waves.omega[0]):
                    found += [m / rate for m in range(1, int(highest * rate) + 1)]
        return found * any(cell.inclusions for cell in self._stack.cells)

    def _span(self) -> tuple[float, float]:
        """From before the pulse reaches any point, until it has crossed the stack many times."""
        stack, wave, waves = self._stack, self._steady, self._centre.waves
        unit = 1 / (stack.period * wave.omega)  # from wavenumbers to slownesses
        slowest = unit * largest_wavenumber(stack, waves)
        start = complex(stack.thickness * (wave.side == "right"))
        if wave.source or wave.beam:
            start = complex(*(wave.source or wave.beam.center))  # type: ignore[union-attr]
        apart = self._x + 1j * self._y - start
        onward = (1 if wave.side == "left" else -1) * math.sqrt(waves.normal_squared[0])
        arrivals = unit * (onward * apart.real + waves.k2[0] * apart.imag) * (not wave.source)
        ahead = -slowest * abs(start.real) * bool(wave.beam)  # it may meet the stack before t = 0
        path = 2 * abs(apart).max() + 2 * abs(start.real) + _CROSSINGS * stack.thickness
        first = min(arrivals.min(), ahead) - _BEFORE * self._duration
        return first, self._until or slowest * path + _AFTER * self._duration
