"""Mend the curved elements that are folded or flat, without moving any surface.

An element with three edges on one smooth surface is flat at their vertex, however fine the mesh.
So its other edges are halved. Then the points near it move, to lower the mean square of

    |J|² / 3h^⅔ + (V + det J² / V) / 2h,    h = (det J + √(det J² + δ²)) / 2,

which is least for a regular tetrahedron of its own size V, and stays finite in a fold.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from blochstack.mesh.sheets import reference
from blochstack.mesh.sheets.contacts import in_cusps
from blochstack.mesh.sheets.reference import EDGES, GEOMETRY_DEGREE
from blochstack.mesh.sheets.rims import EDGE_WEIGHTS
from blochstack.mesh.sheets.splitting import split_edges
from blochstack.mesh.sheets.tetrahedra import INSIDE, LEVEL, Tetrahedra, cofactors_of
from blochstack.numerics.libraries import optimize
from blochstack.numerics.resolution import ResolutionError

_POOR, _FLAT = 0.15, 0.02  # an element's least Jacobian, over its mean
_CUSP_RULE, _CUSP_ALLOWANCE = 11, 10
_ROUNDS, _STEPS = 3, 60
_SOFTNESS = 0.05  # δ, over the mean Jacobian
_TO_REGULAR = np.linalg.inv([[1, 0.5, 0.5], [0, 0.75**0.5, 12**-0.5], [0, 0, (2 / 3) ** 0.5]])


def untangled(mesh: Tetrahedra) -> Tetrahedra:
    """Raises ResolutionError if some element stays folded."""
    for attempt in range(_ROUNDS):
        if (quality := _quality(mesh)).min() > (_POOR if attempt < 2 else 2 * _FLAT):
            return mesh
        mesh = _with_chords_halved(mesh, quality < _FLAT)
        mesh = _smoothed(mesh, _quality(mesh) < 2 * _POOR)
    if _quality(mesh).min() < _FLAT:
        raise ResolutionError("some of its curved elements are folded")
    return mesh


def _quality(mesh: Tetrahedra) -> np.ndarray:
    """Each element's least Jacobian, over its mean. One in a cusp must be flat at the tip, so it is
    judged inside, and more kindly."""

    def least(points: np.ndarray, elements: Any) -> np.ndarray:
        determinants = cofactors_of(mesh.place(points, elements)[1])[1]
        return determinants.min(1) / abs(determinants).mean(1)

    found = least(reference.element(GEOMETRY_DEGREE).points, slice(None))
    if found.min() < _FLAT and (cusps := in_cusps(mesh)).any():
        found[cusps] = _CUSP_ALLOWANCE * least(reference.rule(_CUSP_RULE)[0], cusps)
    return found


def _held(mesh: Tetrahedra) -> tuple[np.ndarray, np.ndarray]:
    """The numbers (element, node) of the vertices and the middles of the edges, and along which
    axes each must stay put. It may slide within a flat surface."""
    weights = reference.node_weights(2)
    numbers, images = mesh.numbered(weights)
    held = np.zeros((numbers.max() + 1, 3), dtype=bool)
    np.logical_or.at(held, numbers, images)
    for face in range(4):
        elements = np.flatnonzero(mesh.across[:, face] != INSIDE)
        own = mesh.nodes[elements][:, reference.node_weights(GEOMETRY_DEGREE)[:, face] == 0]
        level = np.ptp(own, axis=1) < LEVEL
        axes = level | ~level.any(1, keepdims=True)
        np.logical_or.at(held, numbers[elements][:, weights[:, face] == 0], axes[:, None])
    return numbers, held


def _with_chords_halved(mesh: Tetrahedra, chosen: np.ndarray) -> Tetrahedra:
    """A chord of some chosen element is an edge whose ends are held, but whose middle is not."""
    numbers, held = _held(mesh)
    middles = (reference.node_weights(2)[:, None] == EDGE_WEIGHTS).all(2).argmax(0)
    stuck = held[numbers].all(2)
    chords = stuck[:, EDGES].all(2) & ~stuck[:, middles] & chosen[:, None]
    halved = np.isin(numbers[:, middles], numbers[:, middles][chords])
    return (
        split_edges(mesh, np.arange(len(mesh)), 0.0 * halved, 0.5 * halved)[0]
        if halved.any()
        else mesh
    )


def _smoothed(mesh: Tetrahedra, chosen: np.ndarray) -> Tetrahedra:
    """With the vertices and the middles of the edges of the chosen elements moved."""
    numbers, held = _held(mesh)
    free = np.zeros_like(held)
    free[numbers[chosen]] = True
    if not (free := free & ~held).any():
        return mesh
    near, points = np.flatnonzero(free[numbers].any((1, 2))), reference.element(4).points
    start = mesh.place(points, near)[1] @ _TO_REGULAR
    slopes = reference.element(2).tabulate(1, points)[1:, :, :, 0].transpose(2, 1, 0) @ _TO_REGULAR
    volumes = ((start**2).sum((2, 3)).mean(1, keepdims=True) / 3) ** 1.5
    softness = _SOFTNESS * abs(cofactors_of(start)[1]).mean(1, keepdims=True)
    lengths, moves = np.full(len(held), np.inf), np.zeros(held.shape)
    np.minimum.at(lengths, numbers[near], np.cbrt(volumes))
    units = np.broadcast_to(lengths[:, None], held.shape)[free]

    def distortion(amounts: np.ndarray) -> tuple[float, np.ndarray]:
        """The logarithm of the sum of squares, and its gradient."""
        moves[free] = amounts * units
        jacobians = start + np.tensordot(moves[numbers[near]], slopes, (1, 0)).swapaxes(1, 2)
        cofactors, determinants = cofactors_of(jacobians)
        squares = np.einsum("epij,epij->ep", jacobians, jacobians)
        roots = np.sqrt(determinants**2 + softness**2)
        positive = (determinants + roots) / 2  # h
        shapes = squares / (3 * np.cbrt(positive) ** 2)
        sizes = (volumes + determinants**2 / volumes) / (2 * positive)
        values = shapes + sizes
        by_squares = 4 * values * shapes / squares
        by_determinant = determinants / (volumes * positive) - (2 / 3 * shapes + sizes) / roots
        rates = by_squares[..., None, None] * jacobians
        rates += (2 * values * by_determinant)[..., None, None] * cofactors
        on_nodes = np.tensordot(rates, slopes, ((1, 3), (1, 2))).swapaxes(1, 2)
        forces = np.zeros(held.shape)
        np.add.at(forces, numbers[near], on_nodes)
        total = (values**2).sum()
        return np.log(total), forces[free] * units / total

    found = optimize.minimize(
        distortion, 0 * units, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}
    )
    moves[free] = found.x * units
    nodes = (
        mesh.nodes + reference.values(2, reference.element(GEOMETRY_DEGREE).points) @ moves[numbers]
    )
    moved = np.zeros(mesh.points.shape)
    moved[mesh.masters[mesh.cells]] = (nodes[:, :4] - mesh.points[mesh.cells]) * free[
        numbers[:, :4]
    ]
    return replace(mesh, points=mesh.points + moved[mesh.masters], nodes=nodes)
