"""Sweeps give what single solves give, labelled."""

import numpy as np
import pytest
import sample_cases
from closed_forms import layered
from media import HOST, MIDDLING, SOFT, STIFF, cell_of, rods, stack_of
from random_stacks import random_problem

import blochstack as bs
from blochstack.fem import weak_form


def assert_point_is_right(point, stack, **wave):
    truth = bs.solve(stack, bs.Wave(float(point.omega), k2=float(point.k2), **wave), tolerance=1e-6)
    errors = [point.transmittance - truth.transmittance, point.reflectance - truth.reflectance]
    for order in truth.orders:
        found = point.sel(m=order.m, **({"type": order.type} if order.type else {}))
        errors += [found.order_reflectance - order.reflectance]
        errors += [found.r - order.r] * (order.reflectance > 0) + [found.t - (order.t or 0)] * (
            order.transmittance > 0
        )
    assert point.converged
    assert (
        np.abs([complex(error) for error in errors]).max()
        <= min(1e-4, 3 * point.error_estimate) + 1e-6
    )


@pytest.mark.parametrize(
    "stack",
    [
        stack_of(rods(SOFT, 0.18), bs.Strip(rods("void"), 3, (0, 0.3))),
        stack_of(bs.Strip(rods(), 1.37, (0.41, 0.1)), right=bs.Material(0.5 - 0.1j, 1 + 0.2j)),
        stack_of(
            bs.Strip(
                cell_of(bs.Rectangle((0.25, 0.3), (0.5, 0.4), bs.Material(1, 2)), length=0.5), 3.1
            )
        ),
        stack_of(right=rods(MIDDLING, 0.2)),
    ],
    ids=["rods", "cut and lossy", "no gap", "crystal"],
)
def test_a_spectrum_through_a_rayleigh_anomaly(stack):
    omega = np.sort([*np.linspace(0.5, 5, 59), 4 * np.pi / 3])
    result = bs.sweep(stack, omega, 30, workers=1)
    assert result.converged.all() and list(result.m) == [-1, 0]
    assert np.isnan(result.r.sel(m=-1)[omega <= 4.18]).all()
    for index in (0, 23, int(np.searchsorted(omega, 4.19)), 59):
        assert_point_is_right(result.isel(omega=index), stack)


@pytest.mark.parametrize("seed", range(2))
def test_a_map_of_a_random_stack_on_both_cores(seed):
    stack, _ = random_problem(seed, clear=True, most_strips=2)
    result = bs.sweep(stack, np.linspace(3, 1, 15), np.linspace(-60, 75, 10))
    assert result.transmittance.dims == ("omega", "angle")
    assert result.k2.values == pytest.approx(
        (result.omega * np.sin(np.radians(result.angle))).values
    )
    for row, column in np.random.default_rng(seed).integers(10, size=(3, 2)):
        assert_point_is_right(result.isel(omega=row, angle=column), stack)


def test_elastic_waves_from_the_right():
    host = bs.ElasticMaterial(2, 1, 1)
    stack = stack_of(
        rods(bs.ElasticMaterial(7, 5 - 0.2j, 3), background=host),
        left=bs.ElasticMaterial(3, 2, 1),
        right=host,
    )
    result = bs.sweep(stack, np.linspace(1, 4, 40), 25, type="s", side="right")
    assert result.t.dims == ("omega", "m", "type")
    for index in (3, 38):
        assert_point_is_right(result.isel(omega=index), stack, type="s", side="right")


def test_dispersive_rods_and_a_continuous_phase():
    drude = bs.DispersiveMaterial(
        lambda omega: bs.Material(1 + 0.1 * omega, 3 - 2 / (omega**2 + 0.3j * omega))
    )
    stack = stack_of(rods(drude), bs.Strip(HOST, 9))
    result = bs.sweep(stack, np.linspace(1, 3, 120))
    assert_point_is_right(result.isel(omega=77), stack)
    phase = result.transmission_phase
    assert abs(np.diff(phase)).max() < 0.3 and np.ptp(phase.values) > 18
    assert np.exp(1j * phase.values) * abs(result.t.sel(m=0).values) == pytest.approx(
        result.t.sel(m=0).values
    )
    assert result.transmission_loss.values == pytest.approx(
        -10 * np.log10(result.transmittance.values)
    )


def test_a_point_that_fails_is_marked_and_the_rest_are_solved():
    def glass(omega):
        return bs.Material(1, 2 + 0 / (omega - 2))

    stack = stack_of(bs.Strip(bs.DispersiveMaterial(glass), 0.7))
    result = bs.sweep(stack, [1, 2, 3], k2=[0.5, 1.5])
    assert result.converged.values.tolist() == [[True, False], [False, False], [True, True]]
    assert "does not propagate" in result.failure.values[0, 1]
    assert "ZeroDivisionError" in result.failure.values[1, 0]
    assert np.isnan(result.transmittance[1]).all() and np.isnan(result.order_transmittance[1]).all()
    assert complex(result.t.sel(m=0)[2, 1]) == pytest.approx(
        layered((1, 1), [(1, 2, 0.7)], (1, 1), 3, 1.5)[1]
    )
    with pytest.raises(bs.InputError, match="no point can be solved"):
        bs.sweep(stack, [1, 1.1], k2=5)


def test_varying_a_number_meshes_only_the_cell_that_changes(monkeypatch):
    meshed, generate = [], weak_form.generate
    monkeypatch.setattr(
        weak_form,
        "generate",
        lambda layout, *rest: meshed.append(layout.slices[0].pattern) or generate(layout, *rest),
    )

    def build(radius):
        return stack_of(rods(STIFF, 0.15), rods(MIDDLING, radius))

    result = bs.sweep(build, [1.0, 1.5], vary={"radius": np.linspace(0.1, 0.15, 12)}, workers=1)
    fixed = sum(pattern.outlines[0].filling == STIFF for pattern in meshed)
    assert fixed <= (len(meshed) - fixed) / 4
    assert_point_is_right(result.isel(radius=7, omega=1), build(float(result.radius[7])))


def test_a_case_varies_by_its_keys_and_in_its_units():
    case = sample_cases.rods({"wave.angle": [0, 20]})
    result = bs.sweep(case, vary={"strips[0].width": [1, 2.5], "materials.gel.rho": [3, 4, 5]})
    assert result.transmittance.dims == ("strips[0].width", "materials.gel.rho", "angle")
    changed = case.with_values({"strips[0].width": 2.5, "materials.gel.rho": 4})
    assert_point_is_right(
        result.isel({"strips[0].width": 1, "materials.gel.rho": 1, "angle": 1}), changed.stack
    )


def test_adaptive_sampling_finds_a_resonance_that_the_grid_misses():
    """Near normal incidence an odd mode barely radiates. With one order and mirror symmetry,
    its Fano line must pass through both total transmission and total reflection."""
    stack, omega = stack_of(rods(bs.Material(1, 3), 0.25)), np.linspace(5.1, 5.35, 6)
    assert bs.sweep(stack, omega, 0.05).transmittance.min() > 0.5
    result = bs.sweep(stack, omega, 0.05, adaptive=True, tolerance=1e-3)
    assert result.attrs["resolved"] and result.converged.all()
    assert result.transmittance.min() < 0.01 and result.transmittance.max() > 0.99
    assert set(omega) <= set(result.omega.values) and result.sizes["omega"] < 400


def test_adaptive_sampling_of_angles():
    stack = stack_of(bs.Strip(bs.Material(1, 9), 20))
    result = bs.sweep(stack, 3, [0, 80], adaptive=True)
    angles = np.linspace(0, 80, 500)
    exact = [
        abs(layered((1, 1), [(1, 9, 20)], (1, 1), 3, 3 * np.sin(np.radians(a)))[1]) ** 2
        for a in angles
    ]
    assert np.interp(angles, result.angle, result.transmittance) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        ({}, "omega"),
        ({"omega": [1, np.nan]}, "omega"),
        ({"omega": []}, "omega"),
        ({"omega": [1, -1]}, "omega"),
        ({"omega": 1, "angle": [0, 91]}, "angle"),
        ({"omega": 1, "angle": 0, "k2": 0}, "k2"),
        ({"omega": [1, 2], "angle": [0, 1], "adaptive": True}, "adaptive"),
        ({"omega": 1, "vary": {"a": [1]}}, "vary"),
        ({"omega": 1, "workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_named(arguments, key):
    with pytest.raises(bs.InputError) as raised:
        bs.sweep(stack_of(rods()), **arguments)
    assert raised.value.key == key


def test_a_dense_spectrum_is_right_on_a_narrow_resonance_between_its_samples():
    """Most of its points are interpolated. Short sweeps solve each point in full."""
    stack, omega = stack_of(rods(bs.Material(1, 3), 0.25)), np.linspace(4.9, 5.5, 1200)
    dense = bs.sweep(stack, omega, 0.5, workers=1, chunk_size=1200)
    roughest = int(abs(np.diff(dense.transmittance)).argmax())
    assert abs(np.diff(dense.transmittance))[roughest] > 0.1
    for index in (0, 333, roughest - 1, roughest, roughest + 1, 1199):
        assert_point_is_right(dense.isel(omega=index), stack)


@pytest.mark.parametrize("loss", [0, 0.1j])
def test_every_point_is_right_when_an_outer_face_cuts_an_inclusion(loss):
    """The amplitudes then come from inside a slab, and a reduced model must hold them too."""
    cell = cell_of(bs.Ellipse((0.5, 0.5), (0.35, 0.2), bs.Material(1 / (12 + loss), 1), 30))
    stack, omega = (
        stack_of(bs.Strip(cell, 0.6), right=bs.Material(1 / 2.1, 1)),
        np.linspace(2.2, 3.6, 21),
    )
    reduced, direct = (bs.sweep(stack, omega, 20, chunk_size=size, workers=1) for size in (21, 7))
    for name in ("r", "t"):
        assert (
            abs(reduced[name] - direct[name]).max("m")
            <= reduced.error_estimate + direct.error_estimate
        ).all()


def test_a_default_shift_varies_in_mixed_units_and_bare_numbers_draw_a_warning():
    case = bs.load_case(sample_cases.EXAMPLES / "sonic_crystal_barrier.toml")
    result = bs.sweep(case, vary={"strips[0].shift[1]": ["10 mm", "2 cm"]}, tolerance=1e-2)
    assert result["strips[0].shift[1]"].values.tolist() == [10, 20]
    with pytest.warns(UserWarning, match="no unit"):
        bs.sweep(case, vary={"strips[0].width": [17, 34]}, tolerance=1e-2)
