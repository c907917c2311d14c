"""Cut a stack into layers, cells and junction slabs, so that its cost does not grow with width.

Inclusions are meshed with a margin of plain material, at whose edge the field needs few
harmonics. Margins stay within their own strip where they can: such a slab serves any ordering
and any shift along y. Where an interface cuts or nears an inclusion, both sides of it are meshed
together. A run of whole cells is one slab, repeated.
"""

import math
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from blochstack.mesh.geometry.pattern import Pattern, Slice, pattern_of
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.model.materials import AnyMaterial
from blochstack.model.stack import Cell, Stack
from blochstack.scattering.facing import facing
from blochstack.scattering.pieces import Cut, Gap, Layer, Plan, Slab, Step, cell_slab
from blochstack.scattering.spans import LEAST_CLEARANCE, MARGINS, Span, has_gap, spans_of

WIDE_MARGIN, NARROW_MARGIN = MARGINS[0], MARGINS[2]
_BORROWED_MARGIN = 0.25
_GAIN_PER_DEGREE = 20  # in the accuracy of a cell, roughly
_DIGITS = 13  # lengths that differ only by rounding make the same piece


class _Item(NamedTuple):
    """A span, the x where it starts, and its strip: −1 is the left half-space."""

    span: Span
    start: float
    strip: int


def plan_stack(stack: Stack, whole: bool = False, widest: float = WIDE_MARGIN) -> Plan:
    """The pieces of a stack; with ``whole``, one slab for all of it.

    Margins up to ``widest`` need few harmonics. Narrower ones serve more shifts along x.
    """
    if not whole and (plan := _plan_strip_by_strip(stack, widest)):
        return plan
    period, x = stack.period, 0.0
    items = [_Item(_half_space(stack.left), -math.inf, -1)]
    for index, (strip, width) in enumerate(zip(stack.strips, stack.widths, strict=True)):
        pattern, shift = pattern_of(strip.cell, period), complex(*strip.shift) / period
        spans = spans_of(pattern, width / period, shift)
        if whole:
            start = -shift.real % pattern.length
            spans = (Span("busy", Slice(pattern, start, width / period, shift.imag % 1)),)
        items += _placed(spans, x, index)
        x += width / period
    right = len(stack.strips)
    if isinstance(stack.right, Cell):
        items += _placed(spans_of(pattern_of(stack.right, period), math.inf, 0j), x, right)
        planner = _Planner(items, right, widest)
        return Plan(facing(planner.steps[:-1]), planner.steps[-1], planner.beyond)
    planner = _Planner([*items, _Item(_half_space(stack.right), x, right)], right, widest)
    return Plan(facing(planner.steps), None, planner.beyond)


def _plan_strip_by_strip(stack: Stack, widest: float) -> Plan | None:
    """The same plan, far sooner, if no strip needs anything of its neighbours."""
    period, x, steps = stack.period, 0.0, []
    for strip, width in zip(stack.strips, stack.widths, strict=True):
        own = _own_steps(strip.cell, period, width, strip.shift[0], widest)
        if own is None:
            return None
        rise = strip.shift[1] / period % 1
        steps += [Step(pieces, x + start, rise, repeats) for pieces, start, _, repeats in own]
        x += width / period
    return None if isinstance(stack.right, Cell) else Plan(facing(steps), None, len(steps))


@lru_cache(maxsize=4096)
def _own_steps(
    cell: Cell, period: float, width: float, shift: float, widest: float
) -> list[Step] | None:
    pattern = pattern_of(cell, period)
    spans = spans_of(pattern, width / period, complex(shift / period))
    needed = min(pattern.gap[1], MARGINS[-1]) - SNAP if pattern.outlines else 0.0
    if any(end.kind != "plain" or end.width < needed for end in (spans[0], spans[-1])):
        return None
    return _Planner(_placed(spans, 0.0, 0), 1, widest).steps


def _placed(spans: tuple[Span, ...], x: float, strip: int) -> list[_Item]:
    items = []
    for span in spans:
        items.append(_Item(span, x, strip))
        x += span.width
    return items


@lru_cache(maxsize=1024)
def _plain_pattern(material: AnyMaterial) -> Pattern:
    return Pattern(1.0, material, ())


def _half_space(material: AnyMaterial) -> Span:
    return Span("plain", Slice(_plain_pattern(material), 0.0, math.inf))


class _Planner:
    """Walks the spans from left to right, with at most one slab open."""

    def __init__(self, items: list[_Item], right: int, widest: float) -> None:
        self.steps: list[Step] = []
        self.beyond = 0
        self._right, self._widest = right, widest
        self._open: list[_Item] = []
        self._port: Gap | Cut | None = None
        plain: list[_Item] = []
        for item in items:
            if item.span.kind == "plain":
                plain.append(item)
                continue
            if item.span.kind == "bulk":
                self._pass_bulk(plain, item)
            else:
                self._cross(plain, item)
                self._open.append(item)
            plain = []
        self._cross(plain, None)

    def _pass_bulk(self, plain: list[_Item], item: _Item) -> None:
        pattern, line, _, rise = item.span.slice
        # A cell's error adds up over the bulk, so it alone is resolved more finely.
        boost = min(4, int(math.log(item.span.repeats, _GAIN_PER_DEGREE)))
        if has_gap(pattern):
            self._cross(plain, None)
            pieces = _cell_pieces(pattern, self._widest, boost)
        else:
            port, pieces = Cut(pattern, rise, boost), (cell_slab(pattern, line, boost),)
            self._close(port)
            self._port = port
        self._add(Step(pieces, item.start, rise, item.span.repeats), item.strip)

    def _cross(self, plain: list[_Item], ahead: _Item | None) -> None:
        """Deal with the plain spans between the open slab, if any, and the next busy span."""
        if not plain:
            return
        room, shared = sum(item.span.width for item in plain), bool(self._open and ahead)
        behind = _margin(plain[0].span, room / (1 + shared), self._widest) if self._open else 0.0
        before = _margin(plain[-1].span, room / (1 + shared), self._widest) if ahead else 0.0
        if shared and room < 2 * LEAST_CLEARANCE - SNAP:
            self._open += plain
            return
        if behind + before > room + SNAP:
            behind = before = min(room / 2, _BORROWED_MARGIN)
        if self._open:
            taken, plain = _take(plain, behind)
            self._open += taken
            self._close(_gap(taken))
        if ahead:
            self._open, plain = _take(plain, -before, ahead.start)
            self._port = _gap(self._open)
        for span, start, strip in plain:
            if math.isfinite(span.width):
                self._add(Step((_layer(span.slice.pattern, span.width),), start), strip)

    def _close(self, port: Gap | Cut) -> None:
        assert self._port is not None
        rise = next(item.span.slice.rise for item in self._open if item.span.kind == "busy")
        strips, slices = [], []
        for strip, group in groupby(self._open, key=lambda item: item.strip):
            spans = [item.span for item in group]
            pattern, start, _, height = spans[0].slice
            width = sum(span.width for span in spans)
            strips.append(strip)
            if pattern.outlines and any(span.kind == "busy" for span in spans):
                slices.append(_slice(pattern, start, width, height - rise))
            else:
                slices.append(_slice(_plain_pattern(pattern.background), 0.0, width, 0.0))
        left, right = (
            end._replace(rise=end.rise - rise) if isinstance(end, Cut) else end
            for end in (self._port, port)
        )
        left_face = 1 if strips[0] == -1 else None
        right_face = len(strips) - 1 if strips[0] < strips[-1] == self._right else None
        slab = Slab(tuple(slices), left, right, left_face, right_face)
        self._add(Step((slab,), self._open[0].start, rise), strips[0])
        self._open = []

    def _add(self, step: Step, strip: int) -> None:
        self.steps.append(step)
        if strip < self._right:
            self.beyond = len(self.steps)


@lru_cache(maxsize=1024)
def _cell_pieces(pattern: Pattern, widest: float, boost: int) -> tuple[Layer | Slab, ...]:
    """One cell of a medium that has a gap, from the middle of one gap to the next."""
    if not pattern.outlines:
        return (_layer(pattern, pattern.length),)
    line, clearance = pattern.gap
    spare = max(0.0, clearance - widest)
    port = Gap(round(clearance - spare, _DIGITS - 4), (pattern.background,), boost)  # type: ignore[arg-type]
    slab = Slab(
        (_slice(pattern, line + spare, pattern.length - 2 * spare, 0.0),), port, port, boost=boost
    )
    return (_layer(pattern, spare), slab, _layer(pattern, spare)) if spare > SNAP else (slab,)


def _layer(pattern: Pattern, width: float) -> Layer:
    return Layer(pattern.background, width)  # type: ignore[arg-type]


def _slice(pattern: Pattern, start: float, width: float, rise: float) -> Slice:
    start = round(start % pattern.length, _DIGITS)
    start = 0.0 if start > pattern.length - 10.0**-_DIGITS else start
    return Slice(pattern, start, round(width, _DIGITS), round(rise, _DIGITS))


def _margin(span: Span, available: float, widest: float) -> float:
    """The margin for a slab beside this plain span: within the span if it has the room."""
    pattern = span.slice.pattern
    widest = min(pattern.gap[1], widest) if pattern.outlines else _BORROWED_MARGIN
    for margin in (widest, *MARGINS):
        if margin <= widest and margin <= span.width + SNAP:
            return margin
    return min(available, _BORROWED_MARGIN)


def _take(plain: list[_Item], width: float, end: float = 0.0) -> tuple[list[_Item], list[_Item]]:
    """Split off the first ``width`` of some spans; or, if negative, the last, up to x = ``end``."""
    forwards, wanted = width > 0, abs(width)
    rest, taken = list(plain if forwards else reversed(plain)), []
    while rest and wanted > 1e-6:
        (_, (pattern, start, whole, rise), _), x, strip = item = rest.pop(0)
        if whole > wanted + SNAP:
            cut = wanted if forwards else whole - wanted
            near = _Item(Span("plain", Slice(pattern, start, cut, rise)), x, strip)
            far_width, far_x = (whole - wanted, x + cut) if forwards else (wanted, end - wanted)
            far = _Item(Span("plain", Slice(pattern, start + cut, far_width, rise)), far_x, strip)
            item, remainder = (near, far) if forwards else (far, near)
            rest.insert(0, remainder)
        taken.append(item)
        wanted, end = wanted - item.span.width, end - item.span.width
    return (taken, rest) if forwards else (taken[::-1], rest[::-1])


def _gap(margin: list[_Item]) -> Gap:
    materials = tuple(dict.fromkeys(item.span.slice.pattern.background for item in margin))
    return Gap(round(sum(item.span.width for item in margin), _DIGITS - 4), materials)  # type: ignore[arg-type]
