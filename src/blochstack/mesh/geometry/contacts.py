"""Where two curves cross, touch or nearly touch."""

import cmath
import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Arc, Curve, Line, cross, dot


class Approach(NamedTuple):
    """A point where the gap between two curves is least: gap + s² / (2 radius) at distance s."""

    point: complex
    gap: float
    radius: float


def crossings(one: Curve, other: Curve, snap: float) -> list[complex]:
    """Points where the curves cross, or are tangent to within ``snap``.

    The ends of one that lie on the other are not listed, nor is anything for curves that coincide.
    """
    if isinstance(one, Line) and isinstance(other, Line):
        return _line_crossing(one, other, snap)
    arc, other = _arc_first(one, other)
    level = _Level(arc, other)
    turns = level.turning_points()
    signs = [0.0 if abs(level.distance(t)) <= snap else level.value(t) for t in turns]
    if not any(signs):
        return []
    found = [t for t, sign in zip(turns, signs, strict=True) if sign == 0]
    ring = list(zip([*turns, turns[0] + math.tau], [*signs, signs[0]], strict=True))
    for (low, before), (high, after) in pairwise(ring):
        if before * after < 0:
            found.append(level.root(low, high))
    points = [arc.from_circle(cmath.exp(1j * t)) for t in found]
    return [p for p in points if _covers(arc, p, snap) and _covers(other, p, snap)]


def approaches(one: Curve, other: Curve, snap: float) -> list[Approach]:
    """The smooth near misses and tangencies of two curves."""
    if isinstance(one, Line) and isinstance(other, Line):
        return []
    arc, other = _arc_first(one, other)
    level = _Level(arc, other)
    found = []
    for t in level.turning_points():
        gap, bend = level.distance(t), level.value(t, 2) / level.steepness(t)
        point = arc.from_circle(cmath.exp(1j * t))
        narrowest = abs(bend) > 10 * snap and (abs(gap) <= snap or gap * bend > 0)
        if narrowest and _covers(arc, point, 1e-6) and _covers(other, point, 1e-6):
            found.append(Approach(point, abs(gap), abs(arc.tangent(t)) ** 2 / abs(bend)))
    return found


def _arc_first(one: Curve, other: Curve) -> tuple[Arc, Curve]:
    """The arc to walk along: the thinner one, whose own level function is the worse behaved."""

    def thickness(curve: Curve) -> float:
        return math.inf if isinstance(curve, Line) else min(abs(curve.a), abs(curve.b))

    arc, other = sorted((one, other), key=thickness)
    assert isinstance(arc, Arc)
    return arc, other


def _covers(curve: Curve, point: complex, slack: float) -> bool:
    if curve.closed:
        return True
    t = curve.nearest(point)
    margin = slack / abs(curve.tangent(t))
    return bool(curve.first - margin <= t <= curve.last + margin)


def _line_crossing(one: Line, other: Line, snap: float) -> list[complex]:
    def heights(base: Line, line: Line) -> tuple[float, float]:
        unit = (base.end - base.start) / abs(base.end - base.start)
        return cross(unit, line.start - base.start), cross(unit, line.end - base.start)

    a, b = heights(one, other)
    c, d = heights(other, one)
    if a * b >= 0 or c * d >= 0 or min(abs(a), abs(b), abs(c), abs(d)) <= snap / 2:
        return []
    return [other.at(a / (a - b))]


class _Level:
    """A function that vanishes on ``other``, along ``arc``: c0 + Re(c1 e^{it} + c2 e^{2it})."""

    def __init__(self, arc: Arc, other: Curve) -> None:
        self._arc, self._other = arc, other
        if isinstance(other, Line):
            unit = (other.end - other.start) / abs(other.end - other.start)
            self._c0 = cross(unit, arc.center - other.start)
            self._c1, self._c2 = complex(cross(unit, arc.a), -cross(unit, arc.b)), 0j
        else:
            c = other.to_circle(arc.center)
            a, b = (complex((v / other.a).real, (v / other.b).real) for v in (arc.a, arc.b))
            self._c0 = dot(c, c) + (dot(a, a) + dot(b, b)) / 2 - 1
            self._c1 = 2 * complex(dot(c, a), -dot(c, b))
            self._c2 = complex((dot(a, a) - dot(b, b)) / 2, -dot(a, b))

    def value(self, t: float, derivative: int = 0) -> float:
        turn = cmath.exp(1j * t)
        wave = 1j**derivative * self._c1 * turn + 2j**derivative * self._c2 * turn**2
        return wave.real + (0 if derivative else self._c0)

    def steepness(self, t: float) -> float:
        """The size of the function's gradient in the plane."""
        if isinstance(self._other, Line):
            return 1.0
        unit = self._other.to_circle(self._arc.from_circle(cmath.exp(1j * t)))
        a, b = abs(self._other.a), abs(self._other.b)
        return max(2 * math.hypot(unit.real / a, unit.imag / b), 1 / max(a, b))

    def distance(self, t: float) -> float:
        return self.value(t) / self.steepness(t)

    def turning_points(self) -> list[float]:
        c1, c2 = self._c1, self._c2
        if abs(c2) <= 1e-7 * abs(c1) or c2 == 0:
            found = [-cmath.phase(c1), math.pi - cmath.phase(c1)]
        else:
            roots = np.roots([2 * c2, c1, 0, -c1.conjugate(), -2 * c2.conjugate()])
            found = [cmath.phase(root) for root in roots if abs(abs(root) - 1) < 1e-4]
        return sorted(t % math.tau for t in found)

    def root(self, low: float, high: float) -> float:
        rising = self.value(low) < 0
        for _ in range(55):
            middle = (low + high) / 2
            low, high = (middle, high) if (self.value(middle) < 0) == rising else (low, middle)
        return (low + high) / 2
