import math
from dataclasses import replace

import numpy as np
import pytest

from blochstack import (
    Cell,
    Circle,
    ElasticMaterial,
    Ellipse,
    InputError,
    Material,
    Rectangle,
    Stack,
    Strip,
    Wave,
    solve,
    wavefield,
)

HOST, SOFT = Material(1, 1), Material(0.3, 2.5)
SOLID, HEAVY = ElasticMaterial(2, 1, 1), ElasticMaterial(3, 2, 3)
RODS = Cell(HOST, [Circle((0.5, 0.4), 0.2, SOFT)])
BARS = Cell(HOST, [Rectangle((0.5, 0.3), (1.0, 0.4), SOFT)])  # no gap between its inclusions


def field_of(stack, wave, method="auto", tolerance=1e-3):
    return wavefield(solve(stack, wave, method=method, tolerance=1e-3), tolerance=tolerance)


def scattered_points(stack, count=400, seed=0):
    """Anywhere near the stack, and a hair's breadth either side of each face."""
    random, faces = np.random.default_rng(seed), np.cumsum([0, *stack.widths])
    beside = random.choice(faces, count) + random.choice([-1e-3, 1e-3], count)
    x = np.concatenate([random.uniform(-1, faces[-1] + 1, count), beside])
    return x, random.uniform(-2, 3, 2 * count)


def test_a_layer_has_the_field_of_its_closed_form():
    period, width, omega, angle = 0.02, 0.05, 90.0, 40.0
    left, layer, right = Material(3, 2), Material(2 - 0.1j, 5), Material(7, 1.5 + 0.2j)
    k2 = omega * math.sqrt(2 / 3) * math.sin(math.radians(angle))
    q = [np.sqrt(omega**2 * m.rho / m.G - k2**2 + 0j) for m in (left, layer, right)]
    z = [m.G * k for m, k in zip((left, layer, right), q, strict=True)]
    x, y = np.linspace(-0.3, 0.2, 201) + 1e-5, np.array([[-0.013], [0.071]])
    # March back from a unit transmitted wave.
    phase = q[1] * (np.append(x, 0) - width)
    u = np.cos(phase) + 1j * z[2] / z[1] * np.sin(phase)
    traction = -z[1] * np.sin(phase) + 1j * z[2] * np.cos(phase)
    incident, reflected = (u[-1] + sign * traction[-1] / (1j * z[0]) for sign in (1, -1))
    arriving, back = np.exp(1j * q[0] * x), reflected / incident * np.exp(-1j * q[0] * x)
    onward, carrier = np.exp(1j * q[2] * (x - width)) * 2 / incident, np.exp(1j * k2 * y)
    sides = [x < 0, x > width]
    u = np.select(sides, [arriving + back, onward], 2 * u[:-1] / incident)
    outside = [1j * z[0] * (arriving - back), 1j * z[2] * onward]
    traction = np.select(sides, outside, 2 * traction[:-1] / incident)

    field = field_of(Stack([Strip(layer, width)], left, right, period), Wave(omega, angle))
    values, moduli = field.at(x, y), np.select(sides, [left.G, right.G], layer.G)
    np.testing.assert_allclose(values.u, u * carrier, atol=1e-10)
    np.testing.assert_allclose(values.scattered_u, (u - arriving) * carrier, atol=1e-10)
    np.testing.assert_allclose(values.stress[..., 0], traction * carrier, atol=1e-7)
    np.testing.assert_allclose(values.stress[..., 1], 1j * k2 * moduli * u * carrier, atol=1e-7)
    assert field.incident_flux == pytest.approx(omega / 2 * z[0].real)


@pytest.mark.parametrize("kind", ["p", "s"])
@pytest.mark.parametrize("side", ["left", "right"])
def test_nothing_scatters_in_one_solid(kind, side):
    stack, wave = Stack([Strip(SOLID, 1.3)], SOLID, SOLID, 1.0), Wave(2, 25, type=kind, side=side)
    values = field_of(stack, wave).at(*scattered_points(stack, 20))
    assert abs(values.scattered_u).max() < 1e-10
    assert abs(values.scattered_stress).max() < 1e-9
    np.testing.assert_allclose(np.linalg.norm(values.u, axis=-1), 1)
    across, speed = (1 if side == "left" else -1), (2 if kind == "p" else 1)
    angle = math.radians(25)
    # A plane wave carries its energy along its heading, at its own speed.
    np.testing.assert_allclose(values.poynting - [across, math.tan(angle)], 0, atol=1e-10)
    np.testing.assert_allclose(values.energy_density, 1 / (speed * math.cos(angle)))


TILTED = Cell(Material(((2, 0.6), (0.6, 1)), 1), [Ellipse((0.3, 0.5), (0.15, 0.3), "void")], 0.6)
STACKS = {
    "cut": (Stack([Strip(RODS, 1.45, (0.1, 0.3)), Strip(RODS, 0.6)], HOST, SOFT, 1), Wave(2, 30)),
    "bulk": (Stack([Strip(RODS, 5, (0, 0.3))], HOST, HOST, 1), Wave(2.4, -20, side="right")),
    "no gap": (Stack([Strip(BARS, 3.7, (0, 0.2))], HOST, HOST, 1), Wave(1.5, 20)),
    "anomaly": (Stack([Strip(TILTED, 1.8), Strip(HOST, 0.7)], HOST, HOST, 1), Wave(2 * math.pi)),
    "elastic": (
        Stack([Strip(Cell(SOLID, [Circle((0.5, 0.5), 0.2, "rigid")]), 3)], SOLID, HEAVY, 1),
        Wave(2.5, 40, type="s"),
    ),
}


@pytest.mark.parametrize("name", STACKS)
def test_the_field_agrees_with_full_field_at_every_point(name):
    stack, wave = STACKS[name]
    fields = [field_of(stack, wave, method, 3e-3) for method in ("auto", "full-field")]
    ours, whole = (field.at(*scattered_points(stack)) for field in fields)
    assert all(field.converged for field in fields)
    size = max(1, np.nanmax(abs(whole.u)))
    np.testing.assert_allclose(ours.u, whole.u, atol=size * sum(f.error_estimate for f in fields))
    assert np.nanmedian(abs(ours.stress - whole.stress)) < 1e-3 * np.nanmax(abs(whole.stress))


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_sum_of_bloch_modes_gives_the_same_field(side):
    stack = Stack([Strip(RODS, 2, (0.05, 0.3)), Strip(SOFT, 0.4)], HOST, SOFT, 1)
    wave, points = Wave(2, 20, side=side), scattered_points(stack)
    modal = field_of(stack, wave, "bloch", 3e-3)
    ours, whole = modal.at(*points), field_of(stack, wave, "full-field").at(*points)
    assert modal.method == "bloch"
    np.testing.assert_allclose(ours.u, whole.u, atol=3e-3)
    np.testing.assert_allclose(ours.energy_density, whole.energy_density, atol=0.05, rtol=0.02)


def test_bloch_modes_give_way_to_slabs_at_a_cut_face():
    stack = Stack([Strip(RODS, 0.55)], HOST, HOST, 1)
    field = wavefield(solve(stack, Wave(2, 10), modes=3, tolerance=1e-2), tolerance=1e-3)
    whole, points = field_of(stack, Wave(2, 10), "full-field"), scattered_points(stack)
    assert field.method == "auto"
    np.testing.assert_allclose(field.at(*points).u, whole.at(*points).u, atol=1e-3)


def test_the_far_field_is_the_sum_of_the_orders():
    result = solve(Stack([Strip(RODS, 1.5)], HOST, HOST, 1), Wave(7, 10))
    y, k2 = np.linspace(0, 1, 7), 7 * math.sin(math.radians(10))
    along = k2 + 2 * np.pi * np.array([order.m for order in result.orders])
    waves = np.exp(1j * (np.sqrt(49 - along**2) * 1e4 + np.outer(y, along)))
    field, (r, t) = wavefield(result), np.array([(o.r, o.t) for o in result.orders]).T
    np.testing.assert_allclose(field.at(-1e4, y).scattered_u, waves @ r, atol=2e-4)
    np.testing.assert_allclose(field.at(1.5 + 1e4, y).u, waves @ t, atol=2e-4)


def test_a_crystal_half_space_is_like_a_thick_lossy_strip():
    lossy = replace(RODS, background=Material(1, 1 + 0.05j))
    x, y = np.linspace(-1, 40, 500), np.array([[0.2], [1.45]])
    stacks = Stack([], HOST, lossy, 1), Stack([Strip(lossy, 10_000)], HOST, HOST, 1)
    endless, thick = (field_of(stack, Wave(1.5, 30)).at(x, y).u for stack in stacks)
    np.testing.assert_allclose(endless, thick, atol=1e-3)


def test_bodies_hold_no_field_and_a_void_no_traction():
    cell = Cell(HOST, [Circle((0.5, 0.5), 0.25, "void")])
    field = field_of(Stack([Strip(cell, 3, (0, 0.1))], HOST, HOST, 1), Wave(2, 15))
    normals = np.exp(1j * np.linspace(0, 6, 30))
    rim, inside = (1.5 + 2.6j + radius * normals for radius in (0.25 + 1e-7, 0.24))
    assert np.isnan(field.at(inside.real, inside.imag).u).all()
    stress = field.at(rim.real, rim.imag).stress
    assert (
        abs(stress[:, 0] * normals.real + stress[:, 1] * normals.imag).max()
        < 0.02 * abs(stress).max()
    )


def test_points_of_any_shape_and_bad_ones():
    field = field_of(Stack([], HOST, SOFT, 1), Wave(1))
    assert field.at(0.3, 0).u.shape == ()
    assert field.at([], []).stress.shape == (0, 2)
    for x, y in ((np.nan, 0), ([1, 2], [1, 2, 3]), (1j, 0), ("near", 0)):
        with pytest.raises(InputError):
            field.at(x, y)
