"""A screen of one resolution: the strips that it has solved, and the designs made of them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np

from blochstack.model.stack import Cell, Stack, Strip
from blochstack.numerics.smatrix import SMatrix
from blochstack.scattering.scene import Scene
from blochstack.studies.design.batch import Batch
from blochstack.studies.design.progress import Progress
from blochstack.studies.design.screening.block import Block
from blochstack.studies.design.screening.chain import Chain, joined
from blochstack.studies.design.screening.ends import Ends
from blochstack.studies.design.screening.foundry import Foundry
from blochstack.studies.design.screening.parts import Cutout, Part, Run, parts_of, runs_of
from blochstack.studies.parallel.workers import Workers

_HELD_BYTES = 150e6  # of parts, and again of strips
_LOSS, _DEPTH = 1e-9, 2**36
_WORTH_SHARING = 40_000_000  # bytes of strips in a cascade: about a twentieth of a second


class Screen:
    """``frame`` gives the half-spaces and the period; its strips are not used."""

    def __init__(
        self, foundry: Foundry, scene: Scene, frame: Stack, workers: Workers, progress: Progress
    ) -> None:
        self.foundry, self._scene, self._frame = foundry, scene, frame
        self._workers, self._progress = workers, progress
        setting = foundry.setting
        self.mirrored = setting.side == "right"
        self.turns = -2j * np.pi * np.repeat(foundry.window.orders, setting.components)
        self.turns /= frame.period
        self._bytes = 64 * len(setting) * len(self.turns) ** 2 * (1 + foundry.with_energy)
        self._room = max(16, int(_HELD_BYTES / self._bytes))
        self._parts: dict[Part, Block] = {}
        self._layer = lru_cache(min(256, self._room))(foundry.layer)
        self.strip = lru_cache(self._room)(self._strip)

    def prepare(self, cutouts: Iterable[Cutout]) -> None:
        """Solve, on all the workers, the parts that these strips still lack."""
        period = self._frame.period
        wanted = dict.fromkeys(part for each in cutouts for part in parts_of(each, period))
        missing = [part for part in wanted if part not in self._parts]
        surplus = len(self._parts) + len(missing) - self._room
        for part in [part for part in self._parts if part not in wanted][: max(surplus, 0)]:
            del self._parts[part]
        with self._progress.task("solving strips", len(missing)) as advance:
            for index, block in self._workers.map_unordered(Foundry.part, missing, self.foundry):
                self._parts[missing[index]] = block
                advance(1)

    @cached_property
    def ends(self) -> Ends:
        frame, window = self._frame, self.foundry.window
        if not isinstance(frame.right, Cell):
            near, far = (frame.right, frame.left) if self.mirrored else (frame.left, frame.right)
            return Ends.of(self._scene, window, near, far)
        *lead, bulk = runs_of(Cutout(frame.right, math.inf, 0.0), frame.period)
        # With a trace of loss in each cell, nothing comes back from the end of a deep crystal.
        cell = self._run(bulk._replace(repeats=1)).matrix
        deep = SMatrix(*((1 - _LOSS) * block for block in cell)).repeated(_DEPTH)
        reflection = reduce(Block.then, map(self._run, lead)).matrix.then(deep).left_reflection
        return Ends.of(self._scene, window, frame.left, reflection)

    def batches(
        self, designs: Sequence[Sequence[Strip]], energy_strip: int | None
    ) -> Iterator[tuple[list[int], Batch]]:
        """The results of some designs at a time, with their indices."""
        flip = -1 if self.mirrored else 1
        self.prepare({cutout_of(strip): None for design in designs for strip in design})
        for indices, numbers in self._groups(designs):
            rows = [designs[index][::flip] for index in indices]
            kinds = np.array([[numbers[cutout_of(strip)] for strip in row] for row in rows])
            rises = np.array([[strip.shift[1] for strip in row] for row in rows])
            place = None if energy_strip is None else range(kinds.shape[1])[::flip][energy_strip]
            chain = Chain(list(map(self.strip, numbers)), self.ends, self.turns, place)
            shares = min(self._workers.count, len(rows), kinds.size * self._bytes // _WORTH_SHARING)
            if shares > 1:
                tasks = zip(*(np.array_split(each, shares) for each in (kinds, rises)), strict=True)
                parts = dict(self._workers.map_unordered(Chain.outputs, tasks, chain))
                outputs = joined([parts[index] for index in range(shares)])
            else:
                outputs = chain.outputs((kinds, rises))
            thickness = np.array([cutout.width for cutout in numbers])[kinds].sum(1)
            yield indices, self.ends.batch(thickness, *outputs)

    def _groups(
        self, designs: Sequence[Sequence[Strip]]
    ) -> Iterator[tuple[list[int], dict[Cutout, int]]]:
        """Designs with equally many strips, and numbers for as many kinds as fit in memory."""
        indices: list[int] = []
        numbers: dict[Cutout, int] = {}
        for index in sorted(range(len(designs)), key=lambda index: len(designs[index])):
            longer = indices and len(designs[index]) > len(designs[indices[0]])
            if longer or len(numbers) >= self._room:
                yield indices, numbers
                indices, numbers = [], {}
            indices.append(index)
            for strip in designs[index]:
                numbers.setdefault(cutout_of(strip), len(numbers))
        if indices:
            yield indices, numbers

    def _strip(self, cutout: Cutout) -> Block:
        block = reduce(Block.then, map(self._run, runs_of(cutout, self._frame.period)))
        return block.mirrored() if self.mirrored else block

    def _run(self, run: Run) -> Block:
        blocks = (self._part(p) if isinstance(p, Part) else self._layer(p) for p in run.pieces)
        return reduce(Block.then, blocks).repeated(run.repeats)

    def _part(self, part: Part) -> Block:
        if part not in self._parts:
            self._parts[part] = self.foundry.part(part)
        return self._parts[part]


def cutout_of(strip: Strip) -> Cutout:
    """For a strip whose width is filled in."""
    assert strip.width is not None
    return Cutout(strip.cell, strip.width, strip.shift[0])
