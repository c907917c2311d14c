"""An answer that is marked converged is within its tolerance: some of the benchmarks' seeds."""

import pytest

from tests.random_solves import check_solve
from tests.random_spaces import check_design
from tests.random_sweeps import check_sweep

# Coarse meshes put these resonances so far off that they agree on an answer without them.
HIDDEN_RESONANCES = [51, 102, 270, 624, 945]
# A Rayleigh anomaly, a long wave, full field, a cavity, Bloch modes and a cut stack.
OTHER_SOLVES = [2, 14, 9, 18, 45, 10]
DEVICES = [1000, 1001, 1002, 1003, 1004, 1005]


def assert_sound(verdicts):
    assert not [str(verdict) for verdict in verdicts if verdict.faults]
    assert any(verdict.judged for verdict in verdicts)


@pytest.mark.parametrize("seed", HIDDEN_RESONANCES)
def test_a_solve_finds_a_sharp_resonance_or_says_that_it_did_not(seed):
    assert_sound([check_solve(seed)])


@pytest.mark.parametrize("seed", OTHER_SOLVES + DEVICES)
def test_an_ordinary_solve_converges_to_the_right_answer(seed):
    verdict = check_solve(seed)
    assert_sound([verdict])
    assert verdict.converged


# Rubber rods, a Rayleigh anomaly, a rounded table, a step in a half-space and a spike.
@pytest.mark.parametrize("seed", [1, 7, 9, 12, 30])
def test_no_point_of_a_sweep_is_wrong(seed):
    assert_sound(check_sweep(seed))


# A cavity, cut rows, a mirror and an absorber.
@pytest.mark.parametrize("seed", [2, 5, 6, 24])
def test_no_design_beats_a_certain_winner(seed):
    assert_sound([check_design(seed)])
