"""Where a curved surface nears another. The mesher does not see that, and would fold elements."""

import numpy as np

from blochstack.mesh.sheets.painting import Painting
from blochstack.mesh.sheets.strokes import Stroke

_SAMPLES = 400
_PARALLEL = 0.95  # the cosine between two normals, where surfaces face each other
_SMALLEST = 0.25  # of the radius


def necks(painting: Painting) -> np.ndarray:
    """Rows of x, y, z and an element size: 2 √(gap × radius), which bulges by half the gap."""
    found, low = [np.zeros((0, 4))], np.array(painting.corner)
    for stroke in painting.strokes:
        if not any(stroke.shape.curved):
            continue
        radius, points = (
            min(np.array(stroke.shape.half)[list(stroke.shape.curved)]),
            _samples(stroke, painting),
        )
        points = points[((points > low) & (points < low + painting.size)).all(1)]
        points = points[abs(stroke.distance(points)) < 1e-9]
        for other in painting.strokes:
            gaps = abs(other.distance(points))
            if other is stroke or not (near := (gaps < radius / 8) & (gaps > 1e-9)).any():
                continue
            facing = abs((_normals(stroke, points[near]) * _normals(other, points[near])).sum(1))
            sizes = np.maximum(2 * np.sqrt(gaps[near] * radius), _SMALLEST * radius)
            found.append(np.column_stack([points[near], sizes])[facing > _PARALLEL])
    return np.vstack(found)


def _samples(stroke: Stroke, painting: Painting) -> np.ndarray:
    """Points spread over its curved surface, by Fibonacci's spiral."""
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
    return points


def _normals(stroke: Stroke, points: np.ndarray) -> np.ndarray:
    steps = 1e-6 * np.eye(3)
    slopes = stroke.distance(points[:, None] + steps) - stroke.distance(points[:, None] - steps)
    return slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300)
