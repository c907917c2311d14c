"""One stack and many waves, of which any that cannot be solved is marked with the reason."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.exterior import frame_of
from blochstack.model.materials import wave_types
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.cache import Cache
from blochstack.numerics.convergence import Converged
from blochstack.numerics.resolution import HIGHEST_DEGREE, TooLargeError, degrees_for
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.amplitudes import Amplitudes, surface_impedance
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.ladder import Ladder
from blochstack.scattering.means.averages import Average, average, powers_only
from blochstack.scattering.means.directions import Directions, shares_waves
from blochstack.scattering.partition.slides import LEAST_SLID_DEGREE, slid_partition

_FEWEST_FOR_PILOT, _PILOT_WAVES = 1000, 3  # the pilots cost about as much as 300 other waves
_FEWEST_SAMPLED, _SAMPLED = 200, 13  # one wave in so many; a prime, as boxes hold 6 a line
_MOST_IN_A_CHUNK = 1500  # of the plane waves of a mean that are solved together
_SHARE_OF_A_MEAN = 0.55  # of its tolerance, for those waves; the rest is for the cubature


class Spectrum(NamedTuple):
    """Arrays over waves, and amplitudes whose leading axis has one entry.

    For a wave that failed, every number is NaN and ``failure`` gives the reason; else it is "".
    """

    amplitudes: Amplitudes
    error_estimate: np.ndarray
    angle: np.ndarray
    k2: np.ndarray
    surface_impedance: np.ndarray
    failure: np.ndarray

    @classmethod
    def failed(cls, reason: str, count: int, physics: str) -> "Spectrum":
        by_order = np.full((1, count, 1, len(wave_types(physics))), np.nan)
        blank = np.full(count, np.nan)
        r = by_order * (1 + 1j)
        arrays = r, r, by_order, by_order, blank[None], blank[None], np.zeros((1, count, 0))
        nothing = Amplitudes(np.zeros(1, int), *arrays, has_t=True, types=wave_types(physics))
        return cls(nothing, blank, blank, blank, blank * (1 + 1j), np.full(count, reason, object))

    @classmethod
    def join(cls, parts: Sequence["Spectrum"]) -> "Spectrum":
        amplitudes, *arrays = zip(*parts, strict=True)
        return cls(Amplitudes.join(amplitudes), *map(np.concatenate, arrays))

    def take(self, indices: np.ndarray) -> "Spectrum":
        return Spectrum(self.amplitudes.take(indices), *(array[indices] for array in self[1:]))


class BatchSolver:
    """Keeps the slabs of recent stacks, so that one which differs in a cell costs that cell.

    ``pooled`` is as for a Ladder. If ``for_mean``, only the mean of the waves' errors matters.
    """

    def __init__(self, tolerance: float, pooled: bool = False, for_mean: bool = False) -> None:
        self._pooled, self._for_mean = pooled, for_mean
        self._tolerance = checks.tolerance(tolerance)
        self._ladders = Cache(1)

    def solve(self, stack: Stack, waves: Sequence[Wave]) -> Spectrum:
        """Waves of one side and type: all plane, or all means."""
        if waves[0].is_average:
            alike = len({wave.largest_angle for wave in waves}) == 1
            groups = [waves] if alike and shares_waves(stack, waves[0]) else [[w] for w in waves]
            return Spectrum.join([self._means(stack, group) for group in groups])
        try:
            ladder = self.ladder(stack, waves)
        except Exception:  # a material may be the user's own function
            failures = _refusals(stack, waves)
            good = [index for index in range(len(waves)) if index not in failures]
            if not failures:
                raise
            parts = [self.solve(stack, [waves[index] for index in good])] if good else []
            parts += [Spectrum.failed(reason, 1, stack.physics) for reason in failures.values()]
            return Spectrum.join(parts).take(np.argsort([*good, *failures]))
        try:
            finest = degrees_for(self._tolerance)[2]
            if len(waves) <= max(1, ladder.capacity(ladder.partition(stack), finest)):
                with single_threaded():
                    return self._climb(ladder, stack)
        except (InputError, np.linalg.LinAlgError) as failure:
            # Half of the waves may do without the fine mesh, or the singular wave, of the rest.
            in_part = isinstance(
                failure.__cause__ or failure, TooLargeError | np.linalg.LinAlgError
            )
            if len(waves) == 1 or not in_part:
                return Spectrum.failed(_reason(failure), len(waves), stack.physics)
        middle = len(waves) // 2
        return Spectrum.join([self.solve(stack, waves[:middle]), self.solve(stack, waves[middle:])])

    def glance(self, stack: Stack, waves: Sequence[Wave]) -> tuple[Amplitudes, float]:
        """Plane waves at the coarsest resolution, and the most that a sample moves at the next.

        That is no bound. It raises if any wave fails, or if they do not all fit in memory.
        """
        ladder = self.ladder(stack, waves)
        degree = degrees_for(self._tolerance).start
        partition = ladder.partition(stack)  # which also checks the limits
        if slid := slid_partition(stack):
            partition, degree = slid, max(degree, LEAST_SLID_DEGREE)
        indices = ladder.illumination.waves.indices
        if len(waves) > ladder.capacity(partition, degree + 1):
            raise TooLargeError("there are too many waves for a glance")
        with single_threaded():
            sample = indices[::-_SAMPLED]
            found = ladder.trial(partition, degree, indices, keep_pieces=True).answer
            finer = ladder.trial(partition, degree + 1, sample, keep_pieces=True).answer
        return found, float(found.take(sample).distances(finer).max())

    def average(self, stack: Stack, wave: Wave, symmetric: bool = True) -> Average:
        """Raises InputError if one of its plane waves fails."""
        return self._averages(stack, Directions(stack, wave, symmetric))[0]

    def _averages(self, stack: Stack, directions: Directions) -> list[Average]:
        def solve(waves: Sequence[Wave]) -> tuple[Amplitudes, np.ndarray]:
            # Neighbours in frequency share a resolution, and any reduced model.
            order = np.argsort([each.omega for each in waves], kind="stable")
            chunks = np.array_split(order, 1 + len(order) // _MOST_IN_A_CHUNK)
            solver = BatchSolver(self._tolerance * _SHARE_OF_A_MEAN, pooled=True, for_mean=True)
            found = Spectrum.join([solver.solve(stack, [waves[i] for i in own]) for own in chunks])
            if failure := next(filter(None, found.failure.tolist()), ""):
                raise InputError("", failure)
            found = found.take(np.argsort(order))
            return found.amplitudes, found.error_estimate

        return average(directions, solve, self._tolerance)

    def _means(self, stack: Stack, waves: Sequence[Wave]) -> Spectrum:
        wave = waves[0]
        try:
            means = self._averages(stack, Directions(stack, wave, others=waves[1:]))
        except InputError as failure:
            if len(waves) > 1:  # some bands may yet be solved
                return Spectrum.join([self._means(stack, [each]) for each in waves])
            return Spectrum.failed(str(failure), 1, stack.physics)
        blank = Spectrum.failed("", len(waves), stack.physics)
        reflectance, transmittance, errors = np.array([each[:3] for each in means]).T
        found = powers_only(blank.amplitudes, reflectance[None], transmittance[None])
        angle = np.nan if wave.is_diffuse or wave.angle is None else wave.angle
        return blank._replace(
            amplitudes=found, error_estimate=errors, angle=np.full(len(waves), angle)
        )

    def ladder(self, stack: Stack, waves: Sequence[Wave]) -> Ladder:
        """Raises if some wave is not valid for this stack."""
        key = tuple(waves), frame_of(stack)
        ladder = self._ladders.get(
            key,
            lambda: Ladder(
                Illumination(waves, stack), pooled=self._pooled, tolerance=self._tolerance
            ),
        )
        for cell in stack.cells:
            ladder.illumination.facts(cell)
        return ladder

    def _climb(self, ladder: Ladder, stack: Stack) -> Spectrum:
        waves = ladder.illumination.waves
        sampled = (
            self._for_mean and len(waves) >= _FEWEST_SAMPLED and self._by_sample(ladder, stack)
        )
        amplitudes, errors = sampled or self._one_by_one(ladder, stack)
        amplitudes = replace(amplitudes, mode_power=amplitudes.mode_power[..., :0])
        lateral = ((waves.k2 + 1j * waves.kz) / waves.heading).real
        angle = np.degrees(np.arctan2(lateral, np.sqrt(waves.normal_squared)))
        solved = np.full(len(waves), "", object)
        impedance = surface_impedance(amplitudes, waves, ladder.illumination.sides[waves.side])
        return Spectrum(amplitudes, errors, angle, waves.k2 / waves.period, impedance, solved)

    def _by_sample(self, ladder: Ladder, stack: Stack) -> tuple[Amplitudes, np.ndarray] | None:
        """All at one resolution, whose mean error is that of a sample which climbs the ladder.

        A resonance that is a little out of place has the same integral, so no wave needs its own.
        """
        indices = ladder.illumination.waves.indices
        sample = indices[_SAMPLED // 2 :: _SAMPLED]
        climbed = ladder.climb(stack, self._tolerance, waves=sample)
        found = ladder.trial(ladder.partition(stack), int(np.median(climbed.degrees)), indices)
        error = np.mean(found.answer.take(sample).distances(_in_order(climbed)) + climbed.errors)
        errors = np.maximum(error + found.rounding, found.least_error)
        return (found.answer, errors) if errors.mean() <= self._tolerance else None

    def _one_by_one(self, ladder: Ladder, stack: Stack) -> tuple[Amplitudes, np.ndarray]:
        waves = ladder.illumination.waves
        degrees = degrees_for(self._tolerance)
        if len(waves) >= _FEWEST_FOR_PILOT:
            # A few waves show which resolutions would be wasted on most of them.
            pilots = ((np.arange(_PILOT_WAVES) + 0.5) / _PILOT_WAVES * len(waves)).astype(int)
            needed = ladder.climb(stack, self._tolerance, waves=pilots).degrees.min()
            degrees = range(min(max(needed - 1, degrees.start), HIGHEST_DEGREE - 2), degrees.stop)
        found = ladder.climb(stack, self._tolerance, degrees=degrees)
        return _in_order(found), found.errors


def _in_order(found: Converged[Amplitudes]) -> Amplitudes:
    indices, parts = zip(*found.parts, strict=True)
    return Amplitudes.join(parts).take(np.argsort(np.concatenate(indices)))


def _refusals(stack: Stack, waves: Sequence[Wave], first: int = 0) -> dict[int, str]:
    """Why each wave that is not valid for this stack is not, by its index; found by bisection."""
    try:
        BatchSolver(0.1).ladder(stack, waves)
    except Exception as failure:
        if len(waves) == 1:
            return {first: _reason(failure)}
        middle = len(waves) // 2
        earlier = _refusals(stack, waves[:middle], first)
        return earlier | _refusals(stack, waves[middle:], first + middle)
    return {}


def _reason(failure: Exception) -> str:
    named = isinstance(failure, InputError)
    return str(failure) if named else f"{type(failure).__name__}: {failure}"
