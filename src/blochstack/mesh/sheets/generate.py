"""Have Netgen mesh a painting, in another process; and check all that it returns."""

import json
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.sheets import reference
from blochstack.mesh.sheets.contacts import in_cusps
from blochstack.mesh.sheets.mesher import SECONDS, run_mesher
from blochstack.mesh.sheets.necks import necks
from blochstack.mesh.sheets.painting import Painting
from blochstack.mesh.sheets.reference import FACES, GEOMETRY_DEGREE
from blochstack.mesh.sheets.surfaces import STRAY, balanced, misfit
from blochstack.mesh.sheets.tetrahedra import (
    INSIDE,
    LEFT_PORT,
    MIRRORS,
    RIGHT_PORT,
    Tetrahedra,
    cofactors_of,
)
from blochstack.mesh.sheets.untangling import untangled
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.numerics.cache import Cache
from blochstack.numerics.libraries import spatial
from blochstack.numerics.pulse import pulse
from blochstack.numerics.resolution import ResolutionError, TooLargeError
from blochstack.numerics.threads import available_cores

# Elements for each radius of curvature, and how fast their size may grow; from the coarsest.
ATTEMPTS = ((1.5, 0.7), (1.8, 0.6), (2.4, 0.5), (3.2, 0.4))
_MESHERS, _MESHES_KEPT = 4, 64
_MESHES = Cache(_MESHES_KEPT)
_SNAP = 1e-6  # OpenCascade works to a tenth of this


class Request(NamedTuple):
    """``sizes`` has each region's largest element, or zero for a body."""

    painting: Painting
    sizes: tuple[float, ...]
    port_sizes: tuple[float, float]
    periodic: bool
    attempt: int


class Checked(NamedTuple):
    """``misfit`` is the volume between its surfaces and the true ones, less what cancels."""

    mesh: Tetrahedra
    misfit: float
    has_cusps: bool


def require_mesher() -> None:
    if find_spec("netgen") is None:
        raise InputError(
            "",
            "this needs a three-dimensional mesh, and so the extra named 3d; in blochstack's "
            'folder, run: pip install ".[3d]"',
        )


def generate(request: Request) -> Checked:
    """Raises ResolutionError unless the mesh passes every check."""
    generate_together([request])
    if isinstance(found := _MESHES.peek(request), ResolutionError):
        raise found
    return found


def generate_together(requests: Sequence[Request]) -> None:
    """Keep each mesh, or its failure, for ``generate``. A few are made at once, and one is checked
    while the others run."""
    require_mesher()
    fresh = [each for each in dict.fromkeys(requests) if each not in _MESHES][:_MESHES_KEPT]
    if not fresh:
        return
    pulse("meshing")
    pool = ThreadPoolExecutor(min(available_cores(), _MESHERS))
    try:
        runs = [pool.submit(run_mesher, _document(request)) for request in fresh]
        for request, run in zip(fresh, runs, strict=True):
            try:
                _MESHES.put(request, checked(run.result(), request))
            except ResolutionError as failure:
                _MESHES.put(request, failure)
            pulse()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _document(request: Request) -> str:
    """The request as the mesher's program reads it."""
    painting, (curvature, grading) = request.painting, ATTEMPTS[request.attempt]
    document = request._asdict() | painting._asdict()
    document |= {
        "strokes": [
            each for each in painting.strokes if each.enters(painting.corner, painting.size)
        ],
        "necks": (necks(painting) * [1, 1, 1, ATTEMPTS[0][0] / curvature]).tolist(),
        "curvature": curvature,
        "grading": grading,
        "order": GEOMETRY_DEGREE,
        "reference": reference.element(GEOMETRY_DEGREE).points.tolist(),
        "seconds": SECONDS,
    }
    return json.dumps(document)


def checked(arrays: dict[str, np.ndarray], request: Request) -> Checked:
    """Netgen may leave a face unmeshed, a seam unpaired or an element folded, and not say so."""
    painting, cells, regions = request.painting, arrays["cells"], arrays["regions"]
    if not len(cells):
        raise ResolutionError("the mesher made no elements")
    if len(cells) > limits.TETRAHEDRA:
        raise TooLargeError(f"its mesh has {len(cells):,} tetrahedra, past {limits.TETRAHEDRA:,}")
    corner = np.array(painting.corner)
    periods = np.where(painting.mirrored, 0, painting.size) * [request.periodic, 1, 1]
    points, across = _snapped(arrays["points"], corner, periods), np.full(cells.shape, INSIDE)
    mesh = Tetrahedra(points, cells, arrays["nodes"], regions, across, corner, periods)
    mesh = replace(mesh, across=_neighbours(mesh, painting, request.sizes))
    mesh = balanced(untangled(mesh), painting)
    nodes, weights = reference.rule(10)
    volumes = np.bincount(
        mesh.regions, cofactors_of(mesh.place(nodes)[1])[1] @ weights, len(request.sizes)
    )
    if not np.allclose(volumes, arrays["volumes"], rtol=1e-2, atol=0):  # OpenCascade's are rough
        raise ResolutionError("its mesh does not fill its regions")
    return Checked(mesh, misfit(mesh, painting), bool(in_cusps(mesh).any()))


def _snapped(points: np.ndarray, corner: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """With each image exactly a period from its master."""
    images = (periods > 0) & (abs(points - corner - periods) < _SNAP)
    home = np.where(abs(points - corner) < _SNAP, corner, points)
    distances, masters = spatial.KDTree(home).query(home - images * periods)
    if distances.max() > 10 * _SNAP:
        raise ResolutionError("its mesh does not repeat across a seam")
    return home[masters] + images * periods


def _neighbours(mesh: Tetrahedra, painting: Painting, sizes: Sequence[float]) -> np.ndarray:
    """What lies across each face. One with no element beyond must be on a port, mirror or body."""
    faces = mesh.faces
    regions, shares = (
        np.broadcast_to(mesh.regions[:, None], faces.shape),
        np.bincount(faces.ravel()),
    )
    if shares.max() > 2:
        raise ResolutionError("its elements overlap")
    across: Any = np.bincount(faces.ravel(), regions.ravel()).astype(int)[faces] - regions
    across[across == regions] = INSIDE
    offsets = mesh.points[mesh.cells[:, FACES]] - mesh.corner  # (element, face, vertex, axis)
    on_near, on_far = ((abs(offsets - side) < _SNAP).all(2) for side in (0, painting.size))
    for axis in np.flatnonzero(painting.mirrored):
        across[on_near[..., axis] | on_far[..., axis]] = MIRRORS[axis]
    if not mesh.periods[0]:
        across[on_near[..., 0]] = LEFT_PORT
        if not painting.mirrored[0]:
            across[on_far[..., 0]] = RIGHT_PORT
    bare = (shares[faces] == 1) & (across >= INSIDE)
    for elements, face, _, positions, tangents, _ in mesh.facets(bare | (across >= 0), 1):
        normals = np.cross(tangents[:, 0, :, 0], tangents[:, 0, :, 1])
        normals *= (-1) ** face / np.linalg.norm(normals, axis=1, keepdims=True)  # outwards
        inner, outer = (painting.regions_at(positions[:, 0] + s * normals) for s in (-STRAY, STRAY))
        own = bare[elements, face]
        expected = np.where(own, np.take(sizes, outer) == 0, outer == across[elements, face])
        if not (expected & (inner == mesh.regions[elements])).all():
            raise ResolutionError("its mesh has a hole or an unpaired seam")
        across[elements, face] = outer
    return across
