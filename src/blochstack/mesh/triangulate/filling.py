"""Fill each region between the boundary's segments with well-shaped triangles."""

from collections import deque

import numpy as np

from blochstack.mesh.geometry.curves import cross
from blochstack.mesh.geometry.drawing import OUTSIDE, EdgeGraph
from blochstack.mesh.sizing import Traits
from blochstack.mesh.triangulate.boundary import Segments
from blochstack.mesh.triangulate.triangulation import Triangle, Triangulation
from blochstack.numerics.resolution import ResolutionError, TooLargeError

MOST_TRIANGLES = 60_000
# Circumradius over shortest side. Large elements carry most of the field and must be well shaped;
# the layers around a singular point carry little, and looser ones are far fewer.
_WORST_SHAPE, _WORST_SMALL_SHAPE, _SMALL = 1.25, 1.9, 0.04
_WIDEST_COSINE = -0.5  # an angle over 120° costs accuracy
_ROOMY_COSINE, _TIGHT_COSINE = -0.35, -0.77  # of the angle that a new point makes with a segment


def fill(
    drawing: EdgeGraph, segments: Segments, traits: list[Traits]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points, the triangles of every material region, and each triangle's region."""
    triangulation = Triangulation(segments.points.tolist())
    sides: dict[tuple[int, int], int] = {}
    for (a, b), index in zip(segments.nodes.tolist(), segments.edge.tolist(), strict=True):
        if (a, b) in sides:
            raise ResolutionError("two boundaries share a segment")
        triangulation.fix(a, b)
        sides[a, b], sides[b, a] = drawing.edges[index].left, drawing.edges[index].right
    triangles: list[Triangle] = []
    regions: list[int] = []
    done: set[tuple[int, int]] = set()
    for side, region in sides.items():
        if region == OUTSIDE or not traits[region].solid or side in done:
            continue
        reached: set[tuple[int, int]] = set()
        face = triangulation.flood(*side, reached)
        if any(sides.get(edge, region) != region for edge in reached):
            raise ResolutionError("a region has two materials")
        done |= reached
        _improve(triangulation, face, traits[region].inner_size)
        face = triangulation.flood(*side, set())
        triangles += face
        regions += [region] * len(face)
    points = np.array(triangulation.x) + 1j * np.array(triangulation.y)
    return points, np.array(triangles, dtype=int).reshape(-1, 3), np.array(regions, dtype=int)


def _improve(triangulation: Triangulation, face: list[Triangle], largest: float) -> None:
    """Insert the circumcentres of large or ill-shaped triangles, where the boundary leaves room.

    In a sliver it leaves none, and the triangles stay thin.
    """
    x, y, apex, fixed = triangulation.x, triangulation.y, triangulation.apex, triangulation.fixed
    pending = deque(face)
    while pending:
        triangle = a, b, c = pending.popleft()
        if apex.get((a, b)) != c:
            continue
        origin = complex(x[a], y[a])
        u, v = complex(x[b], y[b]) - origin, complex(x[c], y[c]) - origin
        if (area := cross(u, v)) <= 0:
            continue
        center = 0.5j * (u * abs(v) ** 2 - v * abs(u) ** 2) / area
        short, middle, long = sorted((abs(u), abs(v), abs(u - v)))
        wide = short**2 + middle**2 - long**2 < 2 * _WIDEST_COSINE * short * middle
        large = long > 1.25 * largest
        worst = _WORST_SHAPE if short > _SMALL else _WORST_SMALL_SHAPE
        if not (wide or large or abs(center) > worst * short):
            continue
        created = []
        if abs(center) > 2 * worst * short:  # a needle, whose circumcentre is far off
            created = _grow(triangulation, triangle, 1.8 * (worst - 0.1), _TIGHT_COSINE)
        created = created or triangulation.add(origin + center, triangle, _ROOMY_COSINE)
        if not created and abs(center) > worst * short:
            created = _grow(triangulation, triangle, 1.1, _ROOMY_COSINE)
        if not created and wide and ((a, b) in fixed) + ((b, c) in fixed) + ((c, a) in fixed) == 2:
            created = _split_ear(triangulation, triangle)
        pending += created
        if len(apex) > 3 * MOST_TRIANGLES:
            raise TooLargeError(f"it needs more than {MOST_TRIANGLES:,} elements")


def _grow(
    triangulation: Triangulation, triangle: Triangle, height: float, least_cosine: float
) -> list[Triangle]:
    """Build on a triangle's shortest side, to ``height`` times its length."""
    a, b, c = (complex(triangulation.x[i], triangulation.y[i]) for i in triangle)
    start, end = min(((a, b), (b, c), (c, a)), key=lambda side: abs(side[1] - side[0]))
    return triangulation.add(start + (0.5 + 1j * height) * (end - start), triangle, least_cosine)


def _split_ear(triangulation: Triangulation, triangle: Triangle) -> list[Triangle]:
    """Break a wide angle between two segments: once curved, it might be a straight angle."""
    x, y = triangulation.x, triangulation.y
    a, b, c = triangle
    while (a, b) in triangulation.fixed:
        a, b, c = b, c, a
    start, end, tip = (complex(x[i], y[i]) for i in (a, b, c))
    if abs(end - start) < max(abs(tip - start), abs(tip - end)):
        return []
    share = abs(tip - start) / (abs(tip - start) + abs(tip - end))
    return triangulation.add(start + share * (end - start), triangle, -2.0)
