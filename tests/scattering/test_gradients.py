"""Adjoint gradients, against closed forms, invariants and central differences of whole solves."""

import json

import numpy as np
import pytest
import sample_cases
from command_line import run
from random_gradients import compared
from scipy import optimize

import blochstack as bs

HOST, GEL = bs.Material(1, 1), bs.Material(0.3, 2)
RADIUS = "cells.rods.inclusions[0].radius"


def between(*strips, right=HOST):
    return bs.Stack(strips, HOST, right, 1.0)


def slope(function, x, step=1e-4):
    return (function(x + step) - function(x - step)) / (2 * step)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 11, 14, 7, 15, 23, 31])
def test_random_stacks(seed):
    found = compared(seed, 1e-5)
    assert found.converged and found.miss < 1e-4


def test_a_layer_follows_airys_formula():
    def airy(width=0.7, rho=3.0, omega=2.0):
        z, phase = np.sqrt(rho), omega * np.sqrt(rho) * width
        return 1 / (np.cos(phase) - 0.5j * (z + 1 / z) * np.sin(phase))

    given = {"width": 0.7, "rho": 3.0, "omega": 2.0}
    found = bs.gradient(
        lambda width, rho, omega: between(bs.Strip(bs.Material(1, rho), width)),
        given,
        lambda omega, **_: bs.Wave(omega),
    )
    for name, value in given.items():
        expected = slope(lambda x, name=name: airy(**{name: x}), value)
        assert found[name].orders[0].t == pytest.approx(expected, rel=1e-6)
    delay = slope(lambda omega: np.angle(airy(omega=omega)), 2.0)
    assert found.group_delay == pytest.approx((delay, delay), rel=1e-6)


def test_a_shift_along_y_only_turns_each_orders_phase():
    """By eq. 9, order m gains exp(−2πi m s). The strip is wide, and cuts a medium with no gap."""
    cell = bs.Cell(HOST, [bs.Ellipse((0.5, 0.5), (0.62, 0.15), GEL, 25)])
    wave, stack = bs.Wave(5.0, 35), lambda s: between(bs.Strip(cell, 40.3, (0.2, s)))
    found = bs.gradient(stack, {"s": 0.1}, wave)["s"]
    for order, rates in zip(
        bs.solve(stack(0.1), wave, tolerance=1e-6).orders, found.orders, strict=True
    ):
        assert abs(rates.t + 2j * np.pi * order.m * order.t) < found.error_estimate < 1e-3
    assert len(found.orders) == 2


def test_a_core_that_leaves_its_coats_centre_and_a_circle_that_flattens_have_derivatives():
    """Neither stays a row of rods, so the mesh answers; central differences judge it."""
    host, coat, core = bs.Material(1, 1), bs.Material(0.5, 2), bs.Material(3, 1)

    def stack(x=0.5, b=0.3):
        shapes = [bs.Ellipse((0.5, 0.5), (0.3, b), coat), bs.Circle((x, 0.5), 0.15, core)]
        return bs.Stack([bs.Strip(bs.Cell(host, shapes))], host, host, 1)

    for key, value in (("x", 0.5), ("b", 0.3)):
        found = bs.gradient(stack, {key: value}, wave := bs.Wave(3.0, 20))
        low, high = (
            bs.solve(stack(**{key: value + h}), wave, tolerance=1e-7) for h in (-1e-3, 1e-3)
        )
        expected = (high.orders[0].r - low.orders[0].r) / 2e-3
        assert found[key].orders[0].r == pytest.approx(expected, abs=1e-4)


def test_the_junction_of_a_hole_and_a_clamp_moves_along_a_face():
    """Moving the whole stack along y leaves order 0 as it is."""
    host = bs.Material(1, 1)
    bodies = [bs.Circle((0.05, 0.3), 0.2, "void"), bs.Circle((0.0, 0.55), 0.17, "rigid")]

    def stack(y):
        return bs.Stack([bs.Strip(bs.Cell(host, bodies), 0.6, (0, y))], host, host, 1)

    found = bs.gradient(stack, {"y": 0.1}, bs.Wave(2.0, 10), tolerance=1e-3)
    assert found.converged
    assert abs(found["y"].orders[0].r) < 1e-3


def test_a_free_shape_on_a_square_is_a_circle_and_grows_like_one():
    def stack(shape):
        return lambda r: between(bs.Strip(bs.Cell(HOST, [shape(r)])))

    def free(r):
        return bs.FreeShape(
            [(0.5 + r * x, 0.5 + r * y) for x, y in ((1, 1), (1, -1), (-1, -1), (-1, 1))], GEL
        )

    wave, circle = bs.Wave(3, 20), stack(lambda r: bs.Circle((0.5, 0.5), r, GEL))
    found = bs.gradient(stack(free), {"r": 0.3}, wave)
    by_multipoles = slope(lambda r: bs.solve(circle(r), wave, tolerance=1e-9).transmittance, 0.3)
    assert found["r"].transmittance == pytest.approx(by_multipoles, rel=1e-4)
    assert found.transmittance == pytest.approx(bs.solve(circle(0.3), wave).transmittance, abs=1e-4)


def test_strips_that_are_equal_now_have_their_own_derivatives():
    def stack(first, second):
        return between(
            *(bs.Strip(bs.Cell(HOST, [bs.Circle((0.5, 0.5), r, GEL)])) for r in (first, second))
        )

    wave = bs.Wave(3, 20)
    found = bs.gradient(stack, {"first": 0.3, "second": 0.3}, wave)
    expected = slope(lambda r: bs.solve(stack(r, 0.3), wave, tolerance=1e-9).orders[0].r, 0.3)
    assert found["first"].orders[0].r == pytest.approx(expected, rel=1e-4)


def one_cell(*shapes, background=HOST):
    return between(bs.Strip(bs.Cell(background, shapes)))


@pytest.mark.parametrize(
    ("stack", "wave", "cause"),
    [
        (
            lambda p: one_cell(
                bs.Circle((0.5, 0.3), 0.1, GEL), bs.Circle((0.5, 0.6), 0.2 + p, "void")
            ),
            2,
            "touches",
        ),
        (lambda p: one_cell(bs.Rectangle((0.5, 0.5), (1 + p, 0.3), GEL)), 2, "touches"),
        (
            lambda p: one_cell(
                bs.Rectangle((0.3, 0.5), (0.2 + p, 0.1), GEL),
                bs.Rectangle((0.6, 0.5), (0.4, 0.3), GEL),
            ),
            2,
            "touches",
        ),
        (lambda p: one_cell(bs.Circle((0.5, 0.5), 0.2, bs.Material(1 + p, 1))), 2, "equal"),
        (
            lambda p: one_cell(bs.Circle((0.5, 0.5), 0.2, GEL)),
            lambda p: bs.Wave(2 * np.pi + p),
            "Rayleigh",
        ),
    ],
    ids=["tangent", "flush", "abutting", "no contrast", "anomaly"],
)
def test_where_no_gradient_exists_it_says_so(stack, wave, cause):
    wave = wave if callable(wave) else bs.Wave(wave)
    found = bs.gradient(stack, {"p": 0.0}, wave, tolerance=1e-2)
    assert np.isnan(found["p"].transmittance) and not found.converged and cause in found.notes[-1]
    with pytest.raises(bs.InputError, match=cause):
        bs.objective_function(stack, {"p": 0.0}, wave, minimize="reflectance", tolerance=1e-2)([0])


@pytest.mark.parametrize(
    "objective",
    [
        bs.Objective("transmittance", order=0, over="worst"),
        bs.Objective("transmitted_amplitude"),
        bs.Objective("transmission_loss"),
        bs.Objective("absorptance", measured=[0.1, 0.0, 0.2], uncertainty=0.1),
        bs.Objective(lambda batch: batch.r[:, :, -batch.m[0], 0].real * batch.thickness[:, None]),
        bs.Objective("energy", strip=0),
    ],
    ids=lambda each: each.label,
)
def test_every_objective_has_the_slope_of_its_verified_value(objective):
    case = sample_cases.rods({"wave.omega": [1.2, 1.5, 4.5], "strips[0].width": 1.1})

    def value(width):
        space = bs.Space(case.with_values({"strips[0].width": width}).stack)
        return bs.design(
            space, case.waves, minimize=objective, tolerance=1e-5, keep=1, workers=1
        ).winner.value

    function = bs.objective_function(case, ["strips[0].width", RADIUS], minimize=objective)
    found, rates = function(function.start)
    values = value(1.099), value(1.101)
    assert found == pytest.approx(np.mean(values), rel=1e-3)
    assert rates[0] == pytest.approx(np.diff(values)[0] / 0.002, abs=1e-3 * np.linalg.norm(rates))


def test_a_tables_row_is_a_kink_and_a_period_that_does_nothing_is_within_its_error(tmp_path):
    (tmp_path / "gel.csv").write_text("omega,rho\n1,2\n2,3\n3,7\n")
    layer = {
        "materials.gel": {"table": "gel.csv", "G": 1},
        "strips": [{"material": "gel", "width": 1}],
    }
    found = bs.gradient(sample_cases.rods(layer, tmp_path), ["wave.omega", "period"])
    assert np.isnan(found["wave.omega"].reflectance) and "row of a table" in found.notes[-1]
    assert abs(found["period"].reflectance) < found["period"].error_estimate < 1e-4


def test_scipy_finds_the_quarter_wave_coating():
    def coated(width, rho):
        return between(bs.Strip(bs.Material(1, rho), width), right=bs.Material(1, 16))

    function = bs.objective_function(
        coated, {"width": 0.6, "rho": 3}, bs.Wave(1), maximize="transmittance"
    )
    best = optimize.minimize(function, function.start, jac=True, tol=1e-9)
    assert (*best.x, best.fun) == pytest.approx((np.pi / 4, 4, -1), rel=1e-4)


def test_the_command_gives_derivatives_per_si_unit_or_degree(tmp_path):
    changes = {"period": "2 mm", "strips[0].width": "4 mm", "wave": {"frequency": "0.2 kHz"}}
    changes["cells.rods.inclusions[0]"] = {
        "shape": "circle",
        "center": ["1 mm", "1 mm"],
        "radius": "0.4 mm",
        "material": "gel",
    }
    case = sample_cases.rods(changes | {"wave.angle": "0.5 rad"})
    bs.save_case(path := tmp_path / "case.toml", case)
    given = {
        RADIUS: 4e-4,
        "wave.frequency": 200,
        "wave.angle": np.degrees(0.5),
        "materials.gel.rho": 5,
        "cells.rods.length": 2e-3,
    }
    found = json.loads(run("solve", path, "--json", *(f"--gradient={key}" for key in given)).stdout)

    def absorbed(key, value):
        each = case.with_values({key: value})
        return bs.solve(each.stack, each.wave, tolerance=1e-9).absorptance

    for key, value in given.items():
        expected = slope(lambda x, key=key: absorbed(key, x), value, 1e-5 * value)
        assert found["gradient"][key]["absorptance"] == pytest.approx(expected, rel=1e-3)
    assert set(found["group_delay"]) == {"reflected", "transmitted"}


@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("cells.rods.inclusions[0].center", "not one number"),
        ("cells.rods.inclusions[0].material", "not a number"),
        ("cells.rods.inclusions[0].radios", "not in the case"),
        ("strips[0].repeat", "no continuous number"),
    ],
)
def test_a_key_that_is_no_number_is_named(key, cause):
    with pytest.raises(bs.InputError, match=cause):
        bs.gradient(sample_cases.rods(), [key])
