"""Checks of single values. One that passes returns the value as a plain Python number or tuple."""

import cmath
import warnings
from collections.abc import Callable
from numbers import Complex, Integral, Real
from typing import Any

from blochstack.model import limits
from blochstack.model.errors import InputError

Point = tuple[float, float]
Triple = tuple[float, float, float]
Tensor = tuple[tuple[complex, complex], tuple[complex, complex]]


def number(key: str, value: Any) -> complex:
    """A finite real or complex number; a float when it has no imaginary part."""
    if type(value) is float and cmath.isfinite(value):  # sweeps and gradients check very many
        return value
    if isinstance(value, bool) or not isinstance(value, Complex):
        raise InputError(key, f"must be a number, not {value!r}")
    try:
        result = complex(value)
    except OverflowError:
        raise InputError(key, "is too large; give a finite number") from None
    if not cmath.isfinite(result):
        raise InputError(key, f"is {value}; give a finite number")
    return result if result.imag else result.real


def real(key: str, value: Any) -> float:
    if type(value) is float and cmath.isfinite(value):
        return value
    if isinstance(value, Complex) and not isinstance(value, Real):
        raise InputError(key, f"must be a real number, not {value!r}")
    return number(key, value).real


def positive(key: str, value: Any) -> float:
    result = real(key, value)
    if result <= 0:
        raise InputError(key, f"is {result:g}; give a number above zero")
    return result


def count(key: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(key, f"must be a whole number, not {value!r}")
    if not least <= int(value) <= most:
        raise InputError(key, f"is {value}; give a whole number from {least} to {most:,}")
    return int(value)


def is_sequence(value: Any) -> bool:
    """Whether it holds several values. Text does not, nor does an array with no axes."""
    return (
        hasattr(value, "__len__") and not isinstance(value, str) and getattr(value, "ndim", 1) > 0
    )


def pair(key: str, value: Any) -> Point:
    try:
        first, second = value
    except (TypeError, ValueError):
        raise InputError(key, f"must be two numbers, [x, y], not {value!r}") from None
    return real(key, first), real(key, second)


def positive_pair(key: str, value: Any) -> Point:
    first, second = pair(key, value)
    return positive(key, first), positive(key, second)


def triple(key: str, value: Any, check: Callable[[str, Any], float] = real) -> Triple:
    try:
        x, y, z = value
    except (TypeError, ValueError):
        raise InputError(key, f"must be three numbers, [x, y, z], not {value!r}") from None
    return check(key, x), check(key, y), check(key, z)


def matrix(key: str, value: Any) -> Tensor:
    """A 2×2 matrix, for a key that also takes a number."""
    try:
        (xx, xy), (yx, yy) = value
    except (TypeError, ValueError):
        raise InputError(key, "must be a number or a matrix [[xx, xy], [xy, yy]]") from None
    return (number(key, xx), number(key, xy)), (number(key, yx), number(key, yy))


def periods(value: Any) -> tuple[float, float | None]:
    """The period along y; and the one along z if ``value`` is a pair, or else None."""
    if not is_sequence(value):
        return positive("period", value), None
    if len(value) != 2:
        raise InputError("period", f"must be one number, or two: [along y, along z]; not {value!r}")
    along_y, along_z = positive_pair("period", value)
    if not 1 / limits.ASPECT <= along_z / along_y <= limits.ASPECT:
        raise InputError("period", f"has one over {limits.ASPECT} times the other; check the units")
    return along_y, along_z


def choice(key: str, value: Any, options: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(key, f"is {value!r}; give one of {', '.join(map(repr, options))}")
    return value


def at_most_one(values: dict[str, Any]) -> str | None:
    """Of some keys that stand in place of each other, the one that has a value, if any does."""
    given = [key for key, value in values.items() if value is not None]
    if len(given) > 1:
        raise InputError(given[1], f"stands in place of {given[0]}; give only one of the two")
    return given[0] if given else None


def mode_count(key: str, value: object) -> int:
    modes = count(key, value, 1, limits.MODES)
    if modes > limits.QUICK_MODES:
        problem = f"{modes} modes each way is over {limits.QUICK_MODES}, and may take many minutes"
        warnings.warn(problem, stacklevel=3)
    return modes


def tolerance(value: Any) -> float:
    result = positive("tolerance", value)
    if result >= 1:
        raise InputError("tolerance", f"is {result:g}; give an absolute error below 1, like 1e-4")
    return result


def settle(instance: object, **values: Any) -> None:
    """Store checked values on a frozen dataclass."""
    for name, value in values.items():
        object.__setattr__(instance, name, value)
