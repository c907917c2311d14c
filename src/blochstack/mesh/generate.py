"""Mesh a slab, check the mesh, and try again differently if it fails."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import cross, shear
from blochstack.mesh.geometry.drawing import OUTSIDE, Edge, EdgeGraph, draw
from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.geometry.sketch import SNAP, clear_seams
from blochstack.mesh.mesh import Mesh
from blochstack.mesh.sizing import LARGEST_ELEMENT, Traits, traits_of
from blochstack.mesh.triangulate.boundary import Boundary, Segments
from blochstack.mesh.triangulate.curving import bulges
from blochstack.mesh.triangulate.filling import MOST_TRIANGLES, fill
from blochstack.mesh.triangulate.singularities import corners, necks
from blochstack.model.errors import InputError
from blochstack.numerics import polynomials
from blochstack.numerics.cache import Cache
from blochstack.numerics.resolution import LOWEST_DEGREE, ResolutionError, TooLargeError
from blochstack.physics.waves import WaveBatch

_ATTEMPTS = ((0, SNAP), (2, SNAP), (1, 0.15 * SNAP), (3, 2.3 * SNAP))  # which seam; the snap
_MOST_REPAIRS = 16
_COARSEST = 12  # a side at a graded vertex, over its segments: a longer one undoes the grading
_NARROW_NECK = 3e-3  # an arc's bulge could cross it, unless there is a node at its narrowest
_LEAST_JACOBIAN = 0.25  # relative to the element's mean
# Up to some degree of the elements, that of their shape. An arc's error, 3e-10 and then 2e-14 of
# its radius, is far under that of the field, so it need not fall at every step of the ladder.
_SHAPE_DEGREES = ((6, 7), (math.inf, 10))
_MESHES = Cache(64)


class End(NamedTuple):
    """What the left or right end of a slab needs: a largest side, and nodes at these heights."""

    size: float = math.inf
    nodes: tuple[float, ...] = ()


class Layout(NamedTuple):
    """A slab to mesh. ``seam_choice`` = 1 puts the periodic seam somewhere else.

    If ``periodic_in_x``, its two ends are meshed alike; if it also ``wraps``, they are joined.
    """

    slices: tuple[Slice, ...]
    ends: tuple[End, End] = (End(), End())
    periodic_in_x: bool = False
    largest: float = LARGEST_ELEMENT
    seam_choice: int = 0
    wraps: bool = True


def generate(layout: Layout, waves: WaveBatch, degree: int) -> Mesh:
    """A mesh for elements of ``degree`` that suits all the waves."""
    if layout.periodic_in_x and layout.slices[0].pattern.skew:
        return _skewed(layout, waves, degree)
    failures = []
    blanks = tuple(each._replace(pattern=each.pattern.blank[0]) for each in layout.slices)
    for rank, snap in _ATTEMPTS:
        try:
            blank = _drawing(blanks, layout.periodic_in_x, rank ^ layout.seam_choice, snap)
            drawing = blank.filled([each.pattern.blank[1] for each in layout.slices])
            traits = [traits_of(region, waves, layout.largest) for region in drawing.regions]
            return replace(
                _kept_mesh(blank, traits, layout, degree), drawing=drawing, traits=traits
            )
        except (TooLargeError, InputError):
            raise
        except (ArithmeticError, LookupError, ValueError) as failure:
            failures.append(f"rounding left its geometry inconsistent ({failure!r})")
        except ResolutionError as failure:
            failures.append(str(failure))
    raise ResolutionError("; ".join(dict.fromkeys(failures)))


def _skewed(layout: Layout, waves: WaveBatch, degree: int) -> Mesh:
    """Its two ends are alike once the cell is sheared upright."""
    ((pattern, start, width, shift_y),) = layout.slices
    slope = pattern.skew / pattern.length
    upright = (Slice(pattern.upright, start, width, shift_y + slope * start),)
    largest = layout.largest / max(1, abs(slope))
    mesh = generate(layout._replace(slices=upright, largest=largest), waves, degree)
    regions = [each._replace(origin=shear(each.origin, slope)) for each in mesh.drawing.regions]
    return replace(mesh, drawing=replace(mesh.drawing, regions=regions), slope=slope)


@lru_cache(maxsize=256)
def _drawing(slices: tuple[Slice, ...], periodic_in_x: bool, rank: int, snap: float) -> EdgeGraph:
    seams = clear_seams(slices)
    return draw(slices, seams[rank % len(seams)], periodic_in_x, snap)


def _kept_mesh(drawing: EdgeGraph, traits: list[Traits], layout: Layout, degree: int) -> Mesh:
    """Without corners or near contacts, one mesh serves several degrees, and any materials that
    ask for the same sizes, or for none smaller than the geometry does."""
    shape_degree = next(shape for most, shape in _SHAPE_DEGREES if degree <= most)

    def kept(asked: list[Traits]) -> Mesh:
        sizes = tuple(each[:3] for each in asked) if smooth else (tuple(asked), degree)
        key = drawing, layout.ends, shape_degree, sizes
        return _MESHES.get(key, _mesh, drawing, asked, layout.ends, degree, shape_degree)

    smooth, sizes = _is_smooth(drawing), np.array([each.edge_size for each in traits])
    framed = {max(e.left, e.right) for e in drawing.edges if OUTSIDE in (e.left, e.right)}
    # Around an inclusion, the bends alone make elements of under half its extent.
    ample = np.minimum(layout.largest, drawing.extents / 2)
    ample[list(framed)] = layout.largest
    if smooth and (sizes >= ample).all() and (sizes < layout.largest).any():
        free: dict = {"edge_size": layout.largest, "inner_size": layout.largest}
        mesh = kept([each._replace(**free) if each.solid else each for each in traits])
        longest = abs(np.diff(mesh.corners[:, polynomials.SIDES])).max((1, 2))
        asked = sizes[mesh.regions]
        if ((longest <= 1.02 * asked) | (asked >= layout.largest)).all():
            return mesh
    return kept(traits)


@lru_cache(maxsize=256)
def _is_smooth(drawing: EdgeGraph) -> bool:
    """Whether no materials at all would make it need grading."""
    unlike = [Traits(modulus=n + 1.0, wavenumber=1.0) for n in range(len(drawing.regions))]
    return not (corners(drawing, unlike) or necks(drawing, unlike, LOWEST_DEGREE))


def _mesh(
    drawing: EdgeGraph, traits: list[Traits], ends: tuple[End, End], degree: int, shape_degree: int
) -> Mesh:
    areas = drawing.areas
    if 2 * (areas / [region.inner_size**2 for region in traits]).sum() > MOST_TRIANGLES:
        raise TooLargeError(f"it needs more than {MOST_TRIANGLES:,} elements")
    boundary, graded, unresolved = _graded_boundary(drawing, traits, ends, degree)
    for _ in range(_MOST_REPAIRS):
        boundary.refine()
        segments = boundary.segments
        points, triangles, regions = fill(drawing, segments, traits)
        if len(coarse := _left_coarse(points, triangles, segments, graded)):
            if not boundary.clear_around(points[coarse]):
                raise ResolutionError("its elements cannot be graded to a corner")
            continue
        rank = np.argsort(np.argsort(points))
        triangles = np.take_along_axis(triangles, np.argsort(rank[triangles], axis=1), axis=1)
        bulge, touching = bulges(drawing, segments, points, triangles, shape_degree)
        across = _across(drawing, segments, triangles, regions)
        mesh = Mesh(
            drawing, traits, points, triangles, regions, across, bulge, shape_degree, unresolved
        )
        guilty = {index for element in _folded(mesh, segments) for index in touching[element]}
        if not guilty:
            _check_areas(mesh, areas * [region.solid for region in traits])
            return mesh
        boundary.split((segments.edge[i], float(segments.span[i].mean())) for i in guilty)
    raise ResolutionError("its curved elements fold over")


def _graded_boundary(
    drawing: EdgeGraph, traits: list[Traits], ends: tuple[End, End], degree: int
) -> tuple[Boundary, list[int], float]:
    """The boundary, the vertices that it is graded to, and the mesh's ``unresolved``."""
    largest, cuts = [], []
    for index, edge in enumerate(drawing.edges):
        sizes = [traits[side].edge_size for side in (edge.left, edge.right) if side != OUTSIDE]
        for x, end in zip((0.0, drawing.faces[-1]), ends, strict=True):
            if edge.ends[0].real == edge.ends[1].real == x:
                sizes.append(end.size)
                cuts += [(index, s) for s in _parameters(edge, end.nodes, drawing.seam)]
        largest.append(min(LARGEST_ELEMENT, *sizes))
    boundary = Boundary(drawing, largest)
    boundary.split(cuts)
    boundary.focus(boundary.tight_bends())
    for index, point, gap, size in necks(drawing, traits, degree):
        boundary.focus([(point, size)])
        if gap < _NARROW_NECK:
            boundary.pin(index, point, 0.03 * math.sqrt(gap + SNAP))
    boundary.face_slivers()
    room = boundary.room()
    found = [(c.vertex, *c.size(room[c.vertex], degree)) for c in corners(drawing, traits)]
    boundary.focus((drawing.vertices[vertex], size) for vertex, size, _ in found)
    unresolved = min((exponent for *_, exponent in found), default=math.inf)
    return boundary, [vertex for vertex, *_ in found], unresolved


def _left_coarse(
    points: np.ndarray, triangles: np.ndarray, segments: Segments, graded: list[int]
) -> np.ndarray:
    """The graded vertices that have an element far longer than their boundary segments."""
    segment, side = np.zeros((2, len(points)))  # the longest at each point
    for longest, pairs in ((segment, segments.nodes), (side, triangles[:, polynomials.SIDES])):
        np.maximum.at(longest, pairs, abs(np.diff(points[pairs])))
    return np.array(graded, dtype=int)[side[graded] > _COARSEST * segment[graded]]


def _parameters(edge: Edge, heights: tuple[float, ...], seam: float) -> Iterator[float]:
    """Where a vertical edge passes these heights, less any that rounding cannot tell apart."""
    low, high = edge.ends[0].imag, edge.ends[1].imag
    last = low
    for y in sorted(seam + (height - seam) % 1 for height in heights):
        if last + 1e-13 < y < high - 1e-13:
            yield ((last := y) - low) / (high - low)


def _across(
    drawing: EdgeGraph, segments: Segments, triangles: np.ndarray, regions: np.ndarray
) -> np.ndarray:
    """The region (element, side) beyond each side; its own, if that is no edge of a material."""
    own = regions[:, None]
    sides, known = _side_keys(triangles[:, polynomials.SIDES]), _side_keys(segments.nodes)
    order = np.argsort(known)
    nearest = order[np.minimum(np.searchsorted(known, sides, sorter=order), len(order) - 1)]
    left, right = np.array([(e.left, e.right) for e in drawing.edges])[segments.edge[nearest]].T
    other = np.where(own == left.T, right.T, left.T)
    return np.where((known[nearest] == sides) & (other != OUTSIDE), other, own)


def _side_keys(nodes: np.ndarray) -> np.ndarray:
    """One number for each pair of nodes (..., 2), whichever comes first."""
    return np.sort(nodes) @ np.array([1 << 32, 1])


def _folded(mesh: Mesh, segments: Segments) -> list[int]:
    """The curved elements whose Jacobian comes near zero, other than in a cusp or a neck."""
    _, jacobians = mesh.sample(0.99 * polynomials.lattice(6) + 0.01 / 3)
    straight = cross(*(mesh.corners[:, :2] - mesh.corners[:, 2:]).T)
    jacobians = jacobians * np.sign(straight)[:, None]
    sides = mesh.triangles[:, polynomials.SIDES]
    in_corner = np.isin(_side_keys(sides), _side_keys(segments.nodes)).sum(1) > 1
    lengths = abs(np.diff(mesh.points[sides]))
    nearest = np.full(len(mesh.points), np.inf)
    np.minimum.at(nearest, sides, lengths)
    in_neck = nearest[mesh.triangles].min(1) < 0.02 * lengths.max((1, 2))
    least = np.where(in_corner | in_neck, 0, _LEAST_JACOBIAN * jacobians.mean(1))
    if (straight == 0).any():
        raise ResolutionError("an element has no area")
    return np.flatnonzero(mesh.curved & (jacobians.min(1) <= np.maximum(least, 0))).tolist()


def _check_areas(mesh: Mesh, exact: np.ndarray) -> None:
    reference, weights = polynomials.quadrature(mesh.shape_degree)
    areas = abs(mesh.sample(reference)[1]) @ weights
    meshed = np.bincount(mesh.regions, areas, len(exact))
    # Polynomials miss an arc by a small part of its bulge; snapping moves the ends of edges.
    bulging = np.bincount(mesh.regions, abs(mesh.bulge).max(1, initial=0), len(exact))
    if (abs(meshed - exact) > 1e-4 * np.minimum(bulging, exact) + 1e-9 * exact + 10 * SNAP).any():
        raise ResolutionError("the area of a material is wrong")
