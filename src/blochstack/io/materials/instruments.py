"""Optical constants in the files of ellipsometers: SOPRA's and J. A. Woollam's."""

import re

from blochstack.io.errors import fold, shown
from blochstack.io.materials import headings
from blochstack.io.materials.delimited import Block, TextRow
from blochstack.io.materials.numerals import read_number
from blochstack.model.errors import InputError

_SOPRA_UNITS = {"1": "eV", "2": "um", "3": "cm^-1", "4": "nm"}
_WOOLLAM_FORMS = {"nk": ["n", "k"], "e1e2": ["e1", "e2"]}


def instrument_block(text: str, suffix: str) -> Block | None:
    """The table in the text, if it has one of these layouts."""
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    if lines and re.match(r"VERSION\*\d", lines[0][1]):
        return _sopra_records(lines)
    rows = [TextRow(number, line.replace(",", " ").split()) for number, line in lines[:1]]
    if suffix == ".nk" and rows and len(rows[0].cells) == 4 and rows[0].cells[0] in _SOPRA_UNITS:
        return _sopra_grid(lines)
    return _woollam(lines, suffix)


def _sopra_records(lines: list[tuple[int, str]]) -> Block:
    """Records such as POINTS*200* and DATA1*1*250.0*1.58*3.63*, whose wavelengths are in nm."""
    records = [
        TextRow(number, [cell.strip() for cell in line.split("*")]) for number, line in lines
    ]
    header = {row.cells[0]: row.cells[1] for row in records if len(row.cells) > 1}
    if header.get("FORMAT") != "1":
        raise InputError("", "is a SOPRA file, but not of FORMAT 1, a table of n and k")
    rows = [TextRow(row.line, row.cells[2:]) for row in records if row.cells[0] == "DATA1"]
    if header.get("POINTS", "").lstrip("0") != str(len(rows)):
        stated = shown(header.get("POINTS", ""))
        raise InputError("", f"states {stated} POINTS, but has {len(rows)}; copy the whole file")
    return Block(1, ",", ["wavelength (nm)", "n", "k"], rows)


def _sopra_grid(lines: list[tuple[int, str]]) -> Block:
    """A line with the unit's code, the ends and the count of even steps; then n and k."""
    head, *rows = (TextRow(number, line.replace(",", " ").split()) for number, line in lines)
    start, stop, steps = (read_number(cell, head.line).real for cell in head.cells[1:])
    if len(rows) < 2 or len(rows) - steps not in (0, 1):
        raise InputError(
            "", f"states {steps:g} steps, but has {len(rows)} rows; copy the whole file"
        )
    step = (stop - start) / (len(rows) - 1)
    rows = [
        TextRow(row.line, [f"{start + i * step:.14e}", *row.cells]) for i, row in enumerate(rows)
    ]
    return Block(head.line, ",", [_SOPRA_UNITS[head.cells[0]], "n", "k"], rows)


def _woollam(lines: list[tuple[int, str]], suffix: str) -> Block | None:
    """A comment, which may be blank; the unit; nk or e1e2; then the rows."""
    for index, (_, line) in enumerate(lines[1:3], 1):
        number, unit = lines[index - 1]
        if form := _WOOLLAM_FORMS.get(fold(line)):
            if not headings.names_variable(unit):
                raise InputError(
                    "", f"has the unit {shown(unit)}; use eV, nm, Angstroms, um or 1/cm"
                )
            rows = [TextRow(n, _cells(line)) for n, line in lines[index + 1 :]]
            return Block(number, ",", [unit, *form], rows)
    if suffix == ".mat" and len(lines) > 1 and re.fullmatch(r"[A-Za-z][\w -]*", lines[1][1]):
        named = [line for _, line in lines[1:3] if not headings.names_variable(line)]
        if named and not any(map(headings.names_variable, lines[1][1].split()[1:])):
            raise InputError(
                "",
                f"holds a model or a layout ({shown(named[0])}) that is not read; save the "
                "material as a table of nk or e1e2",
            )
    return None


def _cells(line: str) -> list[str]:
    words = line.replace(", ", " ").split()
    return words if len(words) > 1 else line.split(",")
