"""A stack's field at one resolution.

Each step is a tree of pieces. A query walks down it, and finds the waves that enter only those
leaves that it touches.
"""

import math
from collections.abc import Iterator

import numpy as np

from blochstack.numerics.cascade import port_waves
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.partition.partition import Partition
from blochstack.scattering.pieces.piece import Visit, by_leaf, integrate
from blochstack.scattering.pieces.queries import Lit, Stretches
from blochstack.scattering.pieces.samples import Collected, Lines
from blochstack.scattering.system import StackSystem

MESHES_KEPT = 64  # each picture visits them all
_BLOCK_ENTRIES = 2e7  # of the scattering matrices of the waves that are held at once
_STEPS_MARKED = 16  # spread through the stack, besides one of each kind
_BESIDE = 1e-12  # a wall counts with the material that touches it
_THIN = 1e-6  # the layer of air from which a wall's integrals are extrapolated


def in_blocks(discretization: Discretization, partition: Partition) -> list[np.ndarray]:
    """The indices of its waves, in as few blocks as their matrices allow."""
    sizes = (spec.rough_size(discretization) for spec in partition.ports)
    size = max([len(discretization.outer) * discretization.band.field_components, *sizes])
    pieces = sum(len(pieces) + 4 * math.log2(count) for pieces, count in partition.runs[0])
    count = len(discretization.band)
    entries = count * size**2 * (4 * pieces + 3 * len(partition.steps) + 4)
    return np.array_split(np.arange(count), min(count, math.ceil(entries / _BLOCK_ENTRIES)))


class StackField:
    def __init__(self, system: StackSystem) -> None:
        self.system, steps = system, system.partition.steps
        end = steps[-1].end if steps else 0.0
        self._edges = np.array([*(step.start for step in steps), end])

    def sample(self, points: np.ndarray, z: np.ndarray | None = None) -> Collected:
        """The fields at the points x + iy; with two periods, at these z."""
        lines, waves = Lines(points, z), self.system.discretization.waves
        into = Collected(len(points), waves.field_components, len(waves), waves.axes)
        for leaf, lit, shifts in by_leaf(self._visits(lines.x, lines.x)):
            leaf.sample(lit, lines, shifts, into)
        return into

    def integrals(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The quantities of ``physics.energy`` between each pair of x, (interval, quantity)."""
        totals = integrate(self._visits(low, high), len(low))
        for index, run in enumerate(self.system.runs):
            if not run.width:
                x = self._edges[index] + (2 * run.leaning - 1) * _BESIDE * (1 + self._edges[index])
                totals[(low <= x) & (x < high)] += run.surface_integrals(
                    self.system.entering(index)
                )
        return totals

    def wall_at(self, x: float, side: int) -> np.ndarray:
        """The ``integrals`` of a wall on the line x, whose air lies towards ``side`` (±1).

        They are what remains of the integrals over a layer of that air as it vanishes.
        """
        ends = x + side * _THIN * np.array([1, 2])
        thinner, thicker = self.integrals(np.minimum(x, ends), np.maximum(x, ends))
        return 2 * thinner - thicker

    def landmarks(self) -> np.ndarray:
        """Complex points inside every region of every different piece, however small it is."""
        system, partition = self.system, self.system.partition
        spread = np.linspace(0, len(partition.steps) - 1, min(_STEPS_MARKED, len(partition.steps)))
        chosen = np.union1d(np.unique(partition.runs[1], return_index=True)[1], spread.astype(int))
        placed = [(system.runs[i], self._edges[i] + 1j * partition.shifts[i]) for i in chosen]
        placed.append((system.ends[1].exterior(1e-3)[0], self._edges[-1]))
        return np.concatenate([origin + piece.landmarks() for piece, origin in placed])

    def _visits(self, low: np.ndarray, high: np.ndarray) -> Iterator[Visit]:
        system = self.system
        edges = np.array([low.min(initial=self._edges[0]) - 1, *self._edges, np.inf])
        for index, share in Stretches.between(low, high).divided(edges):
            if index == 0:
                yield from self._outside(0, edges[1] - edges[0], share)
            elif index == len(self._edges):
                yield from self._outside(1, share.high.max() + 1, share)
            else:
                lit = Lit(*system.entering(index - 1), share)
                shift_y = system.partition.shifts[index - 1]
                yield from ((*visit, shift_y) for visit in system.runs[index - 1].visit(lit))

    def _outside(self, side: int, depth: float, share: Stretches) -> Iterator[Visit]:
        """The first ``depth`` of a termination is a piece, which the stack's waves enter."""
        piece, reflection, source = self.system.ends[side].exterior(depth)
        leaving = self.system.waves[-side][1 - side, ..., :-1]
        ends = [(0 * reflection, leaving), (reflection, source)]
        (left, onward), (right, back) = ends if side else ends[::-1]
        sources = np.array([onward, 0 * onward]), np.array([0 * back, back])
        first, last = port_waves([piece.smatrix], left, right, sources)
        return ((leaf, lit, 0.0) for leaf, lit in piece.visit(Lit(first[0], last[1], share)))
