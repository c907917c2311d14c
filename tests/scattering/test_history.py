"""A Solver's answer is that of a new one, bit for bit, whatever it has solved before."""

import numpy as np
import pytest
from media import SOFT, STIFF, rods, stack_of

import blochstack as bs
from blochstack.scattering import discretization, response

WAVE, CELL, OTHER = bs.Wave(2.0, 25), rods(radius=0.2), rods(SOFT, 0.15)
SHIFTED = [stack_of(bs.Strip(CELL, 1, (x, 0.3))) for x in np.linspace(-0.16, 0.16, 9)]
NEIGHBOURS = [
    stack_of(CELL),
    stack_of(bs.Strip(CELL, 1, (1e-14, 0))),
    stack_of(bs.Strip(CELL, 1, (0.15, 0)), bs.Strip(OTHER, 1, (-0.2, 0.4))),
    stack_of(OTHER, bs.Strip(STIFF, 0.05), CELL),
    stack_of(bs.Strip(CELL, 5)),
    stack_of(CELL, right=STIFF),
]
CUT = stack_of(bs.Strip(CELL, 1.45))


def answer(solver, stack):
    result = solver.solve(stack)
    return result.as_dict(), result.notes


@pytest.mark.parametrize(
    ("method", "stacks"),
    [("auto", [*SHIFTED, *NEIGHBOURS, CUT]), ("bloch", [*SHIFTED[::2], *NEIGHBOURS[:4], CUT])],
    ids=["auto", "bloch"],
)
def test_an_answer_does_not_depend_on_what_came_before(method, stacks):
    def solver():
        return bs.Solver(WAVE, tolerance=1e-2, method=method)

    fresh = [answer(solver(), stack) for stack in stacks]
    for order in (range(len(stacks)), range(len(stacks))[::-1]):
        used = solver()
        for index in [*order, order[0]]:
            assert answer(used, stacks[index]) == fresh[index], index


def test_nor_on_what_it_has_had_to_forget(monkeypatch):
    stacks = NEIGHBOURS[2:5]
    fresh = [answer(bs.Solver(WAVE, tolerance=1e-2), stack) for stack in stacks]
    monkeypatch.setattr(discretization, "_PIECES_KEPT", 1)
    monkeypatch.setattr(response, "_SLABS_KEPT", 1)
    forgetful = bs.Solver(WAVE, tolerance=1e-2)
    assert [answer(forgetful, stack) for stack in stacks * 2] == fresh * 2
