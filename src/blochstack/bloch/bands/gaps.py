"""The edges of band gaps, which may lie between the wavevectors that were sampled."""

from functools import cache
from itertools import pairwise

import numpy as np
from scipy.optimize import minimize

from blochstack.bloch.bands.dispersion import Branches, CellModel
from blochstack.bloch.bands.paths import ZonePath

Gap = tuple[float, float]
_MOST_SPLITS = 200
_UNSEEN = 5e-4  # of a picture's height
_GRID = 12  # points across the zone
_INSIDE = np.linspace(0, 1, 33)[1:-1]


class Extremes:
    """The least and greatest frequency that each band has been seen to take."""

    def __init__(self, cell: CellModel, tolerance: float) -> None:
        self.cell, self.tolerance = cell, tolerance
        self.low, self.high = np.full(cell.count, np.inf), np.zeros(cell.count)
        self.branches = cache(self._branches)

    def gaps(self) -> dict[int, Gap]:
        """By the band above each. Bands closer than the tolerance count as touching."""
        below = np.array([0, *self.high[:-1]])
        sizes = np.array([self.high[0], *self.low[1:]])  # the first may start at zero
        found = np.flatnonzero(self.low - below > self.tolerance * sizes)
        return {int(band): (float(below[band]), float(self.low[band])) for band in found}

    def edges(self) -> list[tuple[int, int]]:
        """Each band that bounds a gap, with +1 if its maximum does and −1 if its minimum does."""
        both = [edge for band in self.gaps() for edge in ((band - 1, 1), (band, -1))]
        return [edge for edge in both if edge[0] >= 0]

    def record(self, band: int, sign: int) -> float:
        """The value of sign × frequency that is to be beaten, by enough to matter."""
        best = self.high[band] if sign > 0 else -self.low[band]
        return best + 0.02 * self.tolerance * abs(best)

    def _branches(self, k: complex, heading: complex = 1) -> Branches:
        found = self.cell.branches(k, heading, self.tolerance / 4)
        self.low = np.minimum(self.low, found.frequencies)
        self.high = np.maximum(self.high, found.frequencies)
        return found


def search_path(seen: Extremes, path: ZonePath, distances: np.ndarray) -> None:
    """Split the steps along a path wherever the slopes say that a band may reach into a gap."""

    @cache
    def end(distance: float, before: bool) -> tuple[np.ndarray, np.ndarray]:
        k, heading = path.at(distance, before)
        frequencies, gradients = seen.branches(*path.at(distance))
        crossing = (np.diff(frequencies) <= seen.tolerance * frequencies[1:]).any()
        if before and (crossing or distance in path.distances):
            gradients = seen.branches(k, -heading).gradients
        elif not before and distance in path.distances:
            gradients = seen.branches(k, heading).gradients
        return frequencies, (gradients / heading).real

    @cache
    def peak(start: float, stop: float, band: int, sign: int) -> tuple[float, float]:
        ends = np.array([end(start, False), end(stop, True)])[..., band] * sign * [1, stop - start]
        share, height = _likely_peak(*ends.T.ravel())
        return height, start + share * (stop - start)

    stops = distances.tolist()
    for distance in stops:
        seen.branches(*path.at(distance))
    for _ in range(_MOST_SPLITS):
        hopes = []
        for band, sign in seen.edges():
            height, place = max(peak(*step, band, sign) for step in pairwise(stops))
            if height > seen.record(band, sign) and place not in stops:
                hopes.append(place)
        if not hopes:
            return
        seen.branches(*path.at(hopes[0]))
        stops = sorted([*stops, hopes[0]])


def followed(
    seen: Extremes, path: ZonePath, distances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """These distances and more, with their frequencies, so that straight lines follow the bands.

    A step is split where two bands that approach each other at its start would meet within it.
    """
    known = {
        each: seen.cell.branches(*path.at(each), seen.tolerance) for each in distances.tolist()
    }
    unseen = _UNSEEN * max(each.frequencies[-1] for each in known.values())
    steps = list(pairwise(known))
    for _ in range(_MOST_SPLITS):
        if not steps:
            break
        start, stop = steps.pop(0)
        slopes = (known[start].gradients / path.at(start)[1]).real
        before, after, closing = np.diff([known[start][0], known[stop][0], -slopes])
        meeting = (np.minimum(before, after) > unseen) & (closing * (stop - start) > before)
        if meeting.any():
            share = np.clip((before[meeting] / closing[meeting]).min() / (stop - start), 0.1, 0.9)
            middle = float(start + share * (stop - start))
            known[middle] = seen.cell.branches(*path.at(middle), seen.tolerance)
            steps += [(start, middle), (middle, stop)]
    places = sorted(known)
    return np.array(places), np.array([known[each].frequencies for each in places])


def _likely_peak(first: float, last: float, leaving: float, arriving: float) -> tuple[float, float]:
    """Where and how high a function may rise on 0 to 1, from its values and slopes at the ends:
    as a cubic if it is smooth, or to where its tangents meet if two bands cross there."""
    t, rise = _INSIDE, last - first
    cubic = first + rise * t + t * (1 - t) * ((leaving - rise) * (1 - t) - (arriving - rise) * t)
    share, height = t[cubic.argmax()], cubic.max()
    if leaving > max(rise, 0) and arriving < min(rise, 0):
        share = (rise - arriving) / (leaving - arriving)
        height = max(height, first + leaving * share)
    return float(np.clip(share, 0.02, 0.98)), float(height)


def search_zone(seen: Extremes) -> None:
    """Sample the whole zone, then climb from each local extreme that may reach into a gap."""
    steps = np.arange(_GRID) / _GRID
    steps = np.where(steps > 0.5, steps - 1, steps)
    grid = seen.cell.wavevectors(steps[:, None] + 1j * steps)
    # By reciprocity, ω(−k) = ω(k).
    half = grid[: _GRID // 2 + 1]
    for k in half[:: _GRID // 2, :: _GRID // 2].ravel().tolist():
        seen.branches(k)
    values = np.zeros((_GRID, _GRID, seen.cell.count))
    for (i, j), k in np.ndenumerate(half):
        if not seen.gaps():
            return
        if not values[i, j].any():
            values[i, j] = values[-i, -j] = seen.branches(complex(k)).frequencies
    for band, sign in seen.edges():
        heights = sign * values[..., band]
        around = np.array(
            [np.roll(heights, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1)]
        )
        # A local peak may rise above the grid's value by as much as it falls to its neighbours.
        hopes = np.where(heights >= around.max(0), 2 * heights - around.min(0), -np.inf)
        hopes, heights = hopes[: len(half)], heights[: len(half)]
        for index in np.argsort(-hopes, axis=None).tolist():
            if hopes.flat[index] <= seen.record(band, sign) or (band, sign) not in seen.edges():
                break
            relief = float(hopes.flat[index] - heights.flat[index])
            _climb(seen, band, sign, complex(half.flat[index]), relief)


def _climb(seen: Extremes, band: int, sign: int, start: complex, relief: float) -> None:
    """``relief`` is how much the band varies within a step of the grid."""
    steps = seen.cell.wavevectors(np.array([1, 1j]) / _GRID)

    def descent(offset: np.ndarray) -> tuple[float, np.ndarray]:
        found = seen.branches(start + complex(offset @ steps))
        slope = found.gradients[band]
        scale = -sign / relief
        return scale * found.frequencies[band], scale * (slope * steps.conj()).real

    def stop_if_closed(_: np.ndarray) -> None:
        if (band, sign) not in seen.edges():
            raise StopIteration

    # A point of symmetry is level even if it is a saddle, so start beside it.
    enough = min(0.05, (0.01 * seen.tolerance * seen.high[band] / relief) ** 0.5)
    options = {"gtol": enough, "maxiter": 40}
    minimize(
        descent, [0.23, 0.14], jac=True, method="BFGS", callback=stop_if_closed, options=options
    )
