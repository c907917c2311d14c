"""Solve the leaders ever more finely, until the errors seen could not change the winner.

A design *contends* while its best estimate, less a margin, beats the best verified design. The
margin of a screen is twice the largest error that it has been seen to make, among the leaders
and on a sample of every cell and junction. Contenders move up to finer screens, which are cheap,
and the last few go to the solver.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from blochstack.scattering.batch import BatchSolver
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.pieces.piece import PieceSpec
from blochstack.studies.design import limits
from blochstack.studies.design.search.found import Found
from blochstack.studies.design.search.problem import COARSE, FINE, FINEST, Problem
from blochstack.studies.design.search.samples import cell_samples, junction_samples
from blochstack.studies.design.space.space import Design, thickness_of
from blochstack.studies.design.verification.exact import Verified, Verifier
from blochstack.studies.design.verification.shortlist import distinct

_SAFETY = 2.0  # a screen's margin, over the largest error that it has been seen to make
_LEAST_RESCREENED = 48  # so that the coarse screen's margin rests on a fair sample
_FEW = 12  # solves: after so many, a rival within the tolerance is no longer pursued
_CLOSE = 1e-3  # of the value: a rival that could win by less than this is never pursued
_EXACT = FINEST + 1
_SHEET_COST = 30  # of a design with two periods, whose ports hold many more orders


class Certificate(NamedTuple):
    """Another design might still win by ``doubt``, and ``allowance`` would not matter.

    The list was ``too_narrow`` if a design that was left out of it contends.
    """

    doubt: float
    allowance: float
    too_narrow: bool


class Verification:
    """``verified`` holds every design that has been solved to the tolerance so far."""

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._problem = problem
        orders = np.array(problem.illumination.outer)
        self._verifier = Verifier(*problem.given, tolerance, orders)
        self._screened: dict[tuple[int, Design], float] = {}
        self._solver = BatchSolver(tolerance)
        self._slabs: set[PieceSpec] = set()
        self.verified: dict[Design, Verified] = {}
        self._samples: dict[Design, Verified] = {}  # not candidates: some are outside the space
        self._sampled_errors = np.zeros(_EXACT + 1)

    def costs(self, design: Design) -> np.ndarray:
        return self._problem.goals.costs(self.verified[design].values, thickness_of(design))

    def solve(self, designs: Sequence[Design]) -> None:
        self.verified |= {
            design: self._samples[design] for design in designs if design in self._samples
        }
        problem = self._problem
        keys = {d: f"verified {problem.key([d])}" for d in designs if d not in self.verified}
        for design, key in keys.items():
            if record := problem.journal.get(key):
                self.verified[design] = Verified(*record)
        fresh = [design for design in keys if design not in self.verified]
        if not fresh:
            return
        stacks = [problem.space.stack_of(design) for design in fresh]
        slabs = [partition_stack(stack).meshed for stack in stacks]
        unknown, workers = set().union(*slabs) - self._slabs, problem.workers.count
        results: Iterable[tuple[int, Verified]]
        # Each worker would solve every slab of its designs; this process remembers slabs.
        if len(unknown) <= np.mean([*map(len, slabs)]) * math.ceil(len(fresh) / workers):
            self._slabs |= unknown
            results = enumerate(self._verifier.verify(stack, self._solver) for stack in stacks)
        else:
            results = problem.workers.map_unordered(Verifier.verify, stacks, self._verifier)
        with problem.progress.task("verifying", len(fresh)) as advance:
            for index, found in results:
                self.verified[fresh[index]] = found
                problem.journal.put({keys[fresh[index]]: found})
                advance(1)

    def solve_outright(self, found: Found) -> Certificate | None:
        """Solve every design of a grid, if that is cheap. Only this finds a resonance between two
        strips that is too narrow for any screen."""
        problem, slabs = self._problem, set[PieceSpec]()
        # A wave costs about an eighth of a design; a field, about two hundred designs.
        each = (
            1 + (len(problem.waves) - 1) / 8
            if problem.goals.energy_strip is None
            else 200 * len(problem.waves)
        )
        each *= _SHEET_COST if problem.space.stack.period_z else 1
        all_listed = found.exhaustive and found.cutoff == np.inf
        if not all_listed or each * len(found.designs) > limits.OUTRIGHT_DESIGNS:
            return None
        designs, _ = distinct(problem, *found.head(len(found.designs))[:2])
        for design in designs:
            slabs.update(partition_stack(problem.space.stack_of(design)).meshed)
            if len({slab.with_ports(()) for slab in slabs}) > limits.OUTRIGHT_SLABS:
                return None
        if not slabs:  # the screens are exact
            return None
        self.solve(designs)
        best = min(designs, key=lambda design: self.costs(design)[0])
        doubt = self.costs(best)[0] - self._lowest_unconverged(best)
        return Certificate(max(0.0, doubt), self.verified[best].allowance[0], False)

    def sample_errors(self, found: Found) -> None:
        """Measure the first screen at each junction, and the first two in each medium."""
        period = self._problem.space.stack.period
        solved = cell_samples(found.pool, period)
        most = limits.GRID_SAMPLES if found.exhaustive else limits.GENETIC_SAMPLES
        screened = junction_samples(found.pool, period, most)
        designs = list(dict.fromkeys([*solved, *screened]))
        table = np.full((_EXACT + 1, len(designs)), np.nan)
        for level, count in ((COARSE, len(designs)), (FINE, len(designs)), (_EXACT, len(solved))):
            self._advance(table, level, designs, np.arange(count))
        self._sampled_errors = _errors(table)[2].max(1, initial=0)
        self._samples = {d: self.verified.pop(d) for d in solved}

    def certify(
        self, designs: Sequence[Design], coarse: np.ndarray, cutoff: float, wanted: int
    ) -> Certificate:
        """Find the best of ``designs``, which are sorted by their ``coarse`` costs.

        Those left out of the list cost ``cutoff`` or more. At least ``wanted`` are solved.
        """
        table = np.full((_EXACT + 1, len(designs)), np.nan)
        table[COARSE], floor = coarse, self._problem.least_cost
        self._advance(table, FINE, designs, np.arange(min(_LEAST_RESCREENED, len(designs))))
        self._advance(table, _EXACT, designs, np.argsort(table[FINE], kind="stable")[:wanted])
        while True:
            solved = np.flatnonzero(~np.isnan(table[_EXACT]))
            winner = solved[table[_EXACT, solved].argmin()]
            best, allowance = table[_EXACT, winner], self.verified[designs[winner]].allowance[0]
            levels, lowest, coarse_margin = _bounds(table, self._sampled_errors)
            slack = allowance if len(solved) >= _FEW else min(allowance, _CLOSE * abs(best))
            rivals = np.flatnonzero((levels < _EXACT) & ~(lowest >= best - np.nan_to_num(slack)))
            if unbeatable := best - floor <= allowance:  # so only the leaders' order is left
                rivals = rivals[levels[rivals] > COARSE]
            rivals = rivals[np.argsort(lowest[rivals], kind="stable")]
            if not len(rivals) or len(solved) >= max(limits.SOLVES, wanted):
                beyond = cutoff - coarse_margin
                unsolved = lowest[levels < _EXACT].min(initial=beyond)
                unsolved = min(unsolved, self._lowest_unconverged(designs[winner], designs))
                doubt = max(0.0, float(best - max(unsolved, floor))) if best < np.inf else np.inf
                return Certificate(doubt, allowance, beyond < best - slack and not unbeatable)
            if len(rough := rivals[levels[rivals] == COARSE]):
                self._advance(table, FINE, designs, rough[: max(256, (levels > COARSE).sum())])
            elif len(rivals) > _FEW and len(fine := rivals[levels[rivals] == FINE]):
                self._advance(table, FINEST, designs, np.union1d(fine[:256], solved))
            else:
                count = max(self._problem.workers.count, 2, len(solved) // 2)
                self._advance(table, _EXACT, designs, rivals[:count])

    def _lowest_unconverged(self, winner: Design, among: Sequence[Design] | None = None) -> float:
        """The least that another design could cost, of those solved but not to the tolerance."""
        others = (d for d in among or self.verified if d in self.verified and d != winner)
        doubtful = [
            d for d in others if not (self.verified[d].converged or self.verified[d].failure)
        ]
        return min(
            (self.costs(d)[0] - self.verified[d].errors[0] for d in doubtful), default=np.inf
        )

    def _advance(
        self, table: np.ndarray, level: int, designs: Sequence[Design], indices: np.ndarray
    ) -> None:
        chosen = [designs[index] for index in indices.tolist()]
        if level == _EXACT:
            self.solve(chosen)
            table[level, indices] = [self.costs(design)[0] for design in chosen]
            return
        if fresh := [design for design in chosen if (level, design) not in self._screened]:
            costs = self._problem.costs(level, fresh)[:, 0].tolist()
            self._screened.update(zip(((level, d) for d in fresh), costs, strict=True))
        table[level, indices] = [self._screened[level, design] for design in chosen]


def _errors(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From costs (level, design), NaN where unknown: each design's finest level, its cost there,
    and every level's distance from that."""
    levels = _EXACT - np.isnan(table[::-1]).argmin(0)
    estimates = table[levels, np.arange(table.shape[1])]
    with np.errstate(invalid="ignore"):
        return levels, estimates, np.nan_to_num(abs(table - estimates), posinf=0.0)


def _bounds(table: np.ndarray, sampled: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each design's finest level, the least that its true cost could be, and the coarse screen's
    margin. ``sampled`` are the largest errors of each level on other designs."""
    levels, estimates, errors = _errors(table)
    margins = _SAFETY * np.maximum(errors.max(1), sampled)
    # Even at a cut hole, a screen leaves less error than its change from the one before.
    own = np.where(levels > COARSE, errors[levels - 1, np.arange(len(levels))], 0)
    return levels, estimates - np.maximum(margins[levels], own), float(margins[COARSE])
