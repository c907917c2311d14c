"""The continuous numbers of a case, by their dotted keys: to read in SI, and to set."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from blochstack.io.case.document import plain_copy
from blochstack.io.case.overrides import folded_parts, override, written_at
from blochstack.io.case.reading import Case
from blochstack.io.case.schema import case_schema, material_schema
from blochstack.io.case.validation import validate
from blochstack.io.errors import under
from blochstack.io.quantities import Quantity, split_number
from blochstack.io.units import Unit
from blochstack.model.errors import InputError

_MARK = 0.123456789  # stands in for a number, to find where the schema puts it
ANGLES = ("angle", "rotation", "azimuth")
_ZEROS = (*ANGLES, "loss_factor", "extinction")  # the keys whose default is zero
_LENGTHS = ("cells", "strips", "period")


class CaseNumber(NamedTuple):
    """Of a complex number only the real part is meant. ``value`` is in SI (degrees, for angles).

    ``scale`` is a usual size for it, in case it is near zero.
    """

    key: str
    value: float
    imaginary: float
    unit: Unit
    scale: float

    def written(self, value: float) -> float | str:
        """Another real part, as the case would hold it, with every digit."""
        return self.unit.written(complex(value, self.imaginary), exact=True)


def case_number(case: Case, key: str) -> CaseNumber:
    """The number at a dotted key, or its default if the case leaves it out."""
    parts = folded_parts(key)
    if parts[0] in ("design", "version", "files") or parts[-1] in ("repeat", "count"):
        raise InputError(key, "is no continuous number of the problem")
    written = written_at(case._document, key)
    written = _default(case, parts, key) if written is None else written
    if isinstance(written, list | dict | bool):
        raise InputError(key, f"is not one number; name one within it, such as {key}[0]")
    value, unit = in_si(case, key, written)
    scale = 1e-3 * (abs(value) or 1e3)
    if parts[-1] in ANGLES:
        scale = 50.0
    elif parts[0] in _LENGTHS or parts[-1] == "k2":
        scale = case.stack.period ** (-1 if parts[-1] == "k2" else 1)
    return CaseNumber(key, value.real, value.imag, unit, scale)


def numbers_within(case: Case, key: str) -> list[str]:
    """The keys of all the numbers in a list, however it nests; or else the key itself."""
    if not isinstance(written := written_at(case._document, key), list):
        return [key]
    return [each for i in range(len(written)) for each in numbers_within(case, f"{key}[{i}]")]


def in_si(case: Case, key: str, written: Any) -> tuple[complex, Unit]:
    """``written`` in SI, read as the schema would read it at this key; and its unit."""
    with under(key):
        number, symbol = split_number(written) if isinstance(written, str) else (written, "")
    override(document := plain_copy(case._document), key, f"{_MARK} {symbol}")
    tables = validate(case_schema(), document)
    for name, entry in tables["materials"].items():
        with under(f"materials.{name}"):
            tables["materials"][name] = validate(material_schema(case.stack.physics), entry)
    for value, unit in _quantities(tables):
        if value == _MARK * unit.scale:
            return complex(number) * unit.scale, unit
    raise InputError(key, "is no continuous number of the problem")


def _quantities(value: Any) -> Iterator[Quantity]:
    if isinstance(value, Quantity):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _quantities(each)


def _default(case: Case, parts: list[str], key: str) -> Any:
    """The value of a key that the case leaves out."""
    length = partial(case.length_unit.written, exact=True)
    if parts[0] == "air" and len(parts) == 2:
        with suppress(AttributeError):
            return getattr(case.stack.air, parts[1])
    if parts[0] == "strips" and parts[-1] == "width":
        cell = case.cell(written_at(case._document, key[: -len("width")] + "cell") or "")
        return length(cell.length or case.stack.period)
    if parts[0] == "cells" and parts[2:] == ["length"]:
        return length(case.stack.period)
    if parts[0] == "strips" and parts[-2:-1] == ["shift"]:
        return length(0.0)
    if parts[-1] in _ZEROS and not (parts[0] == "wave" and case.waves.lateral.name == "k2"):
        return 0.0
    if parts[-1] == "permeability":
        return 1.0
    raise InputError(key, "is not in the case; give it there, or with --set")
