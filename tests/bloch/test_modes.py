"""The quadratic eigenproblem."""

import numpy as np
import pytest
from media import HOST, MIDDLING, SOFT, cell_of, rods
from random_stacks import random_problem
from scipy.optimize import linear_sum_assignment

import blochstack as bs


def assert_same_set(found, expected, length, tolerance):
    gaps = (np.asarray(found)[:, None] - expected) * length
    gaps = np.hypot((gaps.real + np.pi) % (2 * np.pi) - np.pi, gaps.imag)
    gaps /= np.maximum(1, np.abs(expected) * length)
    assert len(found) == len(expected)
    assert gaps[linear_sum_assignment(gaps)].max() <= tolerance


@pytest.mark.parametrize(
    ("omega", "k2", "length", "count"),
    [(2, 0, 1, 9), (2, 1, 0.2, 6), (9, np.pi, 1, 6), (np.pi, 0, 1, 3), (2 * np.pi + 0.5, 0, 3, 5)],
)
def test_a_uniform_cell_has_each_plane_wave_once(omega, k2, length, count):
    """Pairs are degenerate at k₂ = 0 and π, and at ω = π two modes meet on the strip's edge."""
    found = bs.modes(cell_of(length=length), bs.Wave(omega, k2=k2), count, period=1)
    across = np.sqrt(omega**2 - np.sort(abs(k2 + 2 * np.pi * np.arange(-9, 10)))[:count] ** 2 + 0j)
    assert found.converged
    assert_same_set(found.wavenumbers[:count], across, length, 1e-4)
    assert_same_set(found.wavenumbers[count:], -across, length, 1e-4)
    assert (abs(found.wavenumbers.real) <= np.pi / length).all()
    assert list(found.propagating) == 2 * list(across.imag == 0)
    assert found.residuals.max() < 1e-9


def test_a_layered_cell_obeys_its_dispersion_relation_in_a_gap():
    cell = cell_of(bs.Rectangle((0.2, 0.5), (0.4, 1), SOFT))
    (a, b), omega = (0.4 * np.sqrt(50), 0.6), 0.75
    ratio = 0.1 * np.sqrt(50)
    cosine = np.cos(a * omega) * np.cos(b * omega) - (ratio + 1 / ratio) / 2 * np.sin(
        a * omega
    ) * np.sin(b * omega)
    found = bs.modes(cell, bs.Wave(omega * 1.0), 1, period=1, tolerance=1e-7)
    assert np.cos(found.wavenumbers) == pytest.approx([cosine, cosine], abs=1e-6)


def test_a_lossy_cell_matches_treams():
    """The values are from the cell's scattering matrix in treams 0.4.7."""
    rod = bs.Circle((0.4, 0.5), 0.25, bs.Material(0.3 - 0.05j, 4 + 0.6j))
    cell = cell_of(rod, background=bs.Material(0.8 - 0.02j, 1.5 + 0.05j), length=0.8)
    found = bs.modes(cell, bs.Wave(3, -40), 4, period=1, exterior=HOST, tolerance=1e-6)
    right = [
        3.492178213 + 1.020315022j,
        -1.775766217 + 1.133630844j,
        0.68878836 + 5.643000984j,
        0.461987845 + 8.823638348j,
    ]
    assert found.wavenumbers == pytest.approx([*right, *np.negative(right)], abs=8e-6)
    assert not found.propagating.any()


@pytest.mark.parametrize(
    ("seed", "elastic"), [(0, False), (1, False), (2, False), (3, False), (4, True)]
)
def test_lossless_modes_pair_off_and_go_with_their_power(seed, elastic):
    stack, wave = random_problem(seed, elastic=elastic, lossy=False, clear=seed % 2 == 0)
    cell = stack.strips[0].cell
    found = bs.modes(cell, wave, 5, period=1, exterior=stack.left, tolerance=1e-3)
    decays = abs(found.wavenumbers.imag)
    inner = found.wavenumbers[decays < 0.99 * decays.max()]  # the last may have lost a partner
    assert found.converged
    assert_same_set(inner, inner.conj(), cell.length, 2e-3)
    signs = np.repeat([1, -1], 5)
    assert found.poynting[found.propagating, 0] == pytest.approx(signs[found.propagating])
    assert (signs * found.wavenumbers.imag)[~found.propagating].min() > 0


def test_power_flows_along_the_group_velocity_even_against_the_phase():
    def kappa(omega, k2):
        return bs.modes(rods(), bs.Wave(omega, k2=k2), 1, period=1, tolerance=1e-8)

    here, step = kappa(4.2, 2.1), 1e-3
    by_omega = (kappa(4.2 + step, 2.1).wavenumbers[0] - kappa(4.2 - step, 2.1).wavenumbers[0]).real
    by_k2 = (kappa(4.2, 2.1 + step).wavenumbers[0] - kappa(4.2, 2.1 - step).wavenumbers[0]).real
    assert here.directions[0] == "right" and here.wavenumbers[0].real < 0 < by_omega
    assert here.poynting[0, 1] == pytest.approx(-by_k2 / (2 * step), rel=1e-4)


@pytest.mark.parametrize("x", [0.0, 0.1, 0.45, 7.3])
def test_traces_on_any_line_carry_the_mode_and_its_power(x):
    period, orders = 2.0, np.arange(-60, 61)
    cell = bs.Cell(bs.Material(3, 3), [bs.Circle((1, 1), 0.6, bs.Material(1.5, 6))])
    found = bs.modes(cell, bs.Wave(1, 30), 2, period=period, tolerance=1e-6)
    u, traction = found.traces(x, orders)
    assert 0.5 * (u[:, 0].conj() @ traction[:, 0]).imag == pytest.approx(1, abs=1e-4)
    y = np.array([0.1, 1.0, 4.1])
    synthesis = np.exp(2j * np.pi * np.outer(y, orders) / period) @ u
    assert synthesis == pytest.approx(found.eigenfunctions(x, y), abs=2e-3)
    assert found.eigenfunctions(x + period, y) == pytest.approx(
        found.eigenfunctions(x, y), abs=1e-5
    )


def test_too_few_modes_for_all_that_propagate_is_noted():
    found = bs.modes(rods(MIDDLING), bs.Wave(12, 10), 1, period=1, tolerance=1e-3)
    assert "raise the count" in found.notes[0]
    assert np.isnan(bs.modes(rods("void"), bs.Wave(1), 1, period=1).eigenfunctions(0.5, 0.5)).all()


@pytest.mark.parametrize(
    ("stretch", "omega", "k2", "count", "tolerance"),
    [(20, 1.2, 2.7, 2, 1e-2), (50, 4.2, 1.3, 3, 1e-3), (10, 3, 0.7, 3, 1e-4)],
)
def test_a_strongly_anisotropic_cell_has_no_ghost_modes(stretch, omega, k2, count, tolerance):
    cell = bs.Cell(bs.Material([[1, 0], [0, stretch]], 1))
    found = bs.modes(cell, bs.Wave(omega, k2=k2), count, period=1, tolerance=tolerance)
    decays = np.sqrt(stretch * (k2 + 2 * np.pi * np.arange(-5, 6)) ** 2 - omega**2 + 0j).real
    assert found.converged
    assert found.wavenumbers[:count].imag == pytest.approx(np.sort(decays)[:count], rel=tolerance)
