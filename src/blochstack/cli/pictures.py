"""``--plot``: the options that choose a view, and a check of the path before the work starts."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blochstack.model import checks
from blochstack.model.errors import InputError

if TYPE_CHECKING:
    from blochstack.io.case.reading import Case

Plot = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw it too: .png, .svg or .pdf.")
]
XRange = Annotated[
    str | None,
    typer.Option("--x", metavar="LEFT:RIGHT", help="The range of x, in the unit of the period."),
]
Periods = Annotated[int | None, typer.Option("--periods", help="How many periods of y.")]


Slice = Annotated[
    str | None,
    typer.Option(
        "--slice", metavar="AXIS=PLACE", help="With two periods: the plane to show, like z=0.5."
    ),
]


def plane(given: str | None, case: "Case") -> Any:
    """In SI. An axis alone passes through the first shape."""
    if given is None:
        return None
    from blochstack.mesh.sheets.sections import Plane

    axis, equals, place = (part.strip() for part in given.partition("="))
    return Plane.of(
        case.stack, (axis.lower(), lengths("--slice", [place], case)[0] if equals else None)
    )


def check_plot(path: Path | None) -> None:
    if path:
        from blochstack.plots.figures import check_picture

        check_picture(path)


def x_range(given: str | None, case: "Case") -> tuple[float, float] | None:
    """In SI. A bare number is in the unit of the period, as the axes are."""
    if given is None:
        return None
    if given.count(":") != 1:
        raise InputError("--x", "must be LEFT:RIGHT, like -2:10")
    left, right = lengths("--x", given.split(":"), case)
    return left, right


def lengths(option: str, given: list[str], case: "Case") -> list[float]:
    from blochstack.io.errors import under
    from blochstack.io.quantities import split_number
    from blochstack.io.units import parse_unit

    with under(option):
        return [
            checks.real("", number)
            * (parse_unit(unit, "length") if unit else case.length_unit).scale
            for number, unit in map(split_number, given)
        ]
