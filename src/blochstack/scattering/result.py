"""The answer for one stack and one wave."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from blochstack.model.display import Displayed
from blochstack.model.exterior import crystal
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.amplitudes import Amplitudes, decibels_lost, surface_impedance
from blochstack.scattering.terminations.termination import Channel


class Order(NamedTuple):
    """A diffraction order that propagates on at least one side.

    ``r`` and ``t`` are its amplitudes on the face that the wave meets first and on the other;
    ``t`` is None in a crystal or a backing. The powers are fractions of the incident power.
    With two periods, ``m`` is a pair.
    """

    m: Any
    type: str | None
    r: complex
    t: complex | None
    reflectance: float
    transmittance: float

    @property
    def name(self) -> str:
        return f"{list(self.m) if isinstance(self.m, tuple) else self.m} {self.type or ''}".rstrip()


class TransmittedMode(NamedTuple):
    """A propagating Bloch mode of a crystal half-space.

    ``direction`` is that of its mean power flow, in degrees from +x towards +y. Refraction is
    negative when its sign is opposite to the incident angle's.
    """

    kappa: float
    transmittance: float
    direction: float


@dataclass(frozen=True, eq=False)
class Result(Displayed):
    """``error_estimate`` estimates the largest absolute error in any propagating r or t and any
    power fraction. ``notes`` says why if ``converged`` is false, and where a model may not hold.
    A mean over angles or a band has only the totals of power."""

    stack: Stack = field(repr=False)
    wave: Wave
    method: str
    transmittance: float
    reflectance: float
    error_estimate: float
    converged: bool
    orders: tuple[Order, ...] = field(repr=False)
    transmitted_modes: tuple[TransmittedMode, ...] = field(repr=False)
    transmitted_amplitude: float = field(repr=False)
    reflected_amplitude: float = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    tolerance: float = field(repr=False)
    _lossless: bool = field(repr=False)
    _amplitudes: Amplitudes = field(repr=False)
    _waves: WaveBatch | None = field(repr=False)

    @property
    def absorptance(self) -> float:
        """1 − reflectance − transmittance: the fraction of the incident power that is absorbed."""
        return 1 - self.reflectance - self.transmittance

    @property
    def absorption_coefficient(self) -> float:
        """1 − reflectance, as an impedance tube or a room sees it."""
        return 1 - self.reflectance

    @property
    def transmission_loss(self) -> float:
        """−10 log₁₀ transmittance, in decibels."""
        return float(decibels_lost(np.array(self.transmittance)))

    @property
    def surface_impedance(self) -> complex | None:
        """In a fluid: order 0's pressure over its velocity into the stack, on the face."""
        host = getattr(self.stack, self.wave.side)
        if host.physics != "acoustic" or self._waves is None:
            return None
        return surface_impedance(self._amplitudes, self._waves, host).item()

    @property
    def energy_balance(self) -> float | None:
        """R + T − 1 if the strips are lossless, else None. It is no measure of accuracy."""
        return -self.absorptance if self._lossless else None

    def difference(self, other: "Result") -> float:
        """The largest difference from another result for the same problem, in the same terms
        as the tolerance."""
        return self._amplitudes.distances(other._amplitudes).item()

    def as_dict(self) -> dict[str, Any]:
        """Plain values for JSON, as ``blochstack solve --json`` prints them.

        A complex number is a pair [real, imaginary]. A quantity that has no finite value is None.
        """
        names = (
            *("transmittance", "reflectance", "absorptance"),
            *("transmitted_amplitude", "reflected_amplitude"),
            *("absorption_coefficient", "transmission_loss"),
            *("error_estimate", "converged", "energy_balance", "method"),
        )
        document = {name: getattr(self, name) for name in names}
        document["orders"] = [order_dict(order) for order in self.orders]
        document["notes"] = list(self.notes)
        if self.transmittance <= 0:  # JSON has no infinity
            document["transmission_loss"] = None
        if self.wave.is_average:
            document |= {"transmitted_amplitude": None, "reflected_amplitude": None}
        if (impedance := self.surface_impedance) is not None:
            document["surface_impedance"] = [impedance.real, impedance.imag]
        if crystal(self.stack):
            document["transmitted_modes"] = [
                {**mode._asdict(), "kappa": [mode.kappa, 0.0]} for mode in self.transmitted_modes
            ]
        return document


@dataclass(frozen=True, eq=False)
class StackMatrix:
    """The whole scattering matrix: ``matrix[i, j]`` leaves in ``channels[i]`` for a wave that
    arrives in ``channels[j]``. Amplitudes are scaled so that their squared size is power."""

    channels: tuple[Channel, ...]
    matrix: np.ndarray
    error_estimate: float
    converged: bool


def order_dict(order: Order) -> dict[str, Any]:
    document = order._asdict()
    for name in ("r", "t"):
        if document[name] is not None:
            document[name] = [document[name].real, document[name].imag]
    if isinstance(order.m, tuple):
        document["m"] = list(order.m)
    if order.type is None:
        del document["type"]
    return document


def list_orders(found: Amplitudes, types: tuple[str | None, ...]) -> tuple[Order, ...]:
    """For one wave."""
    listed = np.nonzero((found.r_weight != 0) | (found.t_weight != 0))
    arrays = found.r, found.t, found.order_reflectance, found.order_transmittance
    rows = zip(
        [found.labels[i] for i in listed[2]],
        listed[3],
        *(a[listed].tolist() for a in arrays),
        strict=True,
    )
    return tuple(
        Order(m, types[kind], r, t if found.has_t else None, *powers)
        for m, kind, r, t, *powers in rows
    )
