"""Climb the ladder of resolutions until two agree, and say how far the last is from the truth."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from blochstack.mesh.errors import MeshError
from blochstack.mesh.sizing import HIGHEST_DEGREE, LOWEST_DEGREE, starting_degree
from blochstack.model.errors import InputError

Answer = TypeVar("Answer")

ROUNDING = 1e-13
UNKNOWN_ERROR = 2.0  # no power fraction or passive amplitude can be further off
MOST_WORK = 1.5e8  # entries of element matrices in one resolution: about a minute


class Trial(NamedTuple, Generic[Answer]):
    """An answer at one resolution.

    Its error may be ``slowness`` times its change from the resolution before, and no less than
    ``rounding``. ``work`` counts the entries of the element matrices that were newly made for it.
    """

    answer: Answer
    slowness: float = 1.0
    work: float = 0.0
    rounding: float = ROUNDING


def slowness(unresolved: float, degree: int) -> float:
    """At a corner r^λ that cannot be graded further, the error falls only as degree^−4λ."""
    return max(1.0, degree / (2 * unresolved))


def estimate(changes: Sequence[Any], slow: float) -> Any:
    """The error of the last answer, from the changes (numbers or arrays) between resolutions.

    Each step aims to cut the error tenfold, and 0.8 of the last change bounds what is left as long
    as steps cut it 2.25-fold. If they are seen to do worse, the rest of their series is added. If
    the last change is implausibly small, two errors have agreed by chance, and the one before is
    used.
    """
    last, slow = changes[-1], 0.8 * slow
    if len(changes) == 1:
        return slow * last
    ratio = np.minimum(last / np.maximum(changes[-2], 1e-300), 0.75)
    return np.maximum(last * np.maximum(slow, ratio / (1 - ratio)), 0.01 * slow * changes[-2])


def converge(
    trial: Callable[[int], Trial[Answer]],
    distance: Callable[[Answer, Answer], float],
    tolerance: float,
    head_start: int = 0,
) -> tuple[Answer, float, tuple[str, ...]]:
    """The best answer, its estimated error, and why it missed the tolerance if it did.

    ``head_start`` skips resolutions that are known to be too coarse for this kind of answer.
    """
    start = starting_degree(tolerance) + head_start
    trials: list[Trial[Answer]] = []
    changes: list[float] = []
    errors: list[float] = []
    reason = f"elements of degree {HIGHEST_DEGREE} are the finest on offer"
    for degree in range(start, HIGHEST_DEGREE + 1):
        try:
            trials.append(trial(degree))
        except (MeshError, np.linalg.LinAlgError) as failure:
            reason = f"a finer mesh cannot be used, as {failure}"
            if len(trials) > 1:
                break
            if start > LOWEST_DEGREE:
                return _fall_back(trial, distance, tolerance, degree, reason)
            if trials:
                return trials[0].answer, UNKNOWN_ERROR, missed(tolerance, reason)
            raise InputError(
                "", f"the geometry cannot be solved, as {failure}; simplify it"
            ) from None
        if len(trials) == 1:
            continue
        changes.append(distance(trials[-2].answer, trials[-1].answer))
        errors.append(float(estimate(changes, trials[-1].slowness)) + trials[-1].rounding)
        if errors[-1] <= tolerance:
            return trials[-1].answer, errors[-1], ()
        if trials[-1].work > MOST_WORK:
            reason = "a finer mesh would take too long"
            break
        if len(errors) > 3 and min(errors[-3:]) > 0.7 * min(errors[:-3]) and min(errors) < 1e-2:
            reason = "finer meshes have stopped helping, through rounding or a strong singularity"
            break
    # Later trials that moved further may be noise or the truth; either way they bound the error.
    best = int(np.argmin(errors))
    drifts = [distance(trials[best + 1].answer, later.answer) for later in trials[best + 2 :]]
    if errors[-1] <= max([errors[best], *drifts]):
        return trials[-1].answer, _bounded(errors[-1]), missed(tolerance, reason)
    return (
        trials[best + 1].answer,
        _bounded(max([errors[best], *drifts])),
        missed(tolerance, reason),
    )


def _fall_back(
    trial: Callable[[int], Trial[Answer]],
    distance: Callable[[Answer, Answer], float],
    tolerance: float,
    failed: int,
    reason: str,
) -> tuple[Answer, float, tuple[str, ...]]:
    """The resolutions that the tolerance called for failed, so start two steps below them."""
    looser = 10.0 ** -(max(LOWEST_DEGREE, failed - 2))
    answer, error, _ = converge(trial, distance, looser)
    return answer, error, () if error <= tolerance else missed(tolerance, reason)


def _bounded(error: float) -> float:
    return min(error, UNKNOWN_ERROR) if math.isfinite(error) else UNKNOWN_ERROR


def missed(tolerance: float, reason: str) -> tuple[str, ...]:
    return (f"The tolerance of {tolerance:g} was not reached: {reason}.",)
