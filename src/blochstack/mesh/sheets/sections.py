"""A plane through a stack with two periods, as a stack of flat shapes: for pictures."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.geometry.primitives import Primitive
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.shapes import Ellipse, Rectangle, Shape
from blochstack.model.stack import Cell, Stack, Strip
from blochstack.model.volumes import AXES

_GRAZING = 1e-6  # of a shape's size: a thinner section of it is left out


class Plane(NamedTuple):
    """The plane on which the coordinate ``axis`` is ``at``."""

    axis: str
    at: float

    @classmethod
    def of(cls, stack: Stack, given: Any) -> "Plane":
        """From an axis and a place; or an axis alone, through the centre of the first shape."""
        if not stack.period_z:
            raise InputError("plane", "is for a stack with two periods; drop it")
        axis, at = (given or "z", None) if isinstance(given, str | None) else _pair(given)
        index = AXES.index(checks.choice("plane", axis, AXES))
        if at is not None:
            return cls(axis, checks.real("plane", at))
        start, periods = 0.0, (math.inf, stack.period, stack.period_z)
        for strip, width in zip(stack.strips, stack.widths, strict=True):
            for shape in strip.cell.inclusions[::-1]:
                at = shape.center[index] + strip.shift[index]
                length = strip.cell.length or stack.period
                return cls(axis, at % periods[index] if index else start + min(at % length, width))
            start += width
        return cls(axis, 0.0)

    @property
    def shown(self) -> tuple[str, str]:
        """The axes that lie across and up a picture of it."""
        across, up = (each for each in AXES if each != self.axis)
        return across, up

    def points(self, across: Any, up: Any) -> list[Any]:
        """Their x, y and z."""
        named = dict(zip((*self.shown, self.axis), (across, up, self.at), strict=True))
        return [named[axis] for axis in AXES]


def section(stack: Stack, plane: Plane, periods: int = 1) -> Stack:
    """One across x is a single strip, so many ``periods`` wide."""
    assert stack.period_z
    index, frame = AXES.index(plane.axis), {"period_z": None, "wall_losses": False}
    if index:
        strips = [
            Strip(
                _cut(s.cell, stack, index, plane.at - s.shift[index]),
                width,
                (s.shift[0], s.shift[3 - index]),
            )
            for s, width in zip(stack.strips, stack.widths, strict=True)
        ]
        return replace(stack, strips=strips, period=stack.periods[2 - index], **frame)  # type: ignore[arg-type]
    faces = np.cumsum([0, *stack.widths])
    place = int(np.searchsorted(faces, plane.at, "right" if plane.at < faces[-1] else "left")) - 1
    if 0 <= place < len(stack.strips):
        strip = stack.strips[place]
        cell = _cut(strip.cell, stack, 0, plane.at - faces[place] - strip.shift[0])
        strip = Strip(cell, periods * stack.period, strip.shift[1:])
    else:
        beyond: Any = stack.left if place < 0 else stack.right
        strip = Strip(
            beyond if hasattr(beyond, "physics") or isinstance(beyond, str) else "rigid",
            periods * stack.period,
        )
    return Stack([strip], stack.left, stack.left, stack.period_z)


def _pair(given: Any) -> tuple[Any, Any]:
    try:
        axis, at = given
    except (TypeError, ValueError):
        raise InputError("plane", f'must be like "z" or ("z", 0.5), not {given!r}') from None
    return axis, at


def _cut(cell: Cell, stack: Stack, axis: int, at: float) -> Cell:
    periods = np.array([cell.length or stack.period, *stack.periods])
    shapes = [
        flat
        for each in cell.inclusions
        for flat in _sections(Primitive.of(each, 1), axis, at, periods)
    ]
    return Cell(cell.background, shapes, periods[1 if axis == 0 else 0], name=cell.name)


def _sections(shape: Primitive, axis: int, at: float, periods: np.ndarray) -> Iterator[Shape]:
    """Of each of its copies that the plane meets."""
    center, half, curved = (np.delete(each, axis) for each in shape[:3])
    offset, reach, period = at - shape.center[axis], shape.half[axis], periods[axis]
    steps = range(
        math.ceil((offset - reach) / period - 1e-9),
        math.floor((offset + reach) / period + 1e-9) + 1,
    )
    for step in steps if shape.curved[axis] else steps[:1]:
        left = 1 - ((offset - step * period) / reach) ** 2 * shape.curved[axis]
        if left > _GRAZING:
            sizes = np.where(
                curved, half * math.sqrt(left), np.minimum(half, np.delete(periods, axis) / 2)
            )
            kind, factor = (Ellipse, 1) if curved.all() else (Rectangle, 2)
            yield kind(tuple(center), tuple(factor * sizes), shape.filling)
