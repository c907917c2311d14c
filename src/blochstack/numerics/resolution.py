"""The rungs of the ladder. One number, the elements' degree, sets a resolution."""

import math

LOWEST_DEGREE, HIGHEST_DEGREE = 3, 15
_HIGHEST_START = 9  # most smooth problems are down to rounding a step or two later


class ResolutionError(Exception):
    """A problem cannot be solved at one resolution. Another may succeed."""


class TooLargeError(ResolutionError):
    """This resolution, and so every finer one, would pass the bounds on time and memory."""


def target_error(degree: float) -> float:
    """The error that grading and truncation aim for beside elements of this degree.

    Each step refines everything at once, so that the change between two sees every source of error.
    """
    return 10.0 ** -(degree + 0.5)


def sheet_error(degree: int) -> float:
    """The same for a slab with two periods. Its cost grows far faster, so it aims no lower than
    its elements get."""
    return target_error(0.8 * degree)


def degrees_for(tolerance: float, head_start: int = 0) -> range:
    """The ladder, from the coarser of the first two resolutions that are likely to agree.

    ``head_start`` skips those that are known to be too coarse for some kind of answer.
    """
    likely = max(LOWEST_DEGREE, math.ceil(-math.log10(tolerance) - 0.3))
    return range(min(likely, _HIGHEST_START) + head_start, HIGHEST_DEGREE + 1)


def safety_factor(exponent: float, degree: int) -> float:
    """How far an error may exceed the last change, at a corner r^λ that cannot be graded further.

    There the error falls only as degree^−4λ.
    """
    return max(1.0, degree / (2 * exponent))
