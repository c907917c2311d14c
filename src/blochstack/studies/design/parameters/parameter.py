"""Bounded numbers, and the unit cube in which an optimiser moves them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.studies.design import limits
from blochstack.studies.design.space.choices import checked_bounds

_WIDE = 30  # a positive range with a larger ratio is searched in its logarithm


@dataclass(frozen=True)
class Parameter:
    """Any value from ``min`` to ``max``. The first search begins at ``start``, or in the middle.

    Given an ``error`` of manufacture, the search is for the best worst case within ± that.
    """

    min: float
    max: float
    _: KW_ONLY
    start: float | None = None
    error: float = 0.0

    def __post_init__(self) -> None:
        low, high = checked_bounds(self.min, self.max)
        if (error := checks.real("error", self.error)) < 0:
            raise InputError("error", f"is {error:g}; give its size, zero or more")
        start = (
            None if self.start is None else min(max(checks.real("start", self.start), low), high)
        )
        checks.settle(self, min=low, max=high, start=start, error=error)


class ParameterBox:
    """Takes points z of the unit cube to the parameters' values."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        if not isinstance(parameters, Mapping) or not 0 < len(parameters) <= limits.PARAMETERS:
            raise InputError("parameters", f"must name from 1 to {limits.PARAMETERS} numbers")
        self.names = tuple(parameters)
        self.parameters = tuple(_checked(name, each) for name, each in parameters.items())
        self.low, self.high, self.errors = np.array(
            [(p.min, p.max, p.error) for p in self.parameters]
        ).T
        self._wide = (self.low > 0) & (self.high > _WIDE * self.low)
        self._from, self._to = self._warped(self.low), self._warped(self.high)
        middle = self.values(np.full(len(self.names), 0.5))
        starts = [
            m if p.start is None else p.start for p, m in zip(self.parameters, middle, strict=True)
        ]
        self.start = (self._warped(np.array(starts)) - self._from) / (self._to - self._from)

    def values(self, z: np.ndarray) -> np.ndarray:
        warped = self._from + np.clip(z, 0, 1) * (self._to - self._from)
        return np.clip(
            np.where(self._wide, np.exp(warped * self._wide), warped), self.low, self.high
        )

    def slopes(self, z: np.ndarray) -> np.ndarray:
        """Of each value by its own z."""
        return (self._to - self._from) * np.where(self._wide, self.values(z), 1)

    def _warped(self, values: np.ndarray) -> np.ndarray:
        return np.where(self._wide, np.log(np.where(self._wide, values, 1)), values)


def _checked(name: str, given: Any) -> Parameter:
    if isinstance(given, Parameter):
        return given
    try:
        return Parameter(*checks.pair("", given))
    except InputError as error:
        raise InputError(f"parameters.{name}", error.problem) from None
