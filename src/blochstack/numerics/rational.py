"""Fill in many functions along a dense line by a rational fit, checked at points it has not seen.

The functions are analytic but for poles that they all share, so one denominator Q of low degree
makes each of them a polynomial (method, eq. 22). The misfit over |Q| bounds the error.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from blochstack.numerics.cache import Cache
from blochstack.numerics.smatrix import times

# Six samples more than the numerator needs are what determine the denominator, and the misfit.
SAMPLES, _NUMERATOR, _DENOMINATOR = 26, 19, 7
_CHECKS = 4  # one in each quarter of the line, as a pole or a kink spoils only its neighbourhood
_SMOOTH = 1e-11  # a resonance may magnify a coefficient's error by its quality factor
_LINES = Cache(32)


class SampledLine:
    """Rising ``places``, of which ``nodes`` index those to sample: different ones, near the
    Chebyshev points. All the fits along equal lines share one of these."""

    def __init__(self, places: np.ndarray) -> None:
        steps, span = np.arange(SAMPLES), np.ptp(places)
        wanted = places[0] + span * (1 - np.cos(np.pi * steps / (SAMPLES - 1))) / 2
        found = np.rint(np.interp(wanted, places, np.arange(len(places)))).astype(int)
        self.nodes = steps + np.minimum(np.maximum.accumulate(found - steps), len(places) - SAMPLES)
        polynomials = chebvander(2 * (places - places[0]) / span - 1, _NUMERATOR)
        self._orthonormal = np.linalg.qr(polynomials).Q
        self._low = polynomials[:, : _DENOMINATOR + 1]  # (place, term of the denominator)
        left, sizes, right = np.linalg.svd(polynomials[self.nodes])
        # (place, node): the least-squares polynomial through values at the nodes.
        self._fitting = (polynomials @ right.T / sizes) @ left[:, : len(sizes)].T
        self._gain = np.linalg.norm(self._fitting, axis=1)
        # For each term of the denominator, the part of term × values that no numerator can fit.
        beyond = left[:, len(sizes) :].T * self._low[self.nodes].T[:, None]
        self._misfitting = beyond.reshape(-1, SAMPLES)

    def is_smooth(self, values: np.ndarray) -> bool:
        """Whether ``values`` (place, function) are polynomials everywhere. A table's are not."""
        misfit = abs(values - self._orthonormal @ (self._orthonormal.T @ values)).max(0)
        return bool((misfit <= _SMOOTH * abs(values).max(0)).all())

    def fit(self, values: np.ndarray) -> "RationalFit":
        """From ``values`` (node, function)."""
        misfits = times(self._misfitting, values).reshape(_DENOMINATOR + 1, -1)
        *_, misfit, directions = np.linalg.svd(np.linalg.qr(misfits.T, mode="r"))
        denominator = self._low @ directions[-1].conj()
        with np.errstate(divide="ignore", invalid="ignore"):
            doubt = (misfit[-1] + 1e-15) * self._gain / abs(denominator)
            mixing = self._fitting * np.outer(1 / denominator, denominator[self.nodes])
        return RationalFit(mixing, doubt)


def line_through(places: np.ndarray) -> SampledLine:
    return _LINES.get(places.tobytes(), SampledLine, places)


class RationalFit(NamedTuple):
    """``mixing`` (place, node) takes the values at the nodes to every place, to about ``doubt``."""

    mixing: np.ndarray
    doubt: np.ndarray

    def checkpoints(self, unseen: np.ndarray) -> np.ndarray:
        """Where to test it: the most doubtful ``unseen`` place in each part of the line."""
        ends = [len(unseen) * n // _CHECKS for n in range(_CHECKS + 1)]
        return unseen[[a + self.doubt[unseen[a:b]].argmax() for a, b in pairwise(ends)]]
