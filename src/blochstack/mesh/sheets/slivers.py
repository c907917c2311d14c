"""Gaps and overlaps so thin that the mesher would silently take them for exact contact.

That would be the wrong physics: a slit a millionth of a period wide can pass much of a long wave.
"""

import numpy as np

from blochstack.mesh.sheets.painting import Painting
from blochstack.mesh.sheets.strokes import TOUCHING
from blochstack.model import limits


def thinnest_sliver(painting: Painting) -> float | None:
    """The least gap or overlap that is under the limit and yet is no contact, if there is one.

    Two shapes whose bounds meet may come close at their ends along an axis. A sphere or a cylinder
    may also do so on a slant: it is a flat-sided core, grown by a radius along its curved axes.
    Ellipsoids that meet on a slant are not seen, but they can do so only at a point.
    """
    if not (strokes := painting.strokes):
        return None
    centers, halves, curved = map(np.array, zip(*(each.shape[:3] for each in strokes), strict=True))
    starts, ends = np.stack([each.bounds for each in strokes], axis=1)
    meeting = starts[:, None] < ends + limits.MESHED_GAP
    a, b = np.nonzero(np.triu((meeting & meeting.swapaxes(0, 1)).all(2)))
    gaps = [one[a] - other[b] for one in (starts, ends) for other in (starts, ends)]

    radii, cores = (halves * curved).max(1), halves * ~curved
    is_round = ((halves == radii[:, None]) | ~curved).all(1)
    a, b = (each[is_round[a] & is_round[b]] for each in (a, b))
    apart = np.linalg.norm(
        np.maximum(abs(centers[a] - centers[b]) - cores[a] - cores[b], 0), axis=1
    )
    gaps += [apart - radii[a] - radii[b], apart - abs(radii[a] - radii[b])]

    sizes = abs(np.concatenate([each.ravel() for each in gaps]))
    slivers = sizes[(sizes > TOUCHING) & (sizes < limits.MESHED_GAP)]
    return float(slivers.min()) if len(slivers) else None
