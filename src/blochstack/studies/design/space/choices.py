"""The values that one length of a strip may take."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.studies.design import limits


@dataclass(frozen=True)
class Steps:
    """The shifts i / ``count`` of the cell, for i from 0 up to but not including ``count``."""

    count: int

    def __post_init__(self) -> None:
        checks.settle(self, count=checks.count("count", self.count, 1, limits.STEPS))


@dataclass(frozen=True)
class Range:
    """Any length from ``min`` to ``max``. For a shift, ``Range()`` is the whole cell."""

    min: float | None = None
    max: float | None = None

    def __post_init__(self) -> None:
        if self.min is None and self.max is None:
            return
        low, high = checked_bounds(self.min, self.max)
        checks.settle(self, min=low, max=high)


def checked_bounds(low: Any, high: Any) -> tuple[float, float]:
    """The arguments ``min`` and ``max``."""
    low, high = checks.real("min", low), checks.real("max", high)
    if low >= high:
        raise InputError("max", f"is {high:g}; give a value above min, which is {low:g}")
    return low, high


Choice = Steps | Range | tuple[float, ...] | None  # None keeps the strip's own value


def checked_choice(key: str, value: Any) -> Choice:
    """A choice for the length ``key``, from any of its spellings."""
    if value is None or (isinstance(value, str) and value == "fixed"):
        return None
    if key == "width" and isinstance(value, Steps | Range):
        if isinstance(value, Steps) or value.min is None:
            raise InputError(key, "needs its own values, or a Range with both ends")
        checks.positive("width.min", value.min)
    if isinstance(value, Steps | Range):
        return value
    if isinstance(value, str) or not isinstance(value, Real | Iterable):
        raise InputError(key, f'is {value!r}; give some lengths, Steps, a Range or "fixed"')
    check = checks.positive if key == "width" else checks.real
    values = [value] if isinstance(value, Real) else list(value)
    if not values:
        raise InputError(key, "is empty; give at least one length")
    return tuple(dict.fromkeys(check(key, each) for each in values))


def size_of(choice: Choice) -> int:
    assert not isinstance(choice, Range)
    return 1 if choice is None else choice.count if isinstance(choice, Steps) else len(choice)


def listed(choice: Choice, own: float, cell_size: float) -> tuple[float, ...]:
    assert not isinstance(choice, Range)
    if isinstance(choice, Steps):
        return tuple(cell_size * step / choice.count for step in range(choice.count))
    return (own,) if choice is None else choice


def bounds(choice: Choice, own: float, cell_size: float) -> tuple[float, float]:
    if isinstance(choice, Range) and choice.min is not None and choice.max is not None:
        return choice.min, choice.max
    if isinstance(choice, Steps | Range):
        return 0.0, cell_size
    return min(choice or (own,)), max(choice or (own,))


def wraps(choice: Choice) -> bool:
    """Whether it covers the whole cell, so that its two ends are the same."""
    return isinstance(choice, Steps) or choice == Range()
