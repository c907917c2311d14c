"""Fluids with elastic solids."""

from dataclasses import replace

import numpy as np
import pytest
from acoustics import AIR, ALUMINIUM, RUBBER, STEEL, WATER, rods
from closed_forms import immersed_plate

import blochstack as bs

METHODS = ["auto", "full-field"]
PMMA = bs.common_material("pmma", "elastic")


def lossless_stacks():
    """In periods of 10 mm: a cut tube, a ribbed plate, wet holes, and rods that all but touch."""
    tube = [bs.Circle((4e-3, 5e-3), r, m) for r, m in ((3.5e-3, PMMA), (2.5e-3, WATER))]
    rib = bs.Cell(WATER, [bs.Rectangle((1e-3, 3e-3), (2e-3, 3e-3), ALUMINIUM)], 2e-3)
    holes = bs.Cell(ALUMINIUM, [bs.Ellipse((5e-3, 4e-3), (3e-3, 2e-3), WATER, 30)])
    for strips, right in (
        ([bs.Strip(bs.Cell(WATER, tube), 0.015)], WATER),
        ([bs.Strip(rib), bs.Strip(ALUMINIUM, 2e-3)], WATER),
        ([bs.Strip(holes, 0.016)], PMMA),
        ([bs.Strip(rods(WATER, PMMA, 4.9e-3, 0.01), 0.03, (0, 2e-3))], WATER),
    ):
        yield bs.Stack(strips, WATER, right, 0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("angle", [0, 10, 38.2, 70])
def test_a_plate_in_water_has_its_closed_form(angle, method):
    stack, wave = bs.Stack([bs.Strip(STEEL, 5e-3)], WATER, WATER, 3e-3), bs.Wave(1.25e6, angle)
    k2 = 1.25e6 / 1480 * np.sin(np.radians(angle))
    expected = immersed_plate((1000, 1480), (112e9, 81e9, 7850), 5e-3, 1.25e6, k2)
    (order,) = bs.solve(stack, wave, tolerance=1e-7, method=method).orders
    assert order.type == "p" and (order.r, order.t) == pytest.approx(expected, abs=1e-7)


def test_water_on_a_solid_reflects_as_brekhovskikh_has_it():
    sine = np.sin(np.radians(10)) / 1480
    speeds = np.array([1480, np.sqrt(107e9 / 2700), np.sqrt(26e9 / 2700)])
    angles = np.arcsin(sine * speeds)
    water, pressure, shear = np.array([1000, 2700, 2700]) * speeds / np.cos(angles)
    solid = pressure * np.cos(2 * angles[2]) ** 2 + shear * np.sin(2 * angles[2]) ** 2
    found = bs.solve(bs.Stack([], WATER, ALUMINIUM, 1e-3), bs.Wave(1e5, 10))
    assert found.reflectance == pytest.approx(((solid - water) / (solid + water)) ** 2)
    assert [order.type for order in found.orders] == ["p", "s"]


# Each from another multipole solver, confirmed by NGSolve at order 8.
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("strips", "exteriors", "period", "hertz", "angle", "reflectance", "transmittance"),
    [
        (
            [bs.Strip(rods(WATER, STEEL, 1e-3, 3e-3), 0.012)],
            *((WATER, WATER), 3e-3, 420e3, 20, 0.5202135, 0.4797865),
        ),
        (
            [bs.Strip(rods(ALUMINIUM, WATER, 3e-3, 0.01), 0.02)],
            *((ALUMINIUM, ALUMINIUM), 0.01, 280e3, 25, 0.7870591, 0.2129409),
        ),
        (
            [
                bs.Strip(bs.Cell(RUBBER, [bs.Circle((0.02, 0.025), 0.008, "void")], 0.04)),
                bs.Strip(STEEL, 0.02),
            ],
            *((WATER, AIR), 0.05, 800, 20, 0.3587292, 0.0005683),
        ),
    ],
    ids=["steel rods", "wet holes", "an Alberich coating"],
)
def test_known_stacks(strips, exteriors, period, hertz, angle, reflectance, transmittance, method):
    wave = bs.Wave(frequency=hertz, angle=angle, type="p")
    found = bs.solve(bs.Stack(strips, *exteriors, period), wave, tolerance=1e-5, method=method)
    assert found.converged and not found.notes
    assert found.reflectance == pytest.approx(reflectance, abs=1e-5)
    assert found.transmittance == pytest.approx(transmittance, abs=1e-5)


@pytest.mark.parametrize("stack", [*lossless_stacks()], ids=["tube", "ribs", "holes", "dense rods"])
def test_energy_is_conserved_and_scattering_is_reciprocal(stack):
    there, back = (
        bs.Solver(bs.Wave(7e5, k2=k2), tolerance=1e-3).scattering_matrix(stack)
        for k2 in (170, -170)
    )
    size = len(there.channels)
    assert there.converged and size >= 3
    assert np.allclose(there.matrix.conj().T @ there.matrix, np.eye(size), atol=1e-3)
    twins = [back.channels.index(each._replace(m=-each.m)) for each in there.channels]
    assert np.allclose(abs(there.matrix), abs(back.matrix[np.ix_(twins, twins)]).T, atol=2e-3)
    wave = bs.Wave(7e5, k2=170)
    first, second = (bs.solve(stack, wave, tolerance=1e-3, method=each) for each in METHODS)
    assert first.difference(second) < 2e-3


def test_one_phase_alone_gives_the_answer_of_its_own_physics():
    for host, rod, kind in ((WATER, "void", None), (ALUMINIUM, PMMA, "p")):
        stack = bs.Stack([bs.Strip(rods(host, rod, 3e-3, 0.01), 0.016)], host, host, 0.01)
        alone = bs.solve(stack, bs.Wave(5e5, 20, type=kind))
        coupled = bs.solve(replace(stack, fluid_solid=True), bs.Wave(5e5, 20, type="p"))
        assert coupled.orders[0].r == pytest.approx(alone.orders[0].r, abs=2e-4)


def test_a_crystal_of_rods_in_water_reflects_as_a_thick_lossy_strip_of_it():
    damped = bs.acoustic(density=1000, sound_speed=1480, loss_factor=0.05)
    cell, wave = rods(damped, PMMA, 3e-3, 0.01), bs.Wave(3e5, 20)
    crystal = bs.solve(bs.Stack([], WATER, cell, 0.01), wave)
    thick = bs.solve(bs.Stack([bs.Strip(cell, 10.0)], WATER, WATER, 0.01), wave)
    assert crystal.orders[0].r == pytest.approx(thick.orders[0].r, abs=2e-4)


def test_what_has_no_meaning_is_refused():
    stack = bs.Stack([bs.Strip(STEEL, 5e-3)], WATER, WATER, 3e-3)
    with pytest.raises(bs.InputError, match="type"):
        bs.solve(stack, bs.Wave(1e6, type="s"))
    with pytest.raises(bs.InputError, match="fluids with solids"):
        bs.solve(stack, bs.Wave(1e6), method="bloch")
