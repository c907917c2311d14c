"""The user's functions of the parameters, and an arrangement of the strips that they give."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blochstack.model.stack import Stack, Strip
from blochstack.scattering.changes import Description
from blochstack.studies.design.parameters.parameter import ParameterBox
from blochstack.studies.design.space.space import Space
from blochstack.studies.design.waves import described
from blochstack.studies.gradients.family import Family

# A row for each strip: which of the space's own it is, then its width and its two shifts. Each of
# those is NaN where it is that strip's own, and so follows the parameters. None keeps the stack.
Arrangement = np.ndarray | None


@dataclass(frozen=True)
class Model:
    """``make`` gives a Stack or a Space. ``waves`` may be a function too."""

    make: Callable[..., Stack | Space]
    waves: Any
    box: ParameterBox

    def space(self, values: np.ndarray) -> Space | None:
        made = self.make(**self.named(values))
        return made if isinstance(made, Space) else None

    def describe(self, values: np.ndarray, arrangement: Arrangement = None) -> Description:
        made: Any = self.make(**(named := self.named(values)))
        stack = made.stack if isinstance(made, Space) else made
        if arrangement is not None:
            own = _strips_of(made)
            strips = [_placed(own[min(int(row[0]), len(own) - 1)], *row[1:]) for row in arrangement]
            stack = replace(stack, strips=strips)
        return described(stack, self.waves(**named) if callable(self.waves) else self.waves)

    def family(self, arrangement: Arrangement) -> Family:
        scales = tuple((self.box.high - self.box.low).tolist())
        return Family(lambda values: self.describe(values, arrangement), self.box.names, scales)

    def named(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.box.names, values.tolist(), strict=True))


def arrangement_of(space: Space, chosen: Stack) -> np.ndarray:
    own = _strips_of(space)
    rows = []
    for strip, width in zip(chosen.strips, chosen.widths, strict=True):
        lengths = np.array([width, *strip.shift])
        options = {
            index: np.isclose(
                [s.width or s.cell.length or chosen.period, *s.shift], lengths, 1e-12, 0
            )
            for index, s in enumerate(own)
            if s.cell == strip.cell
        }
        index = max(options, key=lambda each: options[each].sum())
        rows.append([index, *np.where(options[index], np.nan, lengths)])
    return np.array(rows)


def alike(one: Arrangement, other: Arrangement) -> bool:
    if one is None or other is None:
        return one is other
    return np.array_equal(one, other, equal_nan=True)


def has_choices(space: Space) -> bool:
    fixed = all(len(s.strips) == 1 and s.lengths == (None,) * 3 for s in space.slots)
    return not fixed or len(space.counts) > 1


def _strips_of(space: Space) -> list[Strip]:
    return [*space.stack.strips, *(strip for slot in space.slots for strip in slot.strips)]


def _placed(strip: Strip, *lengths: float) -> Strip:
    pairs = zip((strip.width, *strip.shift), lengths, strict=True)
    width, x, y = (own if np.isnan(given) else given for own, given in pairs)
    return Strip(strip.cell, width, (x, y))  # type: ignore[arg-type]
