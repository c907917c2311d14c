"""How well the curved faces of a mesh fit the true surfaces, which no degree of elements changes.

If a face lies a signed distance δ from its surface, an answer changes by ∮ δ f dS, for a smooth f.
So the mean of δ over each face matters most, and a resonance of a shape's volume magnifies it.
"""

from dataclasses import replace

import numpy as np

from blochstack.mesh.sheets import reference
from blochstack.mesh.sheets.painting import Painting
from blochstack.mesh.sheets.reference import FACES, GEOMETRY_DEGREE
from blochstack.mesh.sheets.tetrahedra import LEVEL, Tetrahedra
from blochstack.numerics.resolution import ResolutionError

STRAY = 1e-4  # periods: more than any face's distance from its surface, and less than any feature
_RULE = 2 * GEOMETRY_DEGREE + 2
_UNCANCELLED = 0.1  # of ∮ |δ| dS, as f varies across a face
_NUDGE = 1e-7  # periods: the step of a finite difference


def balanced(mesh: Tetrahedra, painting: Painting) -> Tetrahedra:
    """With each curved face bulged so that its mean δ is zero. Its edges stay where they are."""
    nodes = mesh.nodes.copy()
    for elements, face, points, positions, tangents, areas in mesh.facets(mesh.across >= 0, _RULE):
        curved = (np.ptp(positions, axis=1) > LEVEL).all(1)
        if not curved.any():
            continue
        positions, tangents, areas = positions[curved], tangents[curved], areas[curved]
        normals = np.cross(tangents[..., 0], tangents[..., 1]).sum(1, keepdims=True)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        distances = painting.misfit(positions)
        slopes = (painting.misfit(positions + _NUDGE * normals) - distances) / _NUDGE
        heights = -(distances * areas).sum(1) / (slopes * _bubble(points, face) * areas).sum(1)
        bubble = _bubble(reference.element(GEOMETRY_DEGREE).points, face)
        nodes[elements[curved]] += heights[:, None, None] * bubble[:, None] * normals
    return replace(mesh, nodes=nodes)


def _bubble(points: np.ndarray, face: int) -> np.ndarray:
    """The cubic that vanishes on the other three faces."""
    return reference.barycentric(points)[:, FACES[face]].prod(1)


def misfit(mesh: Tetrahedra, painting: Painting) -> float:
    """About ∮ δ f dS, where f is of size 1. Raises ResolutionError if some face strays."""
    seen_twice = np.isin(mesh.across, mesh.regions) & (mesh.across < mesh.regions[:, None])
    total = 0.0
    for facets in mesh.facets((mesh.across >= 0) & ~seen_twice, _RULE):
        distances = painting.misfit(facets.positions)
        if not abs(distances).max() < STRAY:
            raise ResolutionError("its curved elements stray from its surfaces")
        volumes = distances * facets.areas
        total += abs(volumes.sum(1)).sum() + _UNCANCELLED * abs(volumes).sum()
    return float(total)
