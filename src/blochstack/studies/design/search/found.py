"""What a search hands on to be verified."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from blochstack.scattering.partition.strips import Cutout
from blochstack.studies.design.search.leaders import lags
from blochstack.studies.design.space.space import Design


class Pool(NamedTuple):
    """Designs that hold every junction of the search between them; the best screened come first.

    ``kinds`` (design, strip) numbers their ``cutouts``, and is −1 past a design's last strip.
    """

    designs: Sequence[Design]
    kinds: np.ndarray
    cutouts: list[Cutout]


@dataclass
class Found:
    """The leading ``designs`` and their ``costs`` (design, goal) on the coarse screen.

    Any other design that was screened lags the front by at least ``cutoff``. The search was
    ``exhaustive`` if it screened the whole space.
    """

    designs: Sequence[Design]
    costs: np.ndarray
    cutoff: float
    evaluated: int
    computed: int
    interrupted: bool
    pool: Pool
    exhaustive: bool
    landscape: Any = None
    polished: dict[Design, np.ndarray] = field(default_factory=dict)

    def head(self, count: int) -> tuple[list[Design], np.ndarray, float]:
        """The ``count`` least lagging designs and any polished; their costs; and the cutoff."""
        lag = lags(self.costs)
        order = np.argsort(lag, kind="stable")
        designs = [*(self.designs[index] for index in order[:count].tolist()), *self.polished]
        costs = np.vstack([self.costs[order[:count]], *self.polished.values()])
        return designs, costs, float(lag[order[count:]].min(initial=self.cutoff))


@dataclass
class Stopwatch:
    """The wall time of each stage, in seconds."""

    seconds: dict[str, float] = field(default_factory=dict)
    _last: float = field(default_factory=time.perf_counter)

    def lap(self, stage: str) -> None:
        before, self._last = self._last, time.perf_counter()
        self.seconds[stage] = self.seconds.get(stage, 0.0) + self._last - before
