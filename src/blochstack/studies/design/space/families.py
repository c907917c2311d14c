"""A grid of designs as arrays: families of orderings, each with a product of options."""

import math
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np

from blochstack.model.exterior import crystal
from blochstack.model.stack import Strip
from blochstack.scattering.partition.strips import Cutout
from blochstack.studies.design.space.choices import Steps, listed, size_of
from blochstack.studies.design.space.space import Slot, Space, is_uniform


class Stage(NamedTuple):
    """One slot's options, as arrays (occupant, option). An ordering picks the occupant.

    An option is one of the slot's own strips, with a width, an x-shift and a y-shift. The y-shift
    varies fastest, and with two periods it is y + iz. ``kinds`` number the cutouts. An option is
    not ``needed`` if it repeats the designs of another.
    """

    kinds: np.ndarray
    shifts_y: np.ndarray
    needed: np.ndarray


class DesignFamily(NamedTuple):
    """The designs with one number of strips, and one ``moving`` strip if they shift separately.

    ``orderings`` is (ordering, slot). Designs are numbered in the C order of ``shape``.
    """

    moving: int | None
    slots: tuple[Slot, ...]
    orderings: np.ndarray
    stages: tuple[Stage, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.orderings), *(stage.kinds.shape[1] for stage in self.stages)


def axes_of(slot: Slot) -> tuple[int, ...]:
    """How many strips, widths and shifts along each axis it has."""
    return len(slot.strips) or 1, *map(size_of, slot.lengths)


def count_orderings(space: Space, slots: tuple[Slot, ...]) -> int:
    """The different ways to fill the permuted slots; equal strips are not told apart."""
    ways = [1] + [0] * sum(not slot.strips for slot in slots)
    for copies in Counter(space.permuted).values():
        ways = [
            sum(math.comb(n, taken) * ways[n - taken] for taken in range(min(n, copies) + 1))
            for n in range(len(ways))
        ]
    return ways[-1]


def arrangements(space: Space) -> list[tuple[int | None, tuple[Slot, ...]]]:
    return [each for count in space.counts for each in space.arrangements(count).items()]


def families_of(space: Space, use_symmetry: bool) -> tuple[list[DesignFamily], list[Cutout]]:
    numbers: dict[Cutout, int] = {}
    stages: dict[Slot, Stage] = {}
    families = []
    for moving, slots in arrangements(space):
        for slot in slots:
            if slot not in stages:
                stages[slot] = _stage(space, slot, numbers)
        own = [stages[slot] for slot in slots]
        for axis, part in zip(range(2, len(space.names)), (np.real, np.imag), strict=False):
            if use_symmetry and (anchor := anchor_of(space, slots, axis)) is not None:
                needed = own[anchor].needed & (part(own[anchor].shifts_y) == 0)
                own[anchor] = own[anchor]._replace(needed=needed)
        families.append(DesignFamily(moving, slots, _orderings(space, slots), tuple(own)))
    return families, list(numbers)


def _stage(space: Space, slot: Slot, numbers: dict[Cutout, int]) -> Stage:
    def options(strip: Strip) -> tuple[np.ndarray, np.ndarray]:
        widths, shifts_x, *lateral = (
            listed(choice, *own)
            for choice, own in zip(slot.lengths, space.lengths(strip), strict=True)
        )
        shifts_y = [complex(*each) if each[1:] else each[0] for each in product(*lateral)]
        moves = not is_uniform(strip.cell)
        cutouts = (Cutout(strip.cell, w, x if moves else 0.0) for w, x in product(widths, shifts_x))
        kinds = [numbers.setdefault(cutout, len(numbers)) for cutout in cutouts]
        return np.repeat(kinds, len(shifts_y)), np.tile(shifts_y, len(kinds)) * moves

    shape = (1, -1) if slot.strips else (len(space.candidates(slot)), -1)
    kinds, shifts_y = (
        np.reshape(each, shape) for each in zip(*map(options, space.candidates(slot)), strict=True)
    )
    needed = np.zeros(kinds.shape, dtype=bool)
    for row, keys in zip(needed, kinds + 1j * numbered(shifts_y), strict=True):
        row[np.unique(keys, return_index=True)[1]] = True
    return Stage(kinds, shifts_y, needed)


def numbered(shifts: np.ndarray) -> np.ndarray:
    """Real numbers that are equal where these shifts are."""
    return np.unique(shifts, return_inverse=True)[1] if np.iscomplexobj(shifts) else shifts


def anchor_of(space: Space, slots: tuple[Slot, ...], axis: int = 2) -> int | None:
    """A slot whose y-shift can be held at zero, if the grid holds every common y-shift.

    Likewise for any other ``axis`` of its lengths.
    """
    patterned = [[not is_uniform(s.cell) for s in space.candidates(slot)] for slot in slots]
    choices = {
        slot.lengths[axis] for slot, flags in zip(slots, patterned, strict=True) if any(flags)
    }
    if crystal(space.stack) or [type(choice) for choice in choices] != [Steps]:
        return None
    return next(place for place, flags in enumerate(patterned) if any(flags))


def _orderings(space: Space, slots: tuple[Slot, ...]) -> np.ndarray:
    """Neighbouring rows end alike, so that they share the cascade of their last strips."""
    left = np.array([list(Counter(space.permuted).values())], dtype=np.uint8)
    rows = np.zeros((1, len(slots)), dtype=np.uint8)
    for place in reversed(range(len(slots))):
        if not slots[place].strips:
            parents, chosen = np.nonzero(left)
            rows, left = rows[parents], left[parents]
            rows[:, place] = chosen
            left[np.arange(len(left)), chosen] -= 1
    return rows
