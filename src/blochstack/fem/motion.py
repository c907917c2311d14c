"""A velocity θ over a mesh, which moves its boundaries as each parameter does (method, eq. 30).

Only θ·n is given, on boundaries. The rest makes θ as smooth as it can be, and most so in the small
elements at corners, where the field is least accurate.
"""

from typing import NamedTuple

import numpy as np

from blochstack.fem.links import Links, side_functions, side_points, side_values
from blochstack.mesh.geometry.curves import cross, dot
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.mesh.geometry.velocities import NOISE, Velocities
from blochstack.mesh.mesh import Mesh
from blochstack.numerics.libraries import sparse, sparse_linalg
from blochstack.numerics.polynomials import SIDES, gauss

_SAME = 1e-12  # for coordinates on the seam and the ports
_HOLD = 1e-13  # a weak spring, for any part that no boundary or port holds
_MOST_DENSE = 250  # unknowns, up to which a dense solve is the quicker
_SMOOTH = 1e-10  # the squared angle under which two boundaries count as one


class _Constraints(NamedTuple):
    """θ·normal = speed at some vertices; ``speeds`` is (constraint, parameter)."""

    vertices: np.ndarray
    normals: np.ndarray
    speeds: np.ndarray

    def plus(self, vertices: np.ndarray, normal: complex, speeds: np.ndarray) -> "_Constraints":
        more = vertices, np.full(len(vertices), normal), speeds + np.zeros((len(vertices), 1))
        return _Constraints(*map(np.concatenate, zip(self, more, strict=True)))


def mesh_motion(mesh: Mesh, degree: int, velocities: Velocities) -> np.ndarray:
    """θ as complex coefficients (element, shape function, parameter) of the corners' and sides'
    functions. It adds to the ``kinks`` any junction whose boundaries move apart."""
    twins, x = _twins(mesh), mesh.points.real
    ends = mesh.triangles[:, SIDES]
    on_port = [abs(x - port) < _SAME for port in (0, mesh.width)]
    along_port = on_port[0][ends].all(2) | on_port[1][ends].all(2)
    sides = Links(mesh, degree, *np.nonzero((mesh.across != mesh.regions[:, None]) & ~along_port))
    ends = twins[ends[sides.elements, sides.sides]]
    normals, speeds = _normal_speeds(sides, degree, velocities)
    count = speeds.shape[-1]
    given = _Constraints(ends.ravel(), normals[:, :2].ravel(), speeds[:, :2].reshape(-1, count))
    given = _with_junctions(given, mesh, twins, velocities)
    for own, speed in zip(on_port, velocities.faces[[0, -1]], strict=True):
        given = _with_port(given, mesh.points, np.unique(twins[own]), speed)
    at_vertices = _smoothest(mesh, twins, given)
    misses = abs(dot(at_vertices[given.vertices], given.normals[:, None]) - given.speeds)
    velocities.kinks |= misses.max(0, initial=0) > 10 * NOISE * velocities.largest

    theta = np.zeros((len(mesh.triangles), 3 * degree, count), dtype=complex)
    theta[:, :3] = at_vertices[twins[mesh.triangles]]
    if len(sides):  # The sides' functions make up what straight lines between vertices lack.
        values = side_values(degree, side_points(degree))
        lacking = speeds[:, 2:] - dot(values[:, :2] @ at_vertices[ends], normals[:, 2:, None])
        functions = side_functions(degree)[sides.sides, 2:]
        fit = np.linalg.pinv(values[:, 2:])
        theta[sides.elements[:, None], functions] = fit @ (lacking * normals[:, 2:, None])
    return theta


def _twins(mesh: Mesh) -> np.ndarray:
    """Each vertex's number, or that of its image below if it lies on the top of the period."""
    heights, twins = mesh.points.imag - mesh.drawing.seam, np.arange(len(mesh.points))
    top, bottom = (np.flatnonzero(abs(heights - y) < _SAME) for y in (1, 0))
    if len(top) and len(bottom):
        twins[top] = bottom[abs(mesh.points.real[top, None] - mesh.points.real[bottom]).argmin(1)]
    return twins


def _normal_speeds(sides: Links, degree: int, velocities: Velocities) -> tuple[np.ndarray, ...]:
    """The true normals (side, point) and the speeds along them (side, point, parameter), at the
    two ends of each side and then at its points of quadrature."""
    along = np.concatenate([[0, 1], gauss(side_points(degree))[0]])
    points = sides.place(np.tile(along, (len(sides), 1)))[0]
    probes = points[:, [0, 1, 2 + side_points(degree) // 2]]
    pairs = np.sort([sides.regions, sides.across], axis=0)
    nearest, owners = np.full(len(sides), np.inf), np.full(len(sides), -1)
    for index, edge in enumerate(velocities.edges):
        low, high = sorted((edge.left, edge.right))
        some = np.flatnonzero((pairs[0] == low) & (pairs[1] == high))
        # Its ends are exactly on their edge. Its middle tells apart two edges with the same ends.
        feet = edge.at(np.clip(edge.nearest(probes[some]), 0, 1))
        distances = abs(feet - probes[some]) @ [1, 1, 1e-3]
        closer = distances < nearest[some]
        nearest[some[closer]], owners[some[closer]] = distances[closer], index
    normals = np.zeros_like(points)
    speeds = np.zeros((*points.shape, len(velocities.kinks)))
    for index in np.unique(owners).tolist():
        edge, own = velocities.edges[index], owners == index
        places = edge.nearest(points[own].ravel())
        normal = 1j * (tangents := edge.tangent(places)) / abs(tangents)
        normals[own] = normal.reshape(-1, len(along))
        found = velocities.along(edge, edge.at(places), normal)
        speeds[own] = found.reshape(own.sum(), len(along), -1)
    return normals, speeds


def _with_junctions(
    given: _Constraints, mesh: Mesh, twins: np.ndarray, velocities: Velocities
) -> _Constraints:
    """The boundary between two bodies has no elements. But where it ends, the condition on a
    surface changes, and that point moves with it, even along a surface that is straight."""
    vertices = np.unique(mesh.triangles)
    for edge in velocities.edges if len(vertices) else ():
        first, second = (mesh.drawing.regions[side].filling for side in (edge.left, edge.right))
        if not (isinstance(first, str) and isinstance(second, str)) or first == second:
            continue
        for place in (0.0, 1.0):
            point, tangent = (np.array([f(place)]) for f in (edge.at, edge.tangent))
            if len(own := vertices[abs(mesh.points[vertices] - point) < SNAP]):
                normal = 1j * tangent / abs(tangent)
                given = given.plus(twins[own], normal[0], velocities.along(edge, point, normal))
    return given


def _with_port(
    given: _Constraints, points: np.ndarray, port: np.ndarray, speed: np.ndarray
) -> _Constraints:
    """A port stays straight. Along it, θ runs straight from one boundary that crosses it to the
    next, so that the pieces on its two sides agree."""
    crossings = np.intersect1d(port, given.vertices)
    rest = np.setdiff1d(port, given.vertices)
    given, rises = given.plus(port, 1, speed), np.zeros((len(rest), len(speed)))
    if len(crossings):
        heights, known = points.imag, _constrained(given, len(points))[0][crossings, 1]
        for rise, own in zip(rises.T, known.T, strict=True):
            rise[:] = np.interp(heights[rest], heights[crossings], own, period=1)
    return given.plus(rest, 1j, rises)


def _constrained(given: _Constraints, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The part of θ that is fixed (vertex, axis, parameter); two directions (vertex, axis, 2) at
    each vertex; and which of those are free (vertex, 2)."""
    normals = np.column_stack([given.normals.real, given.normals.imag])
    gram, sums = np.zeros((count, 2, 2)), np.zeros((count, 2, given.speeds.shape[1]))
    np.add.at(gram, given.vertices, normals[:, :, None] * normals[:, None])
    np.add.at(sums, given.vertices, normals[:, :, None] * given.speeds[:, None])
    sizes, directions = np.linalg.eigh(gram)
    free = sizes < _SMOOTH
    inverse = (directions / np.where(free, np.inf, sizes)[:, None]) @ directions.swapaxes(1, 2)
    return inverse @ sums, directions, free


def _smoothest(mesh: Mesh, twins: np.ndarray, given: _Constraints) -> np.ndarray:
    """Complex θ (vertex, parameter) with the least Σ ∫ |∇θ|² / h over elements of size h."""
    count, triangles = len(mesh.points), twins[mesh.triangles]
    fixed, directions, free = _constrained(given, count)
    free &= np.isin(np.arange(count), triangles)[:, None]
    opposite = np.roll(mesh.corners, 1, axis=1) - np.roll(mesh.corners, 2, axis=1)
    # A curved element's corners may lie in a line, or nearly so.
    areas = abs(mesh.sample(np.full((1, 2), 1 / 3))[1][:, 0]) + abs(cross(*opposite.T[:2]))
    local = dot(opposite[:, :, None], opposite[:, None]) / areas[:, None, None] ** 1.5
    places = np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    laplacian = sparse.csr_array((local.ravel(), places), (count, count))
    theta = fixed[:, 0] + 1j * fixed[:, 1]
    vertices, which = np.nonzero(free)
    if not (len(vertices) and theta.any()):
        return theta
    # Each free direction of each vertex is an unknown, scaled to a unit diagonal.
    ways = directions[vertices, :, which] @ [1, 1j] / np.sqrt(laplacian.diagonal()[vertices])
    loads = dot(ways[:, None], (laplacian @ theta)[vertices])
    if len(vertices) <= _MOST_DENSE:
        reduced = laplacian.toarray()[vertices[:, None], vertices] * dot(ways[:, None], ways)
        amounts = np.linalg.solve(reduced + _HOLD * np.eye(len(ways)), loads)
    else:
        pairs = laplacian[vertices][:, vertices].tocoo()
        pairs.data *= dot(ways[pairs.row], ways[pairs.col])
        reduced = (pairs + _HOLD * sparse.eye_array(len(ways))).tocsc()
        amounts = sparse_linalg.splu(reduced).solve(loads)
    np.subtract.at(theta, vertices, ways[:, None] * amounts)
    return theta
