"""All that the stages of one search share: its space, its waves, its goals and its screens."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.materials import GradedMaterial
from blochstack.model.stack import Cell
from blochstack.model.wave import Wave
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.scene import Scene
from blochstack.studies.design.objective import Goal, Goals
from blochstack.studies.design.progress import Progress
from blochstack.studies.design.screening.foundry import Foundry
from blochstack.studies.design.screening.parts import Cutout, parts_of
from blochstack.studies.design.screening.screen import Screen, cutout_of
from blochstack.studies.design.space.space import Design, Space, thickness_of
from blochstack.studies.parallel.workers import Workers

# Each screen's degree of elements, and its evanescent orders each way on a face that is cut.
RESOLUTIONS = ((4, 7), (5, 22), (6, 46))
COARSE, FINE, FINEST = range(3)


class Problem:
    def __init__(
        self, space: Space, waves: Sequence[Wave], goals: Goals, workers: Workers, bar: Progress
    ) -> None:
        self.space, self.waves, self.goals = space, tuple(waves), goals
        self.workers, self.progress = workers, bar
        stack = space.stack
        self.scene = Scene(waves, stack.left, stack.right, stack.period)
        self._crystal = [stack.right] if isinstance(stack.right, Cell) else []
        cells = (*space.cells, *self._crystal)
        for cell in cells:
            self.scene.admit(cell)
        fillings = {filling for cell in cells for filling in cell.fillings()}
        squared = [
            self.scene.setting.medium(filling).wavenumbers_squared.real.max()
            for filling in fillings
            if not isinstance(filling, str | GradedMaterial)
        ]
        self._fastest = math.sqrt(max([0.0, *squared]))
        self._screens: dict[tuple[int, FourierPort], Screen] = {}
        for goal in goals.goals:
            self._check(goal)

    def screen(self, level: int, cutouts: Iterable[Cutout]) -> Screen:
        """The screen of this level with the fewest harmonics that suit these strips."""
        (degree, evanescent), scene = RESOLUTIONS[level], self.scene
        period, outer = scene.setting.period, scene.outer
        reach = FourierPort.reaching(self._fastest + math.tau * evanescent, scene.setting)
        widest = _hull([reach, FourierPort(outer.first - evanescent, outer.stop + evanescent)])
        foundry = Foundry(scene.setting, outer, widest, degree, self.goals.energy_strip is not None)
        beyond = (Cutout(cell, math.inf, 0.0) for cell in self._crystal)
        parts = (part for each in {*cutouts, *beyond} for part in parts_of(each, period))
        ends = {(p.cell, p.margins[side]): (p, side) for p in parts for side in (0, 1)}
        window = _hull([outer, *(foundry.port(*end) for end in ends.values())])
        if (level, window) not in self._screens:
            self._screens[level, window] = Screen(
                foundry._replace(window=window),
                scene,
                self.space.stack,
                self.workers,
                self.progress,
            )
        return self._screens[level, window]

    def screened(self, level: int, designs: Sequence[Design]) -> np.ndarray:
        """Approximate values (design, goal)."""
        screen = self.screen(level, (cutout_of(strip) for design in designs for strip in design))
        values = np.empty((len(designs), len(self.goals.goals)))
        for indices, batch in screen.batches(designs, self.goals.energy_strip):
            values[indices] = self.goals.values(batch)
        return values

    def costs(self, level: int, designs: Sequence[Design]) -> np.ndarray:
        thickness = np.array([thickness_of(design) for design in designs])
        return self.goals.costs(self.screened(level, designs), thickness)

    def _check(self, goal: Goal) -> None:
        objective, scene = goal.objective, self.scene
        if objective.strip is not None and objective.strip >= self.space.counts[0]:
            raise InputError(
                f"{goal.key}.strip",
                f"is {objective.strip}, but some designs have only {self.space.counts[0]} "
                "strips; they are numbered from 0",
            )
        if objective.type is not None and scene.setting.physics != "elastic":
            raise InputError(f"{goal.key}.type", "is for elastic waves; drop it")
        if objective.order is None and objective.type is None:
            return
        key = f"{goal.key}.{'type' if objective.order is None else 'order'}"
        sides = self.space.stack.left, self.space.stack.right
        side = sides[(objective.quantity == "transmittance") == (scene.setting.side == "left")]
        if isinstance(side, Cell):
            raise InputError(key, "has no meaning in a crystal half-space; drop it")
        orders = scene.outer.orders
        leaving = scene.setting.medium(side).plane_waves(scene.setting.harmonics(orders), 1)
        open_ = leaving.propagating.any(0)
        if not (open_ & objective.channels(orders, open_.shape[1])).any():
            names = [f"{orders[i]} {scene.types[j] or ''}".strip() for i, j in np.argwhere(open_)]
            raise InputError(
                key,
                f"never propagates, so it carries no power; the orders that do are "
                f"{', '.join(names) or 'none'}",
            )


def _hull(ports: list[FourierPort]) -> FourierPort:
    return FourierPort(min(port.first for port in ports), max(port.stop for port in ports))
