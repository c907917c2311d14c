"""Layers of thin elements around sharp rims and corners, made by splitting edges (method, eq. 44).

Each edge that leaves a rim is split close to it. Elements so stay long along the rim, and a layer
costs no more than the one outside it.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from blochstack.mesh.sheets import reference
from blochstack.mesh.sheets.reference import EDGES, GEOMETRY_DEGREE, VERTICES
from blochstack.mesh.sheets.rims import EDGE_WEIGHTS, SKEW, Terms
from blochstack.mesh.sheets.tetrahedra import INSIDE, Tetrahedra

_STEEPEST, _GENTLEST = 0.15, 0.4  # the ratio of one layer's thickness to the last's
_THINNEST = 1e-5  # of an element, against that which it was cut from
_STRENGTH = 0.3  # of a rim's error, from plates with round and square holes
_CORNER_GAIN = 0.45  # of a corner's exponent over its rims': it is a point, and not a line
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
        shrinks[:, edge] = [_shrink(terms, degree, error, gain) for gain in (0, _CORNER_GAIN)]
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


def _shrink(terms: Terms, degree: int, error: float, gain: float) -> float:
    """A term leaves an error of about strength × weight × (shrink / degree²)^2λ."""
    return min(1, *(degree**2 * (error / (_STRENGTH * w)) ** (0.5 / (e + gain)) for e, w in terms))


def _corners(
    mesh: Tetrahedra, edges: np.ndarray, layers: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """How many layers each point needs as a corner: where rims end, meet or turn sharply."""
    _, first = np.unique(edges[layers > 0], return_index=True)
    ends = mesh.cells[:, EDGES][layers > 0][first]
    along = np.diff(mesh.points[ends], axis=1)[:, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    pull, needs, masters = (
        np.zeros(mesh.points.shape),
        np.zeros(len(mesh.points)),
        mesh.masters[ends],
    )
    np.add.at(pull, masters, np.stack([along, -along], axis=1))
    np.maximum.at(needs, masters, wanted[layers > 0][first, None])
    passes = np.bincount(masters.ravel(), minlength=len(needs)) == 2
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
        mesh, parents, layers = _split(mesh, parents, layers, fractions)
    return mesh, parents, layers


def _split(
    mesh: Tetrahedra, parents: np.ndarray, layers: np.ndarray, fractions: np.ndarray
) -> tuple[Tetrahedra, np.ndarray, np.ndarray]:
    """Split each edge (element, edge) that has a fraction, so far from its first vertex.

    Every element splits its longest such edge first. So two that share a face cut it alike, even
    across a seam.
    """
    ends, cut = mesh.cells[:, EDGES], fractions > 0
    _, first, which = np.unique(np.sort(ends[cut]) @ [len(mesh.points), 1], True, True)
    start, end = mesh.points[ends[cut][first]].swapaxes(0, 1)
    fresh, vectors = np.full(cut.shape, -1), end - start
    fresh[cut] = len(mesh.points) + which
    priorities = np.zeros(len(mesh.points) + len(first) + 1)
    priorities[len(mesh.points) : -1] = (vectors**2).sum(1) + 1e-2 * (vectors @ SKEW) ** 2
    points = np.vstack([mesh.points, start + fractions[cut][first, None] * vectors])
    rows = [mesh.cells, mesh.nodes, mesh.across, fresh, layers, fractions, mesh.regions, parents]
    while (pending := (rows[3] >= 0).any(1)).any():
        chosen = priorities[rows[3]].argmax(1)
        shares = rows[5][np.arange(len(chosen)), chosen]
        parts = [[each[~pending] for each in rows]]
        for edge, share in np.unique(np.column_stack([chosen, shares])[pending], axis=0).tolist():
            own = pending & (chosen == edge) & (shares == share)
            parts += [
                _half([each[own] for each in rows], int(edge), share, side) for side in (0, 1)
            ]
        rows = [np.concatenate(each) for each in zip(*parts, strict=True)]
    cells, nodes, across, _, layers, _, regions, parents = rows
    mesh = replace(mesh, points=points, cells=cells, nodes=nodes, across=across, regions=regions)
    return mesh, parents, layers


def _half(rows: list[np.ndarray], edge: int, share: float, side: int) -> list[np.ndarray]:
    """The halves of some elements in which the new point stands for one end of the edge."""
    cells, nodes, across, fresh, layers, *rest = rows
    moved, kept = EDGES[edge, side], EDGES[edge, 1 - side]
    touched = (moved == EDGES).any(1)
    cells[:, moved], across[:, kept], fresh[:, touched] = fresh[:, edge], INSIDE, -1
    layers[:, touched & (np.arange(6) != edge)] = 0
    return [cells, _restriction(edge, share, side) @ nodes, across, fresh, layers, *rest]


@lru_cache(maxsize=512)
def _restriction(edge: int, share: float, side: int) -> np.ndarray:
    """From an element's nodes to those of such a half."""
    corners, shape = VERTICES.copy(), reference.element(GEOMETRY_DEGREE)
    corners[EDGES[edge, side]] = [1 - share, share] @ VERTICES[EDGES[edge]]
    return shape.tabulate(0, reference.barycentric(shape.points) @ corners)[0, :, :, 0]
