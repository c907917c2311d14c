"""A strip seen along x: uniform segments, patterned ones, and a periodic one of whole cells."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

from blochstack.mesh.geometry.pattern import Pattern, Slice, pattern_of
from blochstack.mesh.geometry.sketch import SNAP, clear_line
from blochstack.model.stack import Stack
from blochstack.multipoles.rods import depth_of, rods_in
from blochstack.multipoles.spheres import MOST_SPHERES, spheres_in

LEAST_CLEARANCE = 0.03  # nearer an inclusion than this, a port would need too many harmonics
_LEAST_DEPTH = 0.06  # the same, measured to where the field inside a rod is singular
_SHEET_CLEARANCES = 0.129, 0.049  # the usual least between sheets, and that for long runs of cells
_FEW_CELLS = 3.5  # the most that one mesh of tetrahedra should hold
MARGINS = (0.35, 0.2, 0.13, 0.08)  # a short ladder, so that nearby shifts share their meshes
_CUT_DISTANCE = 0.2  # keeps a port that has no gap away from the corners at a strip's face


class Segment(NamedTuple):
    """A slice of a strip, which is "uniform" (all background), "patterned" or "periodic".

    The slice of a periodic one is a cell, from the medium's own port to the next, and it stands
    ``repeats`` times over.
    """

    kind: str
    slice: Slice
    repeats: int = 1

    @property
    def width(self) -> float:
        return self.slice.width * self.repeats

    def shift_after(self, cells: int) -> Any:
        """For a periodic segment: the shift along y of the cell that follows so many ``cells``."""
        return wrapped(self.slice.shift_y + cells * self.slice.pattern.skew % 1)


def wrapped(shift: Any) -> Any:
    """A shift along y, less whole periods. That of a sheet, y + iz, is left as it is."""
    return shift if isinstance(shift, complex) else shift % 1


def has_gap(pattern: Pattern, least: float = LEAST_CLEARANCE) -> bool:
    return not pattern.outlines or pattern.gap[1] >= least


def least_clearance(pattern: Pattern, least: float = LEAST_CLEARANCE) -> float:
    """The least clearance of a port between whole cells of this medium.

    Rods and spheres allow less than other shapes, as their field is analytic some way inside them.
    """
    if has_gap(pattern, least) or not pattern.gap[1]:
        return least
    line, clearance = pattern.gap
    if pattern.is_sheet:
        return clearance if _room(pattern)[0] >= least else least
    rods = rods_in((Slice(pattern, line, pattern.length),))
    return clearance if rods and depth_of(rods, clearance) >= _LEAST_DEPTH else least


def stack_clearance(stack: Stack) -> float:
    """The least clearance that a port may have in this stack.

    With two periods, a port very near an inclusion needs hundreds of orders. It is worth that only
    if too many cells would otherwise share a slab.
    """
    if not stack.period_z:
        return LEAST_CLEARANCE
    (roomy, tight), load = _SHEET_CLEARANCES, 0.0
    for strip, width in zip(stack.strips, stack.widths, strict=True):
        room, share = _room(pattern := pattern_of(strip.cell, stack.period))
        load += (tight <= room < roomy) * share * width / stack.period / pattern.length
    return roomy if load <= 1 + SNAP else tight


def _room(pattern: Pattern) -> tuple[float, float]:
    """How far a port between a sheet's cells is from any singular point of the field; and the
    share that one cell takes of the most that a slab should hold."""
    line, clearance = pattern.gap if pattern.outlines else (0.0, math.inf)
    if spheres := 0 < clearance < math.inf and spheres_in((Slice(pattern, line, pattern.length),)):
        return depth_of(spheres, clearance), len(spheres) / MOST_SPHERES
    return clearance, 1 / _FEW_CELLS


@lru_cache(maxsize=4096)
def segments_of(
    pattern: Pattern, width: float, shift: complex, least: float = LEAST_CLEARANCE
) -> tuple[Segment, ...]:
    """The segments of a strip, in periods. An infinite strip ends with its periodic segment.

    A periodic segment never touches a face: the cells there may have to be meshed with their
    neighbours.
    """
    length = pattern.length
    start = -shift.real % pattern.length
    shift_y = Slice(pattern, -shift.real, 0.0, shift.imag).named_from(start).shift_y % 1
    if not pattern.outlines:
        if math.isfinite(width):
            return (Segment("uniform", Slice(pattern, 0.0, width)),)
        lead = Segment("uniform", Slice(pattern, 0.0, math.ceil(0.5 / length) * length))
        return lead, Segment("periodic", Slice(pattern, 0.0, length))
    if has_gap(pattern, least):
        line, distance, divide = pattern.gap[0], pattern.gap[1] + SNAP, _at_gaps
    elif pattern.is_sheet:  # no port can pass through its shapes
        return _undivided(Slice(pattern, start, width, shift_y))
    else:
        line, distance, divide = clear_line(pattern), _CUT_DISTANCE, _undivided
    head = distance + (line - start - distance) % length
    count = math.floor((width - head - distance) / length) if math.isfinite(width) else 2
    if count < (1 if has_gap(pattern, least) else 2):
        return divide(Slice(pattern, start, width, shift_y))
    cell = Slice(pattern, start + head, length, shift_y).named_from(line)
    periodic = Segment("periodic", cell._replace(shift_y=cell.shift_y % 1), count)
    tail = Slice(pattern, line, width - head - periodic.width, periodic.shift_after(count))
    return (
        *divide(Slice(pattern, start, head, shift_y)),
        periodic,
        *(divide(tail) if math.isfinite(width) else ()),
    )


def _undivided(whole: Slice) -> tuple[Segment, ...]:
    return (Segment("patterned", whole),)


def _at_gaps(whole: Slice) -> tuple[Segment, ...]:
    pattern, start, width, shift_y = whole
    line, clearance = pattern.gap
    segments = []
    position = (start - line + clearance) % pattern.length  # from the start of a gap
    while width > SNAP / 2:
        in_gap = position < 2 * clearance - SNAP / 2
        step = min(width, (2 * clearance if in_gap else pattern.length) - position)
        if step > SNAP / 2:
            part = Slice(pattern, start, step, shift_y).named_from(line - clearance + position)
            segments.append(Segment("uniform" if in_gap else "patterned", part))
        position = 2 * clearance if in_gap else 0.0
        start = start + step
        width = width - step
    return tuple(segments)
