"""A design as a case of its own, and a search's landscape as a file."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from blochstack.io.case.reading import Case
from blochstack.io.design.parameters import CaseParameters
from blochstack.io.files import FilePath
from blochstack.io.results.netcdf import write_netcdf
from blochstack.model.stack import Stack, Strip
from blochstack.studies.design.progress import Leader
from blochstack.studies.design.result import Winner
from blochstack.studies.design.space.space import Space

_LANDSCAPE_FORMAT = 1


def winning_case(case: Case, arguments: Mapping[str, Any], winner: Winner | Leader) -> Case:
    """The case of a design, with no [design] table. ``arguments`` are those of its search."""
    if not isinstance(driven := arguments["space"], CaseParameters):
        return with_strips(case, winner.stack)
    case = driven.case_at(winner.parameters)
    if isinstance(driven.shaped(case), Space):
        return with_strips(case, winner.stack)
    return case.with_values({"design": None})


def with_strips(case: Case, stack: Stack) -> Case:
    """The case with the strips of ``stack``, in its own unit of length, and no [design] table."""
    entries = [strip_entry(case, *each) for each in zip(stack.strips, stack.widths, strict=True)]
    return case.with_values({"strips": entries, "design": None})


def strip_entry(case: Case, strip: Strip, width: float | None) -> dict[str, Any]:
    """A strip of one of the case's cells or materials, as the case would write it."""
    unit, name = case.length_unit, strip.cell.name
    length = partial(unit.written, exact=not unit.symbol)  # a bare length has no scale to round
    entry: dict[str, Any] = {"cell" if case.cells.get(name) == strip.cell else "material": name}
    if width is not None:
        entry["width"] = length(width)
    if any(strip.shift):
        entry["shift"] = list(map(length, strip.shift))
    return entry


def save_landscape(path: FilePath, landscape: Any, case: Case) -> None:
    """NetCDF, with the case that it came from as an attribute."""
    write_netcdf(
        path, landscape.assign_attrs(case=case.as_toml(), format_version=_LANDSCAPE_FORMAT)
    )
