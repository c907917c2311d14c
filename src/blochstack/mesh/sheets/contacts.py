"""Contacts that slow convergence. Where a curved surface just touches another, there is a cusp."""

import math
from collections.abc import Sequence

import numpy as np

from blochstack.mesh.sheets.reference import FACES, VERTICES
from blochstack.mesh.sheets.tetrahedra import INSIDE, LEVEL, Tetrahedra
from blochstack.mesh.sizing import Traits

_OPPOSITE = -0.9999  # the cosine between the outward normals of a cusp's two sides
# Beside a line of contact the error falls about as degree^−2, as it would at a rim of this λ.
_EXPONENT = 0.5
_STIFF = 10  # times the softest modulus: under this, the grading of a corner is enough


def in_cusps(mesh: Tetrahedra) -> np.ndarray:
    """For each element, whether it has a vertex where its region has no thickness.

    At such a vertex a curved face of the region, and another, have opposite outward normals.
    """
    jacobians = mesh.place(VERTICES)[1]
    corners = mesh.regions[:, None] * len(mesh.points) + mesh.masters[mesh.cells]
    sides: dict[int, list[tuple[np.ndarray, bool]]] = {}
    for face, vertices in enumerate(FACES):
        elements = np.flatnonzero(mesh.across[:, face] != INSIDE)
        tangents = (
            jacobians[elements][:, vertices] @ (VERTICES[vertices[1:]] - VERTICES[vertices[0]]).T
        )
        normals = (-1) ** face * np.cross(tangents[..., 0], tangents[..., 1])
        normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
        curved = np.ptp(normals, axis=1).max(1, initial=0) > 1e3 * LEVEL
        for index, vertex in np.ndindex(len(elements), 3):
            corner = corners[elements[index], vertices[vertex]]
            sides.setdefault(corner, []).append((normals[index, vertex], curved[index]))
    cusps = [corner for corner, around in sides.items() if _opposed(around)]
    return np.asarray(np.isin(corners, cusps).any(1))


def _opposed(sides: list[tuple[np.ndarray, bool]]) -> bool:
    normals, curved = map(np.array, zip(*sides, strict=True))
    return bool((normals[curved] @ normals.T < _OPPOSITE).any())


def contact_exponent(mesh: Tetrahedra, traits: Sequence[Traits], has_cusps: bool) -> float:
    """The λ of a rim that would converge as slowly as the contacts in this mesh do.

    Between stiff shapes that touch, the field varies over a length that shrinks as their contrast
    grows. That is so at a cusp, and also where they meet corner to corner.
    """
    moduli = np.array([abs(each.modulus) for each in traits])[mesh.regions]
    levels = np.unique(moduli[moduli > _STIFF * moduli.min()])
    if not (has_cusps or any(_is_pinched(mesh, moduli >= level) for level in levels)):
        return math.inf
    return min(_EXPONENT, 2 * math.sqrt(moduli.min() / moduli.max()))


def _is_pinched(mesh: Tetrahedra, elements: np.ndarray) -> bool:
    """Whether some of these elements meet at a vertex, and are not joined by faces around it."""
    apart, _ = mesh.numbered_through_faces(np.eye(4, dtype=int), elements)
    return bool(apart.max() + 1 > len(np.unique(mesh.masters[mesh.cells[elements]])))
