"""Layers of thin elements around sharp rims and corners, made by splitting edges (method, eq. 44).

Each edge that leaves a rim is split close to it. Elements so stay long along the rim, and a layer
costs no more than the one outside it.
"""

import math

import numpy as np

from blochstack.mesh.sheets.reference import EDGES
from blochstack.mesh.sheets.rims import EDGE_WEIGHTS, Terms
from blochstack.mesh.sheets.splitting import split_edges
from blochstack.mesh.sheets.tetrahedra import Tetrahedra

_STEEPEST, _GENTLEST = 0.15, 0.4  # the ratio of one layer's thickness to the last's
_THINNEST = 1e-5  # of an element, against that which it was cut from
_STRENGTH = 0.3  # of a rim's error, from plates with round and square holes
_SHARP_TURN = math.cos(math.radians(65))


def graded(
    mesh: Tetrahedra, rims: dict[int, Terms], degree: int, error: float
) -> tuple[Tetrahedra, np.ndarray, float]:
    """For elements of this degree to leave about this error. Also gives the element that each was
    cut from, and the least λ that could not be graded enough."""
    parents = np.arange(len(mesh))
    edges, _ = mesh.numbered(EDGE_WEIGHTS)
    shrinks, unresolved = np.ones((2, edges.max() + 1)), math.inf
    for edge, terms in rims.items():
        shrinks[:, edge] = [_shrink(terms, degree, error, corner) for corner in (False, True)]
        if shrinks[0, edge] < _THINNEST:
            unresolved = min(unresolved, min(terms)[0])
    if (least := (shrinks := np.maximum(shrinks, _THINNEST)).min()) == 1:
        return mesh, parents, unresolved
    count = math.ceil(math.log(least, _STEEPEST))
    ratio = round(min(least ** (1 / count), _GENTLEST), 3)
    layers, at_corners = np.ceil(np.log(shrinks) / math.log(ratio) - [[0.05], [0.4]])[:, edges]
    corners = _corners(mesh, edges, layers, at_corners)
    for layer in range(int(corners.max())):
        marked = np.pad(corners, (0, len(mesh.points) - len(corners))) > layer
        mesh, parents, layers = _peeled(mesh, parents, layers, marked, None, ratio)
    for layer in range(int(layers.max())):
        marked = np.zeros(len(mesh.points), dtype=bool)
        marked[mesh.masters[mesh.cells[:, EDGES][layers > layer]]] = True
        mesh, parents, layers = _peeled(mesh, parents, layers, marked[mesh.masters], layer, ratio)
    return mesh, parents, unresolved


def _shrink(terms: Terms, degree: int, error: float, corner: bool) -> float:
    """A term leaves an error of about strength × weight × (shrink / degree²)^2λ."""
    return min(
        1,
        *(
            degree**2 * (error / (_STRENGTH * w)) ** (0.5 / (e + corner * gain))
            for e, w, gain in terms
        ),
    )


def _corners(
    mesh: Tetrahedra, edges: np.ndarray, layers: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """How many layers each point needs as a corner: where rims end, meet or turn sharply."""
    _, first = np.unique(edges[layers > 0], return_index=True)
    ends = mesh.cells[:, EDGES][layers > 0][first]
    along = np.diff(mesh.points[ends], axis=1)[:, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    # A rim that leaves a mirror plane meets its own image there.
    leaves = mesh.on_mirrors[ends] & (abs(along[:, None]) > 1e-4)
    copies, masters = 2 ** leaves.sum(2), mesh.masters[ends]
    pull, needs = np.zeros(mesh.points.shape), np.zeros(len(mesh.points))
    np.add.at(pull, masters, np.stack([along, -along], axis=1) * ~leaves * copies[..., None])
    np.maximum.at(needs, masters, wanted[layers > 0][first, None])
    passes = np.bincount(masters.ravel(), copies.ravel(), len(needs)) == 2
    return (needs * ~(passes & ((pull**2).sum(1) < 2 - 2 * _SHARP_TURN)))[mesh.masters]


def _peeled(
    mesh: Tetrahedra,
    parents: np.ndarray,
    layers: np.ndarray,
    marked: np.ndarray,
    layer: int | None,
    ratio: float,
) -> tuple[Tetrahedra, np.ndarray, np.ndarray]:
    """With one more layer around the ``marked`` points, and any rims that are owed this ``layer``.

    An edge that joins two such points, but is no such rim, is halved first.
    """
    for halving in (True, False):
        ends = np.pad(marked, (0, len(mesh.points) - len(marked)))[mesh.cells[:, EDGES]]
        if halving:
            fractions = 0.5 * (ends.all(2) & (True if layer is None else layers <= layer))
        else:
            fractions = ratio * (ends[..., 0] & ~ends[..., 1]) + (1 - ratio) * (
                ends[..., 1] & ~ends[..., 0]
            )
        mesh, parents, layers = split_edges(mesh, parents, layers, fractions)
    return mesh, parents, layers
