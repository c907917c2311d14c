"""Split edges of a mesh, which keeps it conforming and leaves its geometry as it is."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from blochstack.mesh.sheets import reference
from blochstack.mesh.sheets.reference import EDGES, GEOMETRY_DEGREE, VERTICES
from blochstack.mesh.sheets.rims import SKEW
from blochstack.mesh.sheets.tetrahedra import INSIDE, Tetrahedra


def split_edges(
    mesh: Tetrahedra, parents: np.ndarray, layers: np.ndarray, fractions: np.ndarray
) -> tuple[Tetrahedra, np.ndarray, np.ndarray]:
    """Split each edge (element, edge) that has a fraction, so far from its first vertex.

    Every element splits its longest such edge first. So two that share a face cut it alike, even
    across a seam. ``parents`` (element,) pass to their parts, and ``layers`` (element, edge) to
    theirs; a new edge has none.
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
