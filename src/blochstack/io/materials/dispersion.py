"""Material properties that vary with frequency. Everything here hashes and pickles by value."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from blochstack.io.errors import under
from blochstack.io.materials.keys import make_material
from blochstack.io.units import Unit
from blochstack.model.dispersion.tabulated import Tabulated
from blochstack.model.errors import InputError
from blochstack.model.materials import DispersiveMaterial, ElasticMaterial, Material
from blochstack.model.vocabulary import SPEED_OF_LIGHT

MICROMETRE = Unit("µm", 1e-6)
IMAGINARY = "imaginary "  # before a key, for the curve of its imaginary part
_REDUCED_PLANCK = 6.62607015e-34 / math.tau
# ω is this times the variable in SI; or, for a wavelength, this over it.
_OMEGA_PER = {
    "omega": 1.0,
    "frequency": math.tau,
    "energy": 1 / _REDUCED_PLANCK,
    "wavenumber": math.tau * SPEED_OF_LIGHT,
    "wavelength": math.tau * SPEED_OF_LIGHT,
}


def omega_from(variable: str, value: float) -> float:
    """ω at a value, in SI, of what a table runs against."""
    factor = _OMEGA_PER[variable]
    return factor / value if variable == "wavelength" else factor * value


@dataclass(frozen=True)
class Samples:
    """Straight lines between tabulated points, which are in rising order."""

    points: tuple[float, ...]
    values: tuple[complex, ...] = field(hash=False)
    smooth: bool = False  # a cubic through the four nearest, instead

    def __call__(self, point: float) -> complex:
        upper = min(bisect_right(self.points, point), len(self.points) - 1)
        low, high = self.points[upper - 1], self.points[upper]
        weight = (point - low) / (high - low)
        line = (1 - weight) * self.values[upper - 1] + weight * self.values[upper]
        if not self.smooth:
            return line
        near = range(len(self.points))[max(0, min(upper - 2, len(self.points) - 4)) :][:4]
        x = self.points
        bend = sum(
            (self.values[i] - line)
            * math.prod((point - x[j]) / (x[i] - x[j]) for j in near if j != i)
            for i in near
        )
        # Each part keeps its sign, so that loss never turns to gain.
        real, imag = (
            part + max(-abs(part) / 2, min(change, abs(part) / 2))
            for part, change in ((line.real, bend.real), (line.imag, bend.imag))
        )
        return complex(real, imag) if imag else real


@dataclass(frozen=True)
class PropertyCurve:
    """The material key ``key``, in SI, as a function of ``variable`` in ``unit`` over ``span``.

    ``variable`` is "omega", "frequency", a photon's "energy", or the "wavelength" or "wavenumber"
    (1/λ) in vacuum. ``notes`` say what was done to the rows as they were read.
    """

    key: str
    variable: str
    unit: Unit
    span: tuple[float, float]
    function: Callable[[float], complex] = field(hash=False)
    notes: tuple[str, ...] = field(default=(), compare=False)

    def at(self, omega: float) -> complex:
        factor = _OMEGA_PER[self.variable]
        point = factor / omega if self.variable == "wavelength" else omega / factor
        point /= self.unit.scale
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
        first, second = map(self.omega_at, self.span)
        return min(first, second), max(first, second)

    def omega_at(self, point: float) -> float:
        """ω at a value of the variable, in the curve's own unit."""
        return omega_from(self.variable, point * self.unit.scale)

    def smoothed(self) -> "PropertyCurve":
        if not isinstance(self.function, Samples) or len(self.function.points) < 3:
            return self
        return replace(self, function=replace(self.function, smooth=True))


@dataclass(frozen=True)
class TabulatedCurves(Tabulated):
    """The curves of one table. A subclass makes a material or an impedance of their values."""

    curves: tuple[PropertyCurve, ...]

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for curve in self.curves for note in curve.notes)

    def smoothed(self) -> "TabulatedCurves":
        return replace(self, curves=tuple(curve.smoothed() for curve in self.curves))

    def has_corner(self, omega: float) -> bool:
        sides = omega * (1 - 1e-6), omega * (1 + 1e-6)
        known = (c for c in self.curves if c.omegas[0] < sides[0] and sides[1] < c.omegas[1])
        steps = ([c.at(side) - c.at(omega) for side in sides] for c in known)
        return any(abs(down + up) > 1e-4 * abs(up - down) + 1e-300 for down, up in steps)

    def bend(self, omega: float) -> float:
        known = (each for each in self.curves if each.omegas[0] < omega < each.omegas[1])
        pairs = [(curve.at(omega), curve.smoothed().at(omega)) for curve in known]
        return max((abs(cubic / line - 1) for line, cubic in pairs if line), default=0.0)


@dataclass(frozen=True)
class Dispersion(TabulatedCurves):
    """A material as a function of ω, from curves for some keys and constants for the rest."""

    physics: str
    constants: tuple[tuple[str, Any], ...]
    name: str = field(compare=False)

    def __call__(self, omega: float) -> Material | ElasticMaterial:
        with under(f"materials.{self.name}"):
            return self.evaluate(omega)

    def evaluate(self, omega: float) -> Material | ElasticMaterial:
        values = {curve.key: curve.at(omega) for curve in self.curves}
        for key in [key for key in values if key.startswith(IMAGINARY)]:
            values[key.removeprefix(IMAGINARY)] += 1j * values.pop(key)
        return make_material(self.physics, values | dict(self.constants), self.name)


def dispersive_material(
    physics: str, curves: Sequence[PropertyCurve], constants: Mapping[str, Any], name: str
) -> DispersiveMaterial:
    for curve in curves:
        if curve.key in constants:
            raise InputError(curve.key, "is a column of the table too; give it in one place")
    lows, highs = zip(*(curve.omegas for curve in curves), strict=True)
    if max(lows) > min(highs):
        raise InputError("table", "has columns whose ranges do not overlap; extend one of them")
    function = Dispersion(tuple(curves), physics, tuple(sorted(constants.items())), name)
    function.evaluate((max(lows) + min(highs)) / 2)  # Missing and clashing keys show now.
    return DispersiveMaterial(function, physics=physics, name=name)


def sampled_curve(
    key: str, variable: str, unit: Unit, rows: Sequence[tuple[float, complex]]
) -> PropertyCurve:
    """A curve through (point, value) rows in any order. Rows at one point are averaged."""
    samples: dict[float, list[complex]] = {}
    for point, value in rows:
        if point < 0 or (point == 0 and variable == "wavelength"):
            raise InputError("", f"has a row at {variable} {point:g}; give values above zero")
        samples.setdefault(point, []).append(value)
    if len(samples) < 2:
        raise InputError("", f"has fewer than two values of {key}; add rows, or give a constant")
    points = tuple(sorted(samples))
    if not 0 < points[-1] * unit.scale < 1e100 or (points[0] or points[1]) * unit.scale < 1e-100:
        raise InputError("", f"has a {variable} that no wave can have; check the numbers")
    means = (
        v[0] + sum(each - v[0] for each in v) / len(v) for v in map(samples.__getitem__, points)
    )
    curve = PropertyCurve(
        key, variable, unit, (points[0], points[-1]), Samples(points, tuple(means))
    )
    spreads = {p: max(abs(each - v[0]) for each in v) for p, v in samples.items() if len(v) > 1}
    if not spreads:
        return curve
    worst = max(spreads, key=spreads.__getitem__)
    where = f"{variable} {worst:g} {unit.symbol}".rstrip()
    others = f" and at {len(spreads) - 1} more" if len(spreads) > 1 else ""
    note = f"repeats its rows at {where}{others}; they were merged into their mean"
    if spreads[worst]:
        note += f", though the {key} differs there by {spreads[worst]:.3g}"
    return replace(curve, notes=(note,))
