"""Delimited text, as spreadsheets and scripts save it, cut into headings and rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from blochstack.io.materials import headings
from blochstack.model.errors import InputError

_DELIMITERS = (";", "\t", ",", "|", " ")
_LONGEST_LINE, _LINES_IN_A_CELL, _TITLE_LINES = 10_000, 30, 1000
_REMARK = r'[ \t"]*#(?![A-Z/0#]{2,})'  # A spreadsheet's #N/A or #DIV/0! is a fault, not a remark.
_WORD = r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|[(\[][^)\]]*[)\]]|\S+'


class TextRow(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""

    @property
    def is_remark(self) -> bool:
        return bool(re.match(_REMARK, self.text))

    def has_number(self, columns: Sequence[int] | None = None) -> bool:
        chosen = [c for i, c in enumerate(self.cells) if columns is None or i in columns]
        return any(map(is_number, chosen))


@dataclass
class Block:
    """A row of headings, and the rows below it. The heading None marks a column to skip."""

    line: int
    delimiter: str
    headings: list[str | None]
    rows: list[TextRow] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[int]:
        return [column for column, heading in enumerate(self.headings) if heading]


def is_number(cell: str) -> bool:
    """Whether a cell is meant as one. It may yet be malformed."""
    return bool(re.fullmatch(r"\(?[-+−–]?[.,]?\d[-+−–\d.,eEdDijIJ* ]*\)?", cell))


def headed_blocks(text: str) -> list[Block]:
    """Rows above the first headings are titles. New headings may follow, for another column."""
    lines = _lines(text)
    found = [_first_headings(lines, delimiter) for delimiter in _DELIMITERS]
    if not any(found):
        raise InputError(
            "",
            "has no row of headings; start with one like `wavelength (nm), n, k` or `frequency "
            "(kHz), sound_speed (m/s)`, or list them in the key `columns`",
        )
    *_, first, _, delimiter = min(
        (*each, order, _DELIMITERS[order]) for order, each in enumerate(found) if each
    )
    blocks: list[Block] = []
    for row in _rows(lines, delimiter, first):
        if (not blocks or not row.is_remark) and (names := _headings(row, delimiter)):
            if blocks and not blocks[-1].rows and _is_units(row):
                blocks[-1].rows.append(row)
                continue
            skipped = [None if headings.is_remarks(name) else name for name in names]
            blocks.append(Block(row.line, delimiter, skipped))
        else:
            _add_row(blocks[-1], row)
    for block in blocks:
        _merge_unit_row(block)
        _drop_footnotes(block)
        _skip_row_numbers(block)
    return [block for block in blocks if block.rows] or blocks[:1]


def listed_block(text: str, names: Sequence[str]) -> Block:
    """The rows of a table whose headings are given. What stands above its numbers is a title."""
    lines = _lines(text)
    skipped = [None if headings.is_remarks(n) or n.strip() in ("", "-") else n for n in names]
    columns, starts = [i for i, name in enumerate(skipped) if name], []
    for order, delimiter in enumerate(_DELIMITERS):
        for row in _rows(lines[:_TITLE_LINES], delimiter):
            if not row.is_remark and len(row.cells) > 1 and row.has_number(columns[:1]):
                misfit = not all(row.has_number([i]) for i in columns) or any(
                    row.cells[len(names) :]
                )
                starts.append((misfit, row.line, order))
                break
    if not starts:
        raise InputError("", f"has no row of {len(names)} numbers, to go with the key `columns`")
    _, first, order = min(starts)
    block = Block(first, _DELIMITERS[order], skipped)
    for row in _rows(lines, block.delimiter, first):
        _add_row(block, row)
    _drop_footnotes(block)
    return block


def _lines(text: str) -> list[str]:
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(
            "", f"has a line of over {_LONGEST_LINE:,} characters; give one row a line"
        )
    return lines


def _rows(lines: list[str], delimiter: str, first: int = 1) -> Iterator[TextRow]:
    """Those that hold anything, from the line numbered ``first``."""
    index = first - 1
    while index < len(lines):
        cells, used = _cells(lines[index : index + _LINES_IN_A_CELL], delimiter)
        if any(cells):
            yield TextRow(index + 1, cells, lines[index])
        index += used


def _cells(lines: list[str], delimiter: str) -> tuple[list[str], int]:
    """The row that starts on the first line, and how many lines its quoted cells run over."""
    if delimiter == " ":
        return [word.strip('"') for word in re.findall(_WORD, lines[0])], 1
    if lines[0].count('"') % 2 and not lines[0].lstrip().startswith("#"):
        ended = (line + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            return [" ".join(cell.split()) for cell in next(reader)], reader.line_num
        except csv.Error:
            pass  # The quote never closes, so it is an ordinary character.
    cells = next(csv.reader(lines[:1], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells], 1


def _first_headings(lines: list[str], delimiter: str) -> tuple[bool, bool, int] | None:
    """Of the likeliest row of headings: whether it lacks numbers below it, whether it lacks a
    second known heading, and its line. A title that looks like headings has such faults."""
    first, last, below = None, None, 0
    for row in _rows(lines[:_TITLE_LINES], delimiter):
        if last and not row.is_remark and len(row.cells) > 1 and row.has_number():
            return False, *last
        below += not row.is_remark
        if (names := _headings(row, delimiter)) and not (last and _is_units(row)):
            last, below = (sum(map(headings.is_known, names)) < 2, row.line), 0
            first = first or last
        elif below > 1:
            last = None
    return (True, *first) if first else None


def _is_units(row: TextRow) -> bool:
    return sum(map(headings.is_known, row.cells)) < 2


def _headings(row: TextRow, delimiter: str) -> list[str] | None:
    """The row's cells, if they are headings."""
    if len(row.text) > 1000 or row.has_number():
        return None
    names = list(row.cells)
    names[0] = names[0].lstrip("#%/! ") if names[0] != "#" else ""
    if delimiter == " ":
        names = _join_words([name for name in names if name])
        if not all(headings.is_known(name) or headings.may_count_rows(name) for name in names):
            return None
    return names if sum(map(bool, names)) > 1 and any(map(headings.names_variable, names)) else None


def _join_words(words: list[str]) -> list[str]:
    """Between spaces, "photon energy" is still one heading."""
    names: list[str] = []
    for word in words:
        alone = not names or (headings.is_known(names[-1]) and headings.is_known(word))
        if alone or not headings.is_known(f"{names[-1]} {word}"):
            names.append(word)
        else:
            names[-1] += f" {word}"
    return names


def _add_row(block: Block, row: TextRow) -> None:
    if row.is_remark:
        # In a first column of free text, # may be the start of a label.
        if block.headings[0] is not None or not row.has_number(block.columns):
            return
        if re.match(r"\s*#\s", row.text):
            block.notes.append(
                f"has numbers on line {row.line}, which starts as a remark, and is skipped"
            )
            return
    block.rows.append(row)


def _merge_unit_row(block: Block) -> None:
    """Units may stand in a row of their own, under the headings."""
    if not block.rows or block.rows[0].has_number():
        return
    for column, unit in enumerate(block.rows.pop(0).cells[: len(block.headings)]):
        if heading := block.headings[column]:
            block.headings[column] = headings.with_unit(heading, unit)


def _drop_footnotes(block: Block) -> None:
    while block.rows and not block.rows[-1].has_number(block.columns):
        if not re.match(r"[\"*]*[^\W\d]|```", block.rows[-1].text):
            break
        block.rows.pop()


def _skip_row_numbers(block: Block) -> None:
    """pandas and R number the rows in a first column, with no heading or a stock one."""
    firsts = [row.cells[0] for row in block.rows]
    if not all(re.fullmatch("[0-9]{1,9}", cell) for cell in firsts):
        return
    width = len(block.headings)
    if all(row.text.startswith('"') and len(row.cells) == width + 1 for row in block.rows):
        block.headings.insert(0, None)  # R leaves out even the empty heading.
    for column, heading in enumerate(block.headings[:2]):
        if heading is None:
            continue
        cells = [row.cells[column] if column < len(row.cells) else "" for row in block.rows]
        if not headings.may_count_rows(heading) or not all(map(str.isdecimal, cells)):
            break
        if heading.lower() != "index" or len(block.columns) > 2:  # or else it is the refractive one
            block.headings[column] = None
