"""Waves out of the plane: acoustics, light and elasticity."""

from dataclasses import replace

import numpy as np
import pytest

import blochstack as bs

VACUUM, GLASS = (bs.optical("optical", index=n) for n in (1, 1.5))
WATER = bs.acoustic(density=1.0, sound_speed=1.0)
SOFT, HARD = bs.ElasticMaterial(2.0, 1.0, 1.0), bs.ElasticMaterial(3.0, 4.0, 2.5)
DAMPED = bs.ElasticMaterial(1.0, 0.6 - 0.06j, 1.5)


def row(host, *shapes, right=None, width=None, **options):
    return bs.Stack([bs.Strip(bs.Cell(host, shapes), width)], host, right or host, 1.0, **options)


def powers(result):
    return {(o.m, o.type): (o.reflectance, o.transmittance) for o in result.orders}


def test_light_on_a_row_of_rods_matches_treams():
    """treams 0.4.7, by multipoles."""
    stack = row(VACUUM, bs.Circle((0.45, 0.4), 0.25, bs.optical("optical", index=2)))
    found = bs.solve(stack, bs.Wave(wavelength=0.62, angle=35, azimuth=50, type="s"))
    assert found.transmittance == pytest.approx(0.78700520, abs=1e-4)
    assert powers(found)[-2, "p"] == pytest.approx((0.09858057, 0.07712605), abs=1e-4)


def test_holes_whose_wavenumber_is_kz_match_edge_elements_of_ngsolve():
    dense = bs.optical("optical", index=2)
    stack = row(dense, bs.Circle((0.5, 0.5), 0.27, VACUUM), width=2)
    found = bs.solve(stack, bs.Wave(wavelength=1.6, angle=45, azimuth=45, type="s"))
    assert found.converged
    assert powers(found)[0, "s"] == pytest.approx((0.46431773, 0.00650166), abs=1e-4)


def test_sound_on_a_row_of_rods_matches_acoustotreams():
    rod = bs.acoustic(density=2.5, sound_speed=0.7)
    found = bs.solve(row(WATER, bs.Circle((0.45, 0.38), 0.26, rod)), bs.Wave(9.5, 38, azimuth=55))
    assert found.orders[1].t == pytest.approx(-0.53058652 + 0.76160611j, abs=1e-4)


@pytest.mark.parametrize("kind", ["ez", "hz"])
def test_conductors_in_a_uniform_medium_keep_the_two_scalar_problems_apart(kind):
    """Each is that in the plane, with k² − k_z² for k²."""
    angle, azimuth, wavelength = np.radians(40), np.radians(55), 0.8
    ky, kz = np.sin(angle) * np.array([np.cos(azimuth), np.sin(azimuth)])
    # The s and p parts of the wave with no H_z, and of the one with no E_z.
    s, p = np.cos(azimuth), np.cos(angle) * np.sin(azimuth)
    wave = bs.Wave(
        wavelength=wavelength, angle=40, azimuth=55, type=(s, p) if kind == "ez" else (-p, s)
    )
    bar = bs.Rectangle((0.5, 0.4), (0.4, 0.3), "conductor", 20)
    across = np.sqrt(1 - kz**2)
    flat = bs.Wave(wavelength=wavelength / across, angle=np.degrees(np.arcsin(ky / across)))
    expected = bs.solve(row(bs.optical(kind, index=1), bar), flat)
    found = bs.solve(row(VACUUM, bar), wave)
    assert found.converged
    for order in expected.orders:
        total = sum(each.transmittance for each in found.orders if each.m == order.m)
        assert total == pytest.approx(order.transmittance, abs=2e-4)


@pytest.mark.parametrize(("kind", "physics"), [("s", "ez"), ("p", "hz")])
@pytest.mark.parametrize("azimuth", [0, 1e-6, 180])
def test_in_the_plane_light_is_ez_or_hz(kind, physics, azimuth):
    def stack(physics):
        vacuum, glass = (bs.optical(physics, index=n) for n in (1, 1.5))
        odd = bs.optical(physics, permittivity=3 + 0.3j, permeability=1.4)
        return row(vacuum, bs.Ellipse((0.5, 0.5), (0.3, 0.15), odd, 30), right=glass)

    expected = bs.solve(stack(physics), bs.Wave(wavelength=0.9, angle=-25 if azimuth > 90 else 25))
    found = bs.solve(
        stack("optical"), bs.Wave(wavelength=0.9, angle=25, azimuth=azimuth, type=kind)
    )
    own = [each for each in found.orders if each.type == kind]
    assert [(o.m, o.r, o.t) for o in own] == [
        pytest.approx((o.m, o.r, o.t), abs=2e-4 if azimuth % 180 else 1e-9) for o in expected.orders
    ]


def test_at_normal_incidence_the_azimuth_mixes_the_two_as_cos_squared():
    stack = row(VACUUM, bs.Circle((0.5, 0.5), 0.3, GLASS))
    s, p, turned = (
        bs.solve(stack, bs.Wave(wavelength=0.8, type=kind, azimuth=azimuth)).transmittance
        for kind, azimuth in (("s", 0), ("p", 0), ("s", 30))
    )
    assert turned == pytest.approx(0.75 * s + 0.25 * p, abs=2e-4)


@pytest.mark.parametrize(
    ("left", "kind"), [(SOFT, "p"), (SOFT, "s"), (SOFT, "sh"), (WATER, "p")], ids=str
)
@pytest.mark.parametrize("right", [HARD, WATER, "void", bs.Impedance(2.0)], ids=str)
def test_flat_layers_do_not_feel_the_azimuth(left, kind, right):
    layers = [
        bs.Strip(HARD, 0.3),
        bs.Strip(WATER if kind != "sh" else SOFT, 0.2),
        bs.Strip(DAMPED, 0.4),
    ]
    stack = bs.Stack(layers, left, right, 0.3, fluid_solid=True)
    flat, turned = (bs.solve(stack, bs.Wave(3.0, 24, type=kind, azimuth=a)) for a in (0, 67))
    amplitudes = {o.type: (o.r, o.t or 0) for o in turned.orders}
    for order in flat.orders:
        assert amplitudes[order.type] == pytest.approx((order.r, order.t or 0), abs=1e-10)
    assert turned.absorptance == pytest.approx(flat.absorptance, abs=1e-10)


def test_sh_waves_in_the_plane_are_those_of_the_scalar_equation():
    def rods(host, rod):
        return row(host, bs.Circle((0.5, 0.5), 0.3, rod))

    found = bs.solve(rods(SOFT, HARD), bs.Wave(5.0, 20, type="sh"))
    expected = bs.solve(rods(bs.Material(1, 1), bs.Material(4, 2.5)), bs.Wave(5.0, 20))
    own = [each.t for each in found.orders if each.type == "sh"]
    assert own == pytest.approx([each.t for each in expected.orders], abs=2e-4)


def test_elastic_rods_match_an_independent_full_field_solve():
    """NGSolve 6.2.2608 at order 8, by benchmarks/conical.py."""
    stack = row(SOFT, bs.Circle((0.5, 0.5), 0.3, HARD))
    found = bs.solve(stack, bs.Wave(5.0, 35, azimuth=50, type="s"))
    for m, expected in ((-1, (0.1167403, 0.11446502)), (0, (0.31433011, 0.45446457))):
        own = [value for (order, _), value in powers(found).items() if order == m]
        assert np.sum(own, axis=0) == pytest.approx(expected, abs=1e-4)


METAL = bs.optical("optical", index=1.2 + 0.5j)
FOAM = bs.acoustic(density=1.5 + 0.4j, bulk_modulus=0.9)
THICK = bs.Air(density=1, sound_speed=1, viscosity=2e-5)
STACKS = {
    "light": (row(VACUUM, bs.Ellipse((0.5, 0.5), (0.3, 0.2), METAL), right=GLASS), (1, 0.5j)),
    "solids": (row(SOFT, bs.Circle((0.5, 0.5), 0.3, DAMPED), right=HARD), "sh"),
    "a solid in water": (row(WATER, bs.Circle((0.5, 0.5), 0.3, DAMPED), right=HARD), "p"),
    "foam": (row(WATER, bs.Rectangle((0.5, 0.5), (0.4, 0.5), FOAM), right="rigid"), None),
    "walls": (row(WATER, bs.Circle((0.5, 0.5), 0.3, "rigid"), wall_losses=True, air=THICK), None),
}


def wave_for(stack, kind, **options):
    given = {"wavelength": 1.3} if stack.physics == "optical" else {"omega": 4.0}
    return bs.Wave(**given, **{"angle": 40, "azimuth": 60} | options, type=kind)


@pytest.mark.parametrize("name", STACKS)
def test_the_fields_own_integrals_give_the_absorbed_power(name):
    stack, kind = STACKS[name]
    result = bs.solve(stack, wave_for(stack, kind))
    flow = bs.wavefield(result).power_flow([-0.5, 0, 1])
    assert flow.absorbed[1] == pytest.approx(result.absorptance, abs=3e-4)
    assert flow.poynting[0, 0] == pytest.approx(1 - result.reflectance, abs=3e-4)


@pytest.mark.parametrize(
    ("host", "kind", "speed"),
    [(WATER, None, 1.0), (SOFT, "p", 2.0), (SOFT, "sh", 1.0), (GLASS, (1, 1j), 299792458 / 1.5)],
)
def test_a_plane_waves_energy_travels_at_its_speed_through_an_empty_mesh(host, kind, speed):
    twin = replace(host, **{"density" if host is SOFT else "rho": None} | _nudged(host))
    stack = row(host, bs.Circle((0.5, 0.5), 0.3, twin))
    field = bs.wavefield(bs.solve(stack, wave_for(stack, kind)))
    along_x = speed * np.cos(np.radians(40))
    assert field.power_flow([-1, 0, 1]).stored_energy * along_x == pytest.approx([1, 1], abs=1e-3)
    values = field.at([-0.3, 0.5, 0.1], 0.5)
    assert values.u == pytest.approx(values.incident_u, abs=2e-3)
    assert values.energy_density * along_x == pytest.approx(1, abs=3e-3)


def _nudged(host):
    key = "density" if host is SOFT else "rho"
    return {key: getattr(host, key) * (1 + 1e-9)}


@pytest.mark.parametrize(("kind", "azimuth"), [("s", 0), ("p", 0), ("s", 60), ("p", 60)])
def test_lights_fields_are_those_of_a_plane_wave(kind, azimuth):
    wave = bs.Wave(wavelength=1.3, angle=40, azimuth=azimuth, type=kind)
    values = bs.wavefield(bs.solve(bs.Stack([], GLASS, GLASS, 1.0), wave)).at([0.0], [0.0])
    polar, turn = np.radians([40, azimuth])
    direction = np.array(
        [np.cos(polar), np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn)]
    )
    across = [0, -np.sin(turn), np.cos(turn)]
    assert (values.u if kind == "s" else values.magnetic)[0] == pytest.approx(across)
    assert values.magnetic[0] == pytest.approx(np.cross(direction, values.u[0]))


@pytest.mark.parametrize("name", ["light", "solids"])
def test_a_medium_with_no_gap_agrees_with_the_full_field(name):
    stack, kind = STACKS[name]
    host, filling = stack.left, stack.strips[0].cell.inclusions[0].material
    cell = bs.Cell(host, [bs.Ellipse((0.25, 0.5), (0.33, 0.12), filling, 35)], 0.5)
    stack = replace(stack, strips=[bs.Strip(cell, 2.0)])
    found, expected = (
        bs.solve(stack, wave_for(stack, kind), method=m, tolerance=1e-3)
        for m in ("auto", "full-field")
    )
    assert found.converged
    assert found.difference(expected) < 1e-3


@pytest.mark.parametrize(("host", "kind"), [(GLASS, "s"), (SOFT, "s"), (WATER, None)])
def test_the_modes_of_a_uniform_cell_are_its_plane_waves(host, kind):
    stack = row(host)
    wave = wave_for(stack, kind).within(host)
    found = bs.modes(bs.Cell(host, length=0.5), wave, 4, period=1.0)
    k = 2 * np.pi * 1.5 / 1.3 if host is GLASS else 4.0
    ky, kz = k * np.sin(np.radians(40)) * np.array([np.cos(np.pi / 3), np.sin(np.pi / 3)])
    bulk = {GLASS: [k, k], SOFT: [k / 2, k, k], WATER: [k]}[host]
    squares = np.array(
        [b**2 - kz**2 - (ky + 2 * np.pi * m) ** 2 for b in bulk for m in range(-3, 4)]
    )
    assert np.sort((found.wavenumbers[:4] ** 2).real) == pytest.approx(
        np.sort(squares)[-4:], rel=1e-3
    )


def test_a_crystal_half_space_is_the_limit_of_a_long_lossy_strip():
    cell = bs.Cell(VACUUM, [bs.Circle((0.5, 0.5), 0.3, bs.optical("optical", index=2 + 0.05j))])
    wave = bs.Wave(wavelength=2.5, angle=40, azimuth=60, type="p")
    crystal = bs.solve(bs.Stack([], VACUUM, cell, 1.0), wave)
    strip = bs.solve(bs.Stack([bs.Strip(cell, 400)], VACUUM, VACUUM, 1.0), wave)
    assert crystal.reflectance == pytest.approx(strip.reflectance, abs=2e-4)


@pytest.mark.parametrize("name", ["light", "foam", "a solid in water"])
def test_a_sweep_over_angle_and_azimuth_agrees_with_single_solves(name):
    stack, kind = STACKS[name]
    omega = wave_for(stack, kind).within(stack.left).omega
    angles = np.linspace(-60, 60, 61)
    found = bs.sweep(stack, omega, angles, azimuth=[0, 60], type=kind, tolerance=1e-3, workers=1)
    assert found.converged.all()
    for angle, azimuth in ((-32, 0), (0, 60), (46, 60)):
        expected = bs.solve(stack, bs.Wave(omega, angle, azimuth=azimuth, type=kind))
        point = found.sel(angle=angle, azimuth=azimuth)
        assert point.reflectance.item() == pytest.approx(expected.reflectance, abs=1e-3)


def test_the_whole_matrix_of_lossless_glass_is_unitary_on_a_rayleigh_anomaly():
    stack = row(VACUUM, bs.Circle((0.5, 0.5), 0.3, GLASS))
    wave = bs.Wave(wavelength=np.cos(np.radians(30)), angle=30, azimuth=90, type="s")
    found = bs.Solver(wave).scattering_matrix(stack)
    assert found.converged
    assert found.matrix.conj().T @ found.matrix == pytest.approx(np.eye(4), abs=1e-6)


@pytest.mark.parametrize("name", ["light", "solids"])
def test_a_design_search_finds_the_best_of_its_shifts(name):
    stack, kind = STACKS[name]
    stack, shifts = replace(stack, strips=stack.strips * 2), [0, 0.2, 0.4, 0.6, 0.8]
    wave = wave_for(stack, kind).within(stack.left)
    space = bs.Space(stack, strips={1: {"shift_y": shifts}})
    found = bs.design(space, wave, minimize="reflectance", workers=1, tolerance=1e-3)
    solver, first = bs.Solver(wave), stack.strips[0]
    each = (replace(stack, strips=[first, bs.Strip(first.cell, None, (0, y))]) for y in shifts)
    assert found.winner.value == pytest.approx(
        min(solver.solve(s).reflectance for s in each), abs=1e-3
    )


def test_the_azimuth_of_sound_has_a_derivative():
    stack, _ = STACKS["walls"]
    found = bs.gradient(
        lambda azimuth: stack, {"azimuth": 60}, lambda azimuth: bs.Wave(4, 40, azimuth=azimuth)
    )
    low, high = (bs.solve(stack, bs.Wave(4, 40, azimuth=a), tolerance=1e-8) for a in (59.9, 60.1))
    assert found["azimuth"].orders[-1].t == pytest.approx(
        (high.orders[-1].t - low.orders[-1].t) / 0.2, rel=1e-3
    )


@pytest.mark.parametrize(
    ("host", "options", "cause"),
    [
        (bs.Material(1, 1), {"azimuth": 10}, "elastic"),
        (bs.optical("ez", index=1), {"azimuth": 10}, "optical"),
        (VACUUM, {}, "Jones"),
        (SOFT, {"type": (1, 1)}, "Jones"),
        (WATER, {"azimuth": 10, "k2": 0.1}, "k2"),
    ],
)
def test_what_has_no_meaning_is_refused(host, options, cause):
    with pytest.raises(bs.InputError, match=cause):
        bs.solve(row(host), bs.Wave(wavelength=2, **options))
