"""The outline of a free shape: one arc of an ellipse for each of its control points."""

import cmath
import math
from collections.abc import Callable

import numpy as np

from blochstack.mesh.geometry.curves import Arc, Curve, Line, cross, principal_axes
from blochstack.numerics.libraries import shapely

_STRAIGHT = 1e-7  # radians: a corner that turns by less needs no rounding
_NUDGE = 1e-13 + 0.7e-13j  # off any chord, where two tests would have to agree to the last digit


def free_outline(points: list[complex]) -> tuple[tuple[Curve, ...], Callable]:
    """Its curves, counter-clockwise, and the test of which points lie inside."""
    if sum(map(cross, points, [*points[1:], points[0]])) < 0:
        points = points[::-1]
    middles = [(point + points[i - 1]) / 2 for i, point in enumerate(points)]
    corners = list(zip(middles, points, [*middles[1:], middles[0]], strict=True))
    curves = tuple(_rounded(*corner) for corner in corners)
    chords = shapely.Polygon([(middle.real, middle.imag) for middle in middles])

    def contains(where: np.ndarray) -> np.ndarray:
        """The polygon of the chords, with the segment of each arc added or taken away."""
        where = where + _NUDGE
        inside = shapely.contains_xy(chords, where.real, where.imag)
        for curve, (start, corner, end) in zip(curves, corners, strict=True):
            if isinstance(curve, Arc):
                beyond = cross(end - start, where - start) * cross(end - start, corner - start) > 0
                inside ^= beyond & (abs(curve.to_circle(where)) < 1)
        return inside

    return curves, contains


def _rounded(start: complex, corner: complex, end: complex) -> Curve:
    """The quarter of an ellipse that has p and q as conjugate semi-diameters."""
    p, q = corner - end, corner - start
    if abs(math.sin(cmath.phase(p / q))) < _STRAIGHT:
        return Line(start, end)
    a, b, turn = principal_axes(p, q)
    return Arc(start + end - corner, a, 1j * a * (b / a).imag, -turn, math.pi / 2 - turn)
