"""The stacks that a search may choose among."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from operator import itemgetter
from typing import Any

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.materials import COUPLED, GradedMaterial, physics_of
from blochstack.model.stack import Cell, Stack, Strip
from blochstack.studies.design import limits
from blochstack.studies.design.space.choices import Choice, Range, bounds, checked_choice

ORDERS = ("fixed", "permutations", "repetitions")
SHIFTING = ("together", "separately")
_STRIPS_KEPT = 4096
LENGTHS = ("width", "shift_x", "shift_y", "shift_z")  # the last, only with two periods

Design = tuple[Strip, ...]  # as ``Space.strip`` makes them


class Slot(tuple):
    """One place in the stack: some ``strips``, and then a choice for each of its ``lengths``.

    It holds one of those strips or, if there are none, one of those permuted.
    """

    strips: Any = property(itemgetter(0))
    width: Any = property(itemgetter(1))
    shift_x: Any = property(itemgetter(2))

    @property
    def lengths(self) -> tuple[Choice, ...]:
        return self[1:]

    @property
    def shifts(self) -> bool:
        return any(choice is not None for choice in self[2:])

    def unshifted(self) -> "Slot":
        return Slot(self[:2] + (None,) * len(self[2:]))


class Space:
    """Variations on ``stack``. What is not mentioned stays as it is there.

    ``order`` is "fixed", "permutations" of the stack's strips, or "repetitions" of them or of
    ``cells``. ``count`` gives the numbers of strips. ``width``, ``shift_x`` and ``shift_y`` each
    take some lengths, or a continuous Range; a shift also takes Steps. With ``shifting`` set to
    "separately", one strip is shifted at a time. ``strips`` maps a place, from 0, to its own
    ``cell``, ``width``, ``shift_x`` or ``shift_y``, each of which may be "fixed". With two
    periods there is a ``shift_z`` too.
    """

    def __init__(
        self,
        stack: Stack,
        *,
        order: str = "fixed",
        cells: Sequence[Cell | Strip] | None = None,
        count: int | Iterable[int] | None = None,
        width: Any = None,
        shift_x: Any = None,
        shift_y: Any = None,
        shift_z: Any = None,
        shifting: str = "together",
        strips: Mapping[int, Mapping[str, Any]] | None = None,
        max_thickness: float | None = None,
    ) -> None:
        if not isinstance(stack, Stack):
            raise InputError("stack", f"must be a Stack, not {stack!r}")
        self.stack, self.order = stack, checks.choice("order", order, ORDERS)
        self.separately = checks.choice("shifting", shifting, SHIFTING) == "separately"
        self.thickness_limit = math.inf
        if max_thickness is not None:  # with room for the rounding of a sum of widths
            self.thickness_limit = checks.positive("max_thickness", max_thickness) * (1 + 1e-12)
        if cells is not None and order != "repetitions":
            raise InputError("cells", 'is for order = "repetitions"; set that, or drop it')
        self.counts = self._counts(count)
        pool = tuple(dict.fromkeys(stack.strips)) if cells is None else _pool("cells", cells)
        if not pool:
            raise InputError("cells", "is missing, and the stack has no strips to take them from")
        if shift_z is not None and not stack.period_z:
            raise InputError("shift_z", "is for a stack with two periods; drop it")
        common = Slot((pool, *map(checked_choice, self.names, (width, shift_x, shift_y, shift_z))))
        rules = dict(strips or {})
        for place in rules:
            checks.count("strips", place, 0, self.counts[-1] - 1)
        self.slots = tuple(self._slot(j, common, rules.get(j, {})) for j in range(self.counts[-1]))
        taken = [place for place, slot in enumerate(self.slots) if slot.strips]
        self.permuted = tuple(
            strip
            for place, strip in enumerate(stack.strips)
            if order == "permutations" and place not in taken
        )
        fillings = [*stack.fillings, *(f for cell in self.cells for f in cell.fillings())]
        if physics_of(fillings) == COUPLED:
            self.stack = replace(stack, fluid_solid=True)
        self._check_extremes()
        # Strips are slow to check. Each space has its own cache, as equal cells differ in name.
        self._strips: dict[tuple, Strip] = {}

    @property
    def description(self) -> tuple:
        """All that defines it."""
        return tuple(value for name, value in vars(self).items() if not name.startswith("_"))

    @property
    def names(self) -> tuple[str, ...]:
        """Of the lengths that a strip has."""
        return LENGTHS[: 3 + bool(self.stack.period_z)]

    @property
    def continuous(self) -> bool:
        """Whether some width or shift may take any value in a range."""
        return any(isinstance(choice, Range) for slot in self.slots for choice in slot.lengths)

    @property
    def cells(self) -> tuple[Cell, ...]:
        """Every cell that one of its designs may use."""
        strips = (strip for slot in self.slots for strip in self.candidates(slot))
        return tuple(dict.fromkeys(strip.cell for strip in strips))

    def candidates(self, slot: Slot) -> tuple[Strip, ...]:
        """The strips that may fill one place of the stack."""
        return slot.strips or tuple(dict.fromkeys(self.permuted))

    def arrangements(self, count: int) -> dict[int | None, tuple[Slot, ...]]:
        """The slots of ``count`` strips: for each strip that is shifted alone, or else for None."""
        slots = self.slots[:count]
        moving = [place for place, slot in enumerate(slots) if slot.shifts and self.separately]
        return {
            place: tuple(slot if j == place else slot.unshifted() for j, slot in enumerate(slots))
            for place in moving
        } or {None: slots}

    def lengths(self, strip: Strip) -> tuple[tuple[float, float], ...]:
        """For each of LENGTHS, the strip's own value and the size of its cell that way."""
        period = self.stack.period
        length = strip.cell.length or period
        sizes = length, length, *filter(None, (period, self.stack.period_z))
        return tuple(zip((strip.width or length, *strip.shift, 0.0), sizes, strict=False))

    def strip(
        self, cell: Cell, width: float, shift_x: float, shift_y: float, *shift_z: float
    ) -> Strip:
        """A strip with its width filled in, and no shift if that could not matter."""
        shift = shift_x, shift_y, *shift_z
        key = cell, width, (0.0,) * len(shift) if is_uniform(cell) else shift
        if key not in self._strips:
            if len(self._strips) >= _STRIPS_KEPT:
                self._strips.clear()
            self._strips[key] = Strip(*key)
        return self._strips[key]

    def stack_of(self, design: Design) -> Stack:
        """Its stack, with the strips of this design."""
        return replace(self.stack, strips=design)

    def _counts(self, count: int | Iterable[int] | None) -> tuple[int, ...]:
        own = len(self.stack.strips)
        if count is None and not 0 < own <= limits.STRIPS:
            raise InputError("count", f"is the stack's {own}; search 1 to {limits.STRIPS} strips")
        given: Any = [own] if count is None else count
        given = [given] if isinstance(given, Integral) or not isinstance(given, Iterable) else given
        counts = tuple(sorted({checks.count("count", n, 1, limits.STRIPS) for n in given}))
        if not counts:
            raise InputError("count", "is empty; give at least one number of strips")
        if counts[-1] > own and self.order != "repetitions":
            raise InputError(
                "count", f'is more than the {own} strips given; add some, or use "repetitions"'
            )
        return counts

    def _slot(self, place: int, common: Slot, rule: Mapping[str, Any]) -> Slot:
        own = tuple(self.stack.strips[place : place + 1])
        strips = {"fixed": own, "permutations": (), "repetitions": common.strips}[self.order]
        try:
            if not isinstance(rule, Mapping) or rule.keys() - {"cell", *self.names}:
                raise InputError("", f"takes the keys cell, {', '.join(self.names)}; not {rule!r}")
            if "cell" in rule:
                strips = own if rule["cell"] == "fixed" else _pool("cell", rule["cell"])
                if not strips:
                    raise InputError("cell", "cannot be fixed, as the stack has no such strip")
            pairs = zip(self.names, common.lengths, strict=True)
            given = tuple(
                checked_choice(key, rule[key]) if key in rule else own for key, own in pairs
            )
        except InputError as error:
            raise error.within(f"strips[{place}]") from None
        return Slot((strips, *given))

    def _check_extremes(self) -> None:
        """Let Stack refuse any cell or width that it would refuse later."""
        thinnest = []
        for slot in self.slots:
            extremes = [
                Strip(strip.cell, width)
                for strip in self.candidates(slot)
                for width in bounds(slot.width, *self.lengths(strip)[0])
            ]
            try:
                thinnest.append(min(replace(self.stack, strips=extremes).widths))
            except InputError as error:
                key = "width" if error.key.endswith(".width") else error.key
                raise InputError(key, error.problem) from None
        if (least := sum(thinnest[: self.counts[0]])) > self.thickness_limit:
            raise InputError("max_thickness", f"allows no design; raise it to {least:g} or more")


def lateral_parts(shift: Any) -> tuple[float, ...]:
    """(y,) of a real shift, and (y, z) of a complex one."""
    return (shift.real, shift.imag) if isinstance(shift, complex) else (shift,)


def is_uniform(cell: Cell) -> bool:
    return not cell.inclusions and not isinstance(cell.background, GradedMaterial)


def thickness_of(design: Design) -> float:
    return sum(strip.width or 0.0 for strip in design)


def _pool(key: str, given: Any) -> tuple[Strip, ...]:
    items = list(given) if isinstance(given, list | tuple) else [given]
    if not items or not all(isinstance(item, Cell | Strip) for item in items):
        raise InputError(key, "must list some cells or strips")
    return tuple(dict.fromkeys(Strip(item) if isinstance(item, Cell) else item for item in items))
