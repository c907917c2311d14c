"""Walls behind a stack, and waves that arrive through a lossy medium."""

from dataclasses import replace

import numpy as np
import pytest
from acoustics import AIR, ALUMINIUM, FOAM, WATER, coefficients, rods
from closed_forms import backed, elastic_waves, layered

import blochstack as bs

METHODS = ["auto", "full-field", "bloch"]
FREE, CLAMPED = (1, 0), (0, 1)
MU = 1.25663706127e-6


def specular(result, kind=None):
    return next(order for order in result.orders if order.m == 0 and order.type == kind)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("physics", "backing", "wall"),
    [
        *(("sh", "void", FREE), ("sh", "rigid", CLAMPED)),
        *(("acoustic", "rigid", FREE), ("acoustic", "void", CLAMPED)),
        *(("hz", "conductor", FREE), ("ez", "conductor", CLAMPED)),
        ("acoustic", bs.Impedance(2 + 1j), (2 + 1j, 1.7j)),  # ∂ₓp/ρ = iωp/Z
        ("sh", bs.Impedance(2 + 1j), (1, 1.7j * (2 + 1j))),  # a dashpot
        ("ez", bs.Impedance(MU * (2 + 1j)), (2 + 1j, 1.7j)),  # E = ZH
    ],
)
def test_a_layer_on_a_wall_has_its_closed_form(physics, backing, wall, method):
    host, layer = bs.Material(1, 1, physics=physics), bs.Material(0.5, 2 + 0.3j, physics=physics)
    stack = bs.Stack([bs.Strip(layer, 0.8)], host, backing, 1)
    found = bs.solve(stack, bs.Wave(1.7, k2=0.9), tolerance=1e-7, method=method)
    expected = backed((1, 1), [(0.5, 2 + 0.3j, 0.8)], wall, 1.7, 0.9)
    assert found.converged and specular(found).r == pytest.approx(expected, abs=1e-7)
    assert specular(found).t is None
    assert (found.transmittance > 0.01) == isinstance(backing, bs.Impedance)


@pytest.mark.parametrize(("backing", "rows"), [("rigid", [0, 1]), ("void", [2, 3])])
def test_a_solids_surface_converts_waves_as_its_conditions_say(backing, rows):
    waves = elastic_waves((55e9, 26e9, 2700), 1e6, 90)[0][rows]
    found = bs.solve(bs.Stack([], ALUMINIUM, backing, 0.003), bs.Wave(1e6, k2=90, type="p"))
    expected = np.linalg.solve(waves[:, 2:], -waves[:, 0])
    assert [specular(found, kind).r for kind in "ps"] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("centre", [0.3, 0.5, 0.62])
@pytest.mark.parametrize(("backing", "sign"), [("rigid", 1), ("void", -1)])
def test_a_wall_is_a_mirror_even_where_it_cuts_a_shape(centre, backing, sign):
    host, gel = (bs.Material(*each, physics="acoustic") for each in ((1, 1), (0.4, 2 + 0.2j)))
    first, image = (
        bs.Strip(bs.Cell(host, [bs.Ellipse((x, 0.4), (0.25, 0.15), gel, turn)], 2), 0.7, (move, 0))
        for x, turn, move in ((centre, 20, 0), (1.4 - centre, -20, -0.7))
    )
    wave = bs.Wave(3, 25)
    whole = specular(bs.solve(bs.Stack([first, image], host, host, 1), wave, tolerance=1e-5))
    half = specular(bs.solve(bs.Stack([first], host, backing, 1), wave, tolerance=1e-5))
    assert half.r == pytest.approx(whole.r + sign * whole.t, abs=3e-5)


@pytest.mark.parametrize("method", METHODS[:2])
def test_rods_in_a_foam_on_a_wall_trap_a_mode(method):
    stack = bs.Stack([bs.Strip(rods(FOAM, "rigid", 0.0075, 0.02))], AIR, "rigid", 0.02)
    found = bs.solve(stack, bs.Wave(frequency=2450), tolerance=1e-6, method=method)
    # From another multipole solver, confirmed by NGSolve at order 8.
    assert specular(found).r == pytest.approx(-0.01043822 + 0.23907169j, abs=1e-6)


@pytest.mark.parametrize("angle", [0, 50])
def test_the_surface_impedance_of_a_bare_wall_is_its_own(angle):
    stack = bs.Stack([], AIR, bs.Impedance(lambda omega: 600 + 0.1j * omega), 0.02)
    found = bs.solve(stack, bs.Wave(4000, angle))
    assert found.surface_impedance == pytest.approx(600 + 400j)
    assert found.transmittance == pytest.approx(found.absorption_coefficient)


def test_a_layers_surface_impedance_is_its_cotangent():
    modulus, rho = coefficients(FOAM, 9000)
    expected = 1j / np.sqrt(modulus * rho) / np.tan(9000 * np.sqrt(rho / modulus) * 0.03)
    stack = bs.Stack([bs.Strip(FOAM, 0.03)], AIR, "rigid", 0.02)
    assert bs.solve(stack, bs.Wave(9000)).surface_impedance == pytest.approx(expected)
    swept = bs.sweep(stack, [8000, 9000]).surface_impedance
    assert swept.values[1] == pytest.approx(expected)


def test_no_wave_comes_from_a_wall_and_no_wall_gives_power():
    with pytest.raises(bs.InputError, match="side"):
        bs.solve(bs.Stack([], AIR, "rigid", 1), bs.Wave(100, side="right"))
    with pytest.raises(bs.InputError, match="no meaning"):
        bs.Stack([], AIR, "conductor", 1)
    with pytest.raises(bs.InputError, match="give power"):
        bs.Impedance(-400)


@pytest.mark.parametrize("method", METHODS)
def test_a_wave_through_a_lossy_medium_has_the_layers_amplitudes(method):
    soil, layer, rock = (1 - 0.1j, 1), (0.3, 2), (3, 1.5)
    stack = bs.Stack(
        [bs.Strip(bs.Material(*layer), 0.7)], bs.Material(*soil), bs.Material(*rock), 1
    )
    found = bs.solve(stack, bs.Wave(2, 25), tolerance=1e-7, method=method)
    k2 = 2 * np.sqrt((soil[1] / soil[0]).real) * np.sin(np.radians(25))
    expected = layered(soil, [(*layer, 0.7)], rock, 2, k2)
    assert (specular(found).r, specular(found).t) == pytest.approx(expected, abs=1e-7)
    assert found.absorptance == pytest.approx(0, abs=1e-7)


def test_powers_tend_to_the_lossless_ones_as_the_incident_loss_vanishes():
    stack = bs.Stack([bs.Strip(rods(WATER, "rigid", 0.003, 0.01), 0.02)], WATER, WATER, 0.01)
    wave = bs.Wave(frequency=140e3, angle=20)
    lossless = bs.solve(stack, wave, tolerance=1e-8)
    for loss in (1e-3, 1e-6):
        sea = bs.acoustic(density=1000, sound_speed=1480, loss_factor=loss)
        found = bs.solve(replace(stack, left=sea), wave, tolerance=1e-8)
        for name in ("reflectance", "transmittance"):
            assert getattr(found, name) == pytest.approx(getattr(lossless, name), abs=3 * loss)
