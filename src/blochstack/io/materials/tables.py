"""Tables of material data, as spreadsheets and instruments save them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from blochstack.io.errors import fold, shown, suggestion
from blochstack.io.materials.dispersion import MICROMETRE, Curve, sampled_curve
from blochstack.io.materials.keys import ALIASES, DIMENSIONS
from blochstack.io.quantities import split_number
from blochstack.io.units import SPECTRAL, Unit, parse_unit
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.vocabulary import OPTICAL_PHYSICS

_VARIABLES = {name: name for name in SPECTRAL} | {
    "wl": "wavelength",
    "lambda": "wavelength",
    "λ": "wavelength",
    "freq": "frequency",
    "f": "frequency",
    "ω": "omega",
}
_DELIMITERS = (";", "\t", ",", "|", " ")
_HEADINGS = (  # name (unit) or name [unit]; name / unit or name, unit; name_unit or name unit
    r"(.*?)\s*[(\[](.*)[)\]]",
    r"(.*?)\s*[/,]\s*(.*)",
    r"(.*)()",
    r"(.*?)[_\s]([^_\s]*)",
)
_REMARK = r'[ \t"]*#(?![A-Z/0#]{2,})'  # A spreadsheet's #N/A or #DIV/0! is a fault, not a remark.
_REMARK_COLUMNS = ("remark", "remarks", "note", "notes", "comment", "comments", "source")
_GROUPED = r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}"


@dataclass
class _Block:
    """A row of headings, and the numbered rows of cells below it."""

    line: int
    delimiter: str
    headings: list[str]
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def read_curves(text: str, file_name: str, physics: str) -> list[Curve]:
    """The columns of a CSV file, or the data of a refractiveindex.info YAML file."""
    try:
        if file_name.strip().lower().endswith((".yml", ".yaml")):
            from blochstack.io.materials.refractiveindex import read_yaml_curves

            if physics not in OPTICAL_PHYSICS:
                raise InputError("", 'holds optical data, so it needs physics = "ez" or "hz"')
            curves = read_yaml_curves(text)
        else:
            curves = [curve for block in _blocks(text) for curve in _curves(block, physics)]
        keys = [curve.key for curve in curves]
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise InputError("", f"gives {repeated[0]} twice; keep one")
    except InputError as error:
        raise InputError("", f"{file_name} {error.problem}") from None
    return sorted(curves, key=lambda curve: curve.key)


def _blocks(text: str) -> list[_Block]:
    """Rows above the first headings are titles. New headings may follow, for another column."""
    blocks: list[_Block] = []
    delimiter = None
    for number, line in enumerate(text.split("\n"), 1):
        remark = bool(re.match(_REMARK, line))
        if delimiter is None:
            delimiter = _heading_delimiter(line.lstrip("# ") if remark else line)
            if delimiter is None:
                continue
            line, remark = line.lstrip("# "), False
        if remark or not any(cells := _cells(line, delimiter)):
            continue
        if _variable_columns(cells):
            blocks.append(_Block(number, delimiter, cells))
        else:
            blocks[-1].rows.append((number, cells))
        if len(blocks) > 1 and not blocks[-2].rows:  # That was a title which looked like headings.
            del blocks[-2]
    if not blocks:
        raise InputError(
            "",
            "has no row of headings; start with one like `wavelength (nm), n, k` or "
            "`frequency (kHz), sound_speed (m/s)`",
        )
    return blocks


def _heading_delimiter(line: str) -> str | None:
    if len(line) > 1000:
        return None
    for delimiter in _DELIMITERS:
        cells = _cells(line, delimiter)
        if sum(map(bool, cells)) > 1 and _variable_columns(cells):
            is_prose = delimiter == " " and not all(map(_is_some_key, cells))
            return None if is_prose else delimiter
    return None


def _is_some_key(heading: str) -> bool:
    words = {*_VARIABLES, *(fold(k) for p in DIMENSIONS for k in (*DIMENSIONS[p], *ALIASES[p]))}
    return any(name in words for name, _ in _readings(heading))


def _cells(line: str, delimiter: str) -> list[str]:
    if len(line) > 10_000:
        raise InputError("", "has a line of over 10,000 characters; give one row a line")
    if delimiter == " ":
        return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _readings(heading: str) -> Iterator[tuple[str, str]]:
    """The ways to split a heading into a name and a unit."""
    for pattern in _HEADINGS if len(heading) < 80 else ():
        if match := re.fullmatch(pattern, " ".join(heading.split())):
            yield fold(match[1]), "" if match[2].strip() in ("-", "1") else match[2]


def _variable_columns(cells: list[str]) -> list[int]:
    return [
        column
        for column, cell in enumerate(cells)
        if cell[:1].isalpha() and any(name in _VARIABLES for name, _ in _readings(cell))
    ]


def _column(heading: str, physics: str) -> tuple[str, Unit]:
    keys = {fold(key): key for key in DIMENSIONS[physics]}
    keys |= {fold(alias): key for alias, key in ALIASES[physics].items()}
    for name, symbol in _readings(heading):
        if key := (_VARIABLES | keys).get(name):
            if name == "wl" and not symbol:  # As in the CSV files of refractiveindex.info.
                return key, MICROMETRE
            try:
                return key, parse_unit(symbol, (SPECTRAL | DIMENSIONS[physics])[key])
            except InputError as error:
                raise InputError("", f"has a heading {shown(heading)}: {error.problem}") from None
    mend = suggestion(heading, DIMENSIONS[physics])
    raise InputError("", f"has an unknown column {shown(heading)}; {mend}")


def _curves(block: _Block, physics: str) -> Iterator[Curve]:
    _merge_unit_row(block)
    headings = dict(enumerate(block.headings))
    remarks = {i for i, heading in headings.items() if fold(heading) in _REMARK_COLUMNS}
    columns = {i: _column(h, physics) for i, h in headings.items() if h and i not in remarks}
    variables = [i for i, (key, _) in columns.items() if key in SPECTRAL]
    if len(variables) != 1 or len(columns) < 2:
        raise InputError(
            "", f"needs, on line {block.line}, one of omega, frequency and wavelength, then data"
        )
    variable, variable_unit = columns.pop(across := variables[0])
    if variable == "wavelength" and physics not in OPTICAL_PHYSICS:
        raise InputError("", "is against wavelength, which differs by medium; use frequency")
    _check_decimal_marks(block, {across, *columns})
    samples: dict[int, list[tuple[float, complex]]] = {column: [] for column in columns}
    for line, cells in block.rows:
        filled = {
            column: cell for column, cell in enumerate(cells) if cell and column not in remarks
        }
        if len(cells) <= max(across, *columns) or not filled.keys() <= {across, *columns}:
            raise InputError(
                "",
                f"has {len(filled)} values on line {line}, under {len(columns) + 1} headings; "
                "match them, and with decimal commas put semicolons between the columns",
            )
        point = _number(cells[across], line)
        if point.imag:
            raise InputError("", f"has a complex {variable} on line {line}; make it real")
        for column in filled.keys() & columns.keys():
            value = _number(cells[column], line) * columns[column][1].scale
            samples[column].append((point.real, value))
    for column, (key, _) in columns.items():
        yield sampled_curve(key, variable, variable_unit, samples[column])


def _merge_unit_row(block: _Block) -> None:
    """Units may stand in a row of their own, under the headings."""
    if not block.rows or any(re.match(r"[-+−.,]*\d", cell) for cell in block.rows[0][1]):
        return
    _, units = block.rows.pop(0)
    for column, unit in enumerate(units[: len(block.headings)]):
        symbol, heading = unit.strip("()[]"), block.headings[column]
        if symbol not in ("", "-", *(given for _, given in _readings(heading))):
            block.headings[column] = f"{heading} ({symbol})"


def _check_decimal_marks(block: _Block, columns: set[int]) -> None:
    """Refuse 1,500 and 1.500 where the other cells do not show that the mark is a decimal one."""
    cells = [(line, cell) for line, row in block.rows for i, cell in enumerate(row) if i in columns]
    sure = {m for _, c in cells for m in ".," if m in c and not re.fullmatch(_GROUPED, c)}
    if not sure and block.delimiter != ";":
        sure = {"."}
    for line, cell in cells:
        mark = "," if "," in cell else "."
        if re.fullmatch(_GROUPED, cell) and sure != {mark}:
            raise InputError(
                "",
                f"has {cell} on line {line}, where the mark may be for decimals or thousands; "
                "save it with commas between columns, decimal points and no thousands marks",
            )


def _number(cell: str, line: int) -> complex:
    try:
        value, rest = split_number(cell.replace(",", "."))
        if not rest:
            return checks.number("", value)
    except InputError:
        pass
    raise InputError(
        "", f"has {shown(cell)} on line {line}; give a plain number, or start a remark with #"
    )
