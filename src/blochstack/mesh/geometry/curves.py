"""Straight lines and arcs of ellipses."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

Box = tuple[float, float, float, float]  # left, bottom, right, top


def shear(points: Any, slope: float) -> Any:
    """Each moved up by ``slope`` times its x."""
    return points + 1j * slope * points.real


def cross(a: Any, b: Any) -> Any:
    return a.real * b.imag - a.imag * b.real


def dot(a: Any, b: Any) -> Any:
    return a.real * b.real + a.imag * b.imag


def principal_axes(p: complex, q: complex) -> tuple[complex, complex, float]:
    """The semi-axes of the ellipse p cos t + q sin t, and the t of the first, which is major."""
    turn = math.atan2(2 * dot(p, q), abs(p) ** 2 - abs(q) ** 2) / 2
    cos, sin = math.cos(turn), math.sin(turn)
    return p * cos + q * sin, q * cos - p * sin, turn


def bounding_box(points: list[complex]) -> Box:
    xs, ys = [p.real for p in points], [p.imag for p in points]
    return min(xs), min(ys), max(xs), max(ys)


@dataclass(frozen=True, slots=True)
class Line:
    """start + t (end − start), for t from 0 to 1."""

    start: complex
    end: complex
    first = 0.0
    last = 1.0
    closed = False

    def at(self, t: Any) -> Any:
        return self.start + t * (self.end - self.start)

    def tangent(self, t: Any) -> Any:
        return self.end - self.start + 0 * t

    def nearest(self, points: Any) -> Any:
        """The parameter of the nearest point on the unbounded line."""
        return ((points - self.start) / (self.end - self.start)).real

    def sheared(self, slope: float) -> "Line":
        return Line(shear(self.start, slope), shear(self.end, slope))

    def moved(self, offset: complex) -> "Line":
        return Line(self.start + offset, self.end + offset)

    def landmarks(self) -> list[complex]:
        """Its ends, and the points where it turns back in x or y."""
        return [self.start, self.end]

    def swept_area(self, first: float, last: float) -> float:
        """The signed area between a stretch of the curve and its chord."""
        return 0.0


@dataclass(frozen=True, slots=True)
class Arc:
    """center + a cos t + b sin t, for t from first to last; a and b are at right angles."""

    center: complex
    a: complex
    b: complex
    first: float = 0.0
    last: float = math.tau

    @property
    def closed(self) -> bool:
        return self.last - self.first >= math.tau

    def at(self, t: Any) -> Any:
        return self.center + self.a * np.cos(t) + self.b * np.sin(t)

    def tangent(self, t: Any) -> Any:
        return self.b * np.cos(t) - self.a * np.sin(t)

    def to_circle(self, points: Any) -> Any:
        """Coordinates in which the ellipse is the unit circle."""
        offset = points - self.center
        return (offset / self.a).real + 1j * (offset / self.b).real

    def from_circle(self, points: Any) -> Any:
        return self.center + self.a * points.real + self.b * points.imag

    def unwrap(self, t: Any) -> Any:
        """The same angle, within half a turn of the arc's middle."""
        middle = (self.first + self.last) / 2
        return middle + (t - middle + math.pi) % math.tau - math.pi

    def nearest(self, points: Any) -> Any:
        """The parameter of the nearest point on the whole ellipse."""
        unit = self.to_circle(points)
        a2, b2 = abs(self.a) ** 2, abs(self.b) ** 2
        if abs(a2 - b2) <= 1e-15 * a2:
            return self.unwrap(np.angle(unit))
        # The foot is (x / (w + dx), y / (w + dy)) on the unit circle. Newton's method on the
        # reciprocal of its norm climbs to w from below, however thin the ellipse.
        x, y = np.maximum(a2 * abs(unit.real), 1e-60), np.maximum(b2 * abs(unit.imag), 1e-60)
        dx, dy = max(a2 - b2, 0.0), max(b2 - a2, 0.0)
        w = np.maximum(x - dx, y - dy)
        for _ in range(60):
            cos, sin = x / (w + dx), y / (w + dy)
            norm = np.hypot(cos, sin)
            if np.all(norm < 1 + 1e-14):
                break
            w = w + (norm - 1) * norm**2 / (cos**2 / (w + dx) + sin**2 / (w + dy))
        return self.unwrap(np.arctan2(np.copysign(sin, unit.imag), np.copysign(cos, unit.real)))

    def moved(self, offset: complex) -> "Arc":
        return Arc(self.center + offset, self.a, self.b, self.first, self.last)

    def sheared(self, slope: float) -> "Arc":
        """Its parameter starts again from an axis of the new ellipse."""
        center, a, b = (shear(each, slope) for each in (self.center, self.a, self.b))
        a, b, turn = principal_axes(a, b)
        if self.closed:
            return Arc(center, a, b)
        return Arc(center, a, b, self.first - turn, self.last - turn)

    def landmarks(self) -> list[complex]:
        turns = [math.atan2(self.b.real, self.a.real), math.atan2(self.b.imag, self.a.imag)]
        angles = [self.unwrap(t + half) for t in turns for half in (0.0, math.pi)]
        if not self.closed:
            angles = [self.first, self.last, *(t for t in angles if self.first < t < self.last)]
        return [self.from_circle(cmath.exp(1j * t)) for t in angles]

    def swept_area(self, first: float, last: float) -> float:
        return cross(self.a, self.b) * (last - first - math.sin(last - first)) / 2


Curve = Line | Arc
