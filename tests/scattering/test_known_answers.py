"""Against closed forms, other solvers and publications."""

import numpy as np
import pytest
from closed_forms import layered, slit_screen_reflection
from media import HOST, MIDDLING, SOFT, cell_of, rods, specular, stack_of

import blochstack as bs

METHODS = ["auto", "bloch", "full-field"]


def assert_close(result, found, expected, doubt=1e-9):
    error = np.abs(np.subtract(found, expected)).max()
    assert result.converged, result.notes
    assert error <= min(result.tolerance, 3 * result.error_estimate) + doubt


@pytest.mark.parametrize("seed", range(12))
def test_random_layers_match_the_transfer_matrix(seed):
    rng = np.random.default_rng(seed)
    layers = [
        (
            rng.uniform(0.3, 3) * (1 - 0.1j * rng.integers(2)),
            rng.uniform(0.3, 3),
            rng.uniform(0.1, 1),
        )
        for _ in range(rng.integers(4))
    ]
    right = rng.uniform(0.3, 5), rng.uniform(0.3, 3) + 0.3j * rng.integers(2)
    omega, angle = rng.uniform(0.5, 3), rng.uniform(-80, 80)
    strips = [bs.Strip(bs.Material(modulus, rho), width) for modulus, rho, width in layers]
    stack = stack_of(*strips, right=bs.Material(*right))
    result = bs.solve(stack, bs.Wave(omega, angle), tolerance=1e-6, method=METHODS[seed % 3])
    k1, k2 = omega * np.cos(np.radians(angle)), omega * np.sin(np.radians(angle))
    r, t = layered((1, 1), layers, right, omega, k2)
    crossing = abs(t) ** 2 * (right[0] * np.sqrt(omega**2 * right[1] / right[0] - k2**2)).real / k1
    found = specular(result).r, specular(result).t, result.transmittance
    assert_close(result, found, (r, t, crossing))


@pytest.mark.parametrize("method", METHODS)
def test_total_reflection_and_a_layer_at_its_critical_angle(method):
    stack = stack_of(bs.Strip(bs.Material(4, 1), 0.7), right=bs.Material(9, 1))
    result = bs.solve(stack, bs.Wave(2, k2=1.0), method=method)
    r, _ = layered((1, 1), [(4, 1, 0.7)], (9, 1), 2, 1.0)
    assert_close(result, (specular(result).r, result.transmittance), (r, 0))


@pytest.mark.parametrize("method", METHODS)
def test_rods_with_four_orders_match_treams(method):
    """The values are from treams 0.4.7, a multipole code."""
    stack = stack_of(rods(bs.Material(1, 3), 0.25, center=(0.42, 0.31)))
    result = bs.solve(stack, bs.Wave(11, 17), tolerance=1e-5, method=method)
    t = [
        0.183951217 - 0.526157166j,
        -0.499193057 - 0.144960749j,
        -0.014940671 + 0.14048649j,
        -0.820737076 - 0.210119945j,
    ]
    assert [order.m for order in result.orders] == [-2, -1, 0, 1]
    assert_close(result, [order.t for order in result.orders], t)


def test_a_wide_strip_matches_treams():
    result = bs.solve(
        stack_of(bs.Strip(rods(bs.Material(0.4, 3)), 20)), bs.Wave(1.4, 25), tolerance=1e-6
    )
    assert_close(result, specular(result).t, 0.309347111 + 0.918485581j)


def test_a_lamellar_grating_matches_meent():
    """The value is from meent 0.13.2, extrapolated in its number of harmonics."""
    cell = cell_of(bs.Rectangle((0.3, 0.3), (0.6, 0.4), bs.Material(0.25, 1)), length=0.6)
    result = bs.solve(stack_of(cell), bs.Wave(5.5, 25), tolerance=1e-5)
    assert_close(result, result.orders[0].t, 0.136391519 + 0.803878724j, doubt=1e-7)


@pytest.mark.parametrize(
    ("field", "m", "published", "doubt"), [("ez", -1, 0.7342789, 1e-7), ("hz", 0, 0.8484781, 4e-6)]
)
def test_the_metal_grating_of_granet_1999(field, m, published, doubt):
    """His values are quoted at second hand; converged elements put the second 4e-6 higher."""
    permittivity = (0.22 + 6.71j) ** 2
    metal = bs.Material(1, permittivity) if field == "ez" else bs.Material(1 / permittivity, 1)
    stack = stack_of(cell_of(bs.Rectangle((0.5, 0.5), (1, 0.5), metal)), right=metal)
    result = bs.solve(stack, bs.Wave(2 * np.pi, 30), tolerance=1e-5)
    assert_close(result, next(o.reflectance for o in result.orders if o.m == m), published, doubt)


@pytest.mark.parametrize("thickness", [1e-9, 1e-6])
def test_a_crack_is_a_screen_however_thin(thickness):
    stack = stack_of(cell_of(bs.Rectangle((0.5, 0.5), (thickness, 0.6), "void")))
    result = bs.solve(stack, bs.Wave(0.05), tolerance=1e-5)
    expected = slit_screen_reflection(0.05, 0.6) * np.exp(0.05j)
    assert_close(result, specular(result).r, expected, doubt=1e-6)


@pytest.mark.parametrize(
    ("physics", "body", "r"),
    [
        ("sh", "void", 1),
        ("sh", "rigid", -1),
        ("acoustic", "rigid", 1),
        ("acoustic", "void", -1),
        ("ez", "conductor", -1),
        ("hz", "conductor", 1),
    ],
)
def test_a_wall_of_each_body_reflects_with_its_sign(physics, body, r):
    host = bs.Material(1, 1, physics=physics)
    wall = cell_of(bs.Rectangle((0.6, 0.5), (0.2, 1), body), background=host)
    result = bs.solve(stack_of(wall, left=host), bs.Wave(2, 60))
    assert_close(result, (specular(result).r, result.transmittance), (r * np.exp(1j), 0))


def test_an_anisotropic_layer_drifts_and_stretches():
    """With x scaled and sheared, G = [[a, b], [b, c]] is the isotropic layer below."""
    (a, b, c), omega, k2, width = (2.0, 0.6, 1.5), 2.0, 1.2, 0.8
    material = bs.Material([[a, b], [b, c]], 1.7)
    r, t = layered(
        (1, 1), [(a, 1.7 + k2**2 * (a - c + b**2 / a) / omega**2, width)], (1, 1), omega, k2
    )
    for method in METHODS:
        result = bs.solve(stack_of(bs.Strip(material, width)), bs.Wave(omega, k2=k2), method=method)
        found = specular(result).r, specular(result).t
        assert_close(result, found, (r, t * np.exp(-1j * k2 * b / a * width)))


def test_a_graded_layer_matches_many_thin_ones():
    def modulus(x, y):
        return 1 + x**2

    def rho(x, y):
        return 2 + np.sin(3 * x) + 0.2j

    result = bs.solve(
        stack_of(bs.Strip(bs.Cell(bs.GradedMaterial(modulus, rho), length=0.8), 4.0)),
        bs.Wave(2, k2=1.0),
    )
    layers = [(modulus(x, 0), rho(x, 0), 0.001) for x in np.arange(0.0005, 0.8, 0.001)] * 5
    found = specular(result).r, specular(result).t
    assert_close(result, found, layered((1, 1), layers, (1, 1), 2, 1.0), doubt=3e-6)


def test_exactly_on_a_rayleigh_anomaly():
    """Plain NGSolve (benchmarks/full_field.py) gives this at order 10, and to 3e-8 at order 8."""
    result = bs.solve(
        stack_of(bs.Strip(rods(MIDDLING, 0.25), 2)), bs.Wave(2 * np.pi), tolerance=1e-5
    )
    assert [order.m for order in result.orders] == [0]
    assert_close(result, specular(result).r, 0.719898823 + 0.493628994j, doubt=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_exactly_on_a_band_edge(method):
    """Plain NGSolve (benchmarks/full_field.py) gives this to 3e-9, at order 10 and size 0.15.

    The frequency is the first at X in ``lattices.rod_frequencies``, to 1e-9 at order 10.
    """
    result = bs.solve(
        stack_of(bs.Strip(rods(SOFT, 0.2), 5)), bs.Wave(1.4652475335239157), method=method
    )
    assert_close(result, specular(result).r, -0.929856016 - 0.256264641j, doubt=1e-7)


@pytest.mark.parametrize("angle", [89.9, 89.9999999])
def test_grazing_incidence(angle):
    empty = bs.solve(stack_of(bs.Strip(HOST, 2.0)), bs.Wave(3, angle))
    assert_close(empty, empty.transmittance, 1)
    result = bs.solve(stack_of(rods()), bs.Wave(3, angle))
    assert result.converged
    assert abs(specular(result).r + 1) < 10 * np.cos(np.radians(angle))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("strips", [[], [bs.Strip(HOST, 1.0)]], ids=["no strips", "one layer"])
def test_empty_space_on_a_rayleigh_anomaly(method, strips):
    result = bs.solve(stack_of(*strips), bs.Wave(2 * np.pi), method=method)
    assert_close(result, (specular(result).r, specular(result).t), (0, 1))
