"""Tables of material data against frequency, in any of the formats that are read."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from blochstack.io.files import decode
from blochstack.io.materials.delimited import Block, headed_blocks, listed_block
from blochstack.io.materials.dispersion import (
    IMAGINARY,
    PropertyCurve,
    Samples,
    omega_from,
    sampled_curve,
)
from blochstack.io.materials.headings import VARIABLES, read_heading
from blochstack.io.materials.instruments import instrument_block
from blochstack.io.materials.numerals import check_decimal_marks, read_number
from blochstack.io.units import Unit
from blochstack.model.errors import InputError
from blochstack.model.vocabulary import OPTICAL_PHYSICS

_OPTICAL = 'holds optical data, so it needs physics = "optical", "ez" or "hz"'
_ROUNDING = 0.02  # by which a table's ε may differ from its (n + ik)², relative to 1 + |ε|


def read_table(
    content: bytes, path: str, physics: str, columns: Sequence[str] | None
) -> list[PropertyCurve]:
    """The curves of a file that a case names by this ``path``."""
    return read_curves(decode(content), PurePath(path).name, physics, columns)


def read_curves(
    text: str, file_name: str, physics: str, columns: Sequence[str] | None = None
) -> list[PropertyCurve]:
    """A curve for each column. ``columns`` stand in for the file's own headings.

    ``physics`` says which columns may stand there. It is a key of ``DIMENSIONS``, so it may also be
    "backing", "spectrum" or "optical spectrum".
    """
    try:
        curves = _read(text, PurePath(file_name.strip()).suffix.lower(), physics, columns)
        keys = [curve.key for curve in curves]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise InputError("", f"gives {repeated[0]} twice; keep one")
        by_key = _without_restatement(dict(zip(keys, curves, strict=True)))
        _check_parts(by_key)
    except InputError as error:
        raise InputError("", f"{file_name} {error.problem}") from None
    # Columns that share their rows say the same of them, so one may speak for the rest.
    told = max((curve.notes for curve in by_key.values()), key=lambda notes: len("".join(notes)))
    notes = tuple(f"The table {file_name} {note}." for note in told)
    return [replace(by_key[key], notes=notes) for key in sorted(by_key)]


def _read(
    text: str, suffix: str, physics: str, columns: Sequence[str] | None
) -> list[PropertyCurve]:
    if suffix in (".yml", ".yaml"):
        from blochstack.io.materials.refractiveindex import read_yaml_curves

        if physics not in OPTICAL_PHYSICS:
            raise InputError("", _OPTICAL)
        if columns:
            raise InputError("", "names its own columns; drop the key `columns`")
        return read_yaml_curves(text)
    if columns:
        blocks = [listed_block(text, columns)]
    elif block := instrument_block(text, suffix):
        if physics not in OPTICAL_PHYSICS:
            raise InputError("", _OPTICAL)
        blocks = [block]
    else:
        blocks = headed_blocks(text)
    return [curve for block in blocks for curve in _curves(block, physics)]


def _curves(block: Block, physics: str) -> Iterator[PropertyCurve]:
    columns = {i: read_heading(block.headings[i] or "", physics) for i in block.columns}
    variables = [i for i, (key, _) in columns.items() if key in VARIABLES]
    if not variables or len(variables) == len(columns):
        raise InputError(
            "", f"needs, on line {block.line}, one of {', '.join(VARIABLES)}, then data"
        )
    variable, unit = columns[across := variables[0]]
    is_light = physics in (*OPTICAL_PHYSICS, "optical spectrum")
    if variable not in ("omega", "frequency") and not is_light:
        raise InputError("", f"is against {variable}, which differs by medium; use frequency")
    check_decimal_marks(block, across, {i: _runs_to_thousands(u) for i, (_, u) in columns.items()})
    samples = _samples(block, across, {i: each.scale for i, (_, each) in columns.items()})
    for column, (key, own) in columns.items():
        if column == across:
            continue
        curve = sampled_curve(key, variable, unit, samples[column])
        if column in variables:
            _check_same_waves(curve, own, block.line)
        else:
            yield replace(curve, notes=(*block.notes, *curve.notes))


def _runs_to_thousands(unit: Unit) -> bool:
    """Hz, m/s, kg/m³, nm, Å, 1/cm and their like."""
    return bool(unit.symbol) and (unit.scale in (1, 100, 1e-9, 1e-10))


def _samples(
    block: Block, across: int, scales: dict[int, float]
) -> dict[int, list[tuple[float, complex]]]:
    """For each column, its values in SI at the points of the column ``across``."""
    skipped = {column for column, heading in enumerate(block.headings) if heading is None}
    samples: dict[int, list[tuple[float, complex]]] = {column: [] for column in scales}
    for line, cells, _ in block.rows:
        filled = {i: cell for i, cell in enumerate(cells) if cell and i not in skipped}
        if len(cells) <= max(scales) or not filled.keys() <= scales.keys():
            raise InputError(
                "",
                f"has {len(filled)} values on line {line}, under {len(scales)} headings; "
                "match them, and with decimal commas put semicolons between the columns",
            )
        if not filled:
            continue
        point = read_number(cells[across], line)
        if point.imag:
            raise InputError("", f"has a complex abscissa on line {line}; make it real")
        for column, cell in filled.items():
            samples[column].append((point.real, read_number(cell, line) * scales[column]))
    return samples


def _check_same_waves(second: PropertyCurve, unit: Unit, line: int) -> None:
    """A second variable, such as the wavelength beside the energy, must restate the first."""
    for point, value in zip(*_rows_of(second), strict=True):
        omega = second.omega_at(point)
        if value.real <= 0 or abs(omega / omega_from(second.key, value.real) - 1) > _ROUNDING:
            raise InputError(
                "",
                f"has, on line {line}, a column of {unit.label(second.key)} that disagrees with "
                f"its {second.variable} at {point:g}; keep one",
            )


def _rows_of(curve: PropertyCurve) -> tuple[tuple[float, ...], tuple[complex, ...]]:
    rows = curve.function
    return (rows.points, rows.values) if isinstance(rows, Samples) else ((), ())


def _without_restatement(curves: dict[str, PropertyCurve]) -> dict[str, PropertyCurve]:
    """Many tables give both n + ik and ε, its square. If they agree, the first is used."""
    if not {"index", "permittivity"} <= curves.keys() or "permeability" in curves:
        return curves
    keys = ("index", "extinction", "permittivity", IMAGINARY + "permittivity")
    columns = [dict(zip(*_rows_of(curves[k]), strict=True)) if k in curves else {} for k in keys]
    for point in sorted(columns[0].keys() & columns[2].keys()):
        n, k, real, imag = (column.get(point, 0.0) for column in columns)
        index, permittivity = n + 1j * k, real + 1j * imag
        if abs(index * index - permittivity) > _ROUNDING * (1 + abs(permittivity)):
            raise InputError(
                "", f"gives an index and a permittivity that disagree at {point:g}; keep one"
            )
    return {key: curve for key, curve in curves.items() if key not in keys[2:]}


def _check_parts(curves: dict[str, PropertyCurve]) -> None:
    for key in (key for key in curves if key.startswith(IMAGINARY)):
        whole = key.removeprefix(IMAGINARY)
        if whole not in curves:
            raise InputError("", f"has the imaginary part of the {whole}, but no real part")
        if any(value.imag for each in (key, whole) for value in _rows_of(curves[each])[1]):
            raise InputError("", f"gives the {whole} in two parts, so each must be real")
