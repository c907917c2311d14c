"""Material properties that vary with frequency. Everything here hashes and pickles by value."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from blochstack.io.errors import under
from blochstack.io.materials.keys import make_material
from blochstack.io.units import Unit
from blochstack.model.errors import InputError
from blochstack.model.materials import DispersiveMaterial, ElasticMaterial, Material
from blochstack.model.vocabulary import SPEED_OF_LIGHT

MICROMETRE = Unit("µm", 1e-6)


@dataclass(frozen=True)
class Samples:
    """Straight lines between tabulated points, which are in rising order."""

    points: tuple[float, ...]
    values: tuple[complex, ...] = field(hash=False)

    def __call__(self, point: float) -> complex:
        upper = min(bisect_right(self.points, point), len(self.points) - 1)
        low, high = self.points[upper - 1], self.points[upper]
        weight = (point - low) / (high - low)
        return (1 - weight) * self.values[upper - 1] + weight * self.values[upper]


@dataclass(frozen=True)
class Curve:
    """The material key ``key``, in SI, as a function of ``variable`` in ``unit`` over ``span``.

    ``variable`` is "omega", "frequency" or "wavelength" (in vacuum).
    """

    key: str
    variable: str
    unit: Unit
    span: tuple[float, float]
    function: Callable[[float], complex] = field(hash=False)

    def at(self, omega: float) -> complex:
        point = _convert(self.variable, omega) / self.unit.scale
        low, high = self.span
        if not low * (1 - 1e-12) <= point <= high * (1 + 1e-12):
            unit = f" {self.unit.symbol}".rstrip()
            raise InputError(
                "",
                f"has data for {self.variable} {low:g} to {high:g}{unit}, but the wave is at "
                f"{point:g}{unit}; data are never extrapolated, so keep the wave in that range, "
                "and check the units (bare numbers are SI)",
            )
        return self.function(min(max(point, low), high))

    @property
    def omegas(self) -> tuple[float, float]:
        """The span as angular frequencies, lowest first."""
        ends = [end * self.unit.scale for end in self.span]
        if self.variable == "wavelength":
            return _convert(self.variable, ends[1]), _convert(self.variable, ends[0])
        factor = math.tau if self.variable == "frequency" else 1.0
        return factor * ends[0], factor * ends[1]


@dataclass(frozen=True)
class Dispersion:
    """A material as a function of ω, from curves for some keys and constants for the rest."""

    physics: str
    curves: tuple[Curve, ...]
    constants: tuple[tuple[str, Any], ...]
    name: str = field(compare=False)

    def __call__(self, omega: float) -> Material | ElasticMaterial:
        with under(f"materials.{self.name}"):
            return self.evaluate(omega)

    def evaluate(self, omega: float) -> Material | ElasticMaterial:
        values = {curve.key: curve.at(omega) for curve in self.curves}
        return make_material(self.physics, values | dict(self.constants), self.name)


def dispersive_material(
    physics: str, curves: Sequence[Curve], constants: Mapping[str, Any], name: str
) -> DispersiveMaterial:
    for curve in curves:
        if curve.key in constants:
            raise InputError(curve.key, "is a column of the table too; give it in one place")
    lows, highs = zip(*(curve.omegas for curve in curves), strict=True)
    if max(lows) > min(highs):
        raise InputError("table", "has columns whose ranges do not overlap; extend one of them")
    function = Dispersion(physics, tuple(curves), tuple(sorted(constants.items())), name)
    function.evaluate((max(lows) + min(highs)) / 2)  # Missing and clashing keys show now.
    return DispersiveMaterial(function, physics=physics, name=name)


def sampled_curve(
    key: str, variable: str, unit: Unit, rows: Sequence[tuple[float, complex]]
) -> Curve:
    """A curve through (point, value) rows in any order."""
    samples: dict[float, complex] = {}
    for point, value in rows:
        if point < 0 or (point == 0 and variable == "wavelength"):
            raise InputError("", f"has a row at {variable} {point:g}; give values above zero")
        if samples.setdefault(point, value) != value:
            raise InputError("", f"gives two values of {key} at {variable} {point:g}; keep one")
    if len(samples) < 2:
        raise InputError("", f"has fewer than two values of {key}; add rows, or give a constant")
    points, values = zip(*sorted(samples.items()), strict=True)
    return Curve(key, variable, unit, (points[0], points[-1]), Samples(points, values))


def _convert(variable: str, omega: float) -> float:
    if variable == "wavelength":
        return math.tau * SPEED_OF_LIGHT / omega
    return omega / math.tau if variable == "frequency" else omega
