"""Cut one strip into pieces that end on its faces, so that it suits any neighbour: for screens."""

import math
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import NamedTuple

from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.model.hashing import hashed_once
from blochstack.model.materials import GradedMaterial
from blochstack.model.shapes import Circle, Ellipse, Rectangle
from blochstack.model.stack import Cell
from blochstack.scattering.partition.segments import MARGINS, Segment, has_gap, segments_of
from blochstack.scattering.pieces.faced_slab import FacedSlabSpec
from blochstack.scattering.pieces.layer import LayerSpec
from blochstack.scattering.pieces.piece import PieceSpec
from blochstack.scattering.pieces.slip import SlipSpec

_PLAY = 0.02  # a face in the middle of a gap can move this far and keep its slab
_DIGITS = 11


class Cutout(NamedTuple):
    """A strip less its shift along y, in the user's units."""

    cell: Cell
    width: float
    shift_x: float


class Run(NamedTuple):
    """Pieces in a row, ``repeats`` times over."""

    pieces: tuple[PieceSpec, ...]
    repeats: int = 1


@hashed_once
@dataclass(frozen=True)
class TurnedSlabSpec(FacedSlabSpec):
    """A slab that is its ``twin`` turned by 180° about a point at this ``height``, in periods."""

    twin: FacedSlabSpec = field(compare=False)
    height: float = field(compare=False)


@lru_cache(maxsize=1 << 16)
def runs_of(cutout: Cutout, period: float) -> tuple[Run, ...]:
    """A strip from left to right. One of infinite width ends with the run that repeats for ever."""
    cell = cutout.cell
    pattern = pattern_of(cell, period)
    pieces = partial(_pieces, cell, period)
    runs: list[Run] = []
    pending: list[Segment] = []
    for segment in segments_of(pattern, cutout.width / period, complex(cutout.shift_x / period)):
        if segment.kind != "periodic":
            pending.append(segment)
            continue
        inside = [segment._replace(kind="patterned" if pattern.outlines else "uniform", repeats=1)]
        if pattern.outlines and has_gap(pattern):
            line, clearance = pattern.gap
            plain = Segment("uniform", segment.slice._replace(width=clearance))
            patterned = segment.slice._replace(
                start=line + clearance, width=pattern.length - 2 * clearance
            )
            inside = [plain, Segment("patterned", patterned), plain]
        runs += [Run(pieces(pending)), Run(pieces(inside), segment.repeats)]
        if pattern.skew:
            runs[-1] = Run((*runs[-1].pieces, SlipSpec(pattern)), segment.repeats)
            if math.isfinite(cutout.width):  # back to the frame that the next strip expects
                runs.append(Run((SlipSpec(pattern, -segment.repeats),)))
        pending = []
    return (*runs, Run(pieces(pending))) if pending else tuple(runs)


def slabs_of(cutout: Cutout, period: float) -> list[FacedSlabSpec]:
    runs = runs_of(cutout, period)
    return [piece for run in runs for piece in run.pieces if isinstance(piece, FacedSlabSpec)]


def _pieces(cell: Cell, period: float, segments: list[Segment]) -> tuple[PieceSpec, ...]:
    """Each segment with inclusions takes a margin from the plain segments beside it."""
    room = [0.0, *(segment.width * (segment.kind == "uniform") for segment in segments), 0.0]
    slabs = {}
    for index, segment in enumerate(segments):
        if segment.kind == "patterned":
            pattern, start, width, shift_y = segment.slice
            before, after = (_margin(room[i], pattern.gap[1]) for i in (index, index + 2))
            room[index] -= before
            room[index + 2] -= after
            margins = round(before, _DIGITS), round(after, _DIGITS)
            slab = _slab(cell, period, start - before, before + width + after, margins)
            up = Slice(pattern, start - before, width, shift_y).named_from(slab.start).shift_y
            there, back = (SlipSpec(pattern, 0, sign * up) for sign in (1, -1))
            slabs[index] = (there, slab, back) if up else (slab,)
    background = pattern_of(cell, period).background
    return tuple(
        piece
        for index, width in enumerate(room[1:-1])
        if index in slabs or width > SNAP
        for piece in slabs.get(index) or [LayerSpec(background, round(width, _DIGITS) or width)]
    )


def _slab(
    cell: Cell, period: float, start: float, width: float, margins: tuple[float, float]
) -> FacedSlabSpec:
    """Of two slabs that a half turn of the medium exchanges, the later one names the earlier."""
    length = pattern_of(cell, period).length
    own = round(start % length, _DIGITS), round(width, _DIGITS), margins
    if not cell.skew and (center := _center_of_symmetry(cell)) is not None:
        opposite = (2 * center.real / period - start - width) % length
        if (twin := (round(opposite, _DIGITS), own[1], margins[::-1])) < own:
            return TurnedSlabSpec(cell, *own, FacedSlabSpec(cell, *twin), center.imag / period)
    return FacedSlabSpec(cell, *own)


def _center_of_symmetry(cell: Cell) -> complex | None:
    """That of concentric circles, ellipses and rectangles, of uniform materials."""
    centers = {
        complex(*shape.center) if isinstance(shape, Circle | Ellipse | Rectangle) else None
        for shape in cell.inclusions
    }
    graded = any(isinstance(filling, GradedMaterial) for filling in cell.fillings())
    return centers.pop() if len(centers) == 1 and not graded else None


def _margin(room: float, clearance: float) -> float:
    widest = min(max(clearance - _PLAY, 0.75 * clearance), MARGINS[0])
    fitting = (m for m in (widest, *MARGINS) if m <= widest and m <= room + SNAP)
    return next(fitting, room)
