"""Sheets of spheres, which need no mesh."""

import math
from dataclasses import replace

import numpy as np
import pytest

import blochstack as bs
from blochstack.multipoles.ewald import lattice_sums, orders_summed
from blochstack.multipoles.solid_harmonics import listing
from blochstack.physics.lattice import order_pairs, orders_within, reciprocal
from blochstack.scattering.partition import segments

HOST = bs.acoustic(density=1, sound_speed=1)
DROP, HEAVY = bs.acoustic(density=0.6, sound_speed=0.5), bs.acoustic(density=3, sound_speed=0.8)


def sheet(radius, filling, length=1.0, center=(0.5, 0.5)):
    return bs.Cell(HOST, [bs.Sphere((length / 2, *center), radius, filling)], length)


def stack(*strips, right=HOST, period=(1, 1), **more):
    return bs.Stack(strips, HOST, right, period, **more)


SHIFTED = sheet(0.27, HEAVY, 0.8, (0.35, 0.4))
# r and t by order, from spherical multipoles with the Ewald sums of treams 0.4.7.
KNOWN = {
    "oblique": (
        stack(bs.Strip(sheet(0.3, DROP))),
        bs.Wave(5, 30, azimuth=25),
        {
            (-1, 0): (0.396441827 + 0.404991406j, -0.429123761 - 0.437084464j),
            (0, 0): (0.624885920 - 0.186032745j, 0.356895318 - 0.000400199j),
        },
    ),
    "rigid": (
        stack(bs.Strip(sheet(0.38, "rigid"))),
        bs.Wave(5.2, 22, azimuth=70),
        {
            (0, -1): (0.025233050 - 0.276346103j, 0.268199270 - 0.418578900j),
            (0, 0): (-0.165907802 + 0.040375779j, 0.185911941 - 0.872558474j),
        },
    ),
    "shifted": (
        stack(*[bs.Strip(SHIFTED), bs.Strip(SHIFTED, shift=(0, 0.3, 0.15))] * 2),
        bs.Wave(5.6, 25, azimuth=35),
        {
            (-1, 0): (-0.006341238 - 0.053175091j, 0.018432842 - 0.025212854j),
            (0, -1): (-0.815760259 - 0.354571520j, 0.041460893 + 0.070279191j),
            (0, 0): (-0.025370937 + 0.085836807j, -0.552661195 - 0.629950887j),
        },
    ),
    "twenty": (
        stack(bs.Strip(sheet(0.3, DROP), 20)),
        bs.Wave(3.25, 20, azimuth=30),
        {(0, 0): (0.268147527 + 0.403581187j, -0.728605538 + 0.484100299j)},
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_against_treams(name):
    built, wave, expected = KNOWN[name]
    found = bs.solve(built, wave, tolerance=1e-7)
    assert found.converged and {order.m for order in found.orders} == set(expected)
    for order in found.orders:
        assert (order.r, order.t) == pytest.approx(expected[order.m], abs=1e-7)


@pytest.mark.parametrize("aspect", [1.0, 0.37, 2.5])
def test_the_orders_within_a_radius_are_the_first_ones(aspect):
    everything = [(m, n) for m in range(-9, 10) for n in range(-20, 21)]
    for radius in (0, math.tau, 17.0, 40.0):
        near = {
            p for p in everything if math.tau * math.hypot(p[0], p[1] / aspect) <= radius + 1e-9
        }
        assert set(map(tuple, order_pairs(orders_within(radius, aspect), aspect))) == near


@pytest.mark.parametrize(("x", "offset"), [(0, 0j), (0.3, 0.2 + 0.1j), (-2.5, 1.4 - 0.3j)])
def test_ewalds_sums_are_the_plain_sums_of_a_lossy_host(x, offset):
    from scipy.special import hankel1, sph_harm_y

    k, incident, aspect = 4 + 2.5j, 1.1 - 0.7j, 0.8
    lateral = incident + reciprocal(orders_summed(k, incident, aspect), aspect)
    found = lattice_sums(x, offset, k, lateral, np.sqrt(k**2 - abs(lateral) ** 2), aspect, 7)
    points = (np.arange(-16, 17)[:, None] + 1j * aspect * np.arange(-20, 21)).ravel()
    points = points[np.hypot(x, abs(offset - points)) > 0]
    r, (degree, m) = np.hypot(x, abs(offset - points)), (each[:, None] for each in listing(7))
    angles = sph_harm_y(degree, m, np.arccos(x / r), np.angle(offset - points)) * (-1.0) ** (
        m * (m > 0)
    )
    radial = 1j * k * (-k) ** degree * np.sqrt(np.pi / (2 * k * r)) * hankel1(degree + 0.5, k * r)
    expected = (angles * radial) @ np.exp(1j * (np.conj(incident) * points).real)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-9 * abs(expected).max())


def random_spheres(seed, lossy=False):
    random = np.random.default_rng(seed)
    uniform, depth = random.uniform, random.uniform(0.7, 1.4)

    def filling():
        speed = uniform(0.5, 2) * (1 - 0.1j * lossy)
        return ["rigid", "void", *[bs.acoustic(density=uniform(0.3, 3), sound_speed=speed)] * 2][
            random.integers(4)
        ]

    def cell():
        center, radius = (0.3, uniform(), uniform()), uniform(0.1, 0.22)
        coated = [bs.Sphere(center, radius, DROP), bs.Sphere(center, 0.6 * radius, filling())]
        return bs.Cell(
            HOST, [*coated, bs.Sphere((0.75, uniform(), uniform()), 0.15, filling())], 1.1
        )

    strips = [
        bs.Strip(cell(), 1.1 * random.integers(1, 4), (0, uniform(), uniform())) for _ in range(2)
    ]
    return stack(*strips, period=(1, depth)), bs.Wave(
        uniform(1, 7), uniform(0, 60), azimuth=uniform(0, 360)
    )


@pytest.mark.parametrize("seed", range(4))
def test_lossless_sheets_are_unitary(seed):
    built, wave = random_spheres(seed)
    whole = bs.Solver(wave).scattering_matrix(built)
    assert whole.converged
    assert whole.matrix.conj().T @ whole.matrix == pytest.approx(
        np.eye(len(whole.matrix)), abs=1e-9
    )


@pytest.mark.parametrize("seed", range(4))
def test_lossy_sheets_are_reciprocal(seed):
    built, wave = random_spheres(seed, lossy=True)
    there, back = (
        bs.Solver(replace(wave, azimuth=wave.azimuth + turn)).scattering_matrix(built)
        for turn in (0, 180)
    )
    opposite = [back.channels.index(c._replace(m=(-c.m[0], -c.m[1]))) for c in there.channels]
    assert there.matrix == pytest.approx(back.matrix[np.ix_(opposite, opposite)].T, abs=1e-4)


def test_a_cell_of_two_spheres_is_a_lattice_of_half_the_period():
    pair = bs.Cell(HOST, [bs.Sphere((0.5, 0.5, z), 0.25, DROP) for z in (0.35, 1.05)])
    wave, one = bs.Wave(4, 25, azimuth=60), bs.Strip(sheet(0.25, DROP, center=(0.5, 0.35)))
    small, large = (
        bs.solve(stack(one, period=(1, 0.7)), wave),
        bs.solve(stack(bs.Strip(pair), period=(1, 1.4)), wave),
    )
    assert large.orders[0].t == pytest.approx(small.orders[0].t, abs=1e-5)
    assert large.transmittance == pytest.approx(small.transmittance, abs=1e-5)


@pytest.mark.parametrize(("wall", "sign"), [("rigid", 1), ("void", -1)])
def test_a_backing_is_a_mirror(wall, sign):
    strip, wave = bs.Strip(sheet(0.3, DROP, 0.7)), bs.Wave(3, 30, azimuth=20)
    (both,), (backed,) = (
        bs.solve(s, wave).orders for s in (stack(strip, strip), stack(strip, right=wall))
    )
    assert backed.r == pytest.approx(both.r + sign * both.t, abs=1e-5)


def test_a_rayleigh_anomaly_is_the_limit_of_its_neighbours():
    built = stack(bs.Strip(sheet(0.3, DROP), 2))
    on, beside = (
        bs.solve(built, bs.Wave(math.tau * (1 - step)), tolerance=1e-6) for step in (0, 1e-14)
    )
    near = bs.solve(built, bs.Wave(math.tau * (1 - 1e-10)), tolerance=1e-6)
    assert on.converged and abs(on.energy_balance) < 1e-8
    assert on.orders[0].t == pytest.approx(beside.orders[0].t, abs=1e-5)
    assert on.orders[0].t == pytest.approx(near.orders[0].t, abs=1e-3)


def test_small_hard_spheres_scatter_as_rayleigh_says():
    """Backwards, each has the amplitude −(5/6) k² a³ (Theory of Sound, §334)."""
    radius, k = 0.02, 1e-3
    (order,) = bs.solve(stack(bs.Strip(sheet(radius, "rigid"))), bs.Wave(k), tolerance=1e-10).orders
    assert abs(order.r) == pytest.approx(math.tau * 5 / 6 * k * radius**3, rel=1e-3)


def test_boundary_layers_on_small_spheres_absorb_as_stokes_and_kirchhoff_say():
    """A sphere takes 3πa²kδv of the incident flow by drag, and 2πa²k(γ − 1)δt as heat."""
    air, radius, period, omega = bs.Air(), 2e-3, 0.04, math.tau * 400
    fluid = bs.acoustic(density=air.density, sound_speed=air.sound_speed)
    cell = bs.Cell(fluid, [bs.Sphere((period / 2,) * 3, radius, "rigid")])
    built = bs.Stack([bs.Strip(cell)], fluid, fluid, (period, period), wall_losses=True)
    layer = math.sqrt(2 * air.viscosity / (air.density * omega))
    section = (
        math.pi * radius**2 * omega / air.sound_speed * layer * (3 + 2 * 0.4 / air.prandtl**0.5)
    )
    found = bs.solve(built, bs.Wave(omega), tolerance=1e-9)
    assert found.absorptance == pytest.approx(section / period**2, rel=0.05)


def test_modes_give_the_transmission_of_one_more_cell():
    """In a gap, each cell of a thick crystal multiplies t by exp(iκℓ) of the slowest mode."""
    cell, wave = sheet(0.3, DROP), bs.Wave(2.4, 10, azimuth=30)
    found = bs.modes(cell, wave, 3, period=(1, 1), tolerance=1e-7)
    thick, thicker = (
        bs.solve(stack(bs.Strip(cell, n)), wave, tolerance=1e-9).orders[0].t for n in (18, 19)
    )
    assert found.converged and not found.propagating.any()
    assert thicker / thick == pytest.approx(np.exp(1j * found.wavenumbers[0]), abs=1e-4)


def test_the_modes_of_a_plain_cell_are_its_orders():
    found = bs.modes(bs.Cell(HOST, length=0.5), bs.Wave(3), 3, period=(1, 0.8))
    decay = math.sqrt(math.tau**2 - 9)
    assert found.wavenumbers == pytest.approx(
        [3, 1j * decay, 1j * decay, -3, -1j * decay, -1j * decay]
    )


def test_a_sweep_is_its_solves_and_its_file_holds_both_indices(tmp_path):
    built, omegas = stack(bs.Strip(sheet(0.3, DROP)), period=(1, 1.2)), np.linspace(3, 6, 60)
    bs.sweep(built, omegas, angle=25, azimuth=200, workers=1, output=tmp_path / "sheet.nc")
    found = bs.load_sweep(tmp_path / "sheet.nc")
    for index in (7, 31, 58):
        one, point = (
            bs.solve(built, bs.Wave(omegas[index], 25, azimuth=200)),
            found.isel(omega=index),
        )
        assert np.isfinite(point.t).sum() == len(one.orders)
        for order in one.orders:
            assert point.t.sel(m=order.m[0], n=order.m[1]) == pytest.approx(order.t, abs=1e-4)


def test_a_diffuse_mean_covers_the_whole_hemisphere():
    """Against Gauss's rule in the angle and the trapezoidal rule in the azimuth."""
    lossy = bs.acoustic(density=0.5, sound_speed=0.6 - 0.1j)
    cell = bs.Cell(
        HOST, [bs.Sphere((0.3, 0.3, 0.3), 0.2, lossy), bs.Sphere((0.7, 0.5, 0.6), 0.2, "rigid")]
    )
    built, (nodes, weights) = stack(bs.Strip(cell)), np.polynomial.legendre.leggauss(4)
    angles = 25 * (nodes + 1)
    table = [
        [
            bs.solve(built, bs.Wave(2, a, azimuth=turn), tolerance=1e-3).absorptance
            for turn in range(0, 360, 72)
        ]
        for a in angles
    ]
    expected = np.average(np.mean(table, 1), weights=weights * np.sin(np.radians(2 * angles)))
    found = bs.solve(built, bs.Wave(2, "diffuse", largest_angle=50), tolerance=1e-2)
    assert found.absorptance == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("side", ["left", "right"])
def test_every_screened_design_is_its_stack(side):
    cells = sheet(0.3, DROP, center=(0.4, 0.3)), sheet(0.25, "rigid")
    built, wave = (
        stack(*map(bs.Strip, cells), period=(1, 0.9)),
        bs.Wave(5.5, 30, azimuth=50, side=side),
    )
    goal = bs.Objective("transmittance", order=(0, 0))
    for steps in (2, 4):  # listed one by one, and as a product
        space = bs.Space(
            built, order="permutations", shift_y=bs.Steps(steps), shift_z=bs.Steps(steps + 1)
        )
        found = bs.design(space, wave, minimize=goal, landscape=True, workers=1)
        strips = (
            bs.Strip(cells[0], shift=(0, 0, 0.9 / (steps + 1))),
            bs.Strip(cells[1], shift=(0, 1 / steps, 0)),
        )
        table = found.landscape.value.isel(shift_y_0=0, shift_z_0=1, shift_y_1=1, shift_z_1=0)
        expected = bs.solve(replace(built, strips=strips), wave).orders[0].transmittance
        assert table.sel(ordering="cell0 cell1") == pytest.approx(expected, abs=3e-3)
        assert found.converged and found.winner.value == pytest.approx(
            float(found.landscape.value.min()), abs=3e-3
        )


def test_a_genetic_search_moves_along_z():
    built, wave = stack(*[bs.Strip(sheet(0.3, DROP, 0.8))] * 2), bs.Wave(5.5, 30, azimuth=90)
    space = bs.Space(built, strips={1: {"shift_z": bs.Range()}})
    found = bs.design(space, wave, maximize="reflectance", budget=40, workers=1)
    scan = bs.design(
        bs.Space(built, strips={1: {"shift_z": bs.Steps(24)}}),
        wave,
        maximize="reflectance",
        workers=1,
    )
    assert found.winner.value >= scan.winner.value - 1e-3


LOSSY = bs.acoustic(density=1.5, sound_speed=0.9 - 0.1j)


@pytest.mark.parametrize(
    ("layers", "right"),
    [
        ([], "rigid"),
        ([], LOSSY),
        ([bs.Strip(HEAVY, 0.05)], bs.Impedance(1 + 1j)),
        ([bs.Strip(LOSSY, 0.1)], HOST),
    ],
)
def test_what_lies_just_beside_small_spheres_is_seen_as_through_a_port(layers, right, monkeypatch):
    built = stack(bs.Strip(sheet(0.04, "void", 0.25)), *layers, right=right)
    wave = bs.Wave(4, 40, azimuth=30)
    within = bs.solve(built, wave, tolerance=1e-4)
    monkeypatch.setattr(segments, "_SHEET_CLEARANCES", (0.05, 0.05))
    apart = bs.solve(built, wave, tolerance=1e-4)
    assert within.converged and 0 < within.difference(apart) < 1e-4


@pytest.mark.parametrize("angle", [0, 1e-4, 30])
def test_a_host_of_negative_index_gives_the_conjugate_response(angle):
    """Negating G and ρ keeps the equation and reverses the traction, as conjugation does to the
    waves on a lossless slab's faces. Only order 0 reaches them, as the sphere lies deep inside."""

    def response(sign):
        host = bs.Material(2 * sign, sign / 2, physics="acoustic")
        cell = bs.Cell(host, [bs.Sphere((2, 0.5, 0.5), 0.3, "rigid")], 4)
        found = bs.solve(stack(bs.Strip(cell)), bs.Wave(2, angle), tolerance=1e-6)
        assert found.converged
        return found.orders[0].r, found.orders[0].t

    assert response(-1) == pytest.approx(np.conj(response(1)), abs=1e-5)


@pytest.mark.filterwarnings("ignore::blochstack.GainWarning")
def test_a_faint_gain_in_the_host_changes_nothing():
    def transmission(rho):
        host = bs.Material(1, rho, physics="acoustic")
        cell = bs.Cell(host, [bs.Sphere((0.5, 0.5, 0.5), 0.3, DROP)])
        return bs.solve(stack(bs.Strip(cell)), bs.Wave(2), tolerance=1e-6).orders[0].t

    assert transmission(1 - 1e-12j) == pytest.approx(transmission(1), abs=1e-6)


def test_complex_bands_are_refused_with_two_periods():
    with pytest.raises(bs.InputError, match="not offered in 3D"):
        bs.complex_bands(sheet(0.3, DROP), [bs.Wave(2)], period=(1, 1))
