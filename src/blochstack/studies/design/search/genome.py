"""A space as pymoo's mixed variables, and the design that some values of them stand for."""

import math
from collections.abc import Mapping
from typing import Any

from pymoo.core import variable

from blochstack.model.stack import Strip
from blochstack.studies.design.space.choices import Choice, Range, bounds, listed, size_of
from blochstack.studies.design.space.space import LENGTHS, Design, Slot, Space, is_uniform

_LATTICE = 24  # points in a cell, where a continuous length would need a new mesh each time
_LEAST_POINTS = 12  # in any range


def genes_of(space: Space) -> dict[str, Any]:
    """An ordering is a random key for each strip: a form that any crossover keeps valid."""
    genes: dict[str, Any] = {
        f"key {i}": variable.Real(bounds=(0, 1)) for i in range(len(space.permuted))
    }
    if len(space.counts) > 1:
        genes["count"] = variable.Integer(bounds=(0, len(space.counts) - 1))
    if len(moving := list(space.arrangements(space.counts[-1]))) > 1:
        genes["moving"] = variable.Choice(options=list(range(len(moving))))
    for place, slot in enumerate(space.slots):
        if len(slot.strips) > 1:
            genes[f"cell {place}"] = variable.Choice(options=list(range(len(slot.strips))))
        for key, choice in zip(space.names, slot.lengths, strict=True):
            if isinstance(choice, Range):
                genes[f"{key} {place}"] = variable.Real(bounds=(0, 1))
            elif size_of(choice) > 1:
                genes[f"{key} {place}"] = variable.Integer(bounds=(0, size_of(choice) - 1))
    return genes


def design_of(space: Space, genes: Mapping[str, Any]) -> Design:
    arrangements = list(space.arrangements(space.counts[int(genes.get("count", 0))]).values())
    slots = arrangements[int(genes.get("moving", 0)) % len(arrangements)]
    ranks = iter(sorted(range(len(space.permuted)), key=lambda i: genes[f"key {i}"]))

    def strip_in(place: int, slot: Slot) -> Strip:
        if slot.strips:
            strip = slot.strips[int(genes.get(f"cell {place}", 0))]
        else:
            strip = space.permuted[next(ranks)]
        lengths = [
            _length(choice, genes.get(f"{key} {place}", 0), *own, key in LENGTHS[:2], strip)
            for key, choice, own in zip(
                space.names, slot.lengths, space.lengths(strip), strict=True
            )
        ]
        return space.strip(strip.cell, *lengths)

    return tuple(strip_in(place, slot) for place, slot in enumerate(slots))


def _length(
    choice: Choice, gene: float, own: float, size: float, along_x: bool, strip: Strip
) -> float:
    if not isinstance(choice, Range):
        return listed(choice, own, size)[int(gene)]
    low, high = bounds(choice, own, size)
    length = low + (high - low) * float(gene)
    if along_x and not is_uniform(strip.cell):
        step = size / _LATTICE
        step /= 2 ** max(0, math.ceil(math.log2(_LEAST_POINTS * step / (high - low))))
        length = min(max(step * round(length / step), low), high)
    return length % size if choice.min is None else length
