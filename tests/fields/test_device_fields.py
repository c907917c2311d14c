"""Fields of absorbers, and of fluids with solids."""

import numpy as np
import pytest
from acoustics import AIR, FOAM, RUBBER, STEEL, WATER, rods

import blochstack as bs
from tests import random_devices


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("family", [random_devices.absorber, random_devices.fluid_solid])
def test_the_absorbed_power_is_the_fields_own_integral(family, seed):
    stack, wave = family(np.random.default_rng([13, seed]))
    result = bs.solve(stack, wave, tolerance=1e-3)
    flow = bs.wavefield(result, tolerance=3e-2).power_flow("strips")
    assert flow.absorbed.sum() == pytest.approx(result.absorptance, abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "full-field"])
def test_walls_on_the_stacks_faces_absorb_within_it(method):
    cell = bs.Cell("rigid", [bs.Rectangle((0.01, 0.004), (0.02, 0.002), AIR)], 0.02)
    for strips, right in (
        ([bs.Strip(cell)], AIR),
        ([bs.Strip(cell), bs.Strip(AIR, 0.01)], "rigid"),
    ):
        stack = bs.Stack(strips, AIR, right, 0.008, wall_losses=True)
        result = bs.solve(stack, bs.Wave(frequency=6000, angle=40), method=method)
        field = bs.wavefield(result, tolerance=1e-2)
        absorbed = field.power_flow("strips").absorbed
        outside = field.power_flow([-0.01, 0, stack.thickness, 0.05]).absorbed[::2]
        assert absorbed.min() > 1e-5 and abs(outside).max() < 1e-9
        assert absorbed.sum() == pytest.approx(result.absorptance, abs=1e-4)


def test_what_an_impedance_takes_flows_through_the_stack():
    strips = [bs.Strip(rods(FOAM, "rigid", 0.006, 0.02)), bs.Strip(AIR, 0.01)]
    result = bs.solve(bs.Stack(strips, AIR, bs.Impedance(500 - 300j), 0.02), bs.Wave(9000, 30))
    flow = bs.wavefield(result).power_flow("strips")
    assert flow.poynting[1, 0] == pytest.approx(result.transmittance, abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "full-field"])
def test_a_rods_surface_moves_with_the_water_and_bears_its_pressure(method):
    stack = bs.Stack([bs.Strip(rods(WATER, RUBBER, 3e-3, 0.01))], WATER, WATER, 0.01)
    field = bs.wavefield(bs.solve(stack, bs.Wave(1e5, 20), tolerance=1e-5, method=method))
    angles = np.linspace(0, 6, 7)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    inside, outside = (field.at(*(5e-3 + r * normals).T) for r in (2.9999e-3, 3.0001e-3))
    moved = [(each.u * normals).sum(1) for each in (inside, outside)]
    assert np.allclose(*moved, atol=3e-3 * abs(moved[0]).max(), rtol=0)
    traction = np.einsum("pij,pj->pi", inside.stress, normals)
    assert np.allclose(traction, -outside.pressure[:, None] * normals, atol=3e-3)


def test_a_wave_in_water_has_a_unit_pressure_and_its_textbook_displacement():
    stack = bs.Stack([bs.Strip(WATER, 0.01)], WATER, WATER, 0.01, fluid_solid=True)
    values = bs.wavefield(bs.solve(stack, bs.Wave(1e5))).at([0.0], [0.0])
    assert values.pressure == pytest.approx([1])
    assert values.u[0] * 1000 * 1480 * 1e5 == pytest.approx([1j, 0])
    assert values.energy_density == pytest.approx([1 / 1480])


def test_power_crosses_a_plate_unchanged():
    strips = [bs.Strip(rods(WATER, STEEL, 3e-3, 0.01)), bs.Strip(STEEL, 1e-3)]
    result = bs.solve(bs.Stack(strips, WATER, WATER, 0.01), bs.Wave(3e5, 20))
    flow = bs.wavefield(result).power_flow([-0.01, 0.004, 0.0105, 0.02])
    assert flow.poynting[:, 0] == pytest.approx(3 * [result.transmittance], abs=1e-4)
