"""A periodic mesh of curved tetrahedra: its geometry, and which of its parts are the same."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.sheets import reference
from blochstack.mesh.sheets.reference import FACES, GEOMETRY_DEGREE, VERTICES
from blochstack.numerics.libraries import csgraph, sparse, spatial
from blochstack.numerics.resolution import ResolutionError

# What lies across a face, if no other region does. There is a mirror for each axis.
INSIDE, LEFT_PORT, RIGHT_PORT, MIRRORS = -1, -2, -3, (-4, -5, -6)
LEVEL = 1e-6  # periods: a face with no more extent along an axis is flat across it
_SAME_POINT = 1e-11
_NEWTON_STEPS = 8


class Facets(NamedTuple):
    """Some elements' faces of one number, at the ``reference`` points of a rule.

    ``tangents`` are (element, point, 3, 2), and ``areas`` include the rule's weights.
    """

    elements: np.ndarray
    face: int
    reference: np.ndarray
    positions: np.ndarray
    tangents: np.ndarray
    areas: np.ndarray


@dataclass(frozen=True, eq=False)
class Tetrahedra:
    """``cells`` (element, 4) index the straight-sided ``points``, and ``nodes`` (element, node, 3)
    give the curved shapes. ``across`` (element, face) is the region beyond the face opposite each
    vertex. The box starts at ``corner``; a period of zero means that it does not repeat that way.
    """

    points: np.ndarray
    cells: np.ndarray
    nodes: np.ndarray
    regions: np.ndarray
    across: np.ndarray
    corner: np.ndarray
    periods: np.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    @cached_property
    def images(self) -> np.ndarray:
        """(point, axis): whether it lies on the far seam, and so is the image of another."""
        return (self.periods > 0) & (abs(self.points - self.corner - self.periods) < _SAME_POINT)

    @cached_property
    def on_mirrors(self) -> np.ndarray:
        """(point, axis): whether it lies on a mirror plane across that axis."""
        found = np.zeros(self.points.shape, dtype=bool)
        for axis, mirror in enumerate(MIRRORS):
            found[self.cells[:, FACES][self.across == mirror], axis] = True
        return found

    @cached_property
    def masters(self) -> np.ndarray:
        """For each point, the one on the near seams that it is the image of; or itself."""
        found, moved = np.arange(len(self.points)), self.images.any(1)
        home = (self.points - self.images * self.periods)[moved]
        distances, found[moved] = spatial.KDTree(self.points).query(home)
        if distances.max(initial=0) > 10 * _SAME_POINT:
            raise ResolutionError("its mesh does not repeat across a seam")
        return found

    def numbered(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Numbers (element, part) for the parts that ``weights`` (part, vertex) name, the same for
        a part and its images; and whether each is an image, (element, part, axis).

        A part is known by the weighted sum of random 64-bit marks on its vertices.
        """
        marks = np.random.default_rng(0).integers(1 << 63, size=len(self.points) + 3)
        steps = weights @ self.images[self.cells].astype(int)
        whole = steps == weights.sum(1)[:, None]
        keys = marks[self.masters[self.cells]] @ weights.T + (steps * ~whole) @ marks[-3:]
        return np.unique(keys, return_inverse=True)[1].reshape(keys.shape), whole

    @cached_property
    def faces(self) -> np.ndarray:
        """Numbers (element, face), the same for the two elements that share one."""
        return self.numbered(1 - np.eye(4, dtype=int))[0]

    def numbered_through_faces(
        self, weights: np.ndarray, elements: Any = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """As ``numbered``, for some elements; but they share a part only by sharing faces."""
        parts, images = (each[elements] for each in self.numbered(weights))
        faces = self.faces[elements]
        face, part = np.nonzero(weights.T == 0)
        keys = (faces[:, face] * (parts.max() + 1) + parts[:, part]).ravel()
        order = np.argsort(keys)
        copies = np.arange(parts.size).reshape(parts.shape)[:, part].ravel()[order]
        same = np.diff(keys[order]) == 0
        links = np.ones(same.sum()), (copies[:-1][same], copies[1:][same])
        graph = sparse.coo_array(links, shape=(parts.size, parts.size))
        _, numbers = csgraph.connected_components(graph, directed=False)
        return numbers.astype(int).reshape(parts.shape), images

    def place(self, points: np.ndarray, elements: Any = slice(None)) -> tuple[np.ndarray, ...]:
        """Places (element, point, 3) and Jacobians (element, point, 3, 3) of reference points."""
        values, nodes = reference.values(GEOMETRY_DEGREE, points), self.nodes[elements]
        slopes = values @ reference.derivatives(GEOMETRY_DEGREE)
        jacobians = np.tensordot(nodes - nodes[:, :1], slopes, (1, 2)).transpose(0, 3, 1, 2)
        return values @ nodes, jacobians

    def facets(self, chosen: np.ndarray, degree: int) -> list[Facets]:
        """The ``chosen`` (element, face), on a rule of this degree."""
        found, (points, weights) = [], reference.face_rule(degree)
        for face in np.flatnonzero(chosen.any(0)).tolist():
            elements, corners = np.flatnonzero(chosen[:, face]), VERTICES[FACES[face]]
            positions, jacobians = self.place(points[face], elements)
            tangents = jacobians @ (corners[1:] - corners[0]).T
            areas = np.linalg.norm(np.cross(tangents[..., 0], tangents[..., 1]), axis=-1) * weights
            found.append(Facets(elements, face, points[face], positions, tangents, areas))
        return found

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For points in its box: the element that each is furthest inside, and where in it."""
        elements, found = np.zeros(len(points), dtype=int), np.zeros((len(points), 3))
        depths, tree = np.full(len(points), -np.inf), spatial.KDTree(points)
        centers, jacobians = (each[:, 0] for each in self.place(np.full((1, 3), 0.25)))
        inverses = np.linalg.inv(jacobians).swapaxes(1, 2)
        straight = (self.nodes - centers[:, None]) @ inverses + 0.25
        bulges = abs(straight - reference.element(GEOMETRY_DEGREE).points).sum(2).max(1)
        radii = 1.05 * np.linalg.norm(self.nodes - centers[:, None], axis=2).max(1)
        for element in np.argsort(bulges).tolist():
            near = np.array(tree.query_ball_point(centers[element], radii[element]), dtype=int)
            near = near[depths[near] < 0]
            local = (points[near] - centers[element]) @ inverses[element] + 0.25
            likely = reference.barycentric(local).min(1) > -1.2 * bulges[element] - 1e-3
            near, local = near[likely], local[likely]
            if len(near) and bulges[element] > 1e-9:
                local = _inverted(straight[element], local)
            depth = reference.barycentric(local).min(1)
            near, better = near[depth > depths[near]], depth > depths[near]
            elements[near], found[near], depths[near] = element, local[better], depth[better]
        return np.where(depths > -1e-3, elements, -1), found


def cofactors_of(jacobians: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of matrices (..., 3, 3), and their determinants. LAPACK is slow for so many small ones."""
    entries = np.ascontiguousarray(np.moveaxis(jacobians, (-2, -1), (0, 1)))
    found = np.empty_like(entries)
    for row, column in np.ndindex(3, 3):
        first, second = entries[row - 2], entries[row - 1]
        found[row, column] = (
            first[column - 2] * second[column - 1] - first[column - 1] * second[column - 2]
        )
    return np.moveaxis(found, (0, 1), (-2, -1)), (found[0] * entries[0]).sum(0)


def _inverted(nodes: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The reference points that an element with these nodes takes to the targets; or far ones."""
    table = np.hstack([nodes, *(reference.derivatives(GEOMETRY_DEGREE) @ nodes)])
    points, active = np.clip(targets, 0, 1), np.arange(len(targets))
    for _ in range(_NEWTON_STEPS):
        found = (reference.values(GEOMETRY_DEGREE, points[active]) @ table).reshape(-1, 4, 3)
        misses = (targets[active] - found[:, 0])[..., None]
        steps = np.linalg.solve(found[:, 1:].swapaxes(1, 2), misses)[..., 0]
        points[active] = np.clip(points[active] + steps, -0.3, 1.3)
        if not len(active := active[abs(steps).max(1) > 1e-5]):
            break
    points[active] = -1
    return points
