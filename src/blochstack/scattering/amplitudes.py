"""What leaves a stack, and the one definition of each quantity that is read from it (eq. 16)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from blochstack.model.materials import Uniform
from blochstack.physics.lattice import order_pairs
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.terminations.termination import Termination

BY_ORDER = ("r", "t", "r_weight", "t_weight")
_WAVE_AXES = dict.fromkeys(BY_ORDER, -3) | {"unlisted_back": -1, "unlisted": -1, "mode_power": -2}


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """r on the side that the waves come from, and t on the other, for the orders ``m``.

    Both are (..., wave, order, type), where a leading axis runs over designs or incident channels.
    A weight is the power fraction of a unit amplitude, or zero where an order does not propagate.
    ``unlisted`` (..., wave) is the transmitted power that the orders do not carry, and
    ``unlisted_back`` the reflected. In a crystal or a backing ``has_t`` is false, and
    ``mode_power`` (..., wave, mode) is the share of each of its modes. With two periods, in the
    ratio ``aspect``, ``m`` numbers the orders, and ``labels`` has the [m, n] of each.
    """

    m: np.ndarray
    r: np.ndarray
    t: np.ndarray
    r_weight: np.ndarray
    t_weight: np.ndarray
    unlisted_back: np.ndarray
    unlisted: np.ndarray
    mode_power: np.ndarray
    has_t: bool
    types: tuple[str | None, ...]
    aspect: float = field(default=0.0, kw_only=True)

    @classmethod
    def none(
        cls, near: Termination, far: Termination, orders: range, waves: WaveBatch
    ) -> "Amplitudes":
        """With the weights of two terminations, and nothing leaving through them."""
        scale = 1 / (near.incident_power + far.incident_power).T
        r_weight, t_weight = (end.unit_power * scale[..., None, None] for end in (near, far))
        return Amplitudes(
            m=np.array(orders),
            r=0 * r_weight,
            t=0 * t_weight,
            r_weight=r_weight,
            t_weight=t_weight,
            unlisted_back=0 * scale,
            unlisted=0 * scale,
            mode_power=np.zeros((*scale.shape, 0)),
            has_t=far.has_orders,
            types=waves.types,
            aspect=waves.aspect,
        )

    def filled(self, r: np.ndarray, t: np.ndarray) -> "Amplitudes":
        """With these amplitudes. It is quicker than ``replace``, and runs in every solve."""
        rest = self.r_weight, self.t_weight, self.unlisted_back, self.unlisted, self.mode_power
        return Amplitudes(self.m, r, t, *rest, self.has_t, self.types, aspect=self.aspect)

    @cached_property
    def labels(self) -> list:
        return order_labels(self.m, self.aspect)

    def with_reflectance(self, total: np.ndarray) -> Self:
        """In a lossy medium of incidence: all of the incident power that does not enter."""
        return replace(self, unlisted_back=total - self.order_reflectance.sum((-2, -1)))

    def with_transmittance(self, total: np.ndarray) -> Self:
        """Where the orders are not complete: all the power that enters the far side."""
        return replace(self, unlisted=total - self.order_transmittance.sum((-2, -1)))

    @cached_property
    def order_reflectance(self) -> np.ndarray:
        return _squared(self.r) * self.r_weight

    @cached_property
    def order_transmittance(self) -> np.ndarray:
        return _squared(self.t) * self.t_weight

    @cached_property
    def reflectance(self) -> np.ndarray:
        return self.order_reflectance.sum((-2, -1)) + self.unlisted_back

    @cached_property
    def transmittance(self) -> np.ndarray:
        return self.order_transmittance.sum((-2, -1)) + self.unlisted

    @property
    def absorptance(self) -> np.ndarray:
        return 1 - self.reflectance - self.transmittance

    @property
    def absorption_coefficient(self) -> np.ndarray:
        return 1 - self.reflectance

    @property
    def reflected_amplitude(self) -> np.ndarray:
        """The root of Σ |r|² over propagating orders."""
        return np.sqrt((_squared(self.r) * (self.r_weight != 0)).sum((-2, -1)))

    @property
    def transmitted_amplitude(self) -> np.ndarray:
        """The same of t: the paper's 𝒯. For a crystal, the root of the transmittance."""
        if self.has_t:
            return np.sqrt((_squared(self.t) * (self.t_weight != 0)).sum((-2, -1)))
        return np.sqrt(np.maximum(self.transmittance, 0))

    def propagating(self, elsewhere: complex) -> tuple[np.ndarray, np.ndarray]:
        """r and t where their orders propagate."""
        r = np.where(self.r_weight != 0, self.r, elsewhere)
        return r, np.where(self.t_weight != 0, self.t, elsewhere)

    def take(self, waves: np.ndarray) -> "Amplitudes":
        """The waves with some indices, or those that a mask picks."""
        waves = np.flatnonzero(waves) if waves.dtype == bool else waves
        return replace(self, **{k: getattr(self, k).take(waves, a) for k, a in _WAVE_AXES.items()})

    @classmethod
    def join(cls, parts: Sequence["Amplitudes"]) -> "Amplitudes":
        """One batch of waves after another, over all the orders and modes that any has."""
        if len(parts) == 1:
            return parts[0]
        m = np.arange(min(part.m[0] for part in parts), max(part.m[-1] for part in parts) + 1)
        modes = max(part.mode_power.shape[-1] for part in parts)
        types = max((part.types for part in parts), key=len)
        parts = [part.over(m, modes, types) for part in parts]
        arrays: dict = {
            k: np.concatenate([getattr(p, k) for p in parts], a) for k, a in _WAVE_AXES.items()
        }
        return replace(
            parts[0],
            has_t=all(part.has_t for part in parts),
            aspect=max(part.aspect for part in parts),
            **arrays,
        )

    def over(self, m: np.ndarray, modes: int = 0, types: tuple = ()) -> "Amplitudes":
        """With more orders, and at least so many modes and types, which carry nothing."""
        new_orders = self.m[0] - m[0], m[-1] - self.m[-1]
        new_types = 0, max(0, len(types) - len(self.types))
        padded: dict = {
            n: _padded(_padded(getattr(self, n), -2, new_orders), -1, new_types) for n in BY_ORDER
        }
        more = 0, max(0, modes - self.mode_power.shape[-1])
        padded["types"] = max(self.types, types, key=len)
        return replace(self, m=m, mode_power=_padded(self.mode_power, -1, more), **padded)

    def distances(self, other: "Amplitudes") -> np.ndarray:
        """For each wave, the largest difference in anything that the tolerance bounds.

        The modes' powers are compared in order of size, as which is which may blur at a crossing.
        """
        found = abs(self.bounded - other.bounded).max((0, 2))
        if modes := max(self.mode_power.shape[-1], other.mode_power.shape[-1]):
            one, two = (np.sort(each.over(each.m, modes).mode_power) for each in (self, other))
            found = np.maximum(found, abs(one - two).max((0, 2)))
        return np.where(np.isfinite(found), found, np.inf)

    @cached_property
    def bounded(self) -> np.ndarray:
        """All that a tolerance bounds, as (..., wave, number)."""
        parts = *self.propagating(0), self.order_reflectance, self.order_transmittance
        totals = self.reflectance, self.transmittance, self.reflectance + self.transmittance
        return np.concatenate([a.reshape(*self.r.shape[:2], -1) for a in (*parts, *totals)], axis=2)


def order_labels(numbers: Sequence[int] | np.ndarray, aspect: float) -> list:
    """Orders as users name them: m, or with two periods (m, n)."""
    if not aspect:
        return np.asarray(numbers).tolist()
    return list(map(tuple, order_pairs(numbers, aspect).tolist()))


def decibels_lost(transmittance: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return 0.0 - 10 * np.log10(np.maximum(transmittance, 0))


def surface_impedance(found: Amplitudes, waves: WaveBatch, host: Uniform) -> np.ndarray:
    """Z = (ρω / k₁) (1 + r₀) / (1 − r₀), as (wave,); NaN unless the ``host`` is a fluid."""
    if host.physics != "acoustic":
        return np.full(len(waves), complex(np.nan, np.nan))
    admittance = waves.plane_waves(host, range(1), 1).admittance.ravel() * waves.modulus_of(host)
    r = found.r[0, :, -found.m[0], 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        return waves.omega * waves.period / admittance * (1 + r) / (1 - r)


def _squared(amplitudes: np.ndarray) -> np.ndarray:
    return amplitudes.real**2 + amplitudes.imag**2


def _padded(array: np.ndarray, axis: int, widths: tuple[int, int]) -> np.ndarray:
    if not any(widths):
        return array
    return np.pad(array, [widths if i == axis else (0, 0) for i in range(-array.ndim, 0)])
