"""Every screened value of a grid, as an xarray Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from blochstack.model.stack import Strip
from blochstack.studies.design.objective import Goals
from blochstack.studies.design.space.choices import Steps, listed
from blochstack.studies.design.space.families import DesignFamily, axes_of
from blochstack.studies.design.space.space import Space
from blochstack.version import __version__


def landscape_of(
    space: Space, goals: Goals, families: list[DesignFamily], values: list[np.ndarray]
) -> xr.Dataset:
    """One variable for each goal and family, with a dimension for each thing that varies."""
    variables = {}
    for family, table in zip(families, values, strict=True):
        count = f"_of_{len(family.slots)}_strips" if len(space.counts) > 1 else ""
        moving = "" if family.moving is None else f"_shifting_strip_{family.moving}"
        axes = _axes(space, family, f"ordering{count}")
        shape = [len(labels) for labels, _ in axes.values()]
        coordinates = {name: (name, *axis) for name, axis in axes.items()}
        for name, goal, column in zip(
            ("value", "second_value"), goals.goals, table.T, strict=False
        ):
            about = {"long_name": goal.objective.label, "goal": goal.key}
            variables[name + count + moving] = xr.DataArray(
                column.reshape(shape), coordinates, list(axes), attrs=about
            )
    note = "Screened values, which are approximate. NaN marks a design that was not evaluated."
    return xr.Dataset(variables, attrs={"comment": note, "source": f"blochstack {__version__}"})


def _axes(
    space: Space, family: DesignFamily, ordering: str
) -> dict[str, tuple[Any, dict[str, str]]]:
    def name(strip: Strip) -> str:
        return strip.cell.name or f"cell{space.cells.index(strip.cell)}"

    def distinct(labels: list[str]) -> list[str]:
        repeats = len(set(labels)) < len(labels)
        return [f"{label} ({i})" for i, label in enumerate(labels)] if repeats else labels

    axes: dict[str, tuple[Any, dict[str, str]]] = {}
    if len(family.orderings) > 1:
        names = [[name(s) for s in space.candidates(slot)] for slot in family.slots]
        names = [
            ["*"] if len(slot.strips) > 1 else n
            for slot, n in zip(family.slots, names, strict=True)
        ]
        rows = (map(list.__getitem__, names, row) for row in family.orderings.tolist())
        axes[ordering] = distinct([" ".join(row) for row in rows]), {}
    for place, slot in enumerate(family.slots):
        if len(slot.strips) > 1:
            axes[f"cell_{place}"] = distinct([name(strip) for strip in slot.strips]), {}
        for key, choice, size in zip(space.names, slot.lengths, axes_of(slot)[1:], strict=True):
            if size > 1:
                units = {"units": "cells"} if isinstance(choice, Steps) else {}
                axes[f"{key}_{place}"] = list(listed(choice, 0.0, 1.0)), units
    return axes
