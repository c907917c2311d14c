"""All that the stages of one search share: its space, its waves, its goals and its screens."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.model.errors import InputError
from blochstack.model.exterior import backing, crystal
from blochstack.model.materials import GradedMaterial, components_of
from blochstack.model.stack import Cell, Stack, Strip
from blochstack.model.wave import Wave
from blochstack.scattering.amplitudes import order_labels
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.ladder import Ladder
from blochstack.scattering.partition.strips import Cutout, slabs_of
from blochstack.scattering.ports import hull, orders_reaching
from blochstack.studies.design.journal import Journal, digest
from blochstack.studies.design.objective import AMPLITUDES, POWERS, Goal, Goals
from blochstack.studies.design.progress import Progress, announce
from blochstack.studies.design.screening import whole
from blochstack.studies.design.screening.screen import Resolution, Screen, cutout_of
from blochstack.studies.design.space.space import Design, Space, is_uniform, thickness_of
from blochstack.studies.design.waves import with_fixed_rules
from blochstack.studies.parallel.workers import Workers

# Each screen's degree of elements, and its evanescent orders each way on a face that is cut.
RESOLUTIONS = ((4, 7), (5, 22), (6, 46))
COARSE, FINE, FINEST = range(3)
# An estimate is the error of the degree before, so this loose tolerance is met at the first attempt
# by any cell that the coarse screen resolves.
_TRIAL_TOLERANCE = 3e-2


class Problem:
    """``given`` has the user's waves and goals. The screens' ``waves`` are all plane."""

    def __init__(
        self,
        space: Space,
        waves: Sequence[Wave],
        goals: Goals,
        workers: Workers,
        progress: Progress,
        journal: Journal | None = None,
    ) -> None:
        self.space, self.given = space, (tuple(waves), goals)
        self.waves, self.goals = with_fixed_rules(
            replace(space.stack, strips=[Strip(c) for c in space.cells]), waves, goals
        )
        self.workers, self.progress = workers, progress
        self.journal = journal or Journal()
        self.illumination = Illumination(self.waves, space.stack)
        self._crystal = list(filter(None, [crystal(space.stack)]))
        self._cells = (*space.cells, *self._crystal)
        self._cell_numbers = {cell: number for number, cell in enumerate(self._cells)}
        for cell in self._cells:
            self.illumination.facts(cell)
        squared = [
            self.illumination.waves.medium(filling).wavenumbers_squared.real.max()
            for filling in {filling for cell in self._cells for filling in cell.fillings()}
            if not isinstance(filling, str | GradedMaterial)
        ]
        self._largest_wavenumber = math.sqrt(max([0.0, *squared]))
        self._screens: dict[tuple, Screen] = {}
        for goal in goals.goals:
            self._check(goal)

    @cached_property
    def least_cost(self) -> float:
        """No design can do better than this.

        The size of an amplitude is not negative, and a passive stack's powers lie from 0 to 1.
        """
        objective, sign, _ = self.goals.goals[0]
        _, passive = self.illumination.lossless_and_passive(self._cells)
        source = self.illumination.sides[self.waves[0].side]
        passive &= self.illumination.waves.medium(source).lossless
        power = objective.quantity in POWERS
        size = objective.quantity in AMPLITUDES
        if (power and passive) or (size and sign > 0):
            return min(sign, 0)
        return -math.inf

    @cached_property
    def trials(self) -> dict[Cell, tuple[int, bool]]:
        """Each patterned cell, solved alone: the degree that resolves it, and whether one does."""
        cells = [cell for cell in self._cells if not is_uniform(cell)]
        keys = {cell: f"trial {self._cell_numbers[cell]}" for cell in cells}
        found: dict[Cell, Any] = {cell: self.journal.get(key) for cell, key in keys.items()}
        cells = [cell for cell in keys if not found[cell]]
        shared = (self.waves, self.space.stack)
        for index, trial in self.workers.map_unordered(_try_cell, cells, shared):
            found[cells[index]] = trial
            self.journal.put({keys[cells[index]]: trial})
        return found

    def key(self, designs: Iterable[Design]) -> str:
        """A name for some designs, in the journal."""
        if not self.journal:
            return ""
        numbers = self._cell_numbers
        return digest([[(numbers[s.cell], s.width, s.shift) for s in each] for each in designs])

    def screen(self, level: int, cutouts: Iterable[Cutout]) -> Screen:
        """The screen of this level with the fewest harmonics that suit these strips."""
        frame = self.space.stack
        _, evanescent = RESOLUTIONS[level]
        waves, outer = self.illumination.waves, self.illumination.outer
        reach = orders_reaching(self._largest_wavenumber + math.tau * evanescent, waves)
        widest = hull([reach, range(outer.start - evanescent, outer.stop + evanescent)])
        with_energy = self.goals.energy_strip is not None
        resolution = Resolution(
            waves, outer, widest, self._degree(level), self._extra_degrees, with_energy
        )
        cutouts = {*cutouts, *(Cutout(cell, math.inf, 0.0) for cell in self._crystal)}
        host = next((pattern_of(c.cell, frame.period).background for c in cutouts), frame.left)
        slabs = (slab for each in cutouts for slab in slabs_of(each, frame.period))
        ends = {(s.cell, s.margins[side]): (s, side) for s in slabs for side in (0, 1)}
        ports = (
            s.port(resolution.discretization(s.cell), side, widest) for s, side in ends.values()
        )
        window = hull([outer, *(port.orders for port in ports)])
        if (key := (level, window, components_of(host))) not in self._screens:
            self._screens[key] = Screen(
                resolution._replace(window=window),
                self.illumination,
                frame,
                host,
                self.workers,
                self.progress,
                self.journal,
                self._cell_numbers,
            )
        return self._screens[key]

    def whole_stacks(self, level: int) -> whole.WholeStacks:
        """What stands in for a screen of this level, where strips cannot be solved apart."""
        degree = self._degree(level) + max(self._extra_degrees.values(), default=0)
        return whole.WholeStacks(self.space.stack, self.waves, degree, self.goals.energy_strip)

    def screened(self, level: int, designs: Sequence[Design]) -> np.ndarray:
        """Approximate values (design, goal)."""
        key, count = f"screen {level} {self.key(designs)}", len(designs)
        blank = np.empty((count, len(self.goals.goals))), np.zeros(count, dtype=bool)
        values, done = self.journal.get(key) or blank
        if done.all():
            return values
        rest = np.flatnonzero(~done)
        cutouts = {cutout_of(strip): None for design in designs for strip in design}
        designs = [designs[index] for index in rest.tolist()]
        if whole.can_be_solved_apart(self.space.stack, cutouts, self.illumination.waves):
            batches = self.screen(level, cutouts).batches(designs, self.goals.energy_strip)
        else:
            batches = whole.batches(self.whole_stacks(level), designs, self.workers)
        for indices, batch in batches:
            values[rest[indices]], done[rest[indices]] = self.goals.values(batch), True
            self.journal.put({key: (values, done)})
        return values.copy()

    def announce(self, costs: np.ndarray, designs: Sequence[Design]) -> None:
        """The best of these, by their ``costs`` (design, goal)."""
        if len(costs):
            best, sign = int(costs[:, 0].argmin()), self.goals.goals[0].sign
            announce(float(costs[best, 0]), sign, lambda: self.space.stack_of(designs[best]))

    def costs(self, level: int, designs: Sequence[Design]) -> np.ndarray:
        thickness = np.array([thickness_of(design) for design in designs])
        return self.goals.costs(self.screened(level, designs), thickness)

    def _degree(self, level: int) -> int:
        """With two periods it is one less: a sheet's lowest degree is as good as a screen needs."""
        return RESOLUTIONS[level][0] - bool(self.space.stack.period_z)

    @property
    def _extra_degrees(self) -> dict[Cell, int]:
        """How many more than the coarse screen's each cell needed in its trial."""
        return {cell: max(0, n - RESOLUTIONS[COARSE][0]) for cell, (n, _) in self.trials.items()}

    def _check(self, goal: Goal) -> None:
        objective, illumination = goal.objective, self.illumination
        objective.check_for(len(self.given[0]))
        if objective.strip is not None:
            self.space.stack.require_one_period(goal.key, "the energy in a strip")
        if objective.strip is not None and objective.strip >= self.space.counts[0]:
            raise InputError(
                f"{goal.key}.strip",
                f"is {objective.strip}, but some designs have only {self.space.counts[0]} "
                "strips; they are numbered from 0",
            )
        if objective.quantity == "transmission_loss" and backing(self.space.stack):
            raise InputError(goal.key, "is transmission_loss, but a backing transmits no wave")
        if objective.type is not None and len(illumination.types) == 1:
            raise InputError(
                f"{goal.key}.type", 'is for elastic waves and "optical" physics; drop it'
            )
        if objective.order is None and objective.type is None:
            return
        key = f"{goal.key}.{'type' if objective.order is None else 'order'}"
        side = (
            "right"
            if (objective.quantity == "transmittance") == (self.waves[0].side == "left")
            else "left"
        )
        if side not in illumination.sides:
            raise InputError(key, "has no meaning in a crystal or a backing; drop it")
        orders = order_labels(illumination.outer, illumination.waves.aspect)
        open_ = illumination.unit_power(side).any(0)
        if not (open_ & objective.channels(orders, illumination.types)).any():
            names = [
                f"{orders[i]} {illumination.types[j] or ''}".strip() for i, j in np.argwhere(open_)
            ]
            raise InputError(
                key,
                f"never propagates, so it carries no power; the orders that do are "
                f"{', '.join(names) or 'none'}",
            )


def _try_cell(shared: tuple[tuple[Wave, ...], Stack], cell: Cell) -> tuple[int, bool]:
    waves, frame = shared
    alone = replace(
        frame, strips=[Strip(cell)], right=frame.left if crystal(frame) else frame.right
    )
    found = Ladder(Illumination(waves, alone)).climb(alone, _TRIAL_TOLERANCE)
    return int(found.degrees.max()), bool(found.errors.max() <= _TRIAL_TOLERANCE)
