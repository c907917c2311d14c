import math

import numpy as np
import pytest

from blochstack import (
    Cell,
    Circle,
    DispersiveMaterial,
    ElasticMaterial,
    GradedMaterial,
    InputError,
    Material,
    Rectangle,
    Stack,
    Strip,
    Wave,
    bands,
    solve,
    wavefield,
)

HOST, SOFT, GEL = Material(1, 1), Material(0.3, 2.5), Material(0.3 - 0.02j, 2.5 + 0.1j)
RODS = Cell(HOST, [Circle((0.5, 0.4), 0.2, SOFT)])


def solved(stack, wave):
    result = solve(stack, wave, tolerance=1e-3)
    return result, wavefield(result, tolerance=3e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_same_power_crosses_every_line_of_a_lossless_stack(seed):
    random = np.random.default_rng(seed)
    strips = [Strip(RODS, random.uniform(0.5, 4), random.uniform(0, 1, 2)) for _ in range(2)]
    stack = Stack(strips, HOST, SOFT, 1)
    result, field = solved(stack, Wave(random.uniform(1, 2), random.uniform(-50, 50)))
    x = np.sort(random.uniform(-1, stack.thickness + 1, 12))
    on_lines = field.at(x, (np.arange(1000)[:, None] + 0.5) / 1000).poynting[..., 0].mean(0)
    np.testing.assert_allclose(on_lines, result.transmittance, atol=3e-3)
    for regions in ("cells", "strips", x):
        flow = field.power_flow(regions)
        np.testing.assert_allclose(flow.poynting[:, 0], result.transmittance, atol=3e-4)
        assert not flow.absorbed.any()


GRADED = GradedMaterial(lambda x, y: (1 + x * y) * (1 - 0.1j), lambda x, y: 2 + 0.3j * y)
SOLID, DAMPED = ElasticMaterial(2, 1, 1), ElasticMaterial(3 - 0.3j, 0.5 - 0.05j, 2)
LOSSY = {
    "cut": ([Strip(Cell(HOST, [Circle((0.5, 0.5), 0.3, GEL)]), 3.4), Strip(GEL, 0.3)], HOST, {}),
    "graded": ([Strip(Cell(HOST, [Circle((0.5, 0.5), 0.3, GRADED)]), 2)], HOST, {"side": "right"}),
    "no gap": ([Strip(Cell(HOST, [Rectangle((0.5, 0.5), (1, 0.3), GEL)]), 4)], HOST, {}),
    "elastic": ([Strip(Cell(SOLID, [Circle((0.5, 0.5), 0.2, DAMPED)]), 3)], SOLID, {"type": "p"}),
}


@pytest.mark.parametrize("name", LOSSY)
def test_the_absorbed_power_is_what_is_not_reflected_or_transmitted(name):
    strips, host, options = LOSSY[name]
    result, field = solved(Stack(strips, host, host, 1), Wave(1.7, 25, **options))
    cells, whole = field.power_flow(), field.power_flow("strips")
    assert result.absorptance > 0.01
    assert cells.absorbed.sum() == pytest.approx(result.absorptance, abs=1e-4)
    np.testing.assert_allclose(np.bincount(cells.strip, cells.absorbed), whole.absorbed, 1e-6)


def test_a_region_that_cuts_inclusions_holds_the_integral_of_the_densities():
    period = 0.01
    cell = Cell(HOST, [Circle((0.005, 0.005), 0.003, GEL)])
    _, field = solved(Stack([Strip(cell, 0.04)], HOST, HOST, period), Wave(150, 30))
    flow, middles = field.power_flow([0.0137, 0.0261]), (np.arange(300) + 0.5) / 300
    values = field.at(0.0137 + 0.0124 * middles, period * middles[:, None])
    np.testing.assert_allclose(flow.poynting[0], values.poynting.mean((0, 1)), 3e-3)
    assert flow.absorbed[0] == pytest.approx(values.absorbed_density.mean() * 0.0124, 3e-3)
    assert flow.stored_energy[0] == pytest.approx(values.energy_density.mean() * 0.0124, 3e-3)


def test_a_hundred_million_cells_are_summed_without_visiting_each():
    cell = Cell(HOST, [Circle((0.5, 0.5), 0.1, Material(1, 2 + 1e-7j))])
    result, field = solved(Stack([Strip(cell, 1e8)], HOST, HOST, 1), Wave(1.0, 20))
    assert 0.1 < result.absorptance < 0.9
    assert field.power_flow("strips").absorbed[0] == pytest.approx(result.absorptance, abs=1e-3)
    with pytest.raises(InputError, match="ask for the strips"):
        field.power_flow("cells")


def test_a_bloch_wave_carries_its_energy_at_the_group_velocity():
    result, field = solved(Stack([], HOST, RODS, 1), Wave(1.8, 35))
    (mode,), flow = result.transmitted_modes, field.power_flow([20.0, 21.0])
    k = np.array([mode.kappa, 1.8 * math.sin(math.radians(35))]) / (2 * np.pi)
    found = bands(RODS, period=1, path=[k, "M"], count=1, points=2)
    assert found.omega[0, 0] == pytest.approx(1.8, abs=1e-3)
    velocity = flow.poynting[0] / flow.stored_energy[0]
    np.testing.assert_allclose(velocity, found.group_velocity[0, 0], atol=1e-3)


@pytest.mark.parametrize("dispersive", ["G", "rho"])
def test_so_does_a_wave_in_a_dispersive_medium(dispersive):
    def plasma(omega):  # ω² = 1 + k² either way
        factor = 1 - 1 / omega**2
        return Material(1, factor) if dispersive == "rho" else Material(1 / factor, 1)

    _, field = solved(Stack([], HOST, DispersiveMaterial(plasma), 1), Wave(2.0))
    values = field.at(3.0, 0.0)
    assert values.poynting[0] / values.energy_density == pytest.approx(math.sqrt(3) / 2)


def test_and_one_beside_a_narrow_line_of_its_medium():
    """With ρ = 1 + s / (1 − ω²), the group velocity is 1 / (d(ω√ρ)/dω)."""
    strength, omega = 1e-5, 1 - 2e-6
    line = DispersiveMaterial(lambda w: Material(1, 1 + strength / (1 - w**2)))
    index = math.sqrt(1 + strength / (1 - omega**2))
    slowness = index + strength * omega**2 / (1 - omega**2) ** 2 / index
    values = solved(Stack([], HOST, line, 1), Wave(omega))[1].at(3.0, 0.0)
    assert values.energy_density / values.poynting[0] == pytest.approx(slowness, rel=1e-4)
