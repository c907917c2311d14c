"""A strip seen along x: plain spans, spans with inclusions, and a bulk of whole cells."""

import math
from functools import lru_cache
from typing import NamedTuple

from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.mesh.geometry.sketch import SNAP, clear_line

LEAST_CLEARANCE = 0.03  # nearer an inclusion than this, a port would need too many harmonics
MARGINS = (0.35, 0.2, 0.13, 0.08)  # a short ladder, so that nearby shifts share their meshes
_CUT_DISTANCE = 0.2  # keeps a port that has no gap away from the corners at a strip's face


class Span(NamedTuple):
    """A slice of a strip, which is "plain" (all background), "busy", or a "bulk".

    The slice of a bulk is one cell, from the medium's own port to the next, ``repeats`` times over.
    """

    kind: str
    slice: Slice
    repeats: int = 1

    @property
    def width(self) -> float:
        return self.slice.width * self.repeats


def has_gap(pattern: Pattern) -> bool:
    return not pattern.outlines or pattern.gap[1] >= LEAST_CLEARANCE


@lru_cache(maxsize=4096)
def spans_of(pattern: Pattern, width: float, shift: complex) -> tuple[Span, ...]:
    """The spans of a strip, in periods. An infinite one ends with its bulk.

    A bulk never touches a face: the cells there may have to be meshed with their neighbours.
    """
    length, start, rise = pattern.length, -shift.real % pattern.length, shift.imag % 1
    if not pattern.outlines:
        if math.isfinite(width):
            return (Span("plain", Slice(pattern, 0.0, width)),)
        lead = Span("plain", Slice(pattern, 0.0, math.ceil(0.5 / length) * length))
        return lead, Span("bulk", Slice(pattern, 0.0, length))
    if has_gap(pattern):
        line, distance, divide = pattern.gap[0], pattern.gap[1] + SNAP, _at_gaps
    else:
        line, distance, divide = clear_line(pattern), _CUT_DISTANCE, _undivided
    head = distance + (line - start - distance) % length
    count = math.floor((width - head - distance) / length) if math.isfinite(width) else 2
    if count < (1 if has_gap(pattern) else 2):
        return divide(Slice(pattern, start, width, rise))
    bulk = Span("bulk", Slice(pattern, line, length, rise), count)
    tail = Slice(pattern, line, width - head - bulk.width, rise)
    return (
        *divide(Slice(pattern, start, head, rise)),
        bulk,
        *(divide(tail) if math.isfinite(width) else ()),
    )


def _undivided(whole: Slice) -> tuple[Span, ...]:
    return (Span("busy", whole),)


def _at_gaps(whole: Slice) -> tuple[Span, ...]:
    pattern, start, width, rise = whole
    line, clearance = pattern.gap
    spans = []
    position = (start - line + clearance) % pattern.length  # from the start of a gap
    while width > SNAP / 2:
        in_gap = position < 2 * clearance - SNAP / 2
        step = min(width, (2 * clearance if in_gap else pattern.length) - position)
        if step > SNAP / 2:
            part = Slice(pattern, line - clearance + position, step, rise)
            spans.append(Span("plain" if in_gap else "busy", part))
        position, width = (2 * clearance if in_gap else 0.0), width - step
    return tuple(spans)
