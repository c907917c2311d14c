"""What must hold for any stack, on seeded random ones."""

from dataclasses import replace

import numpy as np
import pytest
from media import assert_agree, rods, specular, stack_of
from random_stacks import random_problem

import blochstack as bs

CASES = [(seed, "auto") for seed in range(4)] + [(seed, "bloch") for seed in range(2)]
each_case = pytest.mark.parametrize(("seed", "method"), CASES)


def problem(seed, method, **options):
    stack, wave = random_problem(seed, clear=method == "bloch", most_strips=2, **options)
    return stack, replace(wave, omega=min(wave.omega, 4.5))


def assert_same_powers(one, other):
    assert one.converged and other.converged
    assert one.transmittance == pytest.approx(other.transmittance, abs=2e-4)
    assert one.reflectance == pytest.approx(other.reflectance, abs=2e-4)


@each_case
def test_a_lossless_stack_is_unitary_and_reciprocal(seed, method):
    stack, wave = problem(seed, method, lossy=False)
    there, back = (
        bs.Solver(replace(wave, angle=sign * wave.angle), method=method).scattering_matrix(stack)
        for sign in (1, -1)
    )
    assert there.converged and back.converged
    assert there.matrix.conj().T @ there.matrix == pytest.approx(
        np.eye(len(there.matrix)), abs=3e-4
    )
    mirror = [back.channels.index(channel._replace(m=-channel.m)) for channel in there.channels]
    assert there.matrix == pytest.approx(back.matrix[np.ix_(mirror, mirror)].T, abs=3e-4)


@each_case
def test_a_lossy_stack_transmits_alike_from_both_sides(seed, method):
    stack, wave = problem(seed + 20, method)
    stack = replace(stack, right=stack.left)
    there = bs.solve(stack, wave, method=method)
    back = bs.solve(stack, replace(wave, angle=-wave.angle, side="right"), method=method)
    assert specular(there).t == pytest.approx(specular(back).t, abs=2e-4)
    assert there.absorptance > -2e-4


@each_case
def test_splitting_a_strip_changes_nothing(seed, method):
    stack, wave = problem(seed + 40, method)
    first, *rest = stack.strips
    cut = first.cell.length if method == "bloch" else 0.37 * first.width
    first = bs.Strip(first.cell, first.width + (method == "bloch") * cut, first.shift)
    halves = (
        bs.Strip(first.cell, cut, first.shift),
        bs.Strip(first.cell, first.width - cut, (first.shift[0] - cut, first.shift[1])),
    )
    solver = bs.Solver(wave, method=method)
    assert_agree(
        *(solver.solve(replace(stack, strips=[*start, *rest])) for start in ([first], halves))
    )


@each_case
def test_shifts_by_whole_cells_and_a_common_rise(seed, method):
    stack, wave = problem(seed + 60, method)

    def moved(columns, rise):
        strips = [
            bs.Strip(s.cell, s.width, (s.shift[0] + columns * s.cell.length, s.shift[1] + rise))
            for s in stack.strips
        ]
        return solver.solve(replace(stack, strips=strips))

    solver = bs.Solver(wave, method=method)
    assert_agree(moved(0, 0), moved(3, -2))
    for plain, raised in zip(moved(0, 0).orders, moved(0, 0.3).orders, strict=True):
        assert raised.r == pytest.approx(plain.r * np.exp(-0.6j * np.pi * plain.m), abs=2e-4)


@each_case
def test_a_layer_of_the_exterior_adds_only_phase(seed, method):
    stack, wave = problem(seed + 80, method)
    solver = bs.Solver(wave, method=method)
    bare = solver.solve(stack)
    padded = solver.solve(replace(stack, strips=[bs.Strip(stack.left, 0.4), *stack.strips]))
    assert_same_powers(bare, padded)
    delay = np.exp(0.4j * wave.omega * np.cos(np.radians(wave.angle)))
    assert specular(padded).r == pytest.approx(specular(bare).r * delay**2, abs=2e-4)


@pytest.mark.parametrize("method", ["auto", "bloch", "full-field"])
@pytest.mark.parametrize(("metre", "pascal", "second"), [(1e-9, 1e20, 1e-15), (3e4, 1e-20, 7.0)])
def test_units_do_not_matter(method, metre, pascal, second):
    def solved(metre, pascal, second):
        def material(modulus, rho):
            return bs.Material(modulus * pascal, rho * pascal * (second / metre) ** 2)

        shape = bs.Ellipse(
            (0.45 * metre, 0.3 * metre), (0.25 * metre, 0.15 * metre), material(3, 2 + 0.1j), 40
        )
        strip = bs.Strip(
            bs.Cell(material(0.8, 1), [shape], 0.9 * metre), 1.8 * metre, (0, 0.2 * metre)
        )
        stack = bs.Stack([strip], material(1, 1), material(2, 1), metre)
        return bs.solve(stack, bs.Wave(2.5 / second, 20), method=method)

    assert_agree(solved(1, 1, 1), solved(metre, pascal, second))


@pytest.mark.parametrize("seed", [100, 101, 102, 104, 105, 107, 108, 109])  # the quick ones
def test_the_default_method_agrees_with_full_field(seed):
    stack, wave = random_problem(seed)
    result = bs.solve(stack, wave)
    truth = bs.solve(stack, wave, method="full-field", tolerance=1e-5)
    assert result.converged and truth.converged
    assert result.difference(truth) <= min(1e-4, 3 * result.error_estimate) + truth.error_estimate


def test_ten_thousand_cells_in_a_pass_band_obey_the_bloch_wavenumber():
    """With one propagating mode, 1/t of n cells is a sum of exp(±inκ)."""
    solver = bs.Solver(bs.Wave(1.5, 20), tolerance=1e-5)
    results = [solver.solve(stack_of(bs.Strip(rods(), n))) for n in (9_999, 10_000, 10_001)]
    kappa = bs.modes(rods(), solver.wave, 1, period=1, tolerance=1e-8).wavenumbers[0]
    before, middle, after = (1 / specular(result).t for result in results)
    assert all(result.converged for result in results)
    assert before + after == pytest.approx(2 * np.cos(kappa) * middle, abs=1e-4)
    loose = bs.solve(results[1].stack, solver.wave, tolerance=1e-2)
    assert loose.difference(results[1]) <= 3 * loose.error_estimate


def test_a_very_wide_strip_in_a_gap_does_not_overflow():
    stack = stack_of(bs.Strip(rods(bs.Material(0.1, 5), 0.18), 1e6))
    for method in ("auto", "bloch"):
        result = bs.solve(stack, bs.Wave(1.8), method=method)
        assert result.converged
        assert result.transmittance == pytest.approx(0, abs=1e-100)
        assert result.reflectance == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("length", [0.6, 0.3], ids=["with a gap", "without"])
def test_a_wide_cut_strip_equals_its_parts(length):
    """The parts are too narrow to be resolved as a bulk is."""
    cell = bs.Cell(bs.Material(1, 1), [bs.Circle((0.15, 0.5), 0.2, bs.Material(0.8, 1.3))], length)
    whole = stack_of(bs.Strip(cell, 32 * length, (0.2, 0.1)))
    parts = stack_of(*[bs.Strip(cell, 8 * length, (0.2, 0.1))] * 4)
    wave = bs.Wave(1.5, 20)
    assert_agree(bs.solve(whole, wave), bs.solve(parts, wave))
