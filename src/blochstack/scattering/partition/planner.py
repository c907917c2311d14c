"""Cut a stack into layers, cells and junction slabs, so that its cost does not grow with width.

``segments`` divides each strip, ``walk`` gathers the segments into pieces, ``kinds`` says how each
slab is solved, ``ends`` adds the terminations, and ``facing`` tells each port of its neighbours.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from blochstack.lamellar.columns import is_lamellar
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.exterior import backing, crystal, half_spaces
from blochstack.model.materials import COUPLED
from blochstack.model.stack import Cell, Stack
from blochstack.scattering.partition.ends import terminated
from blochstack.scattering.partition.facing import facing
from blochstack.scattering.partition.kinds import Meshed, with_kinds
from blochstack.scattering.partition.partition import Partition, Step
from blochstack.scattering.partition.segments import (
    MARGINS,
    Segment,
    least_clearance,
    segments_of,
    stack_clearance,
    wrapped,
)
from blochstack.scattering.partition.walk import (
    PlacedSegment,
    Walk,
    half_space_segment,
    placed,
    source_steps,
    usual_margins,
)

# A wide margin needs few harmonics. A narrow one fits, and so serves, most shifts along x.
_WIDE_MARGIN, _NARROW_MARGIN = MARGINS[0], MARGINS[2]
_OFF_CENTRE = 0.75  # of half a narrow gap: as much margin still serves, at a strip's face
_LONGEST_COLUMN = 20  # of a lamellar strip that is taken whole, so that a mesh could stand in


def partition_stack(
    stack: Stack, whole: bool = False, meshed: Meshed = (), source: int | None = None
) -> Partition:
    """The pieces of a stack; with ``whole``, one meshed slab for all of it. Slabs of the
    ``meshed`` shapes are solved in no other way.

    ``source`` numbers a plain strip with a source on its middle line. No slab reaches into it.
    """
    if whole or crystal(stack) or (steps := _strip_by_strip(stack, meshed, source)) is None:
        steps, beyond = _all_together(stack, whole, meshed, source)
    else:
        beyond = len(steps)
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
    period = stack.period
    x = 0.0
    sides = half_spaces(stack)
    items = [PlacedSegment(half_space_segment(sides["left"]), -math.inf, -1)]
    patterns = (pattern_of(cell, period) for cell in stack.cells)
    # A stack of rectangles alone is solved by the modes of its columns, a whole strip at a time.
    columns = not (
        "rectangles" in meshed
        or crystal(stack)
        or stack.period_z
        or stack.physics in ("elastic", COUPLED)
    ) and all(is_lamellar(pattern) or not pattern.outlines for pattern in patterns)
    least = stack_clearance(stack)
    for index, (strip, width) in enumerate(zip(stack.strips, stack.widths, strict=True)):
        pattern = pattern_of(strip.cell, period)
        shift = complex(*strip.shift[:2]) / period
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
        items += placed(segments, x, index)
        x += width / period
    if cell := crystal(stack):
        beyond = segments_of(pattern_of(cell, period), math.inf, 0j)
    else:
        beyond = (half_space_segment(backing(stack) or sides["right"]),)
    right = len(stack.strips)
    walk = Walk([*items, *placed(beyond, x, right)], right, _WIDE_MARGIN, least)
    steps = with_kinds(walk.steps, ("everything",) if whole else meshed, bool(stack.period_z))
    return steps, walk.beyond


def _strip_by_strip(stack: Stack, meshed: Meshed, source: int | None) -> list[Step] | None:
    """The steps, far sooner, if no strip needs anything of its neighbours."""
    period = stack.period
    x = 0.0
    steps = []
    least = stack_clearance(stack)
    for index, (strip, width) in enumerate(zip(stack.strips, stack.widths, strict=True)):
        if (own := _own_steps(strip.cell, period, width, strip.shift[0], meshed, least)) is None:
            return None
        if index == source:
            own = source_steps(strip.cell.background, 0.0, width / period)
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
    """Those of one strip from x = 0; or None if it has no room for a margin inside each face.

    ``shift`` is along x, and ``usual`` is the least clearance of a port in its stack.
    """
    pattern = pattern_of(cell, period)
    least = least_clearance(pattern, usual)
    segments = segments_of(pattern, width / period, complex(shift / period), least)
    clearance = pattern.gap[1] if pattern.outlines else 0.0
    room = min(end.width if end.kind == "uniform" else -1 for end in (segments[0], segments[-1]))
    if room < min(_OFF_CENTRE * clearance, usual_margins(usual)[-1]) - SNAP:
        return None
    widest = _WIDE_MARGIN if room >= min(clearance, _WIDE_MARGIN) - SNAP else _NARROW_MARGIN
    walk = Walk(placed(segments, 0.0, 0), 1, widest, least)
    return with_kinds(walk.steps, meshed, two_periods=pattern.is_sheet)
