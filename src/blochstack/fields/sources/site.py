"""Make room for a line source: the same stack, with a plain strip of its own around the source."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from blochstack.mesh.geometry.pattern import Pattern, pattern_of
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.exterior import backing, crystal
from blochstack.model.materials import Uniform
from blochstack.model.stack import Cell, Stack, Strip

_WIDEST = 0.5  # periods on each side; by then the harmonics that a stack keeps anyway suffice
_SLIVER = 1e-3  # of the room: a cut that would leave less of a strip moves to its face


class Site(NamedTuple):
    """The source is in the middle of a ``strip`` of this stack, whose x = 0 is at ``origin``."""

    stack: Stack
    strip: int
    origin: float

    @property
    def material(self) -> Any:
        return self.stack.strips[self.strip].cell.background


class _Zone(NamedTuple):
    """A strip or an exterior, whose medium has its origin at x = ``anchor``."""

    low: float
    high: float
    cell: Cell
    anchor: float = 0.0
    shift_y: float = 0.0

    def distance(self, x: float) -> float:
        return max(self.low - x, x - self.high, 0.0)

    def part(self, low: float, high: float) -> Strip:
        return Strip(self.cell, high - low, (self.anchor - low, self.shift_y))


def site_of(stack: Stack, x: float, wavelength: float) -> Site:
    """The site of a source at ``x``, where ``wavelength`` is the shortest in the stack.

    A stack of plain layers may have any period, so it gets one that needs few harmonics.
    """
    zones, period = _zones(stack), stack.period
    patterns = [pattern_of(zone.cell, period) for zone in zones]
    own = next(index for index, zone in enumerate(zones) if x < zone.high)
    material = patterns[own].background
    if crystal(stack) and own == len(zones) - 1:
        raise InputError(
            "wave.source", "lies in the crystal; put a strip of the same cell before it, to hold it"
        )
    pairs = list(zip(zones, patterns, strict=True))
    unlike = [z for z, pattern in pairs if pattern.background != material]
    to_face = min(
        (z.distance(x) for z in unlike + zones[-1:] * bool(crystal(stack))), default=math.inf
    )
    to_inclusion = min(_to_inclusions(zone, pattern, x, period) for zone, pattern in pairs)
    if isinstance(material, str):
        raise InputError("wave.source", "lies in a wall or a void, or on its face; move it along x")
    if not isinstance(material, Uniform) or not to_inclusion:
        raise InputError(
            "wave.source",
            "must stand in plain material, on a line along y that meets no inclusion; move it",
        )
    if flat := math.isinf(to_inclusion) and not crystal(stack):
        best = min(max(4 * to_face, limits.SOURCE_PERIOD * wavelength), wavelength)
        period *= 2.0 ** math.floor(math.log2(best / period))  # so a picture's rows still repeat
    room = min(_WIDEST * period, to_face, to_inclusion / 2)
    if room < (least := limits.SOURCE_ROOM * period) * (1 - 1e-9):
        near = "a flat surface" if room == to_face else "the x of an inclusion's edge"
        least *= 1 if room == to_face else 2
        raise InputError(
            "wave.source",
            f"must be at least {least / stack.period:.3g} periods from {near}; move it along x",
        )
    strips, index, origin = _cleared(zones, patterns, x, room, material, flat)
    return Site(replace(stack, strips=strips, period=period), index, origin)


def _zones(stack: Stack) -> list[_Zone]:
    zones, x = [_Zone(-math.inf, 0.0, Cell(stack.left))], 0.0
    for strip, width in zip(stack.strips, stack.widths, strict=True):
        zones.append(_Zone(x, x + width, strip.cell, x + strip.shift[0], strip.shift[1]))
        x += width
    beyond: Any = "rigid" if backing(stack) else stack.right
    return [*zones, _Zone(x, math.inf, crystal(stack) or Cell(beyond), x)]


def _to_inclusions(zone: _Zone, pattern: Pattern, x: float, period: float) -> float:
    """Along x, to the nearest that shows in a zone. A graded material counts as one."""
    if not isinstance(pattern.background, Uniform | str):
        return zone.distance(x)
    nearest, length = math.inf, pattern.length * period
    for outline in pattern.outlines:
        left, right = (zone.anchor + period * outline.box[end] for end in (0, 2))
        column = math.floor((min(max(x, zone.low), zone.high) - left) / length)
        for offset in (length * (column + step) for step in (-1, 0, 1)):
            low, high = max(left + offset, zone.low), min(right + offset, zone.high)
            if low < high:
                nearest = min(nearest, max(low - x, x - high, 0.0))
    return nearest


def _cleared(
    zones: list[_Zone], patterns: list[Pattern], x: float, room: float, material: Any, flat: bool
) -> tuple[list[Strip], int, float]:
    """The new strips, the index of the source's own, and the x at which the first starts.

    The source's strip reaches ``room`` each way. Nearly as much again beside it is made plain, for
    the margins of the slabs.
    """
    ends = zones[0].high, zones[-1].low
    open_right = not (zones[-1].cell.inclusions or patterns[-1].background == "rigid")
    first = min(ends[0], x - 2 * room)
    last = max(ends[1], x + 2 * room) if open_right else ends[1]
    strips: list[Strip] = []
    plain = 1.9 * room
    for start, stop, cut in ((first, x - room, x - plain), (x + room, last, x + plain)):
        index = len(strips)
        if start > x:
            strips.append(Strip(material, 2 * room))
        for zone, pattern in zip(zones, patterns, strict=True):
            low, high = max(zone.low, start), min(zone.high, stop)
            inside = bool(pattern.outlines) and low + _SLIVER * room < cut < high - _SLIVER * room
            for a, b in ((low, cut), (cut, high)) if inside else ((low, high),):
                if b - a > 1e-8 * room:
                    clear = flat or max(x - a, b - x) < plain + 2 * _SLIVER * room
                    strips.append(Strip(pattern.background, b - a) if clear else zone.part(a, b))
    return strips, index, first
