"""A bounded cache that, unlike ``lru_cache`` on a method, does not keep its owner alive."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Cache:
    """Holds the ``size`` values that were made last."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[Hashable, Any] = {}

    def clear(self) -> None:
        self._values.clear()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def peek(self, key: Hashable) -> Any:
        """The value for ``key``, or None."""
        return self._values.get(key)

    def put(self, key: Hashable, value: object) -> None:
        if len(self._values) >= self._size:
            self._values.pop(next(iter(self._values), None), None)  # threads may race
        self._values[key] = value

    def get(self, key: Hashable, make: Callable[..., Value], *arguments: Any) -> Value:
        """The value for ``key``, which is ``make(*arguments)``."""
        if (value := self._values.get(key)) is None:
            self.put(key, value := make(*arguments))
        return value
