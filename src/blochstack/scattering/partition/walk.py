"""Walk along the segments of some strips, and gather them into layers and slabs.

Inclusions are meshed with a margin of plain material, at whose edge the field needs few
harmonics. Margins stay within their own strip where they can: such a slab serves any ordering
and any shift along y. Where an interface cuts or nears an inclusion, both sides of it are meshed
together. A run of whole cells is one slab, repeated.
"""

import math
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.model.materials import AnyMaterial, components_of
from blochstack.scattering.partition.ends import plain_piece
from blochstack.scattering.partition.partition import Step
from blochstack.scattering.partition.segments import MARGINS, Segment, has_gap
from blochstack.scattering.pieces.piece import PieceSpec
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.pieces.slip import SlipSpec
from blochstack.scattering.pieces.source_line import SourceLineSpec
from blochstack.scattering.port_specs import FourierPortSpec, PanelPortSpec, PortSpec

_BORROWED_MARGIN = 0.25  # from a neighbour or a half-space: as wide as a typical one
_GAIN_PER_DEGREE = 20  # in the accuracy of a cell, roughly
_MOST_EXTRA_DEGREES = 4
_SLIVER = 1e-6  # a margin may fall this far short of the width that was wanted
# Lengths that differ only by rounding make the same piece. A resonance magnifies what is lost, so
# that must stay within a slab's own rounding.
_DIGITS = 14


class PlacedSegment(NamedTuple):
    """A segment, the x where it starts, and its strip: −1 is the left half-space."""

    segment: Segment
    start: float
    strip: int


def placed(segments: tuple[Segment, ...], x: float, strip: int) -> list[PlacedSegment]:
    """The segments of a strip that starts at this x."""
    items = []
    for segment in segments:
        items.append(PlacedSegment(segment, x, strip))
        x += segment.width
    return items


def half_space_segment(filling: AnyMaterial | str) -> Segment:
    return Segment("uniform", Slice(_plain_pattern(filling), 0.0, math.inf))


def source_steps(material: Any, start: float, width: float) -> list[Step]:
    """A plain strip, with the line of a source down its middle."""
    layer = plain_piece(material, width / 2)
    line = SourceLineSpec(material, width / 2)
    middle = start + width / 2
    return [Step((layer,), start), Step((line,), middle), Step((layer,), middle)]


def usual_margins(least: float) -> list[float]:
    """Those that leave a port its ``least`` clearance, widest first."""
    return [margin for margin in MARGINS if margin >= least]


class Walk:
    """Makes ``steps`` of the segments from left to right, with at most one slab open.

    ``right`` is the number of the strip that stands for all beyond x = L, and ``beyond`` is the
    first step that starts there. A strip gives a margin no wider than ``widest``. Two slabs are
    merged if a port between them would have under the ``least`` clearance.
    """

    def __init__(self, items: list[PlacedSegment], right: int, widest: float, least: float) -> None:
        self.steps: list[Step] = []
        self.beyond = 0
        self._right, self._widest, self._least = right, widest, least
        self._open: list[PlacedSegment] = []  # the segments of the open slab so far
        self._port: PortSpec | None = None  # on its left
        self._source_in: AnyMaterial | None = None  # while the uniform segments touch a source
        uniform: list[PlacedSegment] = []
        for item in items:
            kind = item.segment.kind
            if kind == "uniform":
                uniform.append(item)
                continue
            if kind == "periodic":
                self._pass_periodic(uniform, item)
                self._source_in = None
            elif kind == "source":
                self._source_in = item.segment.slice.pattern.background
                self._cross(uniform, None)
                for step in source_steps(self._source_in, item.start, item.segment.width):
                    self._add(step, item.strip)
            else:
                self._cross(uniform, item)
                self._open.append(item)
                self._source_in = None
            uniform = []
        self._cross(uniform, None)

    def _pass_periodic(self, uniform: list[PlacedSegment], item: PlacedSegment) -> None:
        """Add a run of whole cells, after the ``uniform`` segments that lead to it."""
        segment = item.segment
        pattern, line, _, shift_y = segment.slice
        endless = item.strip == self._right  # the cell of a crystal half-space
        height = shift_y * endless  # a termination cannot be moved, so its cell is
        # A cell's error adds up over the run, so it alone is resolved more finely.
        extra_degree = min(_MOST_EXTRA_DEGREES, int(math.log(segment.repeats, _GAIN_PER_DEGREE)))
        panels = None
        if pattern.is_sheet or has_gap(pattern, self._least):
            self._cross(uniform, None)
            pieces = _cell_pieces(pattern, self._widest, extra_degree, height.real)
        else:
            panels = PanelPortSpec(extra_degree=extra_degree, pattern=pattern)
            ports = panels.shifted(height), panels.shifted(height + pattern.skew)
            cell = Slice(pattern, line, pattern.length, height)
            cell_of = None if pattern.skew else panels
            pieces = (SlabSpec((cell,), ports, extra_degree=extra_degree, cell_of=cell_of),)
            self._close(panels.shifted(shift_y))
            self._port = panels.shifted(segment.shift_after(segment.repeats))
        if pattern.skew:
            pieces += (SlipSpec(pattern, panels=panels),)
        # A port amid the cells lets the ladder's probes reach the resonances between them.
        half = 0 if endless else segment.repeats // 2
        runs = [(0, half), (half, segment.repeats - half)] if half else [(0, segment.repeats)]
        for first, count in runs:
            x = item.start + first * pattern.length
            shift_y = segment.shift_after(first)
            self._add(Step(pieces, x, shift_y, count), item.strip)
            if pattern.skew and not endless:  # back to the frame that the next step expects
                periods = round(segment.shift_after(first + count) - shift_y - count * pattern.skew)
                back = SlipSpec(pattern, -count, panels=panels, periods=periods if panels else 0)
                self._add(Step((back,), x + count * pattern.length), item.strip)

    def _cross(self, uniform: list[PlacedSegment], ahead: PlacedSegment | None) -> None:
        """Share out some uniform segments: a margin that closes the open slab, if any; a margin
        that opens one for the patterned segment ``ahead``, if any; and layers for the rest."""
        if not uniform:
            return
        room = sum(item.segment.width for item in uniform)
        shared = bool(self._open and ahead)
        available = room / 2 if shared else room
        closing = self._margin(uniform[0].segment, available) if self._open else 0.0
        opening = self._margin(uniform[-1].segment, available) if ahead else 0.0
        if beside := self._source_in:  # a wide margin saves harmonics, and no other stack shares it
            alike = all(item.segment.slice.pattern.background == beside for item in uniform)
            least = min(room, _BORROWED_MARGIN) * alike
            closing, opening = (each and max(each, least) for each in (closing, opening))
        if shared and room < 2 * self._least - SNAP:
            self._open += uniform
            return
        if closing + opening > room + SNAP:
            closing = opening = min(room / 2, _BORROWED_MARGIN)
        if self._open:
            taken, uniform = _take(uniform, closing)
            self._open += taken
            self._close(_port_beyond(taken, -1))
        if ahead:
            self._open, uniform = _take(uniform, -opening, ahead.start)
            self._port = _port_beyond(self._open, 0)
        for segment, start, strip in uniform:
            if math.isfinite(segment.width):
                self._add(Step((_layer(segment.slice.pattern, segment.width),), start), strip)

    def _margin(self, segment: Segment, available: float) -> float:
        """That of a slab beside this uniform segment: within the segment if it has the room."""
        pattern = segment.slice.pattern
        widest = min(pattern.gap[1], self._widest) if pattern.outlines else _BORROWED_MARGIN
        for margin in (widest, *usual_margins(self._least)):
            if margin <= widest and margin <= segment.width + SNAP:
                return margin
        return min(available, _BORROWED_MARGIN)

    def _close(self, port: PortSpec) -> None:
        """End the open slab on this port. It has one slice for each strip that it touches."""
        assert self._port is not None
        shift_y = next(
            item.segment.slice.shift_y for item in self._open if item.segment.kind == "patterned"
        )
        strips, slices = [], []
        for strip, group in groupby(self._open, key=lambda item: item.strip):
            segments = [item.segment for item in group]
            pattern, start, _, height = segments[0].slice
            width = sum(segment.width for segment in segments)
            strips.append(strip)
            if pattern.outlines and any(segment.kind == "patterned" for segment in segments):
                slices.append(_slice(pattern, start, width, height - shift_y))
            else:
                slices.append(_slice(_plain_pattern(pattern.background), 0.0, width, 0.0))
        ports = self._port.shifted(-shift_y), port.shifted(-shift_y)
        left_face = 1 if strips[0] == -1 else None
        right_face = len(strips) - 1 if strips[0] < strips[-1] == self._right else None
        slab = SlabSpec(tuple(slices), ports, (left_face, right_face))
        self._add(Step((slab,), self._open[0].start, shift_y), strips[0])
        self._open = []

    def _add(self, step: Step, strip: int) -> None:
        self.steps.append(step)
        if strip < self._right:
            self.beyond = len(self.steps)


@lru_cache(maxsize=1024)
def _cell_pieces(
    pattern: Pattern, widest: float, extra_degree: int, shift_y: float
) -> tuple[PieceSpec, ...]:
    """One cell of a medium that has a gap, from the middle of one gap to the next."""
    if not pattern.outlines:
        return (_layer(pattern, pattern.length),)
    line, clearance = pattern.gap
    spare = max(0.0, clearance - widest)
    host = pattern.background
    port = FourierPortSpec(
        round(clearance - spare, 9), frozenset([host]), extra_degree, components_of(host)
    )
    inside = _slice(pattern, line + spare, pattern.length - 2 * spare, shift_y)
    slab = SlabSpec((inside,), (port, port), extra_degree=extra_degree)
    return (_layer(pattern, spare), slab, _layer(pattern, spare)) if spare > SNAP else (slab,)


@lru_cache(maxsize=1024)
def _plain_pattern(filling: AnyMaterial | str) -> Pattern:
    return Pattern(1.0, filling, ())


def _layer(pattern: Pattern, width: float) -> PieceSpec:
    return plain_piece(pattern.background, width)


def _slice(pattern: Pattern, start: float, width: float, shift_y: Any) -> Slice:
    """Rounded, and measured from within the first cell, so that equal slices compare equal."""
    own = round(start % pattern.length, _DIGITS)
    own = 0.0 if own > pattern.length - 10.0**-_DIGITS else own
    shift_y = Slice(pattern, start, width, shift_y).named_from(own).shift_y
    lateral = round(shift_y.real, _DIGITS), round(shift_y.imag, _DIGITS)
    return Slice(
        pattern, own, round(width, _DIGITS), complex(*lateral) if lateral[1] else lateral[0]
    )


def _take(
    uniform: list[PlacedSegment], width: float, end: float = 0.0
) -> tuple[list[PlacedSegment], list[PlacedSegment]]:
    """Split off the first ``width`` of some segments; if negative, the last, up to x = ``end``.

    Returns the segments that were taken, and the rest.
    """
    forwards = width > 0
    wanted = abs(width)
    rest = list(uniform if forwards else reversed(uniform))
    taken = []
    while rest and wanted > _SLIVER:
        segment, x, strip = item = rest.pop(0)
        pattern, start, whole, shift_y = segment.slice
        if whole > wanted + SNAP:
            cut = wanted if forwards else whole - wanted
            right_width, right_x = (whole - wanted, x + cut) if forwards else (wanted, end - wanted)
            left_part = Segment("uniform", Slice(pattern, start, cut, shift_y))
            right_part = Segment("uniform", Slice(pattern, start + cut, right_width, shift_y))
            left = PlacedSegment(left_part, x, strip)
            right = PlacedSegment(right_part, right_x, strip)
            item, remainder = (left, right) if forwards else (right, left)
            rest.insert(0, remainder)
        taken.append(item)
        wanted -= item.segment.width
        end -= item.segment.width
    return (taken, rest) if forwards else (taken[::-1], rest[::-1])


def _port_beyond(margin: list[PlacedSegment], end: int) -> FourierPortSpec:
    """The port at one ``end`` of a slab's margin."""
    fillings = [item.segment.slice.pattern.background for item in margin]
    materials = frozenset(each for each in fillings if not isinstance(each, str))
    width = round(sum(item.segment.width for item in margin), 9)
    return FourierPortSpec(width, materials, components=components_of(fillings[end]))
