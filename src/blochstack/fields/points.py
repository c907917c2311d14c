"""The points at which users ask for a field, and those at which resolutions are compared."""

from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from blochstack.fields.flow import strip_faces
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack

_STRIPS_SAMPLED = 24
_OFF_FACE = 1e-7  # on it, rounding would choose between a fluid's field and a solid's
# Points inside and outside a shape, as multiples of its half-sizes, a little off its axes.
_AROUND = np.multiply.outer([0.55, -0.55, 1.4, -1.4], 0.9 * np.eye(3) + 0.1).reshape(-1, 3)
_FURTHEST = 1e10  # periods


def checked_lengths(key: str, values: ArrayLike, period: float) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "fiu" or not (abs(array) < _FURTHEST * period).all():
        raise InputError(key, f"must be real numbers within {_FURTHEST:g} periods of the origin")
    return array.astype(float)


def checked_list(key: str, values: ArrayLike, noun: str) -> np.ndarray:
    """One finite number or a flat list of them, as an array."""
    array = np.atleast_1d(values)
    if array.dtype.kind not in "fiu" or array.ndim > 1 or not np.isfinite(array).all():
        raise InputError(key, f"must be a list of {noun}")
    return array.astype(float)


def checked_points(x: ArrayLike, y: ArrayLike, period: float) -> tuple[np.ndarray, np.ndarray]:
    xs, ys = checked_lengths("x", x, period), checked_lengths("y", y, period)
    try:
        return np.broadcast_arrays(xs, ys)  # type: ignore[return-value]
    except ValueError:
        raise InputError("y", "does not broadcast with x; for a grid, give y[:, None]") from None


def checked_depths(z: ArrayLike | None, x: np.ndarray, y: np.ndarray, stack: Stack) -> tuple:
    """x, y and z, of one shape; z is None unless the stack has two periods."""
    if (z is None) == bool(stack.period_z):
        problem = "is missing; two periods need it" if z is None else "is for two periods; drop it"
        raise InputError("z", problem)
    if z is None:
        return x, y, None
    depths = checked_lengths("z", z, stack.period)
    try:
        return tuple(np.broadcast_arrays(x, y, depths))
    except ValueError:
        raise InputError("z", "does not broadcast with x and y") from None


def sheet_points(stack: Stack, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The scattered points, and some in and around each shape, as x + iy and z, in periods."""
    flat = scattered_points(stack, count)
    rows = [
        np.column_stack([flat.real, flat.imag, np.arange(len(flat)) * 0.618034 % 1 * stack.aspect])
    ]
    faces = dict(zip(stack.strips, strip_faces(stack), strict=False))
    for strip, face in islice(faces.items(), _STRIPS_SAMPLED):
        origin = np.add(strip.shift, [face, 0, 0]) / stack.period
        rows += [
            origin + each.center + each.half * _AROUND
            for each in pattern_of(strip.cell, stack.period).outlines
        ]
    x, y, z = np.vstack(rows).T
    return x + 1j * y, z


def scattered_points(stack: Stack, count: int, beyond: float = 1.5) -> np.ndarray:
    """Points x + iy, in periods, through the strips and a little of both exteriors.

    Each has ``count`` points on its right face, near each of its ends, and spread over its whole
    width. They reach so far ``beyond`` the last face.
    """
    faces = strip_faces(stack) / stack.period
    faces = np.array([-0.5, *faces, faces[-1] + beyond])
    chosen = np.unique(np.linspace(0, len(faces) - 2, _STRIPS_SAMPLED).round().astype(int))
    start, end = faces[chosen, None], faces[chosen + 1, None]
    # Steps of 1/ρ and 1/ρ², with ρ the plastic number, cover a square evenly.
    steps = np.outer([0.7548776662, 0.5698402910], np.arange(1, 4 * count + 1))
    across, y = steps.reshape(2, 4, 1, -1) % 1
    reach = np.minimum(end - start, 1)
    x = (
        end - _OFF_FACE * (1 + 1e-6 * end) + 0 * across[0],
        start + reach * across[1],
        end - reach * across[2],
        start + (end - start) * across[3],
    )
    y[0] = across[0]
    return (np.array(x) + 1j * y).ravel()
