"""The [design] table as the arguments of a search."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from blochstack.io.case.design_schema import design_schema
from blochstack.io.case.geometry import find_cell, refuse_bare
from blochstack.io.case.reading import Case
from blochstack.io.case.validation import validate
from blochstack.io.case.waves import read_axis
from blochstack.io.design.measured import read_measured, waves_at
from blochstack.io.design.parameters import CaseParameters
from blochstack.io.errors import in_file, under
from blochstack.model.errors import InputError
from blochstack.studies.design.objective import Objective
from blochstack.studies.design.space.choices import Range, Steps
from blochstack.studies.design.space.space import Space

_PLAIN_KEYS = ("search", "budget", "seed", "polish", "keep", "starts")
_LENGTH_KEYS = ("thickness_penalty", "misfit", "min_feature", "min_gap")
_SPACE_KEYS = {"order", "cells", "count", "width", "shift", "strips", "max_thickness"}
_GOAL_KEYS = ("minimize", "maximize")
_ARGUMENT_KEYS = (*_PLAIN_KEYS, *_LENGTH_KEYS, *_GOAL_KEYS, "parameters")


def read_design(case: Case) -> dict[str, Any]:
    """The arguments that the case gives to ``design``: call ``design(**read_design(case))``."""
    with in_file(case.path), under("design"):
        if case.design is None:
            raise InputError(
                "", 'is missing; add a [design] table, with minimize = "transmittance"'
            )
        table = validate(design_schema(), dict(case.design))
        if not table.keys() & set(_GOAL_KEYS):
            raise InputError("minimize", "is missing; give it, or maximize")
        for key in table.keys() & {"misfit", "max_thickness", "min_feature", "min_gap"}:
            refuse_bare(key, table[key], case.stack.period, case.length_unit)
        arguments: dict[str, Any] = {key: table[key] for key in _PLAIN_KEYS if key in table}
        arguments |= {key: table[key].value for key in _LENGTH_KEYS if key in table}
        measured: list[list[float]] = []
        arguments |= {k: _objectives(k, table[k], case, measured) for k in _GOAL_KEYS if k in table}
        if any(omegas != measured[0] for omegas in measured):
            raise InputError("minimize", "has two measured tables whose frequencies differ")

        def waves(each: Case) -> Any:
            return waves_at(each, measured[0]) if measured else each.waves

        if "parameters" not in table:
            return arguments | {"space": _space(table, case), "waves": waves(case)}
        case.stack.require_one_period("parameters", "a search over parameters")
        arranges = bool(table.keys() & _SPACE_KEYS)
        driven = CaseParameters(case, lambda each: _space(table, each) if arranges else each.stack)
        driven.read(table["parameters"])
        driven.shaped(case)  # Its faults show now.
        moving = {"space": driven, "waves": lambda **values: waves(driven.case_at(values))}
        return arguments | moving | {"parameters": driven.parameters}


@contextmanager
def as_design_keys() -> Iterator[None]:
    """Name the faults that ``design`` finds in its arguments by their keys in the case."""
    try:
        yield
    except InputError as error:
        named = error.key.partition(".")[0] in _ARGUMENT_KEYS
        raise (error.within("design") if named else error) from None


def _objectives(key: str, given: Any, case: Case, measured: list[list[float]]) -> list[Objective]:
    """``measured`` gains the frequencies of each table that they name."""
    found = []
    for entry in given if isinstance(given, list) else [given]:
        entry = entry if isinstance(entry, dict) else {"quantity": entry}
        with under(key):
            if "measured" in entry:
                entry, omegas = read_measured(entry, case)
                measured.append(omegas)
            elif stray := entry.keys() & {"columns", "uncertainty"}:
                raise InputError(stray.pop(), "goes with a measured table; drop it")
            found.append(Objective(**entry))
    return found


def _space(table: Mapping[str, Any], case: Case) -> Space:
    options = _choices(table, case)
    if "cells" in table:
        options["cells"] = [find_cell("cells", name, case.cells) for name in table["cells"]]
    if isinstance(count := table.get("count"), dict):
        if count["min"] > count["max"]:
            raise InputError("count.max", "is less than min; swap them")
        count = range(count["min"], count["max"] + 1)
    rules: dict[int, dict[str, Any]] = {}
    for number, entry in enumerate(table.get("strips", [])):
        with under(f"strips[{number}]"):
            if entry["index"] in rules:
                raise InputError("index", "names a strip a second time; merge the two entries")
            rules[entry["index"]] = rule = _choices(entry, case)
            if (cell := entry.get("cell")) is not None:
                names = [cell] if isinstance(cell, str) else cell
                fixed = cell == "fixed"
                rule["cell"] = cell if fixed else [find_cell("cell", n, case.cells) for n in names]
    shift = table.get("shift")
    return Space(
        case.stack,
        order=table.get("order", "fixed"),
        count=count,
        shifting=shift.get("strips", "together") if isinstance(shift, dict) else "together",
        strips=rules,
        max_thickness=table["max_thickness"].value if "max_thickness" in table else None,
        **options,
    )


def _choices(table: Mapping[str, Any], case: Case) -> dict[str, Any]:
    """The width and the shifts, where the table gives them."""
    found = {"width": _choice("width", table["width"], case)} if "width" in table else {}
    shift = table.get("shift", {})
    axes = "xyz" if case.stack.period_z else "xy"
    shift = dict.fromkeys(axes, shift) if isinstance(shift, str) else shift
    if len(grid := shift.get("grid", [None] * len(axes))) != len(axes):
        raise InputError("shift.grid", f"must have the steps along {', '.join(axes)}")
    if "z" in shift and not case.stack.period_z:
        raise InputError("shift.z", "is for a stack with two periods; drop it")
    if "shift" in table and not shift.keys() & {"grid", *axes}:
        raise InputError("shift", "gives no shifts; add grid = [7, 7], or x or y")
    for key, steps in zip(axes, grid, strict=True):
        if key in shift and steps not in (None, 1):
            raise InputError(f"shift.{key}", "and grid both give that shift; set its steps to 1")
        if key in shift:
            found[f"shift_{key}"] = _choice(f"shift.{key}", shift[key], case)
        elif steps:
            found[f"shift_{key}"] = Steps(steps)
    return found


def _choice(key: str, entry: Any, case: Case) -> Any:
    if isinstance(entry, str):
        return Range() if entry == "continuous" else entry
    lengths = [e for k, e in entry.items() if k != "count"] if isinstance(entry, dict) else entry
    refuse_bare(key, lengths, case.stack.period, case.length_unit)
    if isinstance(entry, dict) and "min" in entry:
        with under(key):
            return Range(entry["min"].value, entry["max"].value)
    return read_axis(key, entry).values
