"""Every curve of a slab, before hidden ones are removed, and the points where they meet."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.contacts import crossings
from blochstack.mesh.geometry.curves import Box, Curve, Line, bounding_box
from blochstack.mesh.geometry.pattern import Outline, Pattern, Slice
from blochstack.numerics.libraries import shapely
from blochstack.numerics.resolution import TooLargeError

SNAP = 1e-10  # features closer than this, in periods, are one
_MOST_CURVES = 40_000
_MOST_PAIRS = 400_000
_AMPLE_CLEARANCE = 0.04  # a seam is no better for being further than this from corners
_SURVEY_SEAM = -0.0371  # for a first look at the curves: any height that is no round number


class Copy(NamedTuple):
    """An outline placed in a slice."""

    slice: int
    outline: Outline
    offset: complex


class CopyCurve(NamedTuple):
    """A curve of copy number ``copy``; or, with None for that, a side of the slice's frame."""

    curve: Curve
    slice: int
    copy: int | None


class Sketch:
    """The curves of ``slices``, side by side from x = 0, between y = seam and y = seam + 1."""

    def __init__(self, slices: Sequence[Slice], seam: float, snap: float = SNAP) -> None:
        self.slices, self.seam, self.snap = slices, seam, snap
        self.faces = [0.0, *accumulate(piece.width for piece in slices)]
        self.copies: list[Copy] = []
        self.strokes: list[CopyCurve] = []
        for index in range(len(slices)):
            self._add_slice(index)
        self.tree = box_tree([stroke.curve for stroke in self.strokes], 2 * snap)

    def window(self, index: int) -> Box:
        """A slice's frame, widened by the snapping distance."""
        left, right = self.faces[index : index + 2]
        return left - self.snap, self.seam - self.snap, right + self.snap, self.seam + 1 + self.snap

    def _add_slice(self, index: int) -> None:
        piece = self.slices[index]
        left, right = self.faces[index : index + 2]
        low, high = 1j * self.seam, 1j * (self.seam + 1)
        frame = [(left + y, right + y) for y in (low, high)]
        frame += [(x + low, x + high) for x in (left, right)]
        self.strokes += [CopyCurve(Line(*ends), index, None) for ends in frame]
        origin = complex(left - piece.start, piece.shift_y)
        x0, y0, x1, y1 = self.window(index)
        view = (x0 - origin.real, y0 - origin.imag, x1 - origin.real, y1 - origin.imag)
        if piece.width > _MOST_CURVES * piece.pattern.length and piece.pattern.outlines:
            raise TooLargeError(f"it holds more than {_MOST_CURVES:,} cells")
        for outline, offset in piece.pattern.copies(view):
            self.copies.append(Copy(index, outline, origin + offset))
            for curve in (curve.moved(origin + offset) for curve in outline.curves):
                a0, b0, a1, b1 = bounding_box(curve.landmarks())
                if a0 <= x1 and a1 >= x0 and b0 <= y1 and b1 >= y0:
                    self.strokes.append(CopyCurve(curve, index, len(self.copies) - 1))
            if len(self.strokes) > _MOST_CURVES:
                raise TooLargeError(f"it holds more than {_MOST_CURVES:,} curves")

    def meetings(self, frame: bool = True) -> Iterator[complex]:
        """The curves' ends and crossings in the slab; those on its frame only if ``frame``."""
        for curve, index, copy in self.strokes:
            if not curve.closed and (frame or copy is not None):
                yield from self._within(index, curve.landmarks()[:2])
        pairs = self.tree.query(self.tree.geometries)
        if pairs.shape[1] > _MOST_PAIRS:
            raise TooLargeError("its shapes overlap each other too many times")
        for i, j in pairs.T.tolist():
            one, other = self.strokes[i], self.strokes[j]
            wanted = frame or None not in (one.copy, other.copy)
            if i < j and wanted and one.slice == other.slice and one.copy != other.copy:
                yield from self._within(one.slice, crossings(one.curve, other.curve, self.snap))

    def landmarks(self) -> Iterator[complex]:
        """The points in the slab where curves end or turn back."""
        for curve, index, copy in self.strokes:
            if copy is not None:
                yield from self._within(index, curve.landmarks())

    def _within(self, index: int, points: list[complex]) -> list[complex]:
        x0, y0, x1, y1 = self.window(index)
        return [p for p in points if x0 <= p.real <= x1 and y0 <= p.imag <= y1]


def box_tree(curves: Sequence[Curve], margin: float) -> shapely.STRtree:
    boxes = np.array([bounding_box(curve.landmarks()) for curve in curves]).reshape(-1, 4)
    return shapely.STRtree(shapely.box(*(boxes + margin * np.array([-1, -1, 1, 1])).T))


def clear_seams(slices: Sequence[Slice]) -> list[float]:
    """Heights for the periodic seam, best first: clear of corners and tangents, cutting little."""
    sketch = Sketch(slices, _SURVEY_SEAM)
    heights = [point.imag for point in (*sketch.meetings(), *sketch.landmarks())]
    heights = [y for y in heights if abs(abs(y - sketch.seam - 0.5) - 0.5) > 2 * SNAP]
    spans = np.array(
        [bounding_box(s.curve.landmarks()) for s in sketch.strokes if s.copy is not None]
    )
    bottoms, tops = spans.reshape(-1, 4).T[1::2]

    def cuts(y: float) -> int:
        y = sketch.seam + (y - sketch.seam) % 1
        return int(((bottoms < y) & (y < tops)).sum())

    gaps = _gaps(heights, 1.0)[:12]
    gaps.sort(key=lambda gap: (-min(gap[1], _AMPLE_CLEARANCE), cuts(gap[0]), -gap[1]))
    return [middle + shift * half for middle, half in gaps for shift in (0.0, 0.37)]


@lru_cache(maxsize=1024)
def clear_line(pattern: Pattern) -> float:
    """The x at which to cut a cell that has no gap: as far as can be from corners and tangents."""
    sketch = Sketch([Slice(pattern, 0.0, pattern.length)], _SURVEY_SEAM)
    points = [*sketch.meetings(frame=False), *sketch.landmarks()]
    return _gaps([point.real for point in points], pattern.length)[0][0]


def _gaps(values: list[float], period: float) -> list[tuple[float, float]]:
    """The middles and half-widths of the gaps between periodic values, widest first."""
    ordered = np.sort(np.array(values or [0.0]) % period)
    halves = np.diff(ordered, append=ordered[0] + period) / 2
    widest = np.argsort(-halves.round(9), kind="stable")
    return [(float((ordered[i] + halves[i]) % period), float(halves[i])) for i in widest]
