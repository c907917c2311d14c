"""Cut one strip into pieces that end on its faces, so that it suits any neighbour: for screens."""

from functools import lru_cache
from typing import NamedTuple

from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.model.stack import Cell
from blochstack.scattering.partition.segments import MARGINS, Segment, has_gap, segments_of
from blochstack.scattering.pieces.faced_slab import FacedSlabSpec
from blochstack.scattering.pieces.layer import LayerSpec
from blochstack.scattering.pieces.piece import PieceSpec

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


@lru_cache(maxsize=1 << 16)
def runs_of(cutout: Cutout, period: float) -> tuple[Run, ...]:
    """A strip from left to right. One of infinite width ends with the run that repeats for ever."""
    cell = cutout.cell
    pattern = pattern_of(cell, period)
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
        runs += [Run(_pieces(cell, pending)), Run(_pieces(cell, inside), segment.repeats)]
        pending = []
    return (*runs, Run(_pieces(cell, pending))) if pending else tuple(runs)


def slabs_of(cutout: Cutout, period: float) -> list[FacedSlabSpec]:
    runs = runs_of(cutout, period)
    return [piece for run in runs for piece in run.pieces if isinstance(piece, FacedSlabSpec)]


def _pieces(cell: Cell, segments: list[Segment]) -> tuple[PieceSpec, ...]:
    """Each segment with inclusions takes a margin from the plain segments beside it."""
    room = [0.0, *(segment.width * (segment.kind == "uniform") for segment in segments), 0.0]
    slabs = {}
    for index, segment in enumerate(segments):
        if segment.kind == "patterned":
            pattern, start, width, _ = segment.slice
            before, after = (_margin(room[i], pattern.gap[1]) for i in (index, index + 2))
            room[index] -= before
            room[index + 2] -= after
            start, width = (start - before) % pattern.length, before + width + after
            margins = round(before, _DIGITS), round(after, _DIGITS)
            slabs[index] = FacedSlabSpec(
                cell, round(start, _DIGITS), round(width, _DIGITS), margins
            )
    return tuple(
        slabs.get(index) or LayerSpec(cell.background, round(width, _DIGITS) or width)
        for index, width in enumerate(room[1:-1])
        if index in slabs or width > SNAP
    )


def _margin(room: float, clearance: float) -> float:
    widest = min(max(clearance - _PLAY, 0.75 * clearance), MARGINS[0])
    fitting = (m for m in (widest, *MARGINS) if m <= widest and m <= room + SNAP)
    return next(fitting, room)
