"""The plane waves of a mean, as the points of a unit box (method, eq. 35).

A direction is turned by α out of the plane, and by β within it. So cos(angle) = cos α cos β, and a
diffuse field has the density cos²α cos β. Only α > 0 is needed, as z → −z is a symmetry.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from blochstack.model.errors import InputError, not_in_3d
from blochstack.model.sources import band_edges
from blochstack.model.stack import Stack
from blochstack.model.symmetry import has_one_speed, is_layered, is_mirrored_in_y
from blochstack.model.wave import Wave
from blochstack.scattering.partition.planner import costly_slabs

_FIRST_BOXES = 2  # along each axis over which the powers may vary


def shares_waves(stack: Stack, wave: Wave) -> bool:
    """Whether the means of different bands are sums over the same plane waves."""
    patterned = not (stack.period_z or is_layered(stack))
    return bool(wave.is_diffuse and wave.bands) and has_one_speed(stack) and patterned


class Directions:
    """A flat stack needs no azimuth. If ``symmetric``, any other symmetry of it is used too.

    ``others`` are further bands, which share its waves.
    """

    def __init__(
        self, stack: Stack, wave: Wave, symmetric: bool = True, others: Sequence[Wave] = ()
    ) -> None:
        self._wave = wave
        self._widest = math.radians(wave.largest_angle or 0)
        centres = np.array([each.omega for each in (wave, *others)])
        self.count = 1 + len(others)
        edges: Any = band_edges(wave.bands, centres) if wave.bands else [centres] * 2
        self._low, self._high = edges
        self._mirrored = symmetric and is_mirrored_in_y(stack)
        # Along ω cos α, the density has kinks at these.
        stops = np.unique(
            np.outer([self._low, self._high], [math.sin(math.pi / 2 - self._widest), 1])
        )
        self._stops = stops[np.diff(stops, prepend=-1) > 1e-12 * stops]
        across = _FIRST_BOXES * (2 - self._mirrored)
        over_band = (1,) if wave.bands else ()
        self.divisions: tuple[int, ...]  # how many boxes each axis starts with
        self._place: Callable[..., tuple[np.ndarray, list[Wave]]]
        if not wave.is_diffuse:
            self._place, self.divisions = self._over_band, (_FIRST_BOXES,)
        elif isinstance(wave.type, tuple):
            raise InputError(
                "wave.type", 'must be "s" or "p" for diffuse incidence; mix their results'
            )
        elif is_layered(stack):
            self._place, self.divisions = self._over_angle, (2 * _FIRST_BOXES, *over_band)
        elif stack.period_z:
            if costly_slabs(stack):
                raise InputError("wave.angle", not_in_3d("diffuse incidence on a meshed sheet"))
            self._place, self.divisions = self._over_hemisphere, (_FIRST_BOXES, 4, *over_band)
        elif not wave.bands:
            self._place, self.divisions = self._over_directions, (_FIRST_BOXES, across)
        elif symmetric and shares_waves(stack, wave):
            self._place, self.divisions = self._in_plane, (len(self._stops) - 1, across)
        else:
            self._place, self.divisions = self._over_all, (len(self._stops) - 1, across, 1)

    def at(self, points: np.ndarray) -> tuple[np.ndarray, list[Wave]]:
        """The density, with a last axis over any bands that share them; and the waves."""
        return self._place(*points.T)

    def _over_band(self, place: np.ndarray) -> tuple[np.ndarray, list[Wave]]:
        omegas = self._omegas(place).tolist()
        return np.ones(len(place)), [replace(self._wave, omega=each, bands=None) for each in omegas]

    def _over_angle(
        self, first: np.ndarray, last: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[Wave]]:
        angle = self._widest * first
        omegas = self._omegas(first if last is None else last)
        return np.sin(2 * angle), self._waves(omegas, 0 * angle, angle)

    def _over_hemisphere(
        self, first: np.ndarray, second: np.ndarray, last: np.ndarray | None = None
    ) -> tuple[np.ndarray, list[Wave]]:
        """With two periods, z → −z is no symmetry."""
        density, waves = self._over_angle(first, last)
        turned = zip(waves, (360 * second).tolist(), strict=True)
        return density, [replace(wave, azimuth=azimuth) for wave, azimuth in turned]

    def _over_directions(
        self, first: np.ndarray, second: np.ndarray
    ) -> tuple[np.ndarray, list[Wave]]:
        alpha = self._widest * np.sin(np.pi / 2 * first)
        density, waves = self._turned(self._omegas(first), alpha, second)
        return np.cos(np.pi / 2 * first) * density, waves

    def _over_all(
        self, first: np.ndarray, second: np.ndarray, last: np.ndarray
    ) -> tuple[np.ndarray, list[Wave]]:
        """Along ω cos α, β and α. Nearly rigid shapes hardly feel the last."""
        in_plane, density, least, most = self._along(first, math.cos(self._widest))
        alpha = least + (most - least) * last
        own, waves = self._turned(in_plane / np.cos(alpha), alpha, second)
        return density * (most - least) / np.cos(alpha) * own, waves

    def _in_plane(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, list[Wave]]:
        """With one speed throughout, a wave does what one in the plane does at ω cos α."""
        beta = self._widest * (second if self._mirrored else 2 * second - 1)
        cosine = np.cos(beta)[:, None]
        in_plane, density, least, most = self._along(
            first[:, None], math.cos(self._widest) / cosine
        )
        density = density * cosine * np.maximum(np.sin(most) - np.sin(least), 0)
        return density, self._waves(in_plane[:, 0], 0 * beta, beta)

    def _along(self, place: np.ndarray, floor: np.ndarray | float) -> tuple[np.ndarray, ...]:
        """ω cos α and its density; and the range of α in the band, with cos α over a floor."""
        part, rest = np.divmod(place * (len(self._stops) - 1), 1)
        start, span = self._stops[part.astype(int)], np.diff(self._stops)[part.astype(int)]
        in_plane = start + span * np.sin(np.pi / 2 * rest)
        cosines = in_plane / self._low, np.maximum(in_plane / self._high, floor)
        return in_plane, span * np.cos(np.pi / 2 * rest), *np.arccos(np.minimum(1, cosines))

    def _turned(
        self, omega: np.ndarray, alpha: np.ndarray, place: np.ndarray
    ) -> tuple[np.ndarray, list[Wave]]:
        reach = np.arccos(np.minimum(1, math.cos(self._widest) / np.cos(alpha)))
        beta = reach * (place if self._mirrored else 2 * place - 1)
        return reach * np.cos(alpha) ** 2 * np.cos(beta), self._waves(omega, alpha, beta)

    def _omegas(self, place: np.ndarray) -> np.ndarray:
        return self._low + (self._high - self._low) * place

    def _waves(self, omega: np.ndarray, alpha: np.ndarray, beta: np.ndarray) -> list[Wave]:
        lateral = np.cos(alpha) * np.sin(beta) + 1j * np.sin(alpha)
        angle = np.degrees(np.arctan2(abs(lateral), np.cos(alpha) * np.cos(beta)))
        kind = self._wave.type
        side = self._wave.side
        angle = np.minimum(angle, 90 - 1e-9)
        rows = zip(omega.tolist(), angle.tolist(), np.angle(lateral, True).tolist(), strict=True)
        return [Wave(w, polar, azimuth=turn, type=kind, side=side) for w, polar, turn in rows]
