"""Fill in many functions along a dense line by a rational fit, checked at points it has not seen.

The functions are analytic but for poles that they all share, so one denominator Q of low degree
makes each of them a polynomial (method, eq. 22). The misfit over |Q| bounds the error.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

# Six samples more than the numerator needs are what determine the denominator, and the misfit.
SAMPLES, _NUMERATOR, _DENOMINATOR = 26, 19, 7
_CHECKS = 4  # one in each quarter of the line, as a pole or a kink spoils only its neighbourhood
_SMOOTH = 1e-11  # a resonance may magnify a coefficient's error by its quality factor


class RationalFit(NamedTuple):
    """``mixing`` (place, node) takes the values at the nodes to every place, to about ``doubt``."""

    mixing: np.ndarray
    doubt: np.ndarray

    @classmethod
    def of(cls, places: np.ndarray, nodes: np.ndarray, values: np.ndarray) -> "RationalFit":
        """From ``values`` (node, function) at the rising ``places`` that ``nodes`` index."""
        polynomials = _chebyshev(places)
        left, sizes, right = np.linalg.svd(polynomials[nodes])
        fitting = (polynomials @ right.T / sizes) @ left[:, : len(sizes)].T
        terms, beyond = polynomials[nodes, : _DENOMINATOR + 1], left[:, len(sizes) :].T
        misfits = (beyond * terms.T[:, None]).reshape(-1, len(nodes)) @ values
        triangle = np.linalg.qr(misfits.reshape(terms.shape[1], -1).T, mode="r")
        *_, misfit, directions = np.linalg.svd(triangle)
        denominator = polynomials[:, : _DENOMINATOR + 1] @ directions[-1].conj()
        with np.errstate(divide="ignore", invalid="ignore"):
            doubt = (misfit[-1] + 1e-15) * np.linalg.norm(fitting, axis=1) / abs(denominator)
            return cls(fitting * denominator[nodes] / denominator[:, None], doubt)

    def checkpoints(self, unseen: np.ndarray) -> np.ndarray:
        """Where to test it: the most doubtful ``unseen`` place in each part of the line."""
        parts = np.array_split(unseen, _CHECKS)
        return np.array([part[self.doubt[part].argmax()] for part in parts])


def sample_nodes(places: np.ndarray) -> np.ndarray:
    """The indices of different places, in rising order, near the Chebyshev points."""
    steps = np.arange(SAMPLES)
    wanted = places[0] + np.ptp(places) * (1 - np.cos(np.pi * steps / (SAMPLES - 1))) / 2
    found = np.rint(np.interp(wanted, places, np.arange(len(places)))).astype(int)
    return steps + np.minimum(np.maximum.accumulate(found - steps), len(places) - SAMPLES)


def is_smooth(places: np.ndarray, values: np.ndarray) -> bool:
    """Whether ``values`` (place, function) are polynomials at every place. A table's are not."""
    basis = np.linalg.qr(_chebyshev(places)).Q
    misfit = abs(values - basis @ (basis.T @ values)).max(0)
    return bool((misfit <= _SMOOTH * abs(values).max(0)).all())


def _chebyshev(places: np.ndarray) -> np.ndarray:
    return chebvander(2 * (places - places[0]) / np.ptp(places) - 1, _NUMERATOR)
