"""The ``parameters`` of a [design] table, and the keys of the case that each of them drives."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from blochstack.io.case.numbers import ANGLES, CaseNumber, case_number, in_si, numbers_within
from blochstack.io.case.overrides import folded_parts
from blochstack.io.case.reading import Case
from blochstack.io.errors import under
from blochstack.io.units import Unit
from blochstack.model.errors import InputError
from blochstack.studies.design.parameters.parameter import Parameter


class _Share(NamedTuple):
    """A parameter adds factor × its value + offset to a key."""

    name: str
    factor: float = 1.0
    offset: float = 0.0


@dataclass
class CaseParameters:
    """``units`` are those in which each parameter was written. ``shaped`` makes what a search
    wants of a case: its stack, or a space."""

    case: Case
    shaped: Callable[[Case], Any]
    parameters: dict[str, Parameter] = field(default_factory=dict)
    units: dict[str, Unit] = field(default_factory=dict)
    _shares: dict[CaseNumber, list[_Share]] = field(default_factory=lambda: defaultdict(list))
    _last: tuple[Any, Case] | None = None

    @property
    def fingerprint(self) -> str:
        return self.case.fingerprint

    def __call__(self, /, **values: float) -> Any:
        return self.shaped(self.case_at(values))

    def case_at(self, values: Mapping[str, float]) -> Case:
        if self._last is None or self._last[0] != values:
            changes = {
                number.key: number.written(
                    sum(s.factor * values[s.name] + s.offset for s in shares)
                )
                for number, shares in self._shares.items()
            }
            self._last = dict(values), self.case.with_values(changes)
        return self._last[1]

    def read(self, entries: Mapping[str, Any]) -> None:
        listed = []
        for name, entry in entries.items():
            with under(f"parameters.{name}"):
                listed += list(self._expanded(name, entry))
        driven = {name: self._link(name, entry) for name, entry in listed}
        for name, entry in listed:
            with under(f"parameters.{name}"):
                self._bound(name, entry, driven[name])

    def _expanded(self, name: str, entry: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
        """The key of a list stands for each number in it."""
        if entry.keys() & {"min", "max", "within"} not in ({"min", "max"}, {"within"}):
            raise InputError("", "needs min and max, or else within")
        for each in [name] if "keys" in entry else numbers_within(self.case, name):
            yield each, entry

    def _link(self, name: str, entry: Mapping[str, Any]) -> list[CaseNumber]:
        """Give the parameter its share of each key that it drives, and list those numbers."""
        keys = entry.get("keys", [name])
        numbers = []
        for key, rule in (keys if isinstance(keys, Mapping) else {key: {} for key in keys}).items():
            with under("parameters" + f".{name}.keys" * ("keys" in entry)):
                own = case_number(self.case, key)
                rule = rule if isinstance(rule, Mapping) else {"factor": rule}
                offset = in_si(self.case, key, rule["offset"])[0].real if "offset" in rule else 0.0
            factor = rule["factor"].value if "factor" in rule else 1.0
            parts = folded_parts(key)
            own = next((n for n in self._shares if folded_parts(n.key) == parts), own)
            self._shares[own].append(_Share(name, factor, offset))
            numbers.append(own)
        return numbers

    def _bound(self, name: str, entry: Mapping[str, Any], numbers: list[CaseNumber]) -> None:
        """Make the parameter, with its bounds and its start.

        Its values have the dimension of the first key that it drives. Unless a start is given, that
        comes from a key which no other parameter drives.
        """
        first = numbers[0]
        given = {}
        for word in sorted(entry.keys() - {"keys"}):
            try:
                value, unit = in_si(self.case, first.key, entry[word])
            except InputError as error:
                raise InputError(word, error.problem) from None
            given[word] = value.real
            if unit.symbol:
                self.units.setdefault(name, unit)
            elif value and first.unit.scale != 1 and folded_parts(first.key)[-1] not in ANGLES:
                raise InputError(word, f"has no unit; give one, as its key has {first.unit.symbol}")
        alone = [(n, self._shares[n][0]) for n in numbers if len(self._shares[n]) == 1]
        for number, (_, factor, offset) in (each for each in alone if each[1].factor):
            given.setdefault("start", (number.value - offset) / factor)
        if (reach := given.pop("within", None)) is not None:
            if "start" not in given:
                raise InputError("within", "has no value to lie around; give start too")
            given |= {"min": given["start"] - reach, "max": given["start"] + reach}
        self.units.setdefault(name, Unit())
        self.parameters[name] = Parameter(**given)
