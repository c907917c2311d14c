"""Cut a stack into layers, cells and junction slabs, so that its cost does not grow with width.

Inclusions are meshed with a margin of plain material, at whose edge the field needs few
harmonics. Margins stay within their own strip where they can: such a slab serves any ordering
and any shift along y. Where an interface cuts or nears an inclusion, both sides of it are meshed
together. A run of whole cells is one slab, repeated.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any, Literal, NamedTuple

from blochstack.lamellar.columns import columns_in, is_lamellar
from blochstack.mesh.geometry.pattern import Pattern, Slice, pattern_of
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.exterior import backing, crystal, half_spaces
from blochstack.model.materials import COUPLED, AnyMaterial, components_of
from blochstack.model.stack import Cell, Stack
from blochstack.multipoles.rods import depth_of, rods_in
from blochstack.scattering.partition.ends import plain_piece, terminated
from blochstack.scattering.partition.facing import facing
from blochstack.scattering.partition.partition import Partition, Step
from blochstack.scattering.partition.segments import (
    LEAST_CLEARANCE,
    MARGINS,
    Segment,
    has_gap,
    least_clearance,
    segments_of,
    stack_clearance,
    wrapped,
)
from blochstack.scattering.pieces.lamellar import LamellarSpec
from blochstack.scattering.pieces.piece import PieceSpec
from blochstack.scattering.pieces.rod_row import RodRowSpec
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.pieces.slip import SlipSpec
from blochstack.scattering.pieces.source_line import SourceLineSpec
from blochstack.scattering.pieces.sphere_sheet import sheet_of
from blochstack.scattering.port_specs import FourierPortSpec, PanelPortSpec, PortSpec

# A wide margin needs few harmonics. A narrow one fits, and so serves, most shifts along x.
_WIDE_MARGIN, _NARROW_MARGIN = MARGINS[0], MARGINS[2]
_BORROWED_MARGIN = 0.25  # from a neighbour or a half-space: as wide as a typical one
_OFF_CENTRE = 0.75  # of half a narrow gap: as much margin still serves, at a strip's face
_LONGEST_COLUMN = 20  # of a lamellar strip that is taken whole, so that a mesh could stand in
_GAIN_PER_DEGREE = 20  # in the accuracy of a cell, roughly
# Lengths that differ only by rounding make the same piece. A resonance magnifies what is lost, so
# that must stay within a slab's own rounding.
_DIGITS = 14

Meshed = tuple[Literal["rods", "rectangles"], ...]


class _Item(NamedTuple):
    """A segment, the x where it starts, and its strip: −1 is the left half-space."""

    segment: Segment
    start: float
    strip: int


def partition_stack(
    stack: Stack, whole: bool = False, meshed: Meshed = (), source: int | None = None
) -> Partition:
    """The pieces of a stack; with ``whole``, one meshed slab for all of it. The kinds of slab that
    are to be ``meshed`` are solved in no other way.

    ``source`` numbers a plain strip with a source on its middle line. No slab reaches into it.
    """
    if whole or crystal(stack) or (steps := _strip_by_strip(stack, meshed, source)) is None:
        steps, beyond = _all_together(stack, whole, meshed, source)
        if not whole:
            steps = [Step(_quickest(step.pieces, meshed), *step[1:]) for step in steps]
    else:
        beyond = len(steps)
    if stack.period_z:
        steps = [
            Step(_as_sheets(step.pieces, whole or "rods" in meshed), *step[1:]) for step in steps
        ]
    partition = terminated(stack, steps, beyond)
    partition = replace(partition, steps=facing(partition.steps))
    if len(partition.meshed) > limits.MESHED_SLABS:
        raise InputError(
            "strips",
            f"need {len(partition.meshed):,} different meshes, past the limit of "
            f"{limits.MESHED_SLABS:,}; reuse cells, or keep interfaces clear of inclusions",
        )
    return partition


def costly_slabs(stack: Stack) -> set[tuple[Slice, ...]]:
    """The slices of those pieces for which each wave takes seconds."""
    with suppress(InputError):  # its solve will say so
        pieces: list = partition_stack(stack).meshed if stack.period_z else []
        return {piece.slices for piece in pieces if piece.costly}
    return set()


def _all_together(
    stack: Stack, whole: bool, meshed: Meshed, source: int | None
) -> tuple[list[Step], int]:
    """The steps, and the first beyond x = L. A crystal's cell is the last of them."""
    period, x, sides = stack.period, 0.0, half_spaces(stack)
    items = [_Item(_half_space(sides["left"]), -math.inf, -1)]
    patterns = (pattern_of(cell, period) for cell in stack.cells)
    columns = not (
        "rectangles" in meshed
        or crystal(stack)
        or stack.period_z
        or stack.physics in ("elastic", COUPLED)
    ) and all(is_lamellar(pattern) or not pattern.outlines for pattern in patterns)
    least = stack_clearance(stack)
    for index, (strip, width) in enumerate(zip(stack.strips, stack.widths, strict=True)):
        pattern, shift = pattern_of(strip.cell, period), complex(*strip.shift[:2]) / period
        own = least_clearance(pattern, least) if pattern.is_sheet else least
        segments = segments_of(pattern, width / period, shift, own)
        if whole or (columns and is_lamellar(pattern) and width <= _LONGEST_COLUMN * period):
            strip_slice = Slice(pattern, -shift.real, width / period, shift.imag % 1)
            segments = (Segment("patterned", strip_slice.named_from(-shift.real % pattern.length)),)
        if stack.period_z:
            moved = (each.slice._replace(shift_y=strip.lateral_shift / period) for each in segments)
            segments = tuple(s._replace(slice=m) for s, m in zip(segments, moved, strict=True))
        if index == source:
            segments = (segments[0]._replace(kind="source"),)
        items += _placed(segments, x, index)
        x += width / period
    if cell := crystal(stack):
        beyond = segments_of(pattern_of(cell, period), math.inf, 0j)
    else:
        beyond = (_half_space(backing(stack) or sides["right"]),)
    right = len(stack.strips)
    planner = _Planner([*items, *_placed(beyond, x, right)], right, _WIDE_MARGIN, least)
    return planner.steps, planner.beyond


def _strip_by_strip(stack: Stack, meshed: Meshed, source: int | None) -> list[Step] | None:
    """The steps, far sooner, if no strip needs anything of its neighbours."""
    period, x, steps, least = stack.period, 0.0, [], stack_clearance(stack)
    for index, (strip, width) in enumerate(zip(stack.strips, stack.widths, strict=True)):
        if (own := _own_steps(strip.cell, period, width, strip.shift[0], meshed, least)) is None:
            return None
        if index == source:
            own = _source_steps(strip.cell.background, 0.0, width / period)
        shift_y = wrapped(strip.lateral_shift / period)
        steps += [
            Step(pieces, x + start, shift_y + y, repeats) for pieces, start, y, repeats in own
        ]
        x += width / period
    return steps


@lru_cache(maxsize=4096)
def _own_steps(
    cell: Cell, period: float, width: float, shift: float, meshed: Meshed, usual: float
) -> list[Step] | None:
    pattern = pattern_of(cell, period)
    least = least_clearance(pattern, usual)
    segments = segments_of(pattern, width / period, complex(shift / period), least)
    clearance = pattern.gap[1] if pattern.outlines else 0.0
    room = min(end.width if end.kind == "uniform" else -1 for end in (segments[0], segments[-1]))
    if room < min(_OFF_CENTRE * clearance, _margins(usual)[-1]) - SNAP:
        return None
    widest = _WIDE_MARGIN if room >= min(clearance, _WIDE_MARGIN) - SNAP else _NARROW_MARGIN
    steps = _Planner(_placed(segments, 0.0, 0), 1, widest, least).steps
    return [Step(_quickest(step.pieces, meshed), *step[1:]) for step in steps]


def _source_steps(material: Any, start: float, width: float) -> list[Step]:
    layer, line = plain_piece(material, width / 2), SourceLineSpec(material, width / 2)
    middle = start + width / 2
    return [Step((layer,), start), Step((line,), middle), Step((layer,), middle)]


def _placed(segments: tuple[Segment, ...], x: float, strip: int) -> list[_Item]:
    items = []
    for segment in segments:
        items.append(_Item(segment, x, strip))
        x += segment.width
    return items


@lru_cache(maxsize=1024)
def _plain_pattern(material: AnyMaterial | str) -> Pattern:
    return Pattern(1.0, material, ())


def _half_space(material: AnyMaterial | str) -> Segment:
    return Segment("uniform", Slice(_plain_pattern(material), 0.0, math.inf))


class _Planner:
    """Walks the segments from left to right, with at most one slab open."""

    def __init__(
        self, items: list[_Item], right: int, widest: float, least: float = LEAST_CLEARANCE
    ) -> None:
        self.steps: list[Step] = []
        self.beyond = 0
        self._right, self._widest, self._least = right, widest, least
        self._open: list[_Item] = []
        self._port: PortSpec | None = None
        self._source_in: AnyMaterial | None = None  # while the plain segments lead to a source
        plain: list[_Item] = []
        for item in items:
            if item.segment.kind == "uniform":
                plain.append(item)
                continue
            if item.segment.kind == "periodic":
                self._pass_periodic(plain, item)
            elif item.segment.kind == "source":
                self._source_in = item.segment.slice.pattern.background
                self._cross(plain, None)
                for step in _source_steps(self._source_in, item.start, item.segment.width):
                    self._add(step, item.strip)
            else:
                self._cross(plain, item)
                self._open.append(item)
            plain, self._source_in = [], self._source_in if item.segment.kind == "source" else None
        self._cross(plain, None)

    def _pass_periodic(self, plain: list[_Item], item: _Item) -> None:
        segment, endless = item.segment, item.strip == self._right
        pattern, line, _, shift_y = segment.slice
        # A cell's error adds up over the run, so it alone is resolved more finely.
        extra_degree = min(4, int(math.log(segment.repeats, _GAIN_PER_DEGREE)))
        own, height = None, shift_y * endless  # a termination cannot be moved, so its cell is
        if pattern.is_sheet or has_gap(pattern, self._least):
            self._cross(plain, None)
            pieces = _cell_pieces(pattern, self._widest, extra_degree, height.real)
        else:
            own = PanelPortSpec(extra_degree=extra_degree, pattern=pattern)
            ports = own.shifted(height), own.shifted(height + pattern.skew)
            whole, cell_of = (
                (Slice(pattern, line, pattern.length, height),),
                None if pattern.skew else own,
            )
            pieces = (SlabSpec(whole, ports, extra_degree=extra_degree, cell_of=cell_of),)
            self._close(own.shifted(shift_y))
            self._port = own.shifted(segment.shift_after(segment.repeats))
        pieces += (SlipSpec(pattern, panels=own),) * bool(pattern.skew)
        # A port amid the cells lets the ladder's probes reach the resonances between them.
        half = 0 if endless else segment.repeats // 2
        for first, count in ((0, half), (half, segment.repeats - half))[not half :]:
            x, shift_y = item.start + first * pattern.length, segment.shift_after(first)
            self._add(Step(pieces, x, shift_y, count), item.strip)
            if pattern.skew and not endless:  # back to the frame that the next step expects
                periods = round(segment.shift_after(first + count) - shift_y - count * pattern.skew)
                back = SlipSpec(pattern, -count, panels=own, periods=periods * bool(own))
                self._add(Step((back,), x + count * pattern.length), item.strip)

    def _cross(self, plain: list[_Item], ahead: _Item | None) -> None:
        """Deal with the uniform segments between the open slab, if any, and the next inclusion."""
        if not plain:
            return
        room, shared = sum(item.segment.width for item in plain), bool(self._open and ahead)
        behind = (
            _margin(plain[0].segment, room / (1 + shared), self._widest, self._least)
            if self._open
            else 0.0
        )
        before = (
            _margin(plain[-1].segment, room / (1 + shared), self._widest, self._least)
            if ahead
            else 0.0
        )
        if beside := self._source_in:  # a wide margin saves harmonics, and no other stack shares it
            alike = all(item.segment.slice.pattern.background == beside for item in plain)
            least = min(room, _BORROWED_MARGIN) * alike
            behind, before = (each and max(each, least) for each in (behind, before))
        if shared and room < 2 * self._least - SNAP:
            self._open += plain
            return
        if behind + before > room + SNAP:
            behind = before = min(room / 2, _BORROWED_MARGIN)
        if self._open:
            taken, plain = _take(plain, behind)
            self._open += taken
            self._close(_gap(taken, -1))
        if ahead:
            self._open, plain = _take(plain, -before, ahead.start)
            self._port = _gap(self._open, 0)
        for segment, start, strip in plain:
            if math.isfinite(segment.width):
                self._add(Step((_layer(segment.slice.pattern, segment.width),), start), strip)

    def _close(self, port: PortSpec) -> None:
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


@lru_cache(maxsize=8192)
def _quickest(pieces: tuple[PieceSpec, ...], meshed: Meshed) -> tuple[PieceSpec, ...]:
    return tuple(_quickest_kind(piece, meshed) for piece in pieces)


@lru_cache(maxsize=8192)
def _as_sheets(pieces: tuple[PieceSpec, ...], meshed: bool) -> tuple[PieceSpec, ...]:
    return tuple(sheet_of(each, meshed) if isinstance(each, SlabSpec) else each for each in pieces)


def _quickest_kind(piece: Any, meshed: Meshed) -> PieceSpec:
    """The kind of piece that solves a slab soonest, unless it is to be ``meshed``."""
    if not isinstance(piece, SlabSpec) or any(math.isinf(port.clearance) for port in piece.ports):
        return piece
    if any(each.pattern.is_sheet for each in piece.slices):
        return piece
    faces, rest = tuple(n for n in piece.faces if n is not None), (piece.faces, piece.extra_degree)
    if not faces and (rods := rods_in(piece.slices)):
        ports = (replace(p, clearance=round(depth_of(rods, p.clearance), 9)) for p in piece.ports)
        return (SlabSpec if "rods" in meshed else RodRowSpec)(piece.slices, tuple(ports), *rest)
    if "rectangles" in meshed or not columns_in(piece.slices, faces)[0]:
        return piece
    return LamellarSpec(piece.slices, piece.ports, *rest)


def _layer(pattern: Pattern, width: float) -> PieceSpec:
    return plain_piece(pattern.background, width)


def _slice(pattern: Pattern, start: float, width: float, shift_y: Any) -> Slice:
    own = round(start % pattern.length, _DIGITS)
    own = 0.0 if own > pattern.length - 10.0**-_DIGITS else own
    shift_y = Slice(pattern, start, width, shift_y).named_from(own).shift_y
    lateral = round(shift_y.real, _DIGITS), round(shift_y.imag, _DIGITS)
    return Slice(
        pattern, own, round(width, _DIGITS), complex(*lateral) if lateral[1] else lateral[0]
    )


def _margins(least: float) -> list[float]:
    return [margin for margin in MARGINS if margin >= least]


def _margin(segment: Segment, available: float, widest: float, least: float) -> float:
    """The margin for a slab beside this plain segment: within the segment if it has the room."""
    pattern = segment.slice.pattern
    widest = min(pattern.gap[1], widest) if pattern.outlines else _BORROWED_MARGIN
    for margin in (widest, *_margins(least)):
        if margin <= widest and margin <= segment.width + SNAP:
            return margin
    return min(available, _BORROWED_MARGIN)


def _take(plain: list[_Item], width: float, end: float = 0.0) -> tuple[list[_Item], list[_Item]]:
    """Split off the first ``width`` of some segments; if negative, the last, up to x = ``end``."""
    forwards, wanted = width > 0, abs(width)
    rest, taken = list(plain if forwards else reversed(plain)), []
    while rest and wanted > 1e-6:
        (_, (pattern, start, whole, shift_y), _), x, strip = item = rest.pop(0)
        if whole > wanted + SNAP:
            cut = wanted if forwards else whole - wanted
            near = _Item(Segment("uniform", Slice(pattern, start, cut, shift_y)), x, strip)
            far_width, far_x = (whole - wanted, x + cut) if forwards else (wanted, end - wanted)
            far = _Item(
                Segment("uniform", Slice(pattern, start + cut, far_width, shift_y)), far_x, strip
            )
            item, remainder = (near, far) if forwards else (far, near)
            rest.insert(0, remainder)
        taken.append(item)
        wanted, end = wanted - item.segment.width, end - item.segment.width
    return (taken, rest) if forwards else (taken[::-1], rest[::-1])


def _gap(margin: list[_Item], end: int) -> FourierPortSpec:
    """The port at one ``end`` of a slab's margin."""
    fillings = [item.segment.slice.pattern.background for item in margin]
    materials = frozenset(each for each in fillings if not isinstance(each, str))
    width = round(sum(item.segment.width for item in margin), 9)
    return FourierPortSpec(width, materials, components=components_of(fillings[end]))
