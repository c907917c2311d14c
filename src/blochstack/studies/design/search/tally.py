"""What the tiles of a grid have given so far, in this run or in one that was cut short."""

import numpy as np

from blochstack.studies.design.journal import Journal
from blochstack.studies.design.search.leaders import Leaders
from blochstack.studies.design.search.tiles import Screened


class Tally:
    """``tiles`` lists the numbers of the tiles that are done.

    They stand for ``covered`` designs. Of those, ``computed`` were screened, and the rest were
    repeats or too thick. ``landscape`` holds the values (design, goal) of each family, if they
    are wanted.
    """

    def __init__(
        self, journal: Journal, goals: int, sizes: list[int], with_landscape: bool
    ) -> None:
        self._journal = journal
        self._key = "landscape" if with_landscape else "grid"
        self.leaders = Leaders(np.empty((0, goals)), np.empty((0, 2), dtype=int))
        self.landscape = [np.full((size, goals), np.nan) for size in sizes if with_landscape]
        self.tiles = list[int]()
        self.covered = 0.0
        self.computed = 0
        self.finished = False
        if record := journal.get(self._key):
            self._restore(*record)

    def add(self, tile: int, family: int, share: float, screened: Screened) -> None:
        self.leaders = self.leaders.merged(screened.leaders)
        self.covered, self.computed = self.covered + share, self.computed + screened.computed
        self.tiles.append(tile)
        records = {self._key: self._record()}
        if self.landscape:
            self.landscape[family][screened.numbers] = screened.values
            records[f"tile {tile}"] = family, screened.numbers, screened.values
        self._journal.put(records)

    def finish(self) -> None:
        self.finished = True
        self._journal.put({self._key: self._record()})

    def _record(self) -> tuple:
        return np.array(self.tiles, int), self.covered, self.computed, self.finished, *self.leaders

    def _restore(self, tiles: np.ndarray, covered: float, computed: int, *rest: object) -> None:
        for tile in tiles if self.landscape else ():
            if not (record := self._journal.get(f"tile {tile}")):
                return
            family, numbers, values = record
            self.landscape[family][numbers] = values
        self.tiles = tiles.tolist()
        self.covered = covered
        self.computed = computed
        self.finished, self.leaders = bool(rest[0]), Leaders._make(rest[1:])
