"""Solve stacks for one wave, to a tolerance."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from blochstack.model import checks, limits
from blochstack.model.dispersion.tabulated import smoothed
from blochstack.model.errors import InputError
from blochstack.model.exterior import frame_of
from blochstack.model.materials import OPTICAL
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.cache import Cache
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.amplitudes import Amplitudes, order_labels
from blochstack.scattering.batch import BatchSolver
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.interpolation import bend, interpolation_note
from blochstack.scattering.ladder import Counts, Ladder
from blochstack.scattering.means.averages import MOST_WAVES
from blochstack.scattering.notes import model_notes
from blochstack.scattering.pieces.bloch_run import bloch_refusal
from blochstack.scattering.result import Result, StackMatrix, TransmittedMode, list_orders
from blochstack.scattering.system import StackSystem

METHODS = ("auto", "bloch", "full-field")
_MEAN_MISSED = f"the mean needs over {MOST_WAVES:,} plane waves, or some of those missed it"


def solve(
    stack: Stack,
    wave: Wave,
    *,
    tolerance: float = 1e-4,
    method: str = "auto",
    modes: int | None = None,
    harmonics: int | None = None,
) -> Result:
    """Scatter a wave off a stack. The options are those of Solver."""
    solver = Solver(wave, tolerance=tolerance, method=method, modes=modes, harmonics=harmonics)
    solver._pooled = True  # no other stack will follow
    return solver.solve(stack)


class Solver:
    """Solves any number of stacks for one wave, and keeps what it learns of each medium.

    A stack that reorders, widens or shifts known media then costs only small matrix products,
    unless one of its interfaces cuts an inclusion in a new place. An answer never depends on what
    was solved before.

    ``tolerance`` bounds the absolute error of every propagating r and t and of every power
    fraction. ``method`` is "auto", "bloch" (Bloch modes matched in Fourier harmonics) or
    "full-field" (one mesh for the whole stack). ``modes`` each way and ``harmonics`` fix the
    counts of "bloch", and select it.
    """

    def __init__(
        self,
        wave: Wave,
        *,
        tolerance: float = 1e-4,
        method: str = "auto",
        modes: int | None = None,
        harmonics: int | None = None,
    ) -> None:
        if not isinstance(wave, Wave):
            raise InputError("wave", f"must be a Wave, not {wave!r}")
        self.wave = wave
        self.tolerance = checks.tolerance(tolerance)
        self.method = checks.choice("method", method, METHODS)
        if modes is not None:
            modes = checks.mode_count("modes", modes)
        if harmonics is not None:
            harmonics = checks.count("harmonics", harmonics, 1, limits.HARMONICS)
        chosen_by = "method"
        if modes is not None or harmonics is not None:
            if method == "full-field":
                raise InputError(
                    "method", '"full-field" uses no modes or harmonics; drop those counts'
                )
            if method == "auto":
                chosen_by = "harmonics" if modes is None else "modes"
            self.method = "bloch"
        self._counts = Counts(modes, harmonics, chosen_by)
        self._ladders = Cache(64)
        self._pooled = False

    def solve(self, stack: Stack) -> Result:
        """For this solver's wave, to its tolerance."""
        _require_stack(stack)
        if self.wave.is_average:
            return self._average(stack)
        ladder = self._ladder(stack)
        modes: tuple[TransmittedMode, ...] = ()
        with single_threaded():
            climbed = ladder.climb(stack, self.tolerance)
            found, error, notes = climbed.single(self.tolerance)
            if found.mode_power.size:
                modes = _transmitted_modes(ladder, stack, int(climbed.degrees[0]), found.mode_power)
        wave = self._wave_on(stack)
        notes += model_notes(stack, [wave.omega]) + self._interpolation_note(stack, found)
        lossless, passive = ladder.illumination.lossless_and_passive(s.cell for s in stack.strips)
        if (excess := -found.absorptance.item()) > self.tolerance and passive:
            notes += (
                f"The strips are passive, yet give out {excess:.1e} more power than they get.",
            )
        if not -self.tolerance < found.reflectance.item() < 1 + self.tolerance and passive:
            notes += _lossy_incidence(ladder)
        return Result(
            stack=stack,
            wave=wave,
            method=self.method,
            transmittance=found.transmittance.item(),
            reflectance=found.reflectance.item(),
            error_estimate=error,
            converged=error <= self.tolerance,
            orders=list_orders(found, ladder.illumination.types),
            transmitted_modes=modes,
            transmitted_amplitude=found.transmitted_amplitude.item(),
            reflected_amplitude=found.reflected_amplitude.item(),
            notes=notes,
            tolerance=self.tolerance,
            _lossless=lossless,
            _amplitudes=found,
            _waves=ladder.illumination.waves,
        )

    def _average(self, stack: Stack) -> Result:
        if self.method != "auto":
            mean = "a mean over angles or a band"
            if self._counts.chosen_by == "method":
                raise InputError("method", f'must be "auto" for {mean}')
            raise bloch_refusal(self._counts.chosen_by, f'"bloch" is not offered for {mean}')
        wave = self._wave_on(stack)
        with single_threaded():
            spectrum = BatchSolver(self.tolerance).solve(stack, [wave])
        if failure := spectrum.failure[0]:
            raise InputError("", failure)
        found, error = spectrum.amplitudes, spectrum.error_estimate.item()
        notes = model_notes(stack, [wave.omega])
        if error > self.tolerance:
            missed = f"The tolerance of {self.tolerance:g} was not reached: {_MEAN_MISSED}."
            notes = (missed, *notes)
        return Result(
            stack=stack,
            wave=wave,
            method=self.method,
            transmittance=found.transmittance.item(),
            reflectance=found.reflectance.item(),
            error_estimate=error,
            converged=error <= self.tolerance,
            orders=(),
            transmitted_modes=(),
            transmitted_amplitude=np.nan,
            reflected_amplitude=np.nan,
            notes=notes,
            tolerance=self.tolerance,
            _lossless=False,
            _amplitudes=found,
            _waves=None,
        )

    def scattering_matrix(self, stack: Stack) -> StackMatrix:
        """Every propagating order, from both sides, at this wave's frequency and k₂."""
        _require_stack(stack)
        if stack.physics == OPTICAL and not isinstance(self.wave.type, tuple):
            # One type alone might be solved as a scalar.
            both = replace(self.wave, type=(1.0, 0.0))
            solver = Solver(both, tolerance=self.tolerance, method=self.method)
            solver._counts = self._counts
            return solver.scattering_matrix(stack)
        ladder = self._ladder(stack)
        channels, power = ladder.illumination.open_channels
        with single_threaded():
            found, error, _ = ladder.climb(stack, self.tolerance, channels).single(self.tolerance)
        sides = [found.r[:, found.r_weight[0] != 0], found.t[:, found.t_weight[0] != 0]]
        leaving = np.hstack(sides if self.wave.side == "left" else sides[::-1]).T
        matrix = np.sqrt(power[:, None] / power) * leaving
        labels = order_labels([each.m for each in channels], stack.aspect)
        channels = tuple(each._replace(m=m) for each, m in zip(channels, labels, strict=True))
        return StackMatrix(channels, matrix, error, error <= self.tolerance)

    def _interpolation_note(self, stack: Stack, found: Amplitudes) -> tuple[str, ...]:
        if not bend(stack, self._wave_on(stack).omega, self.tolerance):
            return ()
        with single_threaded(), suppress(InputError):  # cubics may leave no valid problem
            cubics = smoothed(stack)
            other = self._ladder(cubics).climb(cubics, self.tolerance).single(self.tolerance)[0]
            return interpolation_note(found, other, self.tolerance)
        return ()

    def _wave_on(self, stack: Stack) -> Wave:
        return self.wave.within(getattr(stack, self.wave.side))

    def _ladder(self, stack: Stack) -> Ladder:
        return self._ladders.get(
            frame_of(stack),
            lambda: Ladder(
                Illumination([self._wave_on(stack)], stack),
                self.method,
                self._counts,
                self._pooled,
                self.tolerance,
            ),
        )


def _require_stack(stack: object) -> None:
    if not isinstance(stack, Stack):
        raise InputError("stack", f"must be a Stack, not {stack!r}")


def _lossy_incidence(ladder: Ladder) -> tuple[str, ...]:
    illumination, waves = ladder.illumination, ladder.illumination.waves
    note = (
        "In a lossy medium the incident and reflected waves exchange power, so power fractions "
        "need not lie from 0 to 1; r and t keep their meaning."
    )
    return () if waves.medium(illumination.sides[waves.side]).lossless else (note,)


def _transmitted_modes(
    ladder: Ladder, stack: Stack, degree: int, powers: np.ndarray
) -> tuple[TransmittedMode, ...]:
    partition = ladder.partition(stack)
    incident = ladder.illumination.incident
    modes = StackSystem(ladder.discretization(degree), partition, incident).ends[1].modes()
    found = (
        TransmittedMode(kappa / stack.period, power, direction)
        for (kappa, direction), power in zip(modes, powers.ravel().tolist(), strict=True)
    )
    return tuple(sorted(found, key=lambda mode: -mode.transmittance))
