"""A screen of one resolution: the strips that it has solved, and the designs made of them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse.csgraph  # noqa: F401  (for the meshes: once here, and not in every worker)

from blochstack.model.errors import InputError
from blochstack.model.exterior import backing, crystal
from blochstack.model.materials import AnyMaterial, components_of
from blochstack.model.stack import Cell, Stack, Strip
from blochstack.numerics.resolution import ResolutionError
from blochstack.numerics.smatrix import SMatrix
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.partition.strips import Cutout, Run, TurnedSlabSpec, runs_of, slabs_of
from blochstack.scattering.pieces.contact import ContactSpec
from blochstack.scattering.pieces.faced_slab import FacedSlabSpec
from blochstack.scattering.pieces.piece import Piece, PieceSpec, SolvedPiece, in_a_row
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.terminations.backing import BackingSpec
from blochstack.scattering.terminations.crystal import CrystalSpec
from blochstack.scattering.terminations.half_space import HalfSpaceSpec
from blochstack.scattering.terminations.termination import TerminationSpec
from blochstack.studies.design.batch import Batch
from blochstack.studies.design.journal import Journal, digest
from blochstack.studies.design.progress import Progress
from blochstack.studies.design.screening.chain import ListCascade, energy_place, joined
from blochstack.studies.design.screening.ends import Ends, ScreenEnd
from blochstack.studies.design.screening.half_turn import HalfTurn
from blochstack.studies.parallel.workers import Workers

_HELD_BYTES = 150e6  # of slabs, and again of strips
_WORTH_SHARING = 40_000_000  # bytes of strips in a cascade: about a twentieth of a second
_NUDGES = (0.0, 1e-4, -3e-4)  # of a slab that cannot be meshed: far less than the screen's error


class Resolution(NamedTuple):
    """What a worker needs to solve a screen's pieces. Resonant cells have ``extra_degrees``."""

    waves: WaveBatch
    outer: range
    window: range
    degree: int
    extra_degrees: dict[Cell, int]
    with_energy: bool

    def discretization(self, cell: Cell | None = None) -> Discretization:
        degree = self.degree + (self.extra_degrees.get(cell, 0) if cell else 0)
        return Discretization(self.waves, self.outer, degree, probed=False)

    def solve(self, slab: FacedSlabSpec) -> SolvedPiece:
        for nudge in _NUDGES:
            try:
                moved = replace(slab, start=slab.start + nudge)
                piece = moved.build(self.discretization(slab.cell), self.window)
                return SolvedPiece(piece, self.with_energy)
            except (ResolutionError, np.linalg.LinAlgError) as failure:
                reason = failure
        key = f"cells.{slab.cell.name}" if slab.cell.name else "cell"
        raise InputError(key, f"cannot be solved, as {reason}; simplify it")


class Screen:
    """``frame`` gives the exteriors and the period; its strips are not used. Every strip's
    background is of the phase of ``host``."""

    def __init__(
        self,
        resolution: Resolution,
        illumination: Illumination,
        frame: Stack,
        host: AnyMaterial,
        workers: Workers,
        progress: Progress,
        journal: Journal,
        cell_numbers: Mapping[Cell, int],
    ) -> None:
        self._resolution, self._illumination, self._frame = resolution, illumination, frame
        self._workers, self._progress = workers, progress
        self._journal, self._cell_numbers = journal, cell_numbers
        self.mirrored = illumination.waves.side == "right"
        self._host = host
        steps = resolution.waves.harmonics(resolution.window).steps
        self.shift_rates = (
            np.repeat(steps.conj(), resolution.waves.medium(host).components) / frame.period
        )
        # Of one strip: four complex blocks, and as much again for the form of its energy.
        self._bytes = (
            64 * len(resolution.waves) * len(self.shift_rates) ** 2 * (1 + resolution.with_energy)
        )
        self._room = max(16, int(_HELD_BYTES / self._bytes))
        self._slabs: dict[PieceSpec, Piece] = {}
        self._discretization = resolution.discretization()
        self.strip = lru_cache(self._room)(self._strip)

    def prepare(self, cutouts: Iterable[Cutout]) -> None:
        """Solve, on all the workers, the slabs that these strips still lack."""
        period = self._frame.period
        wanted = dict.fromkeys(
            self._solved_as(slab) for each in cutouts for slab in slabs_of(each, period)
        )
        missing = [slab for slab in wanted if slab not in self._slabs]
        surplus = len(self._slabs) + len(missing) - self._room
        for old in [slab for slab in self._slabs if slab not in wanted][: max(surplus, 0)]:
            del self._slabs[old]
        for slab in missing if self._journal else ():
            if record := self._journal.get(self._key(slab)):
                self._slabs[slab] = _piece_of(*record)
        missing = [slab for slab in missing if slab not in self._slabs]
        with self._progress.task("solving strips", len(missing)) as advance:
            tasks = [(slab, self._resolution.extra_degrees.get(slab.cell, 0)) for slab in missing]
            shared = self._resolution._replace(extra_degrees={})
            for index, piece in self._workers.map_unordered(_solve_slab, tasks, shared):
                self._slabs[missing[index]] = piece
                if self._journal:
                    self._journal.put({self._key(missing[index]): _record_of(piece)}, spare=True)
                advance(1)

    def _key(self, slab: FacedSlabSpec) -> str:
        place = self._cell_numbers[slab.cell], slab.start, slab.width, slab.margins
        return "slab " + digest((place, self._resolution.degree, self._resolution.window))

    @cached_property
    def ends(self) -> Ends:
        illumination, window = self._illumination, self._resolution.window
        frame, incident, waves = self._frame, illumination.incident, illumination.waves
        ends = [
            self._end(side == "right", material, HalfSpaceSpec(material, side))
            for side, material in illumination.sides.items()
        ]
        if body := backing(frame):
            ends.append(self._end(True, body, BackingSpec(body)))
        if cell := crystal(frame):
            *lead, bulk = runs_of(Cutout(cell, math.inf, 0.0), frame.period)
            own = self._resolution.discretization(cell)
            pieces = (own.build(spec, window) for run in lead for spec in run.pieces)
            far = CrystalSpec(bulk.pieces).build(own, window, incident)
            ends.append(ScreenEnd(far, in_a_row(pieces).smatrix))
        return Ends.of(ends[self.mirrored], ends[not self.mirrored], waves, illumination.outer)

    def _end(self, on_right: bool, filling: Any, spec: TerminationSpec) -> ScreenEnd:
        window, lead = self._resolution.window, None
        if components_of(filling) != components_of(self._host):
            sides = (self._host, filling) if on_right else (filling, self._host)
            lead = ContactSpec(*sides).build(self._discretization, window).smatrix
            lead = lead if on_right else lead.mirrored()
        return ScreenEnd(
            self._discretization.build(spec, window, self._illumination.incident), lead
        )

    def batches(
        self, designs: Sequence[Sequence[Strip]], energy_strip: int | None
    ) -> Iterator[tuple[list[int], Batch]]:
        """The results of some designs at a time, with their indices."""
        flip = -1 if self.mirrored else 1
        self.prepare({cutout_of(strip): None for design in designs for strip in design})
        for indices, numbers in self._groups(designs):
            rows = [designs[index][::flip] for index in indices]
            kinds = np.array([[numbers[cutout_of(strip)] for strip in row] for row in rows])
            shifts_y = np.array([[strip.lateral_shift for strip in row] for row in rows])
            place = energy_place(energy_strip, kinds.shape[1], self.mirrored)
            chain = ListCascade(list(map(self.strip, numbers)), self.ends, self.shift_rates, place)
            shares = min(self._workers.count, len(rows), kinds.size * self._bytes // _WORTH_SHARING)
            if shares > 1:
                tasks = zip(
                    *(np.array_split(each, shares) for each in (kinds, shifts_y)), strict=True
                )
                parts = dict(self._workers.map_unordered(ListCascade.outputs, tasks, chain))
                outputs = joined([parts[index] for index in range(shares)])
            else:
                outputs = chain.outputs((kinds, shifts_y))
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
                indices = []
                numbers = {}
            indices.append(index)
            for strip in designs[index]:
                numbers.setdefault(cutout_of(strip), len(numbers))
        if indices:
            yield indices, numbers

    def _strip(self, cutout: Cutout) -> Piece:
        strip = in_a_row(map(self._run, runs_of(cutout, self._frame.period)))
        return SolvedPiece(strip, self._resolution.with_energy, self.mirrored)

    def _run(self, run: Run) -> Piece:
        return in_a_row(map(self._piece, run.pieces), run.repeats)

    def _piece(self, spec: PieceSpec) -> Piece:
        if not isinstance(spec, FacedSlabSpec):
            return spec.build(self._discretization, self._resolution.window)
        if (solved := self._solved_as(spec)) not in self._slabs:
            self._slabs[solved] = self._resolution.solve(solved)
        if isinstance(spec, TurnedSlabSpec) and solved is spec.twin:
            return HalfTurn(self._slabs[solved], spec.height, self._resolution.waves)
        return self._slabs[solved]

    def _solved_as(self, slab: FacedSlabSpec) -> FacedSlabSpec:
        """A twin gives the scattering matrix of waves in the plane, but not the energy."""
        alone = self._resolution.with_energy or self._resolution.waves.conical
        return slab.twin if isinstance(slab, TurnedSlabSpec) and not alone else slab


def _solve_slab(resolution: Resolution, task: tuple[FacedSlabSpec, int]) -> SolvedPiece:
    """The extra degree comes with the slab: a cell that holds a function equals no copy of it."""
    slab, extra = task
    return resolution._replace(extra_degrees={slab.cell: extra}).solve(slab)


def _record_of(piece: SolvedPiece) -> list[Any]:
    ports = [(port.components, port.orders.start, port.orders.stop) for port in piece.ports]
    return [piece.width, ports, piece.energy, *piece.smatrix]


def _piece_of(width: float, ports: np.ndarray, energy: np.ndarray, *blocks: np.ndarray) -> Piece:
    left, right = (FourierPort(components, range(*ends)) for components, *ends in ports.tolist())
    return SolvedPiece.of(width, (left, right), SMatrix(*blocks), energy)


def cutout_of(strip: Strip) -> Cutout:
    """For a strip whose width is filled in."""
    assert strip.width is not None
    return Cutout(strip.cell, strip.width, strip.shift[0])
