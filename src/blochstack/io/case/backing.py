"""A backing's impedance in a case file: a number, or a table against frequency."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from blochstack.io.errors import under
from blochstack.io.files import Attachments
from blochstack.io.materials.dispersion import TabulatedCurves
from blochstack.model.errors import InputError
from blochstack.model.impedance import Impedance

_FORMS = ({"impedance"}, {"resistance", "reactance"})


@dataclass(frozen=True)
class _Tabulated(TabulatedCurves):
    def __call__(self, omega: float) -> complex:
        with under("exterior.right.impedance"):
            return sum(c.at(omega) * (1j if c.key == "reactance" else 1) for c in self.curves)


def read_impedance(entry: Any, attachments: Attachments) -> Impedance:
    if not isinstance(entry, Mapping):
        return Impedance(entry.value)
    from blochstack.io.materials.tables import read_table

    with under("impedance.table"):
        file = entry["table"]
        curves = read_table(attachments.read(file), file, "backing", entry.get("columns"))
        if {curve.key for curve in curves} not in _FORMS:
            raise InputError("", "needs the column impedance, or both resistance and reactance")
    return Impedance(_Tabulated(tuple(curves)))
