"""The edges of a mesh along which the field is not smooth: it varies as r^λ around them."""

import math
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from blochstack.mesh.sheets.reference import EDGES, VERTICES
from blochstack.mesh.sheets.tetrahedra import MIRRORS, Tetrahedra
from blochstack.mesh.sizing import Traits
from blochstack.mesh.triangulate.singularities import Sector, exponents

EDGE_WEIGHTS = np.eye(4, dtype=int)[EDGES].sum(1)
SKEW = np.array([0.5377, 0.7341, 0.4147])  # a direction that no edge is likely to be normal to
_OTHERS = EDGES[::-1]  # the two vertices that are not on each edge
_ANGLE_STEP = math.pi / 60  # coarser than the kinks that curved elements leave in a smooth surface

Terms = tuple[tuple[float, float, float], ...]  # each is λ, a weight, and a corner's gain
# Where such rims meet, the error's exponent is about λ plus this. At a cube's corner the field
# varies as r^0.84 if its faces are free, and as r^0.45 if they are clamped; the point adds ½.
_FREE_GAIN, _OTHER_GAIN = 0.7, 0.45


def rims(mesh: Tetrahedra, traits: Sequence[Traits]) -> dict[int, Terms]:
    """For each such edge, by its number in ``mesh.numbered(EDGE_WEIGHTS)``."""
    edges, _ = mesh.numbered(EDGE_WEIGHTS)
    starts, openings, sides = _wedges(mesh)
    on_surface = np.unique(edges[(mesh.across[:, _OTHERS] >= 0).any(2)])
    elements, local = np.nonzero(np.isin(edges, on_surface))
    order = np.lexsort((starts[elements, local], edges[elements, local]))
    found = {}

    def bodies(region: int) -> list[Sector]:
        is_body = region >= 0 and not traits[region].solid
        return [Sector(0.0, traits[region].kind, 1.0)] if is_body else []

    for edge, ring in groupby(zip(elements[order], local[order], strict=True), edges.__getitem__):
        sectors: list[Sector] = []
        first = None  # the sector that follows a mirror plane
        for place in ring:
            before, after = sides[place].tolist()
            if before in MIRRORS:
                first = len(sectors)
            own = Sector(openings[place], "material", traits[mesh.regions[place[0]]].modulus)
            sectors += [*bodies(before), own, *bodies(after)]
            if after in MIRRORS and first is None:
                first = len(sectors)
        if first is not None:
            sectors = _with_images(sectors[first:] + sectors[:first])
        if terms := _terms(sectors):
            found[int(edge)] = terms
    return found


def _with_images(fan: list[Sector]) -> list[Sector]:
    """The whole ring around an edge that lies in one mirror plane, or in two."""
    ring = fan + fan[::-1]
    is_half = sum(each.angle for each in ring) < 1.5 * math.pi
    return ring * 2 if is_half and all(each.kind == "material" for each in ring) else ring


def _wedges(mesh: Tetrahedra) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Seen along the middle of each edge: the angle at which each element starts, that which it
    fills, and what lies across its two faces in that order."""
    _, jacobians = mesh.place(VERTICES[EDGES].mean(1))
    origins = VERTICES[EDGES[:, 0]]
    along = (jacobians @ (VERTICES[EDGES[:, 1]] - origins)[..., None])[..., 0]
    along /= (np.linalg.norm(along, axis=2) * np.sign(along @ SKEW))[..., None]
    first = np.cross(along, SKEW[[1, 2, 0]] * [1, -1, 1])
    frame = first + 1j * np.cross(along, first)
    spokes = jacobians @ (VERTICES[_OTHERS] - origins[:, None]).swapaxes(1, 2)
    headings = (frame[:, :, None] @ spokes)[:, :, 0]
    turns = np.angle(headings[..., 1] / headings[..., 0])
    # The face that holds one of the other vertices is opposite the second.
    sides = mesh.across[:, _OTHERS[:, ::-1]]
    sides = np.where(turns[..., None] > 0, sides, sides[..., ::-1])
    return np.angle(np.where(turns > 0, headings[..., 0], headings[..., 1])), abs(turns), sides


def _terms(ring: list[Sector]) -> Terms:
    """A term whose λ is a whole number is a polynomial, and costs nothing."""
    kinds = [sector[1:] for sector in ring]
    first = next((i for i in range(len(ring)) if kinds[i] != kinds[i - 1]), 0)
    merged = tuple(
        Sector(max(1, round(sum(s.angle for s in run) / _ANGLE_STEP)) * _ANGLE_STEP, *kind)
        for kind, run in groupby(ring[first:] + ring[:first], lambda sector: sector[1:])
    )
    terms = ((e, math.sin(math.pi * e) ** 2 if e > 0.5 else 1.0) for e in exponents(merged))
    gain = (
        _FREE_GAIN if sorted(each.kind for each in merged) == ["free", "material"] else _OTHER_GAIN
    )
    return tuple((exponent, weight, gain) for exponent, weight in terms if weight > 1e-4)
