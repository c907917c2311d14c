"""The mirror planes of a slab with two periods. Only the part between them is meshed (eq. 48)."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from blochstack.mesh.sheets.strokes import ENDLESS, Stroke, nearest_copy

_SAME = 1e-11  # periods: places that differ only by rounding


def mirror_plane(strokes: Sequence[Stroke], axis: int, size: Sequence[float]) -> float | None:
    """Where a plane across this axis mirrors one period of the strokes, if any does.

    ``size`` is the slab's width and its two periods. Along a period, a second plane lies half a
    period on.
    """
    if axis == 0:
        candidates = [size[0] / 2]
    else:  # any mirror takes the first shape to itself or to another
        centers = [s.shape.center[axis] for s in strokes if s.shape.half[axis] < ENDLESS] or [0.0]
        candidates = [(centers[0] + center) / 2 for center in centers]
    # Strokes of one filling in a row paint the same in any order.
    runs = [list(run) for _, run in groupby(strokes, key=lambda stroke: stroke.shape.filling)]
    return next(
        (at for at in candidates if all(_is_mirrored(r, axis, at, size) for r in runs)), None
    )


def _is_mirrored(strokes: list[Stroke], axis: int, plane: float, size: Sequence[float]) -> bool:
    """Whether the image of each stroke is one of them."""
    centers, halves, curved = map(np.array, zip(*(each.shape[:3] for each in strokes), strict=True))
    starts, ends = np.transpose([each.bounds[:, 0] for each in strokes])
    starts, ends = np.maximum(starts, 0), np.minimum(ends, size[0])
    # A shape with flat ends along x is known by the part of it that is kept.
    centers[:, 0] = np.where(curved[:, 0], centers[:, 0], (starts + ends) / 2)
    halves[:, 0] = np.where(curved[:, 0], halves[:, 0], 0)
    own = np.column_stack([centers, starts, ends, halves, curved])
    images = own.copy()
    images[:, axis] = 2 * plane - centers[:, axis]
    if axis == 0:
        images[:, 3], images[:, 4] = 2 * plane - ends, 2 * plane - starts
    misses = images[:, None] - own
    for lateral in (1, 2):
        bounded = halves[:, lateral] < ENDLESS
        misses[..., lateral] = nearest_copy(misses[..., lateral], size[lateral]) * bounded
    return bool((abs(misses) < _SAME).all(2).any(1).all())
