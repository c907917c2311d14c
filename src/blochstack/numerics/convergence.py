"""The ladder of resolutions: each wave climbs until two agree, and gets an error estimate."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from blochstack.model.errors import InputError
from blochstack.numerics.pulse import pulse
from blochstack.numerics.resolution import (
    LOWEST_DEGREE,
    ResolutionError,
    TooLargeError,
    degrees_for,
)

Answer = TypeVar("Answer")

ROUNDING = 1e-13  # that of any answer
UNKNOWN_ERROR = 2.0  # no power fraction or passive amplitude can be further off
MOST_WORK = 1.5e8  # entries of element matrices in one resolution: about a minute
# A probe's reading changes by about a pole's movement over its distance. Under 0.3 would keep the
# estimate true; a tenth of that allows for a probe that meets the pole's mode only weakly.
_SETTLED = 0.03
# An answer's change over a probe's is about the pole's width. One narrower than this is lost in
# the rounding of ω: its mode is dark, like that of a sealed cavity.
_DARK = 1e-12


class Trial(NamedTuple, Generic[Answer]):
    """An answer at one resolution. Arrays lead with an axis over the waves asked for.

    Its error may be ``safety_factor`` times its change, plus ``rounding``, and is known to be at
    least ``least_error``. ``work`` counts the entries of its element matrices. ``probes`` (wave,
    site, 2) are responses to fixed sources that excite every mode, even those the wave hardly does.
    """

    answer: Answer
    safety_factor: float = 1.0
    work: float = 0.0
    rounding: Any = ROUNDING
    least_error: Any = 0.0
    probes: np.ndarray | None = None


class Converged(NamedTuple, Generic[Answer]):
    """``parts`` pairs some waves' indices with their answer. The arrays have one entry a wave;
    ``reasons`` says why it missed the tolerance, or is None."""

    parts: list[tuple[np.ndarray, Answer]]
    errors: np.ndarray
    degrees: np.ndarray
    reasons: np.ndarray

    def single(self, tolerance: float) -> tuple[Answer, float, tuple[str, ...]]:
        """For a batch of one: its answer, its error, and a note if it missed the tolerance."""
        note = f"The tolerance of {tolerance:g} was not reached: {self.reasons[0]}."
        return self.parts[0][1], float(self.errors[0]), (note,) if self.reasons[0] else ()


class _Rung(NamedTuple):
    """What is kept of a trial, for the waves that are still climbing."""

    degree: int
    answer: Any
    probes: np.ndarray | None
    change: np.ndarray | None
    error: np.ndarray


def estimate(change: Any, before: Any, safety_factor: float) -> Any:
    """The error left after a ``change``, given the one ``before`` it or None (method, eq. 18).

    Each step aims to cut the error tenfold, and 0.8 of the last change bounds what is left as long
    as steps cut it 2.25-fold. If they are seen to do worse, the rest of their series is added. If
    the last change is under a hundredth of the one before, two errors may have agreed by chance.
    """
    factor = 0.8 * safety_factor
    if before is None:
        return factor * change
    ratio = np.minimum(change / np.maximum(before, 1e-300), 0.75)
    return np.maximum(change * np.maximum(factor, ratio / (1 - ratio)), 0.01 * factor * before)


def pole_is_moving(coarse: np.ndarray, fine: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Whether a resonance may yet move onto each wave, from two trials' probes (method, eq. 19)."""
    moved, size = abs(fine - coarse).sum(2), abs(fine).sum(2)
    return ((moved > _SETTLED * (1 + size)) & (_DARK * moved < change[:, None])).any(1)


def converge(
    trial: Callable[[int, np.ndarray], Trial[Answer]],
    distance: Callable[[Answer, Answer], Any] | None,
    tolerance: float,
    degrees: range | None = None,
    count: int = 1,
    take: Callable[[Answer, np.ndarray], Answer] | None = None,
    reason: str = "",
) -> Converged[Answer]:
    """The best answer for each of ``count`` waves. ``trial(degree, waves)`` solves some of them.

    ``distance`` compares two answers, wave by wave. It is None if each trial has been compared
    with a reference, so that its ``least_error`` is its error. ``take`` picks some waves of an
    answer. ``reason`` is what to say if the ``degrees`` run out.
    """
    degrees = degrees or degrees_for(tolerance)
    reason = reason or f"elements of degree {degrees[-1]} are the finest on offer"
    found: Converged = Converged([], np.zeros(count), np.zeros(count, int), np.full(count, None))
    active = np.arange(count)  # the waves that are still climbing
    rungs: list[_Rung] = []
    failures: list[Exception] = []

    def subset(chosen: np.ndarray) -> list[_Rung]:
        return rungs if chosen.all() else [_taken(rung, chosen, take) for rung in rungs]

    def settle(chosen: np.ndarray, rung: _Rung, waves: np.ndarray) -> None:
        if chosen.any():
            rung = rung if chosen.all() else _taken(rung, chosen, take)
            waves = waves[chosen]
            found.parts.append((waves, rung.answer))
            found.errors[waves], found.degrees[waves] = rung.error, rung.degree

    def give_up(chosen: np.ndarray, why: Any) -> None:
        """Settle each of these waves on the finest of the rungs with its least error."""
        found.reasons[active[chosen]] = why
        history = subset(chosen)
        bounds = _bounds(history, distance)
        best = len(bounds) - 1 - bounds[::-1].argmin(0)
        for index, rung in enumerate(history):
            settle(best == index, rung._replace(error=bounds[index]), active[chosen])

    moving = np.zeros(count, dtype=bool)
    for degree in degrees:
        so_far = f"; error {rungs[-1].error.max():.0e} so far" if len(rungs) > 1 else ""
        pulse(f"at degree {degree}{so_far}")
        try:
            new = trial(degree, active)
        except (ResolutionError, np.linalg.LinAlgError) as failure:
            if count > 1 and isinstance(failure, np.linalg.LinAlgError):
                raise  # of one wave, which the caller can find
            failures.append(failure)
            if isinstance(failure, TooLargeError) or len(failures) > 1:
                break
            continue
        failures = []
        moving = np.zeros(len(active), dtype=bool)
        change = None
        error = np.full(len(active), UNKNOWN_ERROR if distance else 0.0)
        if distance and rungs:
            change = np.atleast_1d(distance(rungs[-1].answer, new.answer))
            error = estimate(change, rungs[-1].change, new.safety_factor) + new.rounding
            if new.probes is not None and rungs[-1].probes is not None:
                moving = pole_is_moving(rungs[-1].probes, new.probes, change)
        error = np.fmin(np.maximum(error, new.least_error), UNKNOWN_ERROR)
        rungs.append(_Rung(degree, new.answer, new.probes, change, error))
        if distance and len(rungs) == 1:
            continue
        if moving.any():
            for rung in rungs:
                rung.error[moving] = UNKNOWN_ERROR
        done = error <= tolerance
        settle(done, rungs[-1], active)
        if done.all():
            return found
        if change is not None and (stuck := _stuck(rungs, new, tolerance) & ~done & ~moving).any():
            rounded = change < 100 * new.rounding
            causes = np.where(rounded, "rounding, magnified by this problem", "a singular corner")
            give_up(stuck, [f"finer meshes cannot help, because of {c}" for c in causes[stuck]])
            if (done := done | stuck).all():
                return found
        rungs, active, moving = subset(~done), active[~done], moving[~done]
        if new.work > MOST_WORK:
            reason = "a finer mesh would take too long"
            break
    if failures:
        reason = f"a finer mesh cannot be used, as {failures[0]}"
        if distance and len(rungs) < 2 and degrees.start > LOWEST_DEGREE:
            stop = rungs[0].degree + 1 if rungs else degrees.start
            lower = range(max(LOWEST_DEGREE, degrees.start - 2), stop)
            return converge(trial, distance, tolerance, lower, count, take, reason)
        if not rungs:
            problem = f"the geometry cannot be solved, as {failures[0]}; simplify it"
            raise InputError("", problem) from failures[0]
    near = f"a sharp resonance near this wave is not yet located, and {reason}"
    give_up(np.ones(len(active), dtype=bool), [near if flag else reason for flag in moving])
    return found


def _taken(rung: _Rung, chosen: np.ndarray, take: Callable | None) -> _Rung:
    assert take is not None
    arrays: list = [None if array is None else array[chosen] for array in rung[2:]]
    return _Rung(rung.degree, take(rung.answer, chosen), *arrays)


def _stuck(rungs: list[_Rung], last: Trial, tolerance: float) -> np.ndarray:
    """The waves that no finer resolution can bring to the tolerance.

    Errors may also stall while a pole approaches, so that alone is no reason to stop.
    """
    change: Any = rungs[-1].change
    stuck = (last.rounding > tolerance) & (change < last.rounding)
    if len(rungs) > 4:  # stalled: the last three rungs gained little on all those before them
        errors = np.array([rung.error for rung in rungs])
        stalled = (errors[-3:].min(0) > 0.7 * errors[:-3].min(0)) & (errors.min(0) < 1e-2)
        stuck |= stalled & ((last.safety_factor > 1) | (change < 10 * last.rounding))
    return stuck


def _bounds(rungs: list[_Rung], distance: Callable | None) -> np.ndarray:
    """Errors (rung, wave). A finer answer that moved further may be noise or the truth; either
    way it bounds the error of the coarser."""
    bounds = np.array([rung.error for rung in rungs])
    if distance:
        for (index, rung), (_, finer) in combinations(list(enumerate(rungs))[1:], 2):
            drift = np.nan_to_num(distance(rung.answer, finer.answer), posinf=0.0)
            bounds[index] = np.maximum(bounds[index], drift)
    return np.fmin(bounds, UNKNOWN_ERROR)
