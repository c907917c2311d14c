"""Viscous and thermal boundary layers on rigid surfaces."""

from dataclasses import replace

import numpy as np
import pytest
from acoustics import AIR, rods

import blochstack as bs


def slit(width, filling=AIR, period=0.008, depth=0.03):
    return bs.Cell("rigid", [bs.Rectangle((depth / 2, period / 2), (depth, width), filling)], depth)


def walled(strips, right, period):
    return bs.Stack(strips, AIR, right, period, wall_losses=True)


@pytest.mark.parametrize("angle", [0, 60])
def test_a_bare_wall_has_cremers_admittance(angle):
    omega, theta = 2e4, np.radians(angle)
    layer = np.sqrt(2 * 1.82e-5 / (1.204 * omega))
    admittance = (1 - 1j) / 2 * omega / 343 * layer * (np.sin(theta) ** 2 + 0.4 / np.sqrt(0.71))
    found = bs.solve(walled([], "rigid", 0.01), bs.Wave(omega, angle))
    assert found.surface_impedance == pytest.approx(1.204 * 343 / admittance, rel=1e-6)
    assert found.transmittance == 0


@pytest.mark.parametrize("method", ["auto", "full-field"])
def test_rods_before_a_wall_and_a_slit_match_other_solvers(method):
    # The rods are from another multipole solver; the slit from NGSolve at order 9, graded.
    forest = walled([bs.Strip(rods(AIR, "rigid", 0.0042, 0.01), 0.03)], "rigid", 0.01)
    found = bs.solve(forest, bs.Wave(frequency=7000, angle=35), tolerance=1e-5, method=method)
    assert found.orders[0].r == pytest.approx(-0.5250706 + 0.5079506j, abs=1e-5)
    found = bs.solve(walled([bs.Strip(slit(1e-3))], AIR, 0.008), bs.Wave(frequency=5100))
    assert found.transmittance == pytest.approx(0.474811, abs=1e-4)
    assert found.orders[0].r == pytest.approx(0.393558 + 0.312900j, abs=1e-4)
    assert not found.notes


def test_a_slits_mode_has_the_wavenumber_of_the_exact_slit():
    fluid = bs.material_model("slit", width=2e-3).at(3e4)
    expected = 3e4 * np.sqrt(fluid.rho / fluid.G)
    found = bs.modes(slit(2e-3), bs.Wave(3e4), 1, period=0.008, exterior=AIR, wall_losses=True)
    kappa = max(found.wavenumbers, key=np.imag)
    assert kappa.real == pytest.approx(expected.real, rel=3e-4)
    assert kappa.imag == pytest.approx(expected.imag, rel=0.03)  # the next order in δ/w


def test_transmission_is_reciprocal():
    cell = bs.Cell(AIR, [bs.Polygon([(0, 0), (0.008, 0.002), (0.003, 0.007)], "rigid")])
    stack = walled([bs.Strip(cell), bs.Strip(cell, 0.005, (0.001, 0.003))], AIR, 0.01)
    there, back = (
        bs.solve(stack, bs.Wave(5e4, angle, side=side))
        for angle, side in ((30, "left"), (-30, "right"))
    )
    assert there.absorptance > 0.005
    assert there.orders[0].t == pytest.approx(back.orders[0].t, abs=2e-4)


def test_notes_say_where_wall_losses_fail_or_do_nothing():
    def notes(stack):
        return " ".join(bs.solve(stack, bs.Wave(frequency=500), tolerance=1e-2).notes)

    assert "too narrow" in notes(walled([bs.Strip(slit(2e-4))], "rigid", 0.008))
    assert "too narrow" in notes(walled([bs.Strip(rods(AIR, "rigid", 0.0049, 0.01))], AIR, 0.01))
    assert not notes(walled([bs.Strip(slit(2e-3))], "rigid", 0.008))
    assert "no effect" in notes(walled([], AIR, 0.01))
    warm = bs.acoustic(density=1.18, sound_speed=346)
    assert "not those of `air`" in notes(replace(walled([], "rigid", 0.01), left=warm))
