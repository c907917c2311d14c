"""The numbers of a case that sliders may move, grouped by the part that they belong to."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from blochstack.io.case.numbers import ANGLES, CaseNumber, case_number, numbers_within
from blochstack.io.case.overrides import written_at
from blochstack.io.case.reading import Case
from blochstack.io.errors import fold
from blochstack.model.errors import InputError

MOST_KNOBS = 12  # of one part
_PLACES = ("center", "vertices", "points")


class Knob(NamedTuple):
    """``low``, ``high`` and ``step`` are in the number's own unit."""

    title: str
    number: CaseNumber
    low: float
    high: float
    step: float

    @property
    def value(self) -> float:
        return self.number.value / self.number.unit.scale

    def turned(self, case: Case, value: float) -> Case:
        number = self.number
        return case.with_values({number.key: number.written(value * number.unit.scale)})


def parts_of(case: Case, strip: int) -> dict[str, str]:
    """The key of each part by its name: a strip's shapes, its materials, the rest, the wave."""
    parts, names = {}, list(case.materials)
    for cell in (each.cell for each in case.stack.strips[strip : strip + 1]):
        if case.cells.get(cell.name) == cell:
            key = f'cells."{cell.name}".inclusions'
            with suppress(InputError):  # a name with a quote in it makes no key
                for index, shape in enumerate(written_at(case._document, key) or ()):
                    kind = written_at(shape, "shape")
                    parts[f"{cell.name}: {kind} {index + 1}"] = f"{key}[{index}]"
        own = {getattr(filling, "name", None) for filling in cell.fillings()}
        names.sort(key=lambda name: name not in own)
    return parts | {f"material {name}": f'materials."{name}"' for name in names} | {"wave": "wave"}


def knobs_of(case: Case, part: str) -> list[Knob]:
    """Those of one part; if it has over MOST_KNOBS, only one more than that."""
    found = []
    for word, key in _keys(case, part):
        with suppress(InputError):  # it is a name, or a file
            found.append(_knob(word, key[len(part) + 1 :], case_number(case, key)))
        if len(found) > MOST_KNOBS:
            break
    return found


def _keys(case: Case, part: str) -> Iterator[tuple[str, str]]:
    with suppress(InputError):
        written = [case.waves.lateral.name] if part == "wave" else written_at(case._document, part)
        for word in written if part == "wave" or isinstance(written, dict) else ():
            if word.isidentifier():
                yield from ((fold(word), key) for key in numbers_within(case, f"{part}.{word}"))


def _knob(word: str, title: str, number: CaseNumber) -> Knob:
    """A size or a property may fall to nothing, or treble. A place may cross the cell."""
    value = number.value
    if word.endswith("angle"):
        ends = -89.0 * (word == "angle"), 89.0
    elif word in ANGLES:
        ends = -180.0, 180.0
    else:
        ends = 0.0, number.scale if word in _PLACES or not value else 3 * value
    low, high = (end(*ends, value) / number.unit.scale for end in (min, max))
    step = 10.0 ** math.floor(math.log10((high - low) / 100))
    title = title if number.imaginary == 0 else f"real part of {title}"
    return Knob(number.unit.label(title), number, low, high, step)
