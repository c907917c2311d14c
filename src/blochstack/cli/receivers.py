"""``--at`` and ``--until``: where a field is listed, and for how long."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from blochstack.cli import pictures, terminal
from blochstack.io.text import complex_text
from blochstack.model import checks
from blochstack.model.errors import InputError

if TYPE_CHECKING:
    from blochstack import Case
    from blochstack.fields.values import FieldValues

At = Annotated[
    list[str] | None,
    typer.Option(
        "--at",
        metavar="X,Y",
        help="List the field here, in the unit of the period; X,Y,Z in 3D. Repeatable.",
    ),
]


def places(given: list[str] | None, case: "Case") -> list[list[float]]:
    """x and y, and with two periods z, in SI."""
    count = 3 if case.stack.period_z else 2
    if any(each.count(",") + 1 != count for each in given or []):
        form = "X,Y,Z, like 6,-0.5,0" if case.stack.period_z else "X,Y, like 6,-0.5"
        raise InputError("--at", f"must be {form}")
    points = [pictures.lengths("--at", each.split(","), case) for each in given or []]
    return [[point[axis] for point in points] for axis in range(count)]


def as_rows(values: "FieldValues") -> list[dict[str, Any]]:
    """For JSON. A vector u is a list of its components, each [re, im]."""
    import numpy as np

    u = values.observed
    columns = {"x": values.x, "y": values.y} | ({} if values.z is None else {"z": values.z})
    columns |= {"u": np.stack([u.real, u.imag], axis=-1), "insertion_loss": values.insertion_loss}
    rows = zip(*(each.tolist() for each in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def blank_notes(u: Any) -> list[str]:
    import numpy as np

    note = "there is no value at a point in a void, a wall or a rigid body, or on the source itself"
    return [note] * bool(np.isnan(u).any())


def seconds(given: str | None) -> float | None:
    """``--until``."""
    if given is None:
        return None
    from blochstack.io.errors import under
    from blochstack.io.quantities import split_number
    from blochstack.io.units import parse_unit

    with under("--until"):
        number, unit = split_number(given)
        return checks.positive("", number) * (parse_unit(unit, "time").scale if unit else 1)


def print_rows(rows: list[dict[str, Any]], case: "Case") -> None:
    """With the frequency too, if the case has several."""
    if not rows:
        return
    unit = case.length_unit
    spectral = case.waves.spectral
    several = len(case.waves) > 1

    axes = [axis for axis in "xyz" if axis in rows[0]]

    def line(row: dict[str, Any]) -> list[str]:
        pairs = row["u"] if isinstance(row["u"][0], list) else [row["u"]]
        return [
            *([f"{case.waves.spectral_value(row['omega']):.6g}"] if several else []),
            *(f"{row[each] / unit.scale:g}" for each in axes),
            ", ".join(complex_text(complex(*pair), ".5g") for pair in pairs),
            f"{row['insertion_loss']:z.2f}",
        ]

    headings = [spectral.unit.label(spectral.name)] * several + [unit.label(each) for each in axes]
    terminal.print_table([*headings, "u", "insertion loss (dB)"], map(line, rows))
    terminal.say()
