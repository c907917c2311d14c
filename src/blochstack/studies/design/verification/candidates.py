"""From the leaders of a search to its verified winners."""

from typing import NamedTuple

import numpy as np

from blochstack.model.errors import InputError
from blochstack.studies.design.result import Winner
from blochstack.studies.design.search.found import Found, Stopwatch
from blochstack.studies.design.search.problem import Problem
from blochstack.studies.design.space.space import Design
from blochstack.studies.design.verification.margins import Certificate, Verification
from blochstack.studies.design.verification.sensitivity import sensitivities
from blochstack.studies.design.verification.shortlist import caps, distinct

_FIRST_LEADERS = 512


class Winners(NamedTuple):
    """There is a note for each reason not to trust the winners fully."""

    best: tuple[Winner, ...]
    verified: int
    doubt: float
    interrupted: bool
    notes: tuple[str, ...]


def verify_candidates(
    problem: Problem, found: Found, tolerance: float, keep: int, misfit: float, watch: Stopwatch
) -> Winners:
    if not found.designs:
        raise InputError(
            "", "no design has a finite value within max_thickness; check it and the objective"
        )
    verification = Verification(problem, tolerance)
    front = len(problem.goals.goals) > 1
    certificates: list[Certificate] = []
    changes: dict[Design, np.ndarray] = {}
    interrupted = found.interrupted
    try:
        certificates = _certify(problem, found, verification, keep)
        watch.lap("verification")
        if not interrupted:
            best = _ranked(verification, front, keep)
            changes = dict(zip(best, sensitivities(problem, best, misfit), strict=True))
            watch.lap("sensitivity")
    except KeyboardInterrupt:
        if not verification.verified:
            raise
        interrupted = True
    winners = tuple(
        _winner(problem, verification, design, changes.get(design))
        for design in _ranked(verification, front, keep)
    )
    doubt = np.inf if interrupted else max(each.doubt for each in certificates)
    notes = [
        f"A leading design could not be verified, and is left out: {failure}."
        for failure in {each.failure for each in verification.verified.values()} - {""}
    ]
    if interrupted:
        notes.append("The search was interrupted; these are the best designs so far.")
    elif not all(each.doubt <= each.allowance for each in certificates):
        notes.append(
            f"The winner is not certain: another design, too costly or too sharply resonant to "
            f"solve, may be better by {doubt:.1e}. Narrow the space, or loosen the tolerance."
        )
    notes += [
        f"The winner is not certain: the cell {cell.name or 'without a name'!r} has a resonance "
        "or a corner that no screen resolves. Add loss, round the corner, or move the wave."
        for cell, (_, resolved) in problem.trials.items()
        if not resolved
    ]
    if not all(winner.converged for winner in winners):
        notes.append(f"The tolerance of {tolerance:g} was not reached for every design listed.")
    return Winners(winners, len(verification.verified), doubt, interrupted, tuple(notes))


def _certify(
    problem: Problem, found: Found, verification: Verification, keep: int
) -> list[Certificate]:
    """One for the winner, or one for each point of a front; among more leaders if need be."""
    front, count = len(problem.goals.goals) > 1, _FIRST_LEADERS
    if not found.interrupted:
        if outright := verification.solve_outright(found):
            return [outright]
        verification.sample_errors(found)
    while True:
        designs, costs, cutoff = found.head(count)
        designs, costs = distinct(problem, designs, costs)
        more = count < len(found.designs)
        count = 8 * count
        certificates = []
        if more and (cutoff == 0 or len(designs) < keep):
            continue
        for cap in caps(costs, keep):
            rows = np.flatnonzero(costs[:, -1] <= cap)
            some, first = [designs[row] for row in rows], costs[rows, 0]
            if found.interrupted:
                verification.solve(some[: 1 if front else keep])
                continue
            # The cutoff is measured from the best design as it was before any polish.
            least = found.costs[found.costs[:, -1] <= cap, 0].min()
            wanted = 2 if front else max(keep, 2)
            certificates.append(verification.certify(some, first, least + cutoff, wanted))
        if not (more and any(each.too_narrow for each in certificates)):
            return certificates


def _ranked(verification: Verification, front: bool, keep: int) -> list[Design]:
    """The best verified designs; or those that no other dominates, evenly thinned."""
    costs = {design: verification.costs(design) for design in verification.verified}
    ranked = sorted(
        (design for design, each in costs.items() if np.isfinite(each).all()),
        key=lambda design: (*costs[design], [strip.shift for strip in design]),
    )
    if not ranked:
        failure = next(iter(verification.verified.values())).failure or "its value is not finite"
        raise InputError("", f"no leading design could be verified: {failure}")
    if not front:
        return ranked[:keep]
    kept = ranked[:1]
    for design in ranked[1:]:
        if costs[design][1] < (least := costs[kept[-1]][1]) - 1e-10 * abs(least):
            kept.append(design)
    return [kept[i] for i in np.unique(np.linspace(0, len(kept) - 1, keep).round().astype(int))]


def _winner(
    problem: Problem, verification: Verification, design: Design, changes: np.ndarray | None
) -> Winner:
    verified = verification.verified[design]
    return Winner(
        stack=problem.space.stack_of(design),
        values=tuple(verified.values.tolist()),
        error_estimates=tuple(verified.errors.tolist()),
        score=float(problem.goals.goals[0].sign * verification.costs(design)[0]),
        converged=verified.converged,
        sensitivities=np.full((len(design), len(problem.space.names)), np.nan)
        if changes is None
        else changes,
    )
