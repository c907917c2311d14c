"""What samples of the curved surfaces show: where one nears another, and how much of them shows."""

import numpy as np

from blochstack.mesh.sheets.painting import Painting
from blochstack.mesh.sheets.strokes import Stroke

_SAMPLES = 400
_PARALLEL = 0.95  # the cosine between two normals, where surfaces face each other
_SMALLEST = 0.25  # of the radius


def necks(painting: Painting) -> np.ndarray:
    """The mesher does not see a narrow gap, and would fold its elements there.

    Rows of x, y, z and an element size: 2 √(gap × radius), which bulges by half the gap.
    """
    found = [np.zeros((0, 4))]
    for stroke in painting.strokes:
        if not any(stroke.shape.curved):
            continue
        radius = min(np.array(stroke.shape.half)[list(stroke.shape.curved)])
        points = _samples(stroke, painting)
        for other in painting.strokes:
            gaps = abs(other.distance(points))
            if other is stroke or not (near := (gaps < radius / 8) & (gaps > 1e-9)).any():
                continue
            facing = abs((_normals(stroke, points[near]) * _normals(other, points[near])).sum(1))
            sizes = np.maximum(2 * np.sqrt(gaps[near] * radius), _SMALLEST * radius)
            found.append(np.column_stack([points[near], sizes])[facing > _PARALLEL])
    return np.vstack(found)


def shown_ellipsoids(painting: Painting) -> float:
    """How many whole ellipsoids' surfaces part one region from another, within the box."""
    shown = 0.0
    for stroke in painting.strokes:
        if all(stroke.shape.curved):
            points = _samples(stroke, painting)
            steps = 1e-6 * _normals(stroke, points)
            shown += np.count_nonzero(
                painting.regions_at(points + steps) != painting.regions_at(points - steps)
            )
    return shown / _SAMPLES


def _samples(stroke: Stroke, painting: Painting) -> np.ndarray:
    """Points spread over its curved surface by Fibonacci's spiral: those that are in the box."""
    center, half, curved, _ = stroke.shape
    heights, turns = np.linspace(-1, 1, _SAMPLES), np.pi * (3 - 5**0.5) * np.arange(_SAMPLES)
    axis = int(np.argmin(curved))
    ring = np.sqrt(1 - heights**2) if all(curved) else 1
    unit = np.roll([heights, ring * np.cos(turns), ring * np.sin(turns)], axis, axis=0).T
    points = center + unit * half
    if not all(curved):
        first = max(center[axis] - half[axis], painting.corner[axis])
        last = min(center[axis] + half[axis], painting.corner[axis] + painting.size[axis])
        points[:, axis] = np.linspace(first, last, _SAMPLES + 2)[1:-1]
    offsets = points - painting.corner
    points = points[((offsets > 0) & (offsets < painting.size)).all(1)]
    return points[abs(stroke.distance(points)) < 1e-9]


def _normals(stroke: Stroke, points: np.ndarray) -> np.ndarray:
    steps = 1e-6 * np.eye(3)
    slopes = stroke.distance(points[:, None] + steps) - stroke.distance(points[:, None] - steps)
    return slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
