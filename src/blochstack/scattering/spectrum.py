"""The answers for one stack and many waves, as plain arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.physics.waves import WaveBatch
from blochstack.scattering.outcome import Outcome

BY_ORDER = ("r", "t", "order_reflectance", "order_transmittance")


class Spectrum(NamedTuple):
    """Arrays over waves. Those named in BY_ORDER are (wave, order, type), for orders ``m``.

    An amplitude is NaN where its order does not propagate, and its power is zero. For a wave
    that failed, every number is NaN and ``failure`` gives the reason; otherwise it is empty.
    """

    m: np.ndarray
    r: np.ndarray
    t: np.ndarray
    order_reflectance: np.ndarray
    order_transmittance: np.ndarray
    reflectance: np.ndarray
    transmittance: np.ndarray
    reflected_amplitude: np.ndarray
    transmitted_amplitude: np.ndarray
    error_estimate: np.ndarray
    angle: np.ndarray
    k2: np.ndarray
    failure: np.ndarray

    @classmethod
    def of(cls, outcome: Outcome, setting: WaveBatch, errors: np.ndarray) -> "Spectrum":
        sides = [
            (outcome.left, outcome.left_total[:, 0]),
            (outcome.right, outcome.right_total[:, 0]),
        ]
        found = []
        for side, total in sides[:: 1 if setting.side == "left" else -1]:
            if side is None:  # a crystal has modes, and no orders
                nothing = np.full(outcome.left.propagating.shape, np.nan)
                found.append(
                    (nothing + 0j, np.zeros(nothing.shape), total, np.sqrt(np.maximum(total, 0)))
                )
                continue
            amplitudes = np.where(
                side.propagating, side.amplitudes[..., 0], complex(np.nan, np.nan)
            )
            size = np.sqrt(np.nansum(abs(amplitudes) ** 2, axis=(1, 2)))
            found.append((amplitudes, side.power[..., 0], total, size))
        angle = np.degrees(np.arctan2(setting.k2, np.sqrt(setting.normal_squared)))
        arrays = [array for pair in zip(*found, strict=True) for array in pair]
        extras = errors, angle, setting.k2 / setting.period, np.full(len(setting), "")
        return cls(*[outcome.orders, *arrays, *extras])

    @classmethod
    def failed(cls, reasons: Sequence[str], physics: str) -> "Spectrum":
        by_order = np.full((len(reasons), 1, 2 if physics == "elastic" else 1), np.nan)
        amplitudes, totals = by_order * (1 + 1j), [np.full(len(reasons), np.nan)] * 7
        return cls(
            *[
                np.zeros(1, int),
                amplitudes,
                amplitudes,
                by_order,
                by_order,
                *totals,
                np.array(reasons),
            ]
        )

    @classmethod
    def join(cls, parts: Sequence["Spectrum"]) -> "Spectrum":
        """One after another, over all the orders that any of them has."""
        m = np.arange(min(part.m[0] for part in parts), max(part.m[-1] for part in parts) + 1)
        columns = zip(*(part._over(m)[1:] for part in parts), strict=True)
        return cls(m, *map(np.concatenate, columns))

    def take(self, indices: np.ndarray) -> "Spectrum":
        return Spectrum(self.m, *(array[indices] for array in self[1:]))

    def _over(self, m: np.ndarray) -> "Spectrum":
        widths = ((0, 0), (self.m[0] - m[0], m[-1] - self.m[-1]), (0, 0))
        padded = {}
        for name in BY_ORDER:
            blank = complex(np.nan, np.nan) if name in ("r", "t") else 0.0
            padded[name] = np.pad(getattr(self, name), widths, constant_values=blank)
            padded[name][self.failure != ""] *= np.nan
        return self._replace(m=m, **padded)
