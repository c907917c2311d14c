"""How large a grid is, and whether it can be finished; known before any of it is built."""

import math
from itertools import pairwise
from typing import NamedTuple

from blochstack.model.errors import InputError
from blochstack.scattering.partition.strips import Cutout
from blochstack.studies.design import limits
from blochstack.studies.design.screening.whole import can_be_solved_apart
from blochstack.studies.design.search.problem import Problem
from blochstack.studies.design.space.families import (
    anchor_of,
    arrangements,
    axes_of,
    count_orderings,
)
from blochstack.studies.design.space.space import Space

SMALLEST_PRODUCT = 200  # an ordering with fewer designs is quicker to cascade at full size
_MOST_ORDERINGS = 5_000_000
_MOST_OPTIONS = 5_000_000
_MOST_CUTOUTS = 50_000
_MOST_BYTES = 1.5e9
_STRIP_BYTES = 64 * 20**2  # for one scalar wave: four complex blocks, of about 20 harmonics

# Rough costs on one core, in seconds, for one scalar wave.
_SMALL_DESIGN, _FULL_SIZE_STRIP, _PART = 5e-7, 4e-5, 3e-2
_WHOLE_STACK = 2e-2


class Workload(NamedTuple):
    designs: int
    seconds: float
    fits: bool

    @classmethod
    def of(cls, problem: Problem, use_symmetry: bool) -> "Workload":
        space, waves = problem.space, len(problem.waves)
        components = len(problem.illumination.types)
        designs = small = full_size = 0
        fits = True
        for _, slots in arrangements(space):
            orderings = count_orderings(space, slots)
            axes = [axes_of(slot) for slot in slots]
            sizes = [math.prod(each) for each in axes]
            count = orderings * math.prod(sizes)
            designs += count
            if use_symmetry and (anchor := anchor_of(space, slots)) is not None:
                count //= axes[anchor][3]
            fits &= orderings <= _MOST_ORDERINGS and max(sizes) <= _MOST_OPTIONS
            if math.prod(sizes) < SMALLEST_PRODUCT or problem.goals.energy_strip is not None:
                full_size += 3 * count
                continue
            small += count
            pairs = (
                a * b // min(math.prod(axes[j][3:]), math.prod(axes[j + 1][3:]))
                for j, (a, b) in enumerate(pairwise(sizes))
            )
            full_size += min(orderings, len(space.permuted) ** 2 or 1) * (sum(pairs) + sum(sizes))
        cutouts, parts = _strips_and_parts(space)
        scale = waves * components**2
        fits &= cutouts <= _MOST_CUTOUTS and cutouts * scale * _STRIP_BYTES <= _MOST_BYTES
        seconds = scale * (
            _SMALL_DESIGN * min(small, 1e99) + _FULL_SIZE_STRIP * min(full_size, 1e99)
        )
        seconds += _PART * parts * math.sqrt(waves) * components**2
        given = (strip for slot in space.slots for strip in space.candidates(slot))
        own = {Cutout(s.cell, space.lengths(s)[0][0], s.shift[0]) for s in given}
        if not can_be_solved_apart(space.stack, own, problem.illumination.waves):
            seconds = min(designs, 1e99) * _WHOLE_STACK * math.sqrt(waves) * components**2
        return cls(designs, seconds, fits)

    def check(self, search: str, workers: int) -> None:
        """Raise InputError if the grid is too large for this ``search``, "auto" or "grid"."""
        seconds = self.seconds / workers
        if self.fits and seconds <= limits.GRID_SECONDS[search]:
            return
        exponent = len(str(self.designs)) - 1 if self.designs < 10**300 else 300
        size = f"{self.designs:,}" if exponent < 15 else f"over 1e{exponent}"
        need = f"about {seconds / 3600:.2g} hours" if self.fits else "too much memory"
        mend = 'set search = "genetic", or use a coarser grid and set polish = true'
        if self.fits and seconds <= limits.GRID_SECONDS["grid"]:
            mend += '; or, to list them all the same, set search = "grid"'
        raise InputError("search", f"would list {size} designs, which needs {need}; {mend}")


def _strips_and_parts(space: Space) -> tuple[int, int]:
    """Upper bounds on the different strips to compose, and roughly the parts to mesh."""
    kinds = {
        (strip.cell, slot.width or strip.width, slot.shift_x or strip.shift[0]): axes_of(slot)[1:3]
        for slot in space.slots
        for strip in space.candidates(slot)
    }
    meshed = (axes for (cell, *_), axes in kinds.items() if cell.inclusions)
    return sum(map(math.prod, kinds.values())), sum(x + min(w * x, 4 * (w + x)) for w, x in meshed)
