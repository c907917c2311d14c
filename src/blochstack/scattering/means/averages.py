"""Means of the powers over a band of frequencies, over diffuse incidence, or both (eq. 35)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.cubature import fixed_rule, mean_over
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.means.directions import Directions

MOST_WAVES = 300_000  # in one mean
_RELATIVE, _FAINTEST = 0.01, 1e-14  # the error of a small transmittance: 0.04 dB, down to 120 dB
_TAIL = 2.0  # the root of a narrow peak adds this much more to a sum than the peak's area, at least

# For some plane waves: what leaves, and each one's error.
Solve = Callable[[Sequence[Wave]], tuple[Amplitudes, np.ndarray]]


class Rule(NamedTuple):
    """A mean is the sum over the waves at some ``points`` of its directions, times ``weights``."""

    points: np.ndarray
    weights: np.ndarray

    @classmethod
    def fixed(cls, stack: Stack, wave: Wave) -> "Rule":
        """A coarse one that suits any stack like this, for the search of a design."""
        directions = Directions(stack, wave, symmetric=False)
        points, weights = fixed_rule(len(directions.divisions))
        weights = weights * directions.at(points)[0]
        return cls(points, weights / weights.sum())


class Average(NamedTuple):
    reflectance: float
    transmittance: float
    error: float
    rule: Rule


def average(directions: Directions, solve: Solve, tolerance: float) -> list[Average]:
    """One for each band. Its error includes that of ``solve``, up to half of the tolerance."""

    def integrand(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density, and the columns R, T, A, the solver's error, and the three roots."""
        density, waves = directions.at(points)
        found, errors = solve(waves)
        powers = np.column_stack(
            [found.reflectance[0], found.transmittance[0], found.absorptance[0]]
        )
        # A peak that falls between the points shows in the root of its power, whose tail is long.
        by_order = found.order_reflectance[0], found.order_transmittance[0]
        rest = found.unlisted_back[0], found.unlisted[0]
        roots = (
            np.sqrt(abs(a)).sum((1, 2)) + np.sqrt(abs(b))
            for a, b in zip(by_order, rest, strict=True)
        )
        return density, np.column_stack([powers, errors, *roots, np.sqrt(abs(powers[:, 2]))])

    def allowed(means: np.ndarray) -> np.ndarray:
        """The error that the cubature may leave in the mean of each of those columns."""
        room = tolerance - min(means[3], tolerance / 2)
        small = max(_RELATIVE * abs(means[1]), _FAINTEST)
        return np.array([room, min(room, small), room, np.inf, *[_TAIL * room] * 3])

    most = MOST_WAVES * min(directions.count, 3)
    found = []
    for values, errors, *rule in mean_over(integrand, directions.divisions, allowed, most):
        error = values[3] + max(errors[:3].max(), errors[4:].max() / _TAIL)
        found.append(Average(float(values[0]), float(values[1]), float(error), Rule(*rule)))
    return found


def sampled(stack: Stack, waves: Sequence[Wave], rules: Sequence[Rule]) -> tuple[Wave, ...]:
    """The plane waves of some means, by rules that use no symmetry but flatness."""
    pairs = zip(waves, rules, strict=True)
    return tuple(
        w for each, rule in pairs for w in Directions(stack, each, False).at(rule.points)[1]
    )


def means_of(powers: np.ndarray, rules: Sequence[Rule]) -> np.ndarray:
    """From (..., plane wave) to (..., mean)."""
    starts = np.cumsum([0, *(len(rule.weights) for rule in rules[:-1])])
    return np.add.reduceat(powers * np.concatenate([r.weights for r in rules]), starts, axis=-1)


def powers_only(like: Amplitudes, reflectance: np.ndarray, transmittance: np.ndarray) -> Amplitudes:
    """With these totals (..., mean), and no orders."""
    none = np.zeros((*reflectance.shape, 1, len(like.types)))
    arrays: dict = {"r": none + 0j, "t": none + 0j, "r_weight": none[:1], "t_weight": none[:1]}
    arrays |= {"unlisted_back": reflectance, "unlisted": transmittance}
    return replace(like, m=np.zeros(1, int), mode_power=none[..., 0, :0], **arrays)
