"""Rows of rods and slabs of rectangles, against one mesh of the whole stack and closed forms."""

import math

import numpy as np
import pytest
from scipy.special import hankel1, hankel1e, jve

import blochstack as bs
from blochstack.multipoles.bessel import bessel_steps, hankel_steps, unit_for
from blochstack.multipoles.lattice_sums import lattice_sums
from blochstack.scattering.slab_models.slab_model import SlabModel
from tests import rod_rows

HOST, SOFT, STIFF = bs.Material(1, 1), bs.Material(0.3, 4), bs.Material(3, 1)
SOLID, RUBBER = bs.ElasticMaterial(2, 1, 1), bs.ElasticMaterial(1, 0.2, 3)


def coated(*shells):
    return [bs.Circle((0.5, 0.4), radius, filling) for radius, filling in shells]


def bar(filling, size=(0.5, 0.4), center=(0.5, 0.3)):
    return bs.Rectangle(center, size, filling)


CASES = {
    "a rod, with several orders": (HOST, coated((0.3, SOFT)), bs.Wave(9, -50)),
    "two coats on a void": (
        HOST,
        coated((0.35, SOFT), (0.2, STIFF), (0.1, "void")),
        bs.Wave(3, 10),
    ),
    "two rods": (
        HOST,
        [bs.Circle((0.4, 0.2), 0.15, "rigid"), bs.Circle((0.6, 0.75), 0.2, STIFF)],
        bs.Wave(4, 25),
    ),
    "an elastic coat": (SOLID, coated((0.3, RUBBER), (0.15, "rigid")), bs.Wave(2, 25, type="s")),
    "an elastic void": (SOLID, coated((0.25, "void")), bs.Wave(5, 25, type="p")),
    "elastic rods that nearly touch, in a long wave": (
        SOLID,
        coated((0.48, RUBBER), (0.3, SOLID)),
        bs.Wave(0.02, 25, type="p"),
    ),
    "a bar": (HOST, [bar(SOFT)], bs.Wave(5, 20)),
    "a lossy bar": (HOST, [bar(bs.Material(1, 3 + 1j))], bs.Wave(3, 0)),
    "a bar across the seam": (HOST, [bar(STIFF, center=(0.4, 0.95))], bs.Wave(3, 40)),
    "a clamped bar": (HOST, [bar("rigid")], bs.Wave(4, 15)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_piece_with_no_mesh_agrees_with_full_field(name, monkeypatch):
    host, shapes, wave = CASES[name]
    stack = bs.Stack([bs.Strip(bs.Cell(host, shapes), 2)], host, host, 1)
    meshed = bs.solve(stack, wave, tolerance=1e-6, method="full-field")
    monkeypatch.delattr(SlabModel, "__init__")  # so that a meshed slab would fail
    found = bs.solve(stack, wave, tolerance=1e-5)
    assert found.converged
    assert found.difference(meshed) < 1e-5


@pytest.mark.parametrize("filling", [STIFF, "void"])
def test_bars_that_the_faces_cut_agree_with_full_field(filling, monkeypatch):
    """The slab reaches into a lossy half-space, and its corners are singular."""
    strip = bs.Strip(bs.Cell(HOST, [bar(filling)]), 0.9, (0.4, 0.1))
    stack, wave = bs.Stack([strip], HOST, bs.Material(1, 2 + 0.5j), 1), bs.Wave(5, 35)
    meshed = bs.solve(stack, wave, tolerance=1e-6, method="full-field")
    monkeypatch.delattr(SlabModel, "__init__")
    found = bs.solve(stack, wave, tolerance=1e-5)
    assert found.converged
    assert found.difference(meshed) < 1e-5


@pytest.mark.parametrize("detuning", [0, 1e-9, -1e-6, 1e-4])
def test_rods_are_right_on_and_near_a_rayleigh_anomaly(detuning):
    stack = bs.Stack([bs.Strip(bs.Cell(HOST, coated((0.25, SOFT))))], HOST, HOST, 1)
    wave = bs.Wave(2 * np.pi / 1.5 * (1 + detuning), 30)
    found = bs.solve(stack, wave, tolerance=1e-6)
    assert found.converged
    assert found.difference(bs.solve(stack, wave, tolerance=1e-7, method="full-field")) < 1e-6


@pytest.mark.parametrize("size", [1e-5, 0.03, 1.7, 9, 140])
def test_bessel_functions_are_those_of_scipy(size):
    z, n = size * np.exp(1j * np.array([0, 0.3, np.pi / 2, 2.9])), np.arange(21)[:, None]
    assert np.cumprod(hankel_steps(z, 20), 0) == pytest.approx(hankel1e(n, z), rel=1e-12, abs=0)
    assert bessel_steps(z, 20) == pytest.approx(jve(n[1:], z) / jve(n[:-1], z), rel=1e-11, abs=0)


def test_rows_that_share_their_work_are_right_alone():
    """`solve` works on unlike rows together, and a Solver on one at a time."""
    rng = np.random.default_rng(5)
    cells = [
        bs.Cell(bs.Material(*rng.uniform(0.5, 3, 2)), coated((radius, filling)), 1.1)
        for radius, filling in zip(
            rng.uniform(0.05, 0.47, 6), [SOFT, STIFF, "void"] * 2, strict=True
        )
    ]
    stack, wave = bs.Stack([bs.Strip(cell) for cell in cells], HOST, HOST, 1), bs.Wave(4.3, 35)
    assert bs.solve(stack, wave).difference(bs.Solver(wave).solve(stack)) < 1e-12


@pytest.mark.parametrize(("k", "k2"), [(5.76, 0.4), (0.3, 0.1), (3.0, -2.9)])
def test_lattice_sums_are_right_to_rounding(k, k2):
    """No resolution refines them, so the estimate would not see an error."""
    detuning = [math.remainder(k - sign * k2, math.tau) for sign in (1, -1)]
    found = lattice_sums(np.array([k + 0j]), np.array([k2]), np.array([detuning]), 0j, 12)
    assert found[0, 12:] == pytest.approx(
        rod_rows.lattice_sums(k + 0j, k2, 13) * unit_for(k) ** np.arange(13), rel=1e-13, abs=0
    )


@pytest.mark.parametrize(("k", "highest"), [(2.3 + 0.4j, 8), (60 + 0.4j, 70)])
@pytest.mark.parametrize("offset", [0j, 0.3 + 0.2j, -1.4 + 2.7j])
def test_lattice_sums_are_the_direct_sums_in_a_lossy_host(offset, k, highest):
    k2, orders = 0.7, np.arange(-highest, highest + 1)[:, None]
    rods = np.array([each for each in range(-120, 121) if offset != 1j * each])
    apart = offset - 1j * rods
    terms = hankel1(orders, k * abs(apart)) * np.exp(1j * (orders * np.angle(apart) + k2 * rods))
    detuning = np.array([[k - k2, k + k2]])
    found = lattice_sums(np.array([k]), np.array([k2]), detuning, offset, highest)
    assert found[0] == pytest.approx(terms.sum(1) * unit_for(k) ** abs(orders[:, 0]), rel=1e-11)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-4])
def test_a_thin_wire_beside_a_large_rod(tolerance):
    """The wire's images lie just under the rod's surface, so the rod needs many orders."""
    shapes = [
        bs.Circle((0.5, 0.5), 0.33, bs.Material(5, 1)),
        bs.Circle((0.5, 0.861), 2e-3, "rigid"),
    ]
    stack, wave = bs.Stack([bs.Strip(bs.Cell(HOST, shapes))], HOST, HOST, 1), bs.Wave(3.6, 5)
    found = bs.solve(stack, wave, tolerance=tolerance)
    meshed = bs.solve(stack, wave, tolerance=1e-6, method="full-field")
    assert found.converged
    assert found.difference(meshed) < found.error_estimate + 1e-6


def test_only_what_shows_of_a_soft_coat_counts_towards_the_limits():
    shapes = coated((0.3, bs.Material(1e-5, 1)), (0.2999, bs.Material(5, 5)))
    stack, wave = bs.Stack([bs.Strip(bs.Cell(HOST, shapes))], HOST, HOST, 1), bs.Wave(3)
    found = bs.solve(stack, wave)
    # A thin soft coat is a spring, whose compliance is its thickness over its modulus.
    shapes = coated((0.3, bs.Material(1e-4, 0.1)), (0.299, bs.Material(5, 5)))
    thicker = bs.solve(bs.Stack([bs.Strip(bs.Cell(HOST, shapes))], HOST, HOST, 1), wave)
    assert found.converged
    assert found.difference(thicker) < 5e-3
