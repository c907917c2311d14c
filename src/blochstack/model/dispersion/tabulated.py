"""Materials and backings that are known only at the rows of a table."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from blochstack.model.impedance import Impedance
from blochstack.model.materials import DispersiveMaterial
from blochstack.model.stack import Cell, Stack

# The field in which each kind holds its function of ω.
_FUNCTION: dict[type, str] = {DispersiveMaterial: "function", Impedance: "impedance"}


class Tabulated(ABC):
    """A function of ω that joins a table's rows by straight lines."""

    @property
    @abstractmethod
    def notes(self) -> tuple[str, ...]:
        """What a user should know of how the rows were read."""

    @abstractmethod
    def smoothed(self) -> "Tabulated":
        """The same rows joined by cubics, which the data support just as well."""

    @abstractmethod
    def bend(self, omega: float) -> float:
        """The largest relative change that cubics make to a column at ω. Zero out of range."""

    @abstractmethod
    def has_corner(self, omega: float) -> bool:
        """Whether ω is on a row, where the slope changes."""


def tables_in(parts: Iterable[object]) -> list[Tabulated]:
    """The tables behind any of these materials and backings."""
    functions = (getattr(part, _FUNCTION.get(type(part), ""), None) for part in parts)
    return [function for function in functions if isinstance(function, Tabulated)]


def smoothed(part: Any) -> Any:
    """A stack, a cell, a material or a backing, with every table in it smoothed."""
    if isinstance(part, Stack):
        cells = {cell: smoothed(cell) for cell in part.cells}
        strips = [replace(strip, cell=cells[strip.cell]) for strip in part.strips]
        return replace(part, strips=strips, left=smoothed(part.left), right=smoothed(part.right))
    if isinstance(part, Cell):
        shapes = [replace(shape, material=smoothed(shape.material)) for shape in part.inclusions]
        return replace(part, background=smoothed(part.background), inclusions=shapes)
    for table in tables_in([part]):
        return replace(part, **{_FUNCTION[type(part)]: table.smoothed()})
    return part
