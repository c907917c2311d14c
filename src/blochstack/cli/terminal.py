"""Output. Text from a case file is shown as it stands: never as markup or control codes."""

import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import zip_longest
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
    """Columns aligned to the right. No entry is ever cut: a narrow terminal wraps the lines."""
    table = [[printable(entry) for entry in row] for row in (headings, *rows)]
    widths = [max(map(_width, column)) for column in zip_longest(*table, fillvalue="")]
    head, *body = (
        "  ".join(" " * (width - _width(e)) + e for e, width in zip(row, widths, strict=False))
        for row in table
    )
    rule = "─" if (sys.stdout.encoding or "utf").lower().startswith("utf") else "-"
    print(head, rule * _width(head), *body, sep="\n")


def print_values(values: Sequence[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in values)
    for label, value in values:
        say(f"{label:{width}}  {value}")


def wave_text(case: "Case") -> str:
    """The case's one wave, in the user's own quantities and units."""
    from blochstack.model.wave import type_text

    waves = case.waves
    parts = [f"{a.name} {a.unit.show(a.values[0])}" for a in (waves.spectral, waves.lateral)]
    if waves.lateral.name != "k2" and not waves.lateral.unit.symbol:
        parts[1] += " deg"
    wave, length = next(iter(waves)), case.length_unit.show
    parts[0] += f" ({wave.bands} band)" if wave.bands else ""
    parts[1] = parts[1].replace("largest_angle", "diffuse up to")
    parts += [f"azimuth {wave.azimuth:g} deg"] if wave.azimuth else []
    physics = case.stack.physics
    kind = f"{type_text(wave.type, physics) or physics} {'beam' if wave.beam else 'wave'}"
    parts[0] += f", in a pulse of {wave.pulse.cycles:g} cycles" if wave.pulse else ""
    if wave.source:
        return f"{kind} from a line at ({', '.join(map(length, wave.source))}), {parts[0]}"
    return f"{kind} from the {waves.side}, {', '.join(parts)}"


def _width(text: str) -> int:
    """In a terminal's cells: none for a combining mark, and two for a wide character."""
    spacing = (each for each in text if not unicodedata.combining(each))
    return sum(1 + (unicodedata.east_asian_width(each) in "WF") for each in spacing)


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
