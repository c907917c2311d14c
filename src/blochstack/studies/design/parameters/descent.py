"""A local search from one point, by SciPy's SLSQP or, for a plain fit, its least squares.

The worst of several terms f_i is made least as min t subject to f_i ≤ t, which is smooth.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from blochstack.model.errors import InputError
from blochstack.numerics.cache import Cache
from blochstack.studies.design.objective import Goals
from blochstack.studies.design.parameters.clearances import Clearances
from blochstack.studies.design.parameters.model import Arrangement, Model
from blochstack.studies.design.progress import announce
from blochstack.studies.design.slopes import Sloped, by_differences, combined, sloped

_FIRST_STEP = 0.12  # of the box
# The gain at which to stop. Costs are scaled so that the first step promises _FIRST_STEP² = 0.014.
_FLAT = 2e-6
_INVALID = 1e3  # the scaled cost of a point that is no valid problem
_SPARE = 1e-6  # periods: the optimiser keeps this much in hand, as it meets constraints only nearly
_LISTED_CORNERS = 3  # up to so many errors, all their signs are tried
_UPHILL_STEPS = 3  # with more errors, so many steps from corner to corner seek the worst
_ADDED_CASES = 3  # at the most, in one descent


class Point(NamedTuple):
    """``errors`` (case, parameter) are those of manufacture that its ``cost`` is the worst over.

    It is ``settled`` unless its search ran out of evaluations.
    """

    z: np.ndarray
    cost: float
    arrangement: Arrangement
    errors: np.ndarray
    settled: bool = False


class _Spent(Exception):
    """The allowed number of evaluations."""


@dataclass
class Descent:
    """At one ``degree`` of the elements. ``history`` gains the best cost after each evaluation."""

    model: Model
    goals: Goals
    clearances: Clearances
    degree: int
    history: list[float]

    def __post_init__(self) -> None:
        self._known = Cache(64)

    def improve(self, start: Point, evaluations: int) -> Point:
        """With errors of manufacture, the worst of them joins the cases until none is worse."""
        point = self._descend(start, evaluations)
        for _ in range(_ADDED_CASES if self.model.box.errors.any() else 0):
            worst, cost = max(self._corners(point), key=lambda each: each[1])
            if not cost > point.cost + 1e-3 * abs(point.cost):
                break
            point = self._descend(
                point._replace(errors=np.vstack([point.errors, worst])), evaluations // 2
            )
        return point

    def margins(self, z: np.ndarray, arrangement: Arrangement) -> np.ndarray | None:
        """None if the point is no valid problem."""
        values = self.model.box.values(z)
        try:
            stack = self.model.describe(values).stack
            arranged = (
                stack if arrangement is None else self.model.describe(values, arrangement).stack
            )
        except InputError:
            return None
        return self.clearances.margins(stack, arranged.thickness)

    def feasible(self, z: np.ndarray, arrangement: Arrangement) -> bool:
        margins = self.margins(z, arrangement)
        return margins is not None and bool((margins > -1e-12).all())

    def nearest_feasible(self, z: np.ndarray, arrangement: Arrangement) -> np.ndarray | None:
        if self.feasible(z, arrangement):
            return z
        if not (constraints := self._constraints(z, arrangement)):
            return None
        found = optimize.minimize(
            lambda y: (((y - z) ** 2).sum(), 2 * (y - z)),
            z,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(z),
            constraints=constraints,
        )
        return found.x if self.feasible(found.x, arrangement) else None

    def _descend(self, start: Point, evaluations: int) -> Point:
        best = start._replace(cost=math.inf, settled=False)
        n = len(start.z)
        seen = set[bytes]()

        def terms(y: np.ndarray) -> Sloped | None:
            nonlocal best
            z = np.clip(y[:n], 0, 1)
            if fresh := z.tobytes() not in seen:
                if len(seen) >= evaluations:
                    raise _Spent
                seen.add(z.tobytes())
            parts = [self._terms(z, errors, start.arrangement) for errors in start.errors]
            found = Sloped(*map(np.hstack, zip(*parts, strict=True))) if all(parts) else None
            if (
                found
                and fresh
                and found.values.max() < best.cost
                and self.feasible(z, start.arrangement)
            ):
                best = best._replace(z=z, cost=float(found.values.max()))
                self._announce(best)
            self.history += [best.cost] * fresh
            return found

        with suppress(_Spent):
            if (first := terms(start.z)) is not None and first.slopes.any():
                is_fit = self.goals.goals[0].objective.measured is not None
                if (
                    is_fit
                    and len(first.values) == 1
                    and not (self.clearances or self.goals.penalty)
                ):
                    self._fit(start, terms)
                else:
                    self._minimise(start, first, terms)
            best = best._replace(settled=True)
        return best

    def _announce(self, point: Point) -> None:
        values = self.model.box.values(point.z)
        announce(
            point.cost,
            self.goals.goals[0].sign,
            lambda: self.model.describe(values, point.arrangement).stack,
            self.model.named(values),
        )

    def _minimise(self, start: Point, first: Sloped, terms: Callable) -> None:
        n = len(start.z)
        count = len(first.values)
        worst = first.values.argmax()
        scale = _FIRST_STEP / (np.linalg.norm(first.slopes[:, worst]) or abs(first.slopes).max())

        def scaled(y: np.ndarray) -> Sloped:
            if (found := terms(y)) is None:
                return Sloped(np.full(count, _INVALID), np.zeros((n, count)))
            return Sloped(scale * (found.values - first.values[worst]), scale * found.slopes)

        constraints = self._constraints(start.z, start.arrangement)
        bounds = [(0.0, 1.0)] * n
        options: dict[str, Any] = {"jac": True, "method": "SLSQP", "options": {"ftol": _FLAT}}
        if count == 1:

            def single(y: np.ndarray) -> tuple[float, np.ndarray]:
                return (found := scaled(y)).values[0], found.slopes[:, 0]

            optimize.minimize(single, start.z, bounds=bounds, constraints=constraints, **options)
            return
        under = {
            "type": "ineq",
            "fun": lambda y: y[n] - scaled(y).values,
            "jac": lambda y: np.column_stack([-scaled(y).slopes.T, np.ones(count)]),
        }
        optimize.minimize(
            lambda y: (y[n], np.eye(n + 1)[n]),
            np.append(start.z, 0),
            bounds=[*bounds, (None, None)],
            constraints=[*constraints, under],
            **options,
        )

    def _fit(self, start: Point, terms: Callable) -> None:
        count = len(self.goals.goals[0].objective.measured or ())

        def residuals(z: np.ndarray) -> Sloped:
            if terms(z) is None:
                return Sloped(np.full(count, 1e30), np.zeros((len(z), count)))
            return self._by_wave(np.clip(z, 0, 1), start.errors[0], start.arrangement)[0]

        optimize.least_squares(
            lambda z: residuals(z).values,
            start.z,
            lambda z: residuals(z).slopes.T,
            (0, 1),
            x_scale=1.0,
        )

    def _constraints(self, start: np.ndarray, arrangement: Arrangement) -> list[dict]:
        if not self.clearances or (first := self.margins(start, arrangement)) is None:
            return []

        def margins(y: np.ndarray) -> np.ndarray:
            found = self.margins(y[: len(start)], arrangement)
            return -np.ones_like(first) if found is None else found - _SPARE

        def slopes(y: np.ndarray) -> np.ndarray:
            steps, here = np.where(y < 0.5, 1e-6, -1e-6), margins(y)
            return np.transpose(
                [(margins(y + step) - here) / step.sum() for step in np.diag(steps)]
            )

        return [{"type": "ineq", "fun": margins, "jac": slopes}] if len(first) else []

    def _corners(self, point: Point) -> Iterator[tuple[np.ndarray, float]]:
        """Errors that may be the worst, with their costs. Each step goes to the corner uphill."""
        errors = self.model.box.errors
        if np.count_nonzero(errors) <= _LISTED_CORNERS:
            corners = [np.array(each) for each in product(*({-error, error} for error in errors))]
            steps = 1
        else:
            corners, steps = list(point.errors), _UPHILL_STEPS
        for corner in corners:
            for _ in range(steps):
                if (found := self._terms(point.z, corner, point.arrangement)) is None:
                    break
                yield corner, float(found.values.max())
                corner = errors * np.where(found.slopes[:, found.values.argmax()] < 0, -1, 1)
        yield point.errors[0], point.cost

    def _terms(self, z: np.ndarray, errors: np.ndarray, arrangement: Arrangement) -> Sloped | None:
        """The costs whose worst counts, with their slopes by z."""
        objective, sign, _ = self.goals.goals[0]
        try:
            found, thickness = self._by_wave(z, errors, arrangement)
        except InputError:
            return None
        if objective.over != "worst":
            value, slope = combined(objective, sign, found)
            found = Sloped(np.array([value]), slope[:, None])
        elif objective.measured is not None:
            found = Sloped(*(np.hstack([each, -each]) for each in found))
        values, slopes = (
            sign * a + self.goals.penalty * b for a, b in zip(found, thickness, strict=True)
        )
        return (
            Sloped(values, slopes)
            if np.isfinite(values).all() and np.isfinite(slopes).all()
            else None
        )

    def _by_wave(
        self, z: np.ndarray, errors: np.ndarray, arrangement: Arrangement
    ) -> tuple[Sloped, Sloped]:
        """The objective, and the stack's thickness."""
        key = z.tobytes(), errors.tobytes(), None if arrangement is None else arrangement.tobytes()
        return self._known.get(key, self._evaluate, z, errors, arrangement)

    def _evaluate(
        self, z: np.ndarray, errors: np.ndarray, arrangement: Arrangement
    ) -> tuple[Sloped, Sloped]:
        family = self.model.family(arrangement)
        box = self.model.box
        objective = self.goals.goals[0].objective
        values, stretch = box.values(z) + errors, box.slopes(z)[:, None]
        rough = family.roughly(values, self.degree)
        if objective.strip is None:
            found = sloped(objective, rough.jacobian, rough.thickness, rough.growth)
        else:
            found = by_differences(objective, family, values, self.degree)
        thickness = Sloped(np.array([rough.thickness]), stretch * rough.growth[:, None])
        return Sloped(found.values, stretch * found.slopes), thickness
