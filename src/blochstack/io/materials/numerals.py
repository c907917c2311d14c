"""The numbers in a table's cells. A mark that may be for decimals or for thousands is refused."""

import re
from collections.abc import Mapping
from itertools import pairwise

from blochstack.io.errors import shown
from blochstack.io.materials.delimited import Block
from blochstack.io.quantities import split_number
from blochstack.model import checks
from blochstack.model.errors import InputError

_GROUPED = r"[-+−]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_HUNDREDS = r"[-+−]?[1-9][0-9]{2}"

Cells = list[tuple[int, str]]  # a column's, each with its line


def read_number(cell: str, line: int) -> complex:
    if re.fullmatch(r"\([^ijIJ]*\)", cell):
        raise InputError(
            "", f"has {shown(cell)} on line {line}, where brackets may mean a minus; write the sign"
        )
    try:
        fortran = re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", cell)
        value, rest = split_number(fortran.replace(",", "."))
        if not rest:
            return checks.number("", value)
    except InputError:
        pass
    raise InputError(
        "", f"has {shown(cell)} on line {line}; give a plain number, or start a remark with #"
    )


def check_decimal_marks(block: Block, across: int, in_thousands: Mapping[int, bool]) -> None:
    """Refuse 1,500 and 1.500 where the other cells do not show that the mark is a decimal one.

    The table runs against the column ``across``. ``in_thousands`` says of each column in use
    whether its unit is one in which values often pass a thousand.
    """
    columns = {
        i: [(row.line, row.cells[i]) for row in block.rows if i < len(row.cells) and row.cells[i]]
        for i in in_thousands
    }
    everything = [cell for cells in columns.values() for _, cell in cells]
    sure = {m for c in everything for m in ".," if m in c and not re.fullmatch(_GROUPED, c)}
    for column, cells in columns.items():
        whole = any(re.fullmatch(_HUNDREDS, cell) for _, cell in cells)
        # Commas between columns go with decimal points. Tabs and spaces go with either mark.
        point = block.delimiter == "," or not (
            block.delimiter == ";" or whole or in_thousands[column]
        )
        decimal = sure or ({"."} if point else set())
        doubtful = column == across and whole and _rises_only_in_thousands(cells)
        for line, cell in cells:
            if re.fullmatch(_GROUPED, cell) and (doubtful or decimal != {cell[-4]}):
                raise InputError(
                    "",
                    f"has {cell} on line {line}, where the mark may be for decimals or thousands; "
                    "save it with commas between columns, decimal points and no thousands marks",
                )


def _rises_only_in_thousands(cells: Cells) -> bool:
    """As 250, 500, 1.000 does. Falling counts as well."""

    def is_monotonic(factor: float) -> bool:
        values = [
            read_number(cell, line).real * (factor if re.fullmatch(_GROUPED, cell) else 1)
            for line, cell in cells
        ]
        return len({low < high for low, high in pairwise(values) if low != high}) < 2

    return is_monotonic(1000) and not is_monotonic(1)
