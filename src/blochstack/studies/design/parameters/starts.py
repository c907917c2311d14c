"""One seeded start of a search over parameters. This runs on the workers."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blochstack.model.errors import InputError
from blochstack.scattering.batch import BatchSolver
from blochstack.studies.design.batch import Batch
from blochstack.studies.design.objective import Goals
from blochstack.studies.design.parameters.clearances import Clearances
from blochstack.studies.design.parameters.descent import Descent, Point
from blochstack.studies.design.parameters.model import (
    Arrangement,
    Model,
    alike,
    arrangement_of,
    has_choices,
)
from blochstack.studies.design.waves import with_fixed_rules

ROUGH_DEGREE = 4
_EVALUATIONS = 12, 3  # for a descent: so many, and so many more for each parameter
_DRAWS, _CANDIDATES, _GLANCE = 200, 12, 1e-2  # random points drawn, solved, and to what tolerance
_ROUNDS = 3  # of choosing the strips and then moving the parameters


class Search(NamedTuple):
    """What a worker needs. ``arrange`` is the search over a Space's own choices."""

    model: Model
    goals: Goals
    clearances: Clearances
    seed: int
    arrange: Callable

    def descent(self, degree: int) -> Descent:
        return Descent(self.model, self.goals, self.clearances, degree, [])

    @property
    def evaluations(self) -> int:
        return _EVALUATIONS[0] + _EVALUATIONS[1] * len(self.model.box.names)

    def start(self, number: int) -> tuple[Point, list[float]]:
        """The first start is the given one. Each other is the best of a few random points."""
        box, descent = self.model.box, self.descent(ROUGH_DEGREE)
        random = np.random.default_rng([self.seed, number])
        errors = 0 * box.errors[None]
        if box.errors.any():
            errors = np.outer([0, 1, -1], box.errors)
        z = self._random(descent, random) if number else box.start
        best = Point(z, math.inf, None, errors)
        for _ in range(_ROUNDS):
            arrangement = self._arranged(best.z, random)
            if best.cost < math.inf and alike(arrangement, best.arrangement):
                break
            if (z := descent.nearest_feasible(best.z, arrangement)) is None:
                break
            found = descent.improve(best._replace(z=z, arrangement=arrangement), self.evaluations)
            best, gained = min(best, found, key=lambda each: each.cost), found.cost < best.cost
            if arrangement is None or not gained:
                break
        return best, np.minimum.accumulate(descent.history).tolist() if descent.history else []

    def _arranged(self, z: np.ndarray, random: np.random.Generator) -> Arrangement:
        """The values are nudged, so that no two cells are alike by chance and taken for one."""
        values = self.model.box.values(z + 1e-5 * (0.5 - z + 0.1) * random.random(len(z)))
        try:
            space, waves = self.model.space(values), self.model.describe(values).waves
        except InputError:
            return None
        if space is None or not has_choices(space):
            return None
        return arrangement_of(space, self.arrange(space, waves).winner.stack)

    def _random(self, descent: Descent, random: np.random.Generator) -> np.ndarray:
        draws = random.random((_DRAWS, len(self.model.box.names)))
        candidates = []
        for z in draws:
            if descent.feasible(z, None):
                candidates.append(z)
            if len(candidates) == _CANDIDATES:
                break
        return min(candidates, key=self._glance) if candidates else draws[0]

    def _glance(self, z: np.ndarray) -> float:
        if self.goals.energy_strip is not None:
            return 0.0
        stack, waves = self.model.describe(self.model.box.values(z))
        waves, goals = with_fixed_rules(stack, waves, self.goals)
        found = BatchSolver(_GLANCE, pooled=True).solve(stack, waves).amplitudes
        batch = Batch.of_solved(found, np.array([stack.thickness]))
        return float(goals.costs(goals.values(batch), stack.thickness)[0, 0])
