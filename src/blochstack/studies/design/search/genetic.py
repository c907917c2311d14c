"""The genetic search: pymoo's GA for one goal, and NSGA-II for two."""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import RankAndCrowding
from pymoo.config import Config
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import Problem as PymooProblem
from pymoo.core.termination import NoTermination

from blochstack.scattering.partition.strips import Cutout
from blochstack.studies.design.screening.screen import cutout_of
from blochstack.studies.design.search.found import Found, Pool
from blochstack.studies.design.search.genome import design_of, genes_of
from blochstack.studies.design.search.leaders import leading
from blochstack.studies.design.search.problem import COARSE, Problem
from blochstack.studies.design.space.space import Design, thickness_of

Config.warnings["not_compiled"] = False  # it would print on standard output
_MOST_STALE_GENERATIONS = 20
_WORST = 1e100  # pymoo's crowding distances cannot take an infinity


def search_genetically(problem: Problem, budget: int, seed: int) -> Found:
    """Screens at most ``budget`` different designs."""
    known: dict[Design, np.ndarray] = {}
    interrupted = False
    try:
        _evolve(problem, budget, seed, known)
    except KeyboardInterrupt:
        if not known:
            raise
        interrupted = True
    designs = list(known)
    costs = np.reshape(list(known.values()), (len(known), len(problem.goals.goals)))
    kept, cutoff = leading(costs)
    leaders, ranked = [designs[i] for i in kept], [designs[i] for i in np.argsort(costs[:, 0])]
    numbers: dict[Cutout, int] = {}
    kinds = np.full((len(ranked), problem.space.counts[-1]), -1)
    for row, design in zip(kinds, ranked, strict=True):
        row[: len(design)] = [numbers.setdefault(cutout_of(s), len(numbers)) for s in design]
    pool = Pool(ranked, kinds, list(numbers))
    return Found(leaders, costs[kept], cutoff, len(known), len(known), interrupted, pool, False)


def _evolve(problem: Problem, budget: int, seed: int, known: dict[Design, np.ndarray]) -> None:
    space, goals = problem.space, len(problem.goals.goals)
    genes = genes_of(space)
    if not genes:
        only = design_of(space, {})
        known[only] = problem.costs(COARSE, [only])[0]
        return
    options: dict[str, Any] = {"survival": RankAndCrowding()} if goals > 1 else {}
    population = int(np.clip(budget // 40, 16, 200))
    # A design that was seen before is simply ranked last, which is far quicker than pymoo's
    # comparison of all pairs, and also catches different genes that make the same design.
    algorithm = MixedVariableGA(population, eliminate_duplicates=False, **options)
    algorithm.mating.eliminate_duplicates = algorithm.eliminate_duplicates
    frame = PymooProblem(vars=genes, n_obj=goals, n_ieq_constr=1)
    algorithm.setup(frame, termination=NoTermination(), seed=seed)
    stale, least_excess = 0, np.inf
    with problem.progress.task("evolving", budget) as advance:
        while len(known) < budget and stale < _MOST_STALE_GENERATIONS:
            children = algorithm.ask()
            designs = [design_of(space, child.X) for child in children]
            thickness = np.array([thickness_of(design) for design in designs])
            excess = np.maximum(thickness / space.thickness_limit - 1, 0)
            fresh = {d: i for i, d in enumerate(designs) if not excess[i] and d not in known}
            rows = list(fresh.values())[: budget - len(known)]
            costs = np.full((len(designs), goals), _WORST)
            if rows:
                screened = problem.costs(COARSE, [designs[row] for row in rows])
                known.update(zip((designs[row] for row in rows), screened, strict=True))
                problem.announce(screened, [designs[row] for row in rows])
                costs[rows] = np.clip(screened, -_WORST, _WORST)
            stale = 0 if rows or excess.min() < least_excess else stale + 1
            least_excess = min(least_excess, excess.min())
            children.set("F", costs, "G", excess[:, None], "H", np.empty((len(designs), 0)))
            algorithm.tell(infills=children)
            advance(len(rows))
