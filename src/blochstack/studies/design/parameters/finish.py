"""Refine a start's best point on finer elements, and verify it. This runs on the workers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blochstack.model.stack import Strip
from blochstack.scattering.changes import Description
from blochstack.scattering.illumination import Illumination
from blochstack.studies.design.parameters.descent import Point
from blochstack.studies.design.parameters.starts import ROUGH_DEGREE, Search
from blochstack.studies.design.result import Winner
from blochstack.studies.design.slopes import Sloped, by_differences, combined, sloped
from blochstack.studies.design.verification.exact import Verified, Verifier
from blochstack.studies.gradients.family import Family

_SLOPE_TOLERANCE = 1e-2  # for sensitivities and standard errors, which are quoted to two digits
_REFINEMENTS = 6
_ON_BOUND = 1e-6


class Finisher(NamedTuple):
    search: Search
    tolerance: float
    misfit: float

    def finish(self, point: Point) -> tuple[Winner, tuple[str, ...]]:
        model, goals = self.search.model, self.search.goals
        box = model.box
        objective, sign, _ = goals.goals[0]
        finer = self.search.descent(ROUGH_DEGREE + 1).improve(point, _REFINEMENTS)
        if finer.cost < math.inf:
            point = finer._replace(settled=point.settled or finer.settled)
        values = box.values(point.z)
        made = [model.describe(values + errors, point.arrangement) for errors in point.errors]
        cases = list(map(self._verified, made))
        nominal = cases[0]
        worst = max(cases, key=lambda each: sign * each.values[0])
        found = self._slopes(values, point)
        by_parameter, by_length = np.split(combined(objective, sign, found)[1], [len(values)])
        fitted = objective.measured is not None
        spread = (
            _standard_errors(found, len(values), objective.uncertainty is None) if fitted else None
        )
        stack = made[0].stack
        strips = [
            Strip(s.cell, width, s.shift)
            for s, width in zip(stack.strips, stack.widths, strict=True)
        ]
        winner = Winner(
            stack=replace(stack, strips=strips),
            values=(float(nominal.values[0]),),
            error_estimates=(float(max(each.errors[0] for each in cases)),),
            score=float(worst.values[0] + sign * goals.penalty * stack.thickness),
            converged=all(each.converged for each in cases),
            sensitivities=self.misfit * abs(by_length).reshape(-1, 3),
            parameters=model.named(values),
            gradient=model.named(by_parameter),
            standard_errors=None if spread is None else model.named(spread),
            worst_value=float(worst.values[0]) if box.errors.any() else None,
        )
        return winner, (*filter(None, [nominal.failure]), *self._doubts(point, winner))

    def _verified(self, made: Description) -> Verified:
        orders = np.array(
            [0] if made.waves[0].is_average else Illumination(made.waves, made.stack).outer
        )
        return Verifier(made.waves, self.search.goals, self.tolerance, orders).verify(made.stack)

    def _slopes(self, values: np.ndarray, point: Point) -> Sloped:
        """By each parameter, and then by each strip's width and shifts."""
        family = self.search.model.family(point.arrangement)
        objective = self.search.goals.goals[0].objective
        own, count = family.build(values), len(values)

        def build(more: np.ndarray) -> Description:
            if not (lengths := more[count:]).any():
                return family.build(more[:count])
            rows = zip(own.stack.strips, own.stack.widths, lengths.reshape(-1, 3), strict=True)
            strips = [
                Strip(s.cell, w + d[0], (s.shift[0] + d[1], s.shift[1] + d[2])) for s, w, d in rows
            ]
            return Description(replace(own.stack, strips=strips), own.waves)

        extra = 3 * len(own.stack.strips)
        names = family.names + ("strips",) * extra
        scales = family.scales + (own.stack.period,) * extra
        wider = Family(build, names, scales)
        at = np.append(values, np.zeros(extra))
        if objective.strip is not None:
            return by_differences(objective, wider, at, ROUGH_DEGREE + 1)
        exact = wider.differentiate(at, max(self.tolerance, _SLOPE_TOLERANCE))
        return sloped(objective, exact.jacobian, exact.thickness, exact.growth)

    def _doubts(self, point: Point, winner: Winner) -> Iterator[str]:
        box, objective = self.search.model.box, self.search.goals.goals[0].objective
        places = zip(box.names, point.z, strict=True)
        if bound := [name for name, z in places if not _ON_BOUND < z < 1 - _ON_BOUND]:
            yield f"the best design has {', '.join(bound)} on a bound; a wider range may do better"
        if not point.settled:
            yield "its search ran out of evaluations, and may still improve; search again from it"
        spreads = winner.standard_errors or {}
        spans = self.search.model.named(box.high - box.low)
        if loose := [name for name, spread in spreads.items() if not spread < spans[name]]:
            yield f"the data do not determine {', '.join(loose)}; fix some parameters"
        if objective.uncertainty is not None and objective.over == "mean" and winner.value > 1.5:
            yield "the misfit is well over the uncertainty, so the standard errors are too small"


def _standard_errors(residuals: Sloped, count: int, from_scatter: bool) -> np.ndarray:
    """The roots of the diagonal of s² (JᵀJ)⁻¹. s is one if the data's uncertainty is known."""
    values, slopes = residuals.values, residuals.slopes[:count]
    if len(values) <= count:
        return np.full(count, np.inf)
    scatter = math.sqrt(values @ values / (len(values) - count)) if from_scatter else 1.0
    sizes = np.linalg.norm(slopes, axis=1) + 1e-150
    directions, strengths, _ = np.linalg.svd(slopes / sizes[:, None], full_matrices=False)
    found = max(scatter, 1e-9) * np.linalg.norm(directions / (strengths + 1e-100), axis=1) / sizes
    return np.where(found < 1e50, found, np.inf)
