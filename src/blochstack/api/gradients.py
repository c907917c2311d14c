"""The way in to gradients: of one result, or of an objective for an optimiser."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from blochstack.io.case.numbers import case_number
from blochstack.io.case.reading import Case
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.materials import wave_types
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.resolution import degrees_for
from blochstack.scattering.changes import Description
from blochstack.studies.design.objective import Goals
from blochstack.studies.design.slopes import by_differences, combined, sloped
from blochstack.studies.design.waves import described
from blochstack.studies.gradients.family import Family
from blochstack.studies.gradients.result import Gradient, gradient_of

Problem = Case | Callable[..., Stack]
Waves = Wave | Iterable[Wave] | Callable[..., Any] | None


def gradient(
    problem: Problem,
    numbers: Sequence[str] | Mapping[str, float],
    wave: Wave | Callable[..., Wave] | None = None,
    *,
    tolerance: float = 1e-4,
) -> Gradient:
    """The derivatives of the powers, and of every r and t, by the adjoint method.

    For a Case, ``numbers`` lists dotted keys. Otherwise ``problem`` is a function that builds a
    Stack, and ``numbers`` gives the values of its keyword arguments. ``wave`` may be a function of
    them too. Derivatives are per SI unit, or per degree.
    """
    tolerance = checks.tolerance(tolerance)
    if isinstance(problem, Case):
        problem.stack.require_one_period("", "a gradient")
        _ = problem.wave  # raises if it has several
    family, values = _family(problem, numbers, wave)
    stack, waves = family.build(values)
    if len(waves) != 1:
        raise InputError("wave", "must be one wave; for a band, use objective_function")
    waves[0].require_plane()
    found = family.differentiate(values, tolerance)
    # dω by each number that moves only the wave; zero for one that moves the stack.
    omega_rates = [
        (after.waves[0].omega - before.waves[0].omega) / step * (before.stack == after.stack)
        for before, after, step in found.changes
    ]
    types = wave_types(stack.physics)
    incident = types.index(waves[0].type or types[0])
    return gradient_of(found, family.names, types, incident, np.array(omega_rates), tolerance)


class ObjectiveFunction:
    """Call it with a vector of values, for the objective and its gradient.

    ``start`` holds the values as they were given. After each call, ``error_estimates`` has those of
    the gradient's entries, for the powers and amplitudes that it rests on.
    """

    def __init__(self, family: Family, start: np.ndarray, goals: Goals, tolerance: float) -> None:
        self._family = family
        self._goal = goals.goals[0]
        self._tolerance = tolerance
        self.names = family.names
        self.start = start
        self.error_estimates = np.full(len(start), np.nan)

    def __call__(self, values: ArrayLike) -> tuple[float, np.ndarray]:
        objective, sign, _ = self._goal
        vector = np.array(values, dtype=float)
        if vector.shape != self.start.shape or not np.isfinite(vector).all():
            raise InputError("values", f"must be {len(self.start)} finite numbers")
        waves = self._family.build(vector).waves
        objective.check_for(len(waves))
        if waves[0].is_average:
            self._goal.check_for_means()
        if objective.strip is not None:
            found = by_differences(objective, self._family, vector, degrees_for(self._tolerance)[1])
        else:
            exact = self._family.differentiate(vector, self._tolerance)
            for index, fault in exact.faults.items():
                raise InputError(self.names[index], f"has no gradient here: {fault}")
            for note in exact.notes:
                warnings.warn(note, stacklevel=2)
            found = sloped(objective, exact.jacobian, exact.thickness, exact.growth)
            self.error_estimates = exact.errors
        value, slope = combined(objective, sign, found)
        return sign * value, sign * slope


def objective_function(
    problem: Problem,
    numbers: Sequence[str] | Mapping[str, float],
    waves: Waves = None,
    *,
    minimize: Any = None,
    maximize: Any = None,
    tolerance: float = 1e-4,
) -> ObjectiveFunction:
    """A function for ``scipy.optimize.minimize(function, function.start, jac=True)``.

    The arguments are as for ``gradient``, but there may be a band of waves. ``minimize`` and
    ``maximize`` are as for ``design``; to maximise, the function gives the objective's negative.
    """
    goals = Goals.of(minimize, maximize, 0.0)
    if len(goals.goals) > 1:
        raise InputError("minimize", "and maximize must name one objective between them")
    return ObjectiveFunction(*_family(problem, numbers, waves), goals, checks.tolerance(tolerance))


def _family(problem: Problem, numbers: Any, waves: Waves) -> tuple[Family, np.ndarray]:
    """The problem as a function of a vector of the named numbers, and that vector as given."""
    try:
        names = tuple(dict.fromkeys([numbers] if isinstance(numbers, str) else numbers))
    except TypeError:
        names = ()
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError("numbers", "must name at least one number")
    if isinstance(problem, Case):
        if waves is not None or isinstance(numbers, Mapping):
            raise InputError(
                "numbers", "and the waves come from the Case; give only a list of keys"
            )
        own = [case_number(problem, key) for key in names]

        def build(values: np.ndarray) -> Description:
            # Those that have not moved keep their own digits.
            pairs = zip(own, values.tolist(), strict=True)
            case = problem.with_values({n.key: n.written(v) for n, v in pairs if v != n.value})
            return Description(case.stack, tuple(case.waves))

        return Family(build, names, tuple(n.scale for n in own)), np.array([n.value for n in own])
    if not callable(problem) or not isinstance(numbers, Mapping):
        raise InputError("problem", "must be a Case, or a function with a mapping of its arguments")
    values = np.array([checks.real(name, numbers[name]) for name in names])

    def call(values: np.ndarray) -> Description:
        given = dict(zip(names, values.tolist(), strict=True))
        return described(problem(**given), waves(**given) if callable(waves) else waves)

    return Family(call, names, (min(1.0, call(values).stack.period),) * len(names)), values
