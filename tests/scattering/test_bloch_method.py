"""The paper's method, and reuse of what is known of each medium."""

from itertools import permutations

import numpy as np
import pytest
from media import MIDDLING, SOFT, STIFF, assert_agree, rods, stack_of

import blochstack as bs
from blochstack.fem import weak_form

WAVE = bs.Wave(2, 30)
CELLS = rods(SOFT, 0.2), rods(STIFF, 0.3, MIDDLING), rods("void", 0.25)


def test_the_error_falls_exponentially_with_the_count_of_modes():
    stack = stack_of(CELLS[1], bs.Strip(CELLS[2], shift=(0, 0.3)))
    truth = bs.solve(stack, WAVE, tolerance=1e-9, method="full-field")
    results = [bs.solve(stack, WAVE, tolerance=1e-7, modes=count) for count in (1, 3, 5, 7)]
    errors = np.array([result.difference(truth) for result in results])
    assert (errors[1:] < errors[:-1] / 5).all()
    assert [result.error_estimate for result in results] == pytest.approx(errors, rel=0.2, abs=2e-8)


def test_more_harmonics_than_modes_are_matched_by_least_squares():
    stack = stack_of(*CELLS[:2])
    result = bs.solve(stack, WAVE, modes=7, harmonics=9, tolerance=1e-2)
    assert result.method == "bloch"
    assert result.difference(bs.solve(stack, WAVE, modes=7, harmonics=7, tolerance=1e-2)) > 0
    assert_agree(result, bs.solve(stack, WAVE))


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"modes": 9, "harmonics": 3}, "modes"),
        ({"harmonics": 1}, "harmonics"),
        ({"modes": 0}, "modes"),
        ({"modes": 3, "method": "full-field"}, "method"),
    ],
)
def test_impossible_counts_are_refused(options, key):
    with pytest.raises(bs.InputError) as raised:
        bs.solve(stack_of(rods()), bs.Wave(7), **options)
    assert raised.value.key == key


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"method": "bloch"}, "method"),
        ({"method": "bloch", "modes": 3}, "method"),
        ({"modes": 3}, "modes"),
        ({"harmonics": 9}, "harmonics"),
    ],
)
def test_a_refusal_blames_the_argument_that_chose_the_method(options, key):
    vacuum = bs.optical("optical", index=1)
    glass = stack_of(bs.Strip(bs.optical("optical", index=1.5), 1), left=vacuum)
    attempts = {
        "crystal": (bs.Solver(WAVE, **options).solve, stack_of(rods(), right=rods())),
        "mean": (bs.Solver(bs.Wave(2, bands="octave"), **options).solve, stack_of(rods())),
        "polarisations": (bs.Solver(bs.Wave(6e8, type="s"), **options).scattering_matrix, glass),
    }
    for obstacle, (attempt, stack) in attempts.items():
        with pytest.raises(bs.InputError, match=obstacle) as raised:
            attempt(stack)
        assert raised.value.key == key


def test_harmonics_that_need_too_many_modes_are_blamed():
    with pytest.raises(bs.InputError, match="would need over") as raised:
        bs.solve(stack_of(rods()), WAVE, harmonics=99)
    assert raised.value.key == "harmonics"


@pytest.mark.parametrize("name", ["solve", "scattering_matrix"])
def test_what_is_no_stack_is_refused(name):
    with pytest.raises(bs.InputError, match="must be a Stack"):
        getattr(bs.Solver(WAVE), name)(rods())


def test_a_cut_inclusion_is_reported_though_energy_balances():
    stack = stack_of(bs.Strip(rods(SOFT), 1.5))
    result = bs.solve(stack, WAVE, method="bloch")
    error = result.difference(bs.solve(stack, WAVE, method="full-field", tolerance=1e-6))
    assert not result.converged
    assert error == pytest.approx(result.error_estimate, rel=0.2)
    assert "auto" in result.notes[0]


@pytest.mark.parametrize("method", ["auto", "bloch"])
def test_known_media_are_not_meshed_again(method, monkeypatch):
    meshed = []
    generate = weak_form.generate
    monkeypatch.setattr(
        weak_form,
        "generate",
        lambda layout, setting, degree: (
            meshed.append((layout.slices, degree)) or generate(layout, setting, degree)
        ),
    )
    solver, rng = bs.Solver(WAVE, method=method, tolerance=1e-3), np.random.default_rng(0)
    cells = rods(SOFT, 0.2), rods(STIFF, 0.2), rods("void", 0.2)
    for order in permutations(cells):
        stack = stack_of(*(bs.Strip(cell, rng.integers(1, 9), (0, rng.random())) for cell in order))
        result = solver.solve(stack)
    assert len(meshed) == len(set(meshed)) <= 3 * 4
    assert_agree(result, bs.solve(stack, WAVE, method="full-field"))


def test_shifts_along_x_soon_need_no_new_mesh(monkeypatch):
    solver, rng = bs.Solver(WAVE, tolerance=1e-3), np.random.default_rng(0)
    cells = rods(SOFT, 0.15), rods(STIFF, 0.15)

    def shifted():
        return stack_of(*(bs.Strip(cell, shift=rng.uniform(-0.2, 0.2, 2)) for cell in cells))

    for _ in range(12):
        solver.solve(shifted())
    with monkeypatch.context() as patch:
        patch.setattr(weak_form, "generate", None)
        result = solver.solve(stack := shifted())
    assert_agree(result, bs.solve(stack, WAVE, method="full-field"))
