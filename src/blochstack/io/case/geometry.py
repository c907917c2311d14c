"""The [cells], [[strips]] and [exterior] tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from blochstack.io.case.backing import read_impedance
from blochstack.io.case.materials import find_filling, find_medium, plain_values
from blochstack.io.errors import find_name, shown, suggestion, under
from blochstack.io.files import Attachments
from blochstack.io.quantities import Quantity
from blochstack.io.units import Unit
from blochstack.model import limits
from blochstack.model.air import Air
from blochstack.model.errors import InputError, not_in_3d
from blochstack.model.materials import COUPLED, Filling, Uniform
from blochstack.model.shapes import Circle, Ellipse, FreeShape, Polygon, Rectangle, Shape, SplitRing
from blochstack.model.stack import Cell, Stack, Strip
from blochstack.model.volumes import Box, Cylinder, Ellipsoid, Sphere

SHAPES = {
    "circle": Circle,
    "ellipse": Ellipse,
    "rectangle": Rectangle,
    "split_ring": SplitRing,
    "polygon": Polygon,
    "free": FreeShape,
    "sphere": Sphere,
    "ellipsoid": Ellipsoid,
    "box": Box,
    "cylinder": Cylinder,
}
_BARE_PERIODS = 20  # a bare length beyond this, beside a period with a unit, has lost its own


@dataclass
class StackReader:
    """Builds cells, and then the stack, from checked tables. ``notes`` tell the user of both."""

    period: Quantity
    physics: str
    materials: Mapping[str, Filling]
    attachments: Attachments
    period_z: float | None = None
    cells: dict[str, Cell] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def read(self, tables: Mapping[str, Any], air: Air) -> Stack:
        for name, entry in tables.get("cells", {}).items():
            with under(f"cells.{name}"):
                self.cells[name] = self._cell(name, entry)
        return Stack(
            self._strips(tables.get("strips", []), ""),
            self._medium("exterior.left", tables["exterior"]["left"]),
            self._right(tables["exterior"]["right"]),
            self.period.value,
            period_z=self.period_z,
            wall_losses=tables.get("wall_losses", False),
            air=air,
            fluid_solid=self.physics == COUPLED,
        )

    def _right(self, entry: Any) -> Any:
        if isinstance(entry, str):
            return self._filling("exterior.right", entry)
        with under("exterior.right"):
            if len(entry) != 1:
                raise InputError("", "needs exactly one of cell (a crystal) and impedance (a wall)")
            if "cell" in entry:
                return find_cell("cell", entry["cell"], self.cells)
            return read_impedance(entry["impedance"], self.attachments)

    def _cell(self, name: str, entry: Mapping[str, Any]) -> Cell:
        background = self._filling("background", entry["background"])
        shapes = []
        for index, inclusion in enumerate(entry.get("inclusions", [])):
            with under(f"inclusions[{index}]"):
                shapes.append(self._shape(inclusion))
        self._note_bare(f"cells.{name}.length", entry.get("length"))
        self._refuse_bare("skew", entry.get("skew", []))
        length, skew = plain_values(entry.get("length")), plain_values(entry.get("skew", 0.0))
        cell = Cell(background, shapes, length, skew=skew, name=name)
        cell.check(self.period.value, self.physics, bool(self.period_z))
        if "drawing" in entry and "mask" in entry:
            raise InputError("mask", "and drawing both lay out the cell; give only one")
        for key in entry.keys() & {"drawing", "mask"}:
            if self.period_z:
                raise InputError(key, not_in_3d(f"a {key}"))
            from blochstack.io.case.drawn_cells import read_drawn_cell

            with under(key):
                drawn = read_drawn_cell(
                    key,
                    entry[key],
                    cell,
                    self.period,
                    self.physics,
                    self.materials,
                    self.attachments,
                )
            self.notes.append(f"cells.{name}.{key}: {drawn.summary}")
            cell = replace(cell, inclusions=[*drawn.cell.inclusions, *shapes])
        return cell

    def _shape(self, entry: Mapping[str, Any]) -> Shape:
        for key in entry.keys() - {"shape", "material", "rotation", "axis"}:
            self._refuse_bare(key, entry[key])
            if not self.period.unit.symbol and (length := _speck(entry[key], self.period.value)):
                self.notes.append(
                    f"the period has no unit, so it is in metres, and a {key} of "
                    f"{length.unit.show(length.value)} is next to nothing; give the period its unit"
                )
        values = {key: plain_values(value) for key, value in entry.items()}
        with under("material"):
            values["material"] = find_filling(values["material"], self.materials, self.physics)
        return SHAPES[values.pop("shape")](**values)

    def _strips(self, entries: list[dict[str, Any]], prefix: str) -> list[Strip]:
        strips: list[Strip] = []
        for index, entry in enumerate(entries):
            key = f"{prefix}strips[{index}]"
            with under(key):
                _check_strip_keys(entry)
                group = [] if "strips" in entry else [self._strip(entry)]
            group += self._strips(entry.get("strips", []), f"{key}.")
            self._note_bare(f"{key}.width", entry.get("width"))
            if len(strips) + len(group) * entry.get("repeat", 1) > limits.STRIPS:
                raise InputError(
                    f"{key}.repeat",
                    f"makes more than the limit of {limits.STRIPS:,} strips; give repeated "
                    "cells as one wide strip",
                )
            strips += group * entry.get("repeat", 1)
        return strips

    def _strip(self, entry: Mapping[str, Any]) -> Strip:
        self._refuse_bare("shift", entry.get("shift", []))
        return Strip(
            find_cell("cell", entry["cell"], self.cells)
            if "cell" in entry
            else self._filling("material", entry["material"]),
            plain_values(entry.get("width")),
            plain_values(entry.get("shift", (0.0, 0.0))),
        )

    def _filling(self, key: str, name: str) -> Any:
        with under(key):
            return find_filling(name, self.materials, self.physics)

    def _medium(self, key: str, name: str) -> Uniform:
        with under(key):
            return find_medium(name, self.materials, self.physics)

    def _refuse_bare(self, key: str, value: Any) -> None:
        refuse_bare(key, value, *self.period)

    def note_sources(self, wave: Mapping[str, Any]) -> None:
        """A source or a beam may well be far off, so a bare length there is noted, not refused."""
        for table in wave.keys() & {"source", "beam"}:
            for key, value in wave[table].items():
                for length in value if isinstance(value, list) else [value]:
                    self._note_bare(f"wave.{table}.{key}", length)

    def _note_bare(self, key: str, length: Quantity | None) -> None:
        if doubt := _bare_doubt(length, *self.period):
            self.notes.append(f"{key}: {doubt}")


def refuse_bare(key: str, value: Any, period: float, unit: Unit) -> None:
    """Raise InputError for a length that has probably lost its unit.

    A far-off position would wrap back into the cell, and give a plausible wrong answer.
    """
    if isinstance(value, list):
        for item in value:
            refuse_bare(key, item, period, unit)
    elif doubt := _bare_doubt(value, period, unit):
        raise InputError(key, doubt)


def _speck(value: Any, period: float) -> Quantity | None:
    """A length that has a unit and is tiny beside the period, if the value holds one."""
    if isinstance(value, list):
        return next(filter(None, (_speck(item, period) for item in value)), None)
    return value if value.unit.symbol and 0 < abs(value.value) < 1e-4 * period else None


def _bare_doubt(length: Quantity | None, period: float, unit: Unit) -> str:
    """Why a bare length has probably lost its unit, if it has. ``unit`` is the period's."""
    if length is None or length.unit.symbol or unit.scale == 1:
        return ""
    periods = abs(length.value) / period
    if periods <= _BARE_PERIODS:
        return ""
    return (
        f"{length.value:g} has no unit, so it is in metres, which is {periods:.3g} periods; "
        f'write its unit, like "{length.value:g} {unit.symbol}"'
    )


def find_cell(key: str, name: str, cells: Mapping[str, Cell]) -> Cell:
    if (found := find_name(name, cells)) is None:
        raise InputError(key, f"{shown(name)} is not in [cells]; {suggestion(name, cells)}")
    return cells[found]


def _check_strip_keys(entry: Mapping[str, Any]) -> None:
    if len(entry.keys() & {"cell", "material", "strips"}) != 1:
        raise InputError(
            "", "needs exactly one of cell, material (a plain layer) and strips (a group)"
        )
    if "strips" in entry and (stray := sorted(entry.keys() & {"width", "shift"})):
        raise InputError(stray[0], "does not apply to a group; give it on the group's strips")
