"""Cut a strip into layers and meshed parts that other shifts and widths can share."""

from functools import lru_cache
from typing import NamedTuple

from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.model.stack import Cell
from blochstack.scattering.pieces import Layer
from blochstack.scattering.spans import MARGINS, Span, has_gap, spans_of

_PLAY = 0.02  # a face in the middle of a gap can move this far and keep its part
_DIGITS = 11


class Cutout(NamedTuple):
    """A strip less its shift along y, in the user's units."""

    cell: Cell
    width: float
    shift_x: float


class Part(NamedTuple):
    """A meshed slice of a medium, in periods. ``margins`` are the plain widths at its two ends."""

    cell: Cell
    start: float
    width: float
    margins: tuple[float, float]


class Run(NamedTuple):
    """Pieces in a row, ``repeats`` times over."""

    pieces: tuple[Layer | Part, ...]
    repeats: int = 1


@lru_cache(maxsize=1 << 16)
def runs_of(cutout: Cutout, period: float) -> tuple[Run, ...]:
    """A strip from left to right. One of infinite width ends with the run that repeats for ever."""
    cell = cutout.cell
    pattern = pattern_of(cell, period)
    runs: list[Run] = []
    pending: list[Span] = []
    for span in spans_of(pattern, cutout.width / period, complex(cutout.shift_x / period)):
        if span.kind != "bulk":
            pending.append(span)
            continue
        inside = [span._replace(kind="busy" if pattern.outlines else "plain", repeats=1)]
        if pattern.outlines and has_gap(pattern):
            line, clearance = pattern.gap
            plain = Span("plain", span.slice._replace(width=clearance))
            busy = span.slice._replace(start=line + clearance, width=pattern.length - 2 * clearance)
            inside = [plain, Span("busy", busy), plain]
        runs += [Run(_pieces(cell, pending)), Run(_pieces(cell, inside), span.repeats)]
        pending = []
    return (*runs, Run(_pieces(cell, pending))) if pending else tuple(runs)


def parts_of(cutout: Cutout, period: float) -> list[Part]:
    runs = runs_of(cutout, period)
    return [piece for run in runs for piece in run.pieces if isinstance(piece, Part)]


def _pieces(cell: Cell, spans: list[Span]) -> tuple[Layer | Part, ...]:
    """Each span with inclusions takes a margin from the plain spans beside it."""
    room = [0.0, *(span.width * (span.kind == "plain") for span in spans), 0.0]
    parts = {}
    for index, span in enumerate(spans):
        if span.kind == "busy":
            pattern, start, width, _ = span.slice
            before, after = (_margin(room[i], pattern.gap[1]) for i in (index, index + 2))
            room[index] -= before
            room[index + 2] -= after
            start, width = (start - before) % pattern.length, before + width + after
            margins = round(before, _DIGITS), round(after, _DIGITS)
            parts[index] = Part(cell, round(start, _DIGITS), round(width, _DIGITS), margins)
    return tuple(
        parts.get(index) or Layer(cell.background, round(width, _DIGITS) or width)  # type: ignore[arg-type]
        for index, width in enumerate(room[1:-1])
        if index in parts or width > SNAP
    )


def _margin(room: float, clearance: float) -> float:
    widest = min(max(clearance - _PLAY, 0.75 * clearance), MARGINS[0])
    fitting = (m for m in (widest, *MARGINS) if m <= widest and m <= room + SNAP)
    return next(fitting, room)
