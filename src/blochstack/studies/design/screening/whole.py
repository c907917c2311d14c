"""A screen that solves each design whole, at a low degree, for strips that cannot be solved apart.

A port of harmonics on a strip's face has one kind of unknown, and knows nothing of its neighbour.
So it cannot stand between a fluid and a solid, or where a wall's boundary layer runs along it.
Nor does it suit light out of the plane, or two periods, where that face cuts a shape.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blochstack.fields.stack_field import StackField
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.model.exterior import crystal
from blochstack.model.materials import components_of
from blochstack.model.stack import Stack, Strip
from blochstack.model.wave import Wave
from blochstack.numerics.cache import Cache
from blochstack.numerics.convergence import converge
from blochstack.physics.energy import ENERGY
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.ladder import Ladder
from blochstack.scattering.partition.strips import Cutout, slabs_of
from blochstack.scattering.system import StackSystem
from blochstack.studies.design.batch import Batch
from blochstack.studies.parallel.workers import Workers

DESIGNS_IN_A_TASK = 16
_SHEET_MARGIN = 0.06  # a port nearer a sheet's shapes needs too many orders for a screen
_ANY_ERROR = 2  # a tolerance so loose that the first degree which can be solved meets it
_LADDERS = Cache(1)  # each process keeps the pieces that it has solved


def can_be_solved_apart(frame: Stack, cutouts: Iterable[Cutout], waves: WaveBatch) -> bool:
    beyond = [Cutout(cell, np.inf, 0.0) for cell in filter(None, [crystal(frame)])]
    cutouts = {*cutouts, *beyond}
    phases = {components_of(pattern_of(each.cell, frame.period).background) for each in cutouts}
    if len(phases) > 1 or 0 in phases:
        return False
    slabs = (slab for each in cutouts for slab in slabs_of(each, frame.period))
    if frame.period_z:
        return all(min(s.margins) >= _SHEET_MARGIN for s in slabs)
    may_be_cut = not (frame.fluid_solid or frame.wall_losses or waves.needs_edges)
    return may_be_cut or all(min(s.margins) for s in slabs)


@dataclass(frozen=True)
class WholeStacks:
    """What a worker needs. ``frame`` gives the exteriors."""

    frame: Stack
    waves: tuple[Wave, ...]
    degree: int
    energy_strip: int | None

    def batch(self, designs: Sequence[Sequence[Strip]]) -> Batch:
        key = self.frame, self.waves
        ladder = _LADDERS.get(key, lambda: Ladder(Illumination(self.waves, self.frame)))
        stacks = [replace(self.frame, strips=design) for design in designs]
        found = [self._solve(ladder, stack) for stack in stacks]
        names = "r", "t", "unlisted_back", "unlisted"
        arrays: dict = {name: np.concatenate([getattr(f, name) for f in found]) for name in names}
        joined = replace(found[0], **arrays)
        energies = None
        if self.energy_strip is not None:
            energies = np.array([list(self._energies(ladder, stack)) for stack in stacks])
        thickness = np.array([stack.thickness for stack in stacks])
        return Batch.of_solved(joined, thickness, energies)

    def _solve(self, ladder: Ladder, stack: Stack) -> Amplitudes:
        """At its degree, or at the next if that fails."""
        partition = ladder.partition(stack)
        waves = ladder.illumination.waves.indices
        degrees = range(self.degree, self.degree + 2)
        found = converge(
            lambda n, _: ladder.trial(partition, n, waves), None, _ANY_ERROR, degrees, len(waves)
        )
        return found.parts[0][1]

    def _energies(self, ladder: Ladder, stack: Stack) -> Iterator[float]:
        faces = np.cumsum([0, *stack.widths]) / stack.period
        partition = ladder.partition(stack)
        for index, wave in enumerate(self.waves):
            one = ladder.discretization(self.degree).for_waves([index])
            system = StackSystem(one, partition, ladder.illumination.incident)
            power = sum(end.incident_power[0, 0] for end in system.ends)
            totals = StackField(system).integrals(faces[:-1], faces[1:])
            yield totals[self.energy_strip, ENERGY] / (wave.omega * power)


def batches(
    stacks: WholeStacks, designs: Sequence[Sequence[Strip]], workers: Workers
) -> Iterator[tuple[list[int], Batch]]:
    """The results of some designs at a time, with their indices."""
    size = min(DESIGNS_IN_A_TASK, math.ceil(len(designs) / workers.count)) or 1
    runs = [list(range(i, min(i + size, len(designs)))) for i in range(0, len(designs), size)]
    tasks = ([designs[index] for index in run] for run in runs)
    for number, batch in workers.map_unordered(WholeStacks.batch, tasks, stacks):
        yield runs[number], batch
