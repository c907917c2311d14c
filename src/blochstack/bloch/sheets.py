"""The Bloch modes of a cell with two periods, from what crosses one cell (method, eq. 47).

Its spheres give a scattering matrix. Any other cell is meshed alike on both faces, and gives its
stiffness between them. Few waves cross a cell, so either makes a small eigenproblem.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blochstack.bloch.directions import in_order, pencil_of
from blochstack.fem.sheets.elimination import Elimination, SpatialDissection
from blochstack.fem.sheets.form import SheetForm
from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.mesh.sheets.painting import seam_room
from blochstack.mesh.sheets.sheet_mesh import SheetLayout, SheetMesh
from blochstack.model import limits
from blochstack.multipoles.rods import depth_of
from blochstack.multipoles.sheet import sheet_matrix
from blochstack.multipoles.spheres import Spheres, spheres_in
from blochstack.numerics.convergence import ROUNDING
from blochstack.numerics.resolution import ResolutionError, TooLargeError, sheet_error, target_error
from blochstack.numerics.smatrix import SMatrix, adjoint
from blochstack.physics.lattice import orders_within, reciprocal
from blochstack.physics.waves import WaveBatch

FAINTEST = 1e-10  # the least multiplier across a cell that rounding leaves enough digits
_NEGLIGIBLE = 1e-15  # of what crosses a cell
_SHIFT = 0.43 + 0.52j  # a multiplier that no symmetry favours
_LEAST_DEPTH = 0.07
_RADIANS = 3.5  # of the finest mode, across one element


class _Crossing(NamedTuple):
    """A ``cell`` whose states (a⁺, a⁻) repeat as its modes do, and their Hermitian form of flux."""

    cell: SMatrix
    flux: Callable[[np.ndarray, np.ndarray], np.ndarray]
    exponent: float = math.inf


class SheetBasis:
    """Up to ``count`` modes that go right, then as many that go left, each least evanescent first.

    There are fewer if the rest decay by more than FAINTEST across a cell.
    """

    def __init__(self, pattern: Pattern, waves: WaveBatch, degree: int, count: int) -> None:
        self.waves, self.length = waves, pattern.length
        finest = abs(reciprocal(count - 1, waves.aspect).item()) + math.hypot(
            waves.k2[0], waves.kz[0]
        )
        crossing = _by_multipoles(pattern, waves, degree, finest) or _by_mesh(
            pattern, waves, degree, finest
        )
        here, there = pencil_of(crossing.cell)
        # Shifted and inverted, it is an ordinary eigenproblem, which is ten times quicker.
        bottoms, states = np.linalg.eig(np.linalg.solve(here - _SHIFT * there, there))
        tops = 1 + _SHIFT * bottoms
        seen = (abs(tops) > FAINTEST * abs(bottoms)) & (abs(bottoms) > FAINTEST * abs(tops))
        multipliers, states = tops[seen] / bottoms[seen], states[:, seen]
        residuals = np.linalg.norm(here @ states - there @ states * multipliers, axis=0)

        def forms(chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return adjoint(states[:, chosen]) @ states[:, chosen], crossing.flux(
                states[:, chosen], multipliers[chosen]
            )

        angles, directed, sides = in_order(
            -1j * np.log(multipliers), forms, 30 * target_error(degree + 1)
        )
        self.count, self.exponent = min(count, *map(len, sides)), crossing.exponent
        if not self.count:
            raise ResolutionError("no wave crosses its cell")
        chosen = np.concatenate([side[: self.count] for side in sides])
        self.wavenumbers, self.propagating = (
            angles[chosen] / self.length,
            directed.propagating[chosen],
        )
        self.residuals = (residuals / (1 + abs(multipliers)))[chosen]
        decays = abs(angles[chosen].imag)
        self.rounding = float((1e-15 * np.exp(decays) / np.maximum(1, decays)).max()) + ROUNDING
        self.cut_short = bool(directed.propagating.sum() > 2 * count)


def _by_multipoles(
    pattern: Pattern, waves: WaveBatch, degree: int, finest: float
) -> _Crossing | None:
    """In the plain material between two sheets of spheres, or in a plain cell."""
    line, clearance = pattern.gap if pattern.outlines else (0.0, math.inf)
    balls = spheres_in((Slice(pattern, line, pattern.length),)) if clearance else ()
    depth = depth_of(balls, clearance) if balls else clearance * (not pattern.outlines)
    spheres, medium = (
        Spheres(balls, pattern.background, pattern.length, depth),
        waves.medium(pattern.background),
    )
    if depth < _LEAST_DEPTH or not spheres.suit(waves):
        return None
    decay = max(-math.log(sheet_error(degree)) / (2 * depth), math.pi * (degree - 3))
    orders = orders_within(max(finest, math.sqrt(medium.highest_squared)) + decay, waves.aspect)
    if len(orders) > limits.SHEET_ORDERS // 2:
        raise TooLargeError(f"it needs {len(orders):,} orders")
    harmonics, n = waves.harmonics(orders), len(orders)
    impedance = np.sqrt(abs(medium.wavenumbers_squared[0]) + harmonics.ky[0] ** 2)
    if balls:
        degrees = [
            each + int(finest * ball.radius)
            for each, ball in zip(spheres.degrees(waves, degree), balls, strict=True)
        ]
        cell = SMatrix.split(sheet_matrix(spheres, degrees, waves, [n, n], impedance).matrix, n)
    else:
        cell = SMatrix(
            *(
                np.diag(each.ravel())
                for each in medium.layers(harmonics, impedance[None])(pattern.length)
            )
        )
    signs = np.repeat([1, -1], n)[:, None]
    return _Crossing(cell, lambda states, _: adjoint(states) @ (signs * states))


def _by_mesh(pattern: Pattern, waves: WaveBatch, degree: int, finest: float) -> _Crossing:
    """With D the stiffness between the faces, (D_RL / μ + D_LL + D_RR + μ D_LR) u = 0 on the left
    one. The states are the few mixtures of u that D_RL / μ and D_LR pass on."""
    starts = pattern.length * np.arange(64) / 64
    start = starts[seam_room(pattern.outlines, 0, pattern.length, starts).argmax()]
    cell, largest = (
        (Slice(pattern, float(start), pattern.length),),
        min(_RADIANS / max(finest, 1), pattern.length),
    )
    form = SheetForm(
        SheetMesh(SheetLayout(cell, periodic=True, largest=largest), waves), waves, degree
    )
    (unknowns,) = form.unknowns.numbers.copy()  # with no mirrors, there is one part
    beyond = form.unknowns.images[..., 0] & (unknowns >= 0)
    left, places = np.unique(unknowns[beyond], return_inverse=True)
    if not len(left):
        raise ResolutionError("no wave crosses its cell")
    unknowns[beyond] = form.dissection.size + places
    faces = np.append(left, form.dissection.size + np.arange(len(left)))
    order = SpatialDissection(unknowns, form.centers, faces)
    order.require_affordable()
    matrices = form.unknowns.joined(form.matrices(waves), form.unknowns.factors(waves, 0), 0)
    stiffness = Elimination(order, matrices, [], keep=False).rest
    (own, backward), (forward, other) = (
        np.split(rows, 2, axis=1) for rows in np.split(stiffness, 2)
    )
    outs, sizes, ins = np.linalg.svd(np.array([forward, backward]))
    rank = max(1, int((sizes > _NEGLIGIBLE * abs(own).max()).sum(1).max()))
    roots = np.sqrt(sizes[:, :rank])
    on_face = -np.linalg.solve(own + other, np.hstack(outs[..., :rank] * roots[:, None]))
    (onward, echo), (reflected, back) = (
        np.split(each @ on_face, 2, axis=1) for each in roots[..., None] * ins[:, :rank]
    )

    def flux(states: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        u = on_face @ np.vstack([states[:rank], states[rank:] * multipliers])
        work = -adjoint(u) @ (own @ u + backward @ u * multipliers)
        return (work - adjoint(work)) / 2j

    return _Crossing(SMatrix(reflected, onward, back, echo), flux, form.exponent)
