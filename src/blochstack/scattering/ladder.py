"""Solve stacks for a batch of waves, each to a tolerance. One wave is a batch of one."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.numerics.cache import Cache
from blochstack.numerics.convergence import Converged, Trial, converge
from blochstack.numerics.pulse import pulse
from blochstack.numerics.resolution import TooLargeError, degrees_for
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.discretization import KEPT_BETWEEN_DEGREES, Discretization
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.partition.matching import face_clearance, matching_partition
from blochstack.scattering.partition.partition import Partition
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.pieces.bloch_run import bloch_refusal
from blochstack.scattering.system import StackSystem
from blochstack.scattering.terminations.termination import Channel

_CASCADE_ENTRIES = 1e6  # of the matrices in one cascade, so that they stay in the cache
_RESPONSE_ENTRIES = 8e6  # of the slabs' matrices at one resolution, over all the waves
_FEW_WAVES = 32  # whose pieces are small enough to keep from one stack to the next
_SMALL_KEPT = 48  # pieces of many waves, each about a megabyte
_LEAST_MATCHED_CLEARANCE = 0.02  # nearer an inclusion, more modes help only erratically
_DIGITS_PER_MATCHED_DEGREE = 0.8


class Counts(NamedTuple):
    """The Bloch method's modes each way and its harmonics, where they are fixed; and the argument
    of a Solver that chose this method."""

    modes: int | None = None
    harmonics: int | None = None
    chosen_by: str = "method"

    @property
    def fixed(self) -> bool:
        return self.modes is not None or self.harmonics is not None


_FREE_COUNTS = Counts()


class Ladder:
    """The discretizations of one illumination, which outlive a stack. ``method`` is a Solver's.

    If ``pooled``, pieces and degrees share their work, so that the last digits of an answer depend
    on the stacks that came before it. Pieces keep their rounding well under the ``tolerance``.
    """

    def __init__(
        self,
        illumination: Illumination,
        method: str = "auto",
        counts: Counts = _FREE_COUNTS,
        pooled: bool = False,
        tolerance: float = 1e-15,
    ) -> None:
        self.illumination, self._method, self._counts = illumination, method, counts
        self._discretizations: dict[int, Discretization] = {}
        self._parts = Cache(2)  # of discretizations, for a glance and its sample
        # The first degree whose target error is under about a fifteenth of the tolerance.
        self._ample_degree = math.ceil(0.7 - math.log10(tolerance))
        self._between_degrees = Cache(KEPT_BETWEEN_DEGREES) if pooled else None

    def discretization(self, degree: int) -> Discretization:
        if degree not in self._discretizations:
            waves, outer = self.illumination.waves, self.illumination.outer
            seam = int(self._method == "full-field")  # a second opinion has its seam elsewhere
            self._discretizations[degree] = Discretization(
                waves,
                outer,
                degree,
                seam,
                between_degrees=self._between_degrees,
                overshoot=max(0, degree - self._ample_degree),
            )
        return self._discretizations[degree]

    def partition(self, stack: Stack) -> Partition:
        """Raises InputError if the stack is past the limits."""
        for cell in stack.cells:
            self.illumination.facts(cell)
        if self._method == "bloch":
            return matching_partition(stack, self.illumination, *self._counts)
        return partition_stack(stack, whole=self._method == "full-field")

    def capacity(self, partition: Partition, degree: int) -> float:
        """How many waves' responses fit in memory at once."""
        try:
            sizes = self._sizes(partition, degree)
        except TooLargeError:
            return 1
        return _RESPONSE_ENTRIES / max(1, sum((2 * size) ** 2 for size in sizes))

    def climb(
        self,
        stack: Stack,
        tolerance: float,
        incident: tuple[Channel, ...] | None = None,
        degrees: range | None = None,
        waves: np.ndarray | None = None,
    ) -> Converged[Amplitudes]:
        """For all the waves, or those with some indices."""
        chosen = self.illumination.waves.indices if waves is None else waves
        solve = partial(self.trial, self.partition(stack), incident=incident)
        if self._method == "bloch":
            return self._matched(stack, tolerance, incident, solve)
        lossless, passive = self.illumination.lossless_and_passive(s.cell for s in stack.strips)

        def trial(degree: int, active: np.ndarray) -> Trial[Amplitudes]:
            """Power that passive strips make, or that lossless ones lose, is surely an error."""
            found = solve(degree, chosen[active])
            absorbed = found.answer.absorptance
            defect = (abs(absorbed) if lossless else -absorbed * passive).max(0)
            return found._replace(least_error=np.maximum(found.least_error, defect))

        return converge(
            trial, Amplitudes.distances, tolerance, degrees, len(chosen), Amplitudes.take
        )

    def _matched(
        self, stack: Stack, tolerance: float, incident: tuple[Channel, ...] | None, solve: Callable
    ) -> Converged[Amplitudes]:
        """Matching can rest on a plateau for several counts of modes, so two of its answers may
        agree and both be wrong. Each is compared with that of the slabs instead."""
        slabs = Ladder(self.illumination)
        slabs._discretizations = self._discretizations
        truth, doubt, _ = slabs.climb(stack, tolerance / 3, incident).single(tolerance)

        def compared(degree: int, active: np.ndarray) -> Trial[Amplitudes]:
            found = solve(degree, active)
            error = found.answer.distances(truth) + doubt
            return Trial(found.answer, work=found.work, least_error=error)

        degrees, reason = self._matched_degrees(stack, tolerance, doubt)
        try:
            return converge(compared, None, tolerance, degrees, reason=reason)
        except InputError as error:
            if error.__cause__ is None:
                raise
            problem = f'"bloch" cannot find these modes, as {error.__cause__}'
            raise bloch_refusal(self._counts.chosen_by, problem) from None

    def _matched_degrees(self, stack: Stack, tolerance: float, doubt: float) -> tuple[range, str]:
        """Those worth trying, and what to say if none reaches the tolerance. ``doubt`` is the error
        of the slabs' answer."""
        if doubt > tolerance:
            reason = "the slabs that it is checked against do not reach it either"
            return degrees_for(tolerance, 1)[:1], reason
        if self._counts.fixed:
            head_start, steps = 1, 2
            reason = "the counts of modes and harmonics are too small for it"
        else:
            # No answer needs a coarser one to check it, so begin where one is likely to do.
            likely = degrees_for(tolerance ** (1 / _DIGITS_PER_MATCHED_DEGREE)).start
            head_start = likely - degrees_for(tolerance).start
            steps = 7 - head_start
            reason = 'more modes help too slowly here; use method "auto"'
        if face_clearance(stack) < _LEAST_MATCHED_CLEARANCE:
            reason = 'matching converges slowly where a face cuts an inclusion; use method "auto"'
            if not self._counts.fixed:
                head_start, steps = 0, 5
        return degrees_for(tolerance, head_start)[:steps], reason

    def trial(
        self,
        partition: Partition,
        degree: int,
        waves: np.ndarray,
        incident: tuple[Channel, ...] | None = None,
        keep_pieces: bool = False,
    ) -> Trial[Amplitudes]:
        """At one resolution, for the waves with these indices.

        Every resolution has its own meshes and reduced models, so the estimate covers both. With
        ``keep_pieces``, those that are small wait for the next stack, even if the waves are many.
        """
        whole = self.discretization(degree)
        incident = incident or self.illumination.incident
        whole.responses.expect(waves)
        if len(waves) == len(whole.band) <= _FEW_WAVES:
            system = StackSystem(whole, partition, incident)
            return system.trial(system.amplitudes())
        channels = max(self._sizes(partition, degree), default=len(whole.outer))
        entries_per_wave = 6 * (len(partition.steps) + 4) * channels**2
        blocks = math.ceil(len(waves) * entries_per_wave / _CASCADE_ENTRIES)
        if keep_pieces and blocks == 1:
            part = self._parts.get((degree, waves.tobytes()), whole.for_waves, waves, _SMALL_KEPT)
            system = StackSystem(part, partition, incident)
            return system.trial(system.amplitudes())
        trials = []
        for block in np.array_split(waves, min(blocks, len(waves))):
            pulse()
            system = StackSystem(whole.for_waves(block), partition, incident)
            found = system.trial(system.amplitudes())
            system.discretization.release()
            trials.append(found._replace(least_error=found.least_error + np.zeros(len(block))))
        answers, factors, works, *arrays = zip(*trials, strict=True)
        return Trial(Amplitudes.join(answers), factors[0], works[0], *map(np.concatenate, arrays))

    def _sizes(self, partition: Partition, degree: int) -> list[int]:
        """About how many channels each meshed piece has on its larger port."""
        discretization = self.discretization(degree)
        return [
            max(p.rough_size(discretization) for p in piece.ports) for piece in partition.meshed
        ]
