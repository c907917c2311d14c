"""Output. Text from a case file is shown as it stands: never as markup or control codes."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from blochstack.io.text import printable

if TYPE_CHECKING:
    from blochstack.io.case.reading import Case


def say(line: str = "") -> None:
    print(printable(line))


def tell(kind: str, message: str) -> None:
    """One line on standard error. ``kind`` is "error", "warning" or "note"."""
    sys.stdout.flush()
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def print_json(value: Any) -> None:
    """Strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_finite(value), indent=2))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(Text(printable(heading)), justify="right")
    for row in rows:
        table.add_row(*(Text(printable(entry)) for entry in row))
    # A narrow terminal wraps the lines, where Rich would cut digits off the numbers.
    Console(width=1000).print(table)


def print_values(values: Sequence[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in values)
    for label, value in values:
        say(f"{label:{width}}  {value}")


def complex_text(value: complex | None, form: str = ".6f") -> str:
    return "" if value is None else f"{value.real:z{form}}{value.imag:+z{form}}i"


def wave_text(case: "Case") -> str:
    """The case's one wave, in the user's own quantities and units."""
    waves = case.waves
    parts = [f"{a.name} {a.unit.show(a.values[0])}" for a in (waves.spectral, waves.lateral)]
    if waves.lateral.name == "angle" and not waves.lateral.unit.symbol:
        parts[1] += " deg"
    kind = f"{waves.type.upper()} wave" if waves.type else f"{case.stack.physics} wave"
    return f"{kind} from the {waves.side}, {', '.join(parts)}"


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
