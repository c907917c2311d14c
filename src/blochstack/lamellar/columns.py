"""Recognise a slab whose edges all run along x or y, and cut it into columns."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Line
from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.model.materials import Filling, GradedMaterial

_SAME = 1e-13  # lengths that differ by rounding
_THINNEST = 1e-4  # a mesh deals better with slivers
_MOST_COLUMNS, _MOST_BANDS = 120, 12  # past these a mesh is as quick


class Column(NamedTuple):
    """Each band of y starts at one of ``starts``, which rise within [0, 1), and has a filling.

    The last runs on round the period. A uniform column has no starts and one filling.
    """

    width: float
    starts: tuple[float, ...]
    fillings: tuple[Filling, ...]

    def at(self, heights: Iterable[float]) -> list[Filling]:
        return [self.fillings[bisect_left(self.starts, y % 1) - 1] for y in heights]


@lru_cache(maxsize=4096)
def columns_in(
    slices: tuple[Slice, ...], faces: tuple[int, ...]
) -> tuple[tuple[Column, ...], tuple[int, ...]]:
    """The columns, or none if they do not suit the slab. ``faces`` count slices, and come back as
    counts of columns."""
    columns: list[Column] = []
    lines = []
    for index, piece in enumerate(slices):
        if not (cell := _cell_columns(piece.pattern)):
            return (), ()
        lines += [len(columns)] * faces.count(index)
        for column in _cut(cell, piece):
            if columns and columns[-1][1:] == column[1:] and len(columns) not in lines:
                column = column._replace(width=column.width + columns.pop().width)
            columns.append(column)
            if len(columns) > _MOST_COLUMNS:
                return (), ()
    heights = sorted({y + turn for c in columns for y in c.starts for turn in (0, 1)})
    sizes = [
        *(high - low for low, high in pairwise(heights)),
        *(column.width for column in columns),
    ]
    return (tuple(columns), tuple(lines)) if min(sizes) >= _THINNEST else ((), ())


def is_lamellar(pattern: Pattern) -> bool:
    """Whether a medium with inclusions does not vary along x at all."""
    return bool(pattern.outlines) and not pattern.skew and len(_cell_columns(pattern)) == 1


def _cut(cell: tuple[Column, ...], piece: Slice) -> Iterator[Column]:
    """A slice's columns, from those of one cell."""
    x, index, stop = 0.0, 0, piece.start + piece.width
    while x < stop - _SAME:
        width, starts, fillings = cell[index % len(cell)]
        end = x + width if len(cell) > 1 or piece.pattern.skew else stop
        if (inside := min(end, stop) - max(x, piece.start)) > _SAME:
            shift_y = piece.shift_y + index // len(cell) * piece.pattern.skew
            moved = [round((y + shift_y) % 1, 14) % 1 for y in starts]
            order = sorted(range(len(moved)), key=moved.__getitem__)
            yield Column(
                inside, tuple(sorted(moved)), tuple(fillings[i] for i in order) or fillings
            )
        x, index = end, index + 1


@lru_cache(maxsize=1024)
def _cell_columns(pattern: Pattern) -> tuple[Column, ...]:
    """From x = 0 to the cell's length; none unless all its edges run along x or y."""
    curves = [curve for outline in pattern.outlines for curve in outline.curves]
    fillings = [pattern.background, *(outline.filling for outline in pattern.outlines)]
    if any(isinstance(each, GradedMaterial) for each in fillings) or not all(
        isinstance(c, Line) and ((c.end - c.start).real == 0 or (c.end - c.start).imag == 0)
        for c in curves
    ):
        return ()
    corners = [complex(curve.at(0.0)) for curve in curves]
    xs = _distinct([corner.real for corner in corners], pattern.length)
    ys = _distinct([corner.imag for corner in corners], 1.0)
    if len(xs) > _MOST_COLUMNS or len(ys) > 10 * _MOST_BANDS:
        return ()
    middles = np.array(
        [[complex(a + b, c + d) / 2 for c, d in pairwise(ys)] for a, b in pairwise(xs)]
    )
    painted = np.zeros(middles.shape, dtype=int)
    for outline, offset in pattern.copies((0.0, 0.0, pattern.length, 1.0)):
        painted[outline.contains(middles - offset)] = fillings.index(outline.filling)
    columns: list[Column] = []
    for (left, right), labels in zip(pairwise(xs), painted.tolist(), strict=True):
        changes = [i for i, label in enumerate(labels) if label != labels[i - 1]]
        bands = tuple(ys[i] for i in changes), tuple(fillings[labels[i]] for i in changes or [0])
        same = columns and columns[-1][1:] == bands
        columns.append(Column(right - left + (columns.pop().width if same else 0), *bands))
    return tuple(columns) if all(len(c.starts) <= _MOST_BANDS for c in columns) else ()


def _distinct(values: list[float], period: float) -> list[float]:
    """Rising from 0 to the period."""
    folded = pairwise([0.0, *sorted(value % period for value in values)])
    return [0.0, *(b for a, b in folded if b - a > _SAME and b < period - _SAME), period]
