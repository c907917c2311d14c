"""The [wave] table: one plane wave, or a grid of them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from blochstack.io.case.materials import plain_values
from blochstack.io.case.schema import LATERAL
from blochstack.io.errors import under
from blochstack.io.quantities import Quantity
from blochstack.io.units import BARE, SPECTRAL, Unit
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.sources import Beam, Pulse, band_centres
from blochstack.model.stack import Stack
from blochstack.model.vocabulary import SPEED_OF_LIGHT
from blochstack.model.wave import (
    DIFFUSE,
    Wave,
    WaveType,
    check_angles,
    checked_for,
    checked_type,
    direction,
    omegas_of,
    spectral_key,
    uses_speed_of_light,
)


@dataclass(frozen=True)
class Axis:
    """The values of the key ``name``, in SI (degrees, for angles), and the user's unit."""

    name: str
    values: tuple[float, ...]
    unit: Unit = BARE

    @property
    def label(self) -> str:
        return self.unit.label(self.name)

    @property
    def displayed(self) -> tuple[float, ...]:
        """The values in the user's unit."""
        return tuple(value / self.unit.scale for value in self.values)


@dataclass(frozen=True)
class WaveGrid:
    """Every pairing of a spectral value with a lateral one. Iterating gives each Wave.

    ``spectral`` is omega, frequency or wavelength, as the user gave it, and ``omegas`` holds its
    angular frequencies. ``lateral`` is angle, k2 or, for diffuse incidence, largest_angle. It
    varies fastest, and the ``azimuths`` slowest. ``others`` are any further arguments of a Wave.
    """

    spectral: Axis
    omegas: tuple[float, ...]
    lateral: Axis
    type: WaveType = None
    side: str = "left"
    azimuths: tuple[float, ...] = (0.0,)
    others: tuple[tuple[str, Any], ...] = ()

    def __len__(self) -> int:
        return len(self.omegas) * len(self.lateral.values) * len(self.azimuths)

    def __iter__(self) -> Iterator[Wave]:
        shared = {"type": self.type, "side": self.side, **dict(self.others)}
        for azimuth, omega, value in product(self.azimuths, self.omegas, self.lateral.values):
            lateral = {} if "source" in shared else direction(self.lateral.name, value)
            yield Wave(omega, **lateral, azimuth=azimuth, **shared)

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.spectral, self.lateral, Axis("azimuth", self.azimuths)

    def spectral_value(self, omega: float) -> float:
        """Any angular frequency as the user's quantity, in the user's unit."""
        ratio = omega / self.omegas[0]
        first = self.spectral.values[0] / self.spectral.unit.scale
        return first / ratio if self.spectral.name == "wavelength" else first * ratio


def read_axis(name: str, entry: Quantity | list[Quantity] | dict[str, Any]) -> Axis:
    """An axis from a value that ``schema.axis`` has checked."""
    if isinstance(entry, dict) and "bands" in entry:
        given = [entry["start"], entry["stop"]]
        values = band_centres(entry["bands"], *(checks.positive(name, q.value) for q in given))
    elif isinstance(entry, dict):
        given = [entry["start"], entry["stop"]]
        start, stop, steps = given[0].value, given[1].value, entry["count"] - 1
        if not steps and start != stop:
            raise InputError(f"{name}.count", "is 1, but both ends are included; give 2 or more")
        if entry.get("spacing") != "log":
            values = (*(start + (stop - start) * step / steps for step in range(steps)), stop)
        elif start * stop > 0:
            values = (*(start * (stop / start) ** (step / steps) for step in range(steps)), stop)
        else:
            raise InputError(f"{name}.spacing", 'is "log", which cannot reach or cross zero')
    else:
        given = entry if isinstance(entry, list) else [entry]
        values = tuple(quantity.value for quantity in given)
    unit = next((quantity.unit for quantity in given if quantity.unit.symbol), BARE)
    if unit.scale != 1 and any(q.value and not q.unit.symbol for q in given):
        raise InputError(
            name, f"mixes bare numbers with {unit.symbol}; give every value its unit, or none"
        )
    return Axis(name, values, unit)


def read_waves(entry: Mapping[str, Any], stack: Stack) -> WaveGrid:
    name = spectral_key({key: entry.get(key) for key in SPECTRAL})
    spectral, lateral, others = read_axis(name, entry[name]), _lateral(entry), _others(entry)
    checks.positive(spectral.name, min(spectral.displayed))
    if lateral.name == "angle":
        check_angles(lateral.values)
    kind, side = checked_type(plain_values(entry.get("type"))), entry.get("side", "left")
    kind = checked_for(kind, stack.physics, getattr(stack, side), "type")
    omegas = omegas_of(spectral.name, spectral.values, getattr(stack, side), kind, side)
    if (
        spectral.name != "wavelength"
        and not spectral.unit.symbol
        and uses_speed_of_light(stack.left)
    ):
        _refuse_normalised(spectral.name, max(omegas), stack.period)
    checks.positive(spectral.name, max(omegas))
    azimuths = read_axis("azimuth", entry["azimuth"]).values if "azimuth" in entry else (0.0,)
    given = lateral.name in entry or "angle" in entry
    sample = direction(lateral.name, min(lateral.values, key=abs)) if given else {}
    # Making one of the waves raises if any of its keys clash.
    Wave(omegas[0], **sample, side=side, azimuth=max(azimuths, key=abs), **others)
    return WaveGrid(spectral, omegas, lateral, kind, side, azimuths, tuple(others.items()))


def _lateral(entry: Mapping[str, Any]) -> Axis:
    if entry.get("angle") == DIFFUSE and "k2" not in entry:
        return Axis("largest_angle", (plain_values(entry.get("largest_angle", 90.0)),))
    if "largest_angle" in entry:
        raise InputError("largest_angle", 'goes with angle = "diffuse"; add that, or drop it')
    name = checks.at_most_one({key: entry.get(key) for key in LATERAL})
    return read_axis(name, entry[name]) if name else Axis("angle", (0.0,))


def _others(entry: Mapping[str, Any]) -> dict[str, Any]:
    found = {}
    if isinstance(span := entry.get("frequency"), dict) and "bands" in span:
        found["bands"] = span["bands"]
    for key, make in (("source", lambda position: position), ("beam", Beam), ("pulse", Pulse)):
        if key in entry:
            with under(key):
                found[key] = make(**{name: plain_values(v) for name, v in entry[key].items()})
    return found


def _refuse_normalised(key: str, omega: float, period: float) -> None:
    """Frequencies meant with c = 1 are 3e8 times too low in SI, so the two never overlap."""
    if omega * period < 1e-5 * math.tau * SPEED_OF_LIGHT:
        raise InputError(
            key,
            "is a bare number, so it is in SI, where the wavelength is over 100,000 periods; "
            f"if you meant units with c = 1, write wavelength = {math.tau / omega:.12g}, "
            "and otherwise write the unit",
        )
