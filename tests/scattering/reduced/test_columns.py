"""Sweeps of many rectangles, whose lines are projected and whose narrow columns are fitted."""

from dataclasses import replace

import numpy as np
import pytest

import blochstack as bs
from tests.random_devices import resonators

OMEGA = np.linspace(2e3, 1.2e4, 60)


def assert_like_single_solves(stack, angle, points):
    swept = bs.sweep(stack, OMEGA, angle, tolerance=1e-3, workers=1)
    assert swept.converged.all()
    for i in points:
        meshed = bs.solve(stack, bs.Wave(OMEGA[i], angle), method="full-field")
        assert swept.r.sel(m=0).values[i] == pytest.approx(meshed.orders[0].r, abs=1e-3)
    return swept


@pytest.mark.parametrize("angle", [0, 35])
def test_resonators_agree_with_the_mesh(angle):
    assert_like_single_solves(resonators(np.random.default_rng(1))[0], angle, [7, 41])


def test_a_narrow_line_of_one_cavitys_material_is_not_smoothed_away():
    stack, _ = resonators(np.random.default_rng(1))
    *ducts, cavity = (cell := stack.cells[0]).inclusions

    def lined(omega):
        air = cavity.material.at(omega)
        return replace(air, rho=air.rho * (1 + 0.5j * np.exp(-(((omega - OMEGA[23]) / 40) ** 2))))

    cavity_with_line = replace(cavity, material=bs.DispersiveMaterial(lined, physics="acoustic"))
    first = bs.Strip(replace(cell, inclusions=[*ducts, cavity_with_line]))
    swept = assert_like_single_solves(replace(stack, strips=[first, *stack.strips[1:]]), 0, [23])
    assert abs(np.diff(swept.absorptance.values[22:25], 2)) > 0.02
