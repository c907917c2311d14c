"""P and SV waves."""

from dataclasses import replace

import numpy as np
import pytest
from closed_forms import elastic_layered
from media import assert_agree, cell_of, rods, stack_of
from random_stacks import random_problem

import blochstack as bs

ROCK, HARD, CLAY = (2, 1, 1), (7, 5, 3), (1 - 0.05j, 0.4 - 0.03j, 1.5)
HOST = bs.ElasticMaterial(*ROCK)


@pytest.mark.parametrize("method", ["auto", "bloch", "full-field"])
@pytest.mark.parametrize(
    ("kind", "angle"), [("p", 0), ("p", 35), ("p", 70), ("s", 15), ("s", 40), ("s", 65)]
)
@pytest.mark.parametrize("layers", [[], [(HARD, 0.7), (CLAY, 0.4)]], ids=["zoeppritz", "layers"])
def test_plane_interfaces_before_and_past_the_critical_angles(method, kind, angle, layers):
    strips = [bs.Strip(bs.ElasticMaterial(*material), width) for material, width in layers]
    stack = stack_of(*strips, left=HOST, right=bs.ElasticMaterial(*HARD))
    result = bs.solve(stack, bs.Wave(2, angle, type=kind), method=method)
    k2 = (1 if kind == "p" else 2) * np.sin(np.radians(angle))
    exact = elastic_layered(ROCK, layers, HARD, 2, k2, kind)
    assert result.converged
    for order in result.orders:
        index = "ps".index(order.type)
        assert (order.r, order.t) == pytest.approx((exact[index], exact[2 + index]), abs=1e-4)
    if not layers:
        assert result.reflectance + result.transmittance == pytest.approx(1, abs=1e-12)


def test_a_layer_exactly_at_its_critical_angle_and_at_a_very_low_frequency():
    stack = stack_of(bs.Strip(bs.ElasticMaterial(*HARD), 0.7), left=HOST)
    for omega in (2.0, 1e-4):
        k2 = omega * np.sqrt(3 / 17)
        result = bs.solve(stack, bs.Wave(omega, k2=k2, type="p"))
        exact = elastic_layered(ROCK, [(HARD, 0.7)], ROCK, omega, k2 * (1 + 1e-9), "p")
        assert [order.t for order in result.orders] == pytest.approx(exact[2:], abs=1e-7)


def test_rods_convert_as_graded_finite_elements_say():
    """The values are from NGSolve at order 8, to 1e-9."""
    stack = stack_of(bs.Strip(rods(bs.ElasticMaterial(*HARD), background=HOST), 3), left=HOST)
    for method in ("auto", "bloch"):
        p, s = bs.solve(stack, bs.Wave(3, 25, type="p"), method=method).orders
        found = p.reflectance, p.transmittance, s.reflectance, s.transmittance
        assert found == pytest.approx((0.166366984, 0.73278938, 0.052678315, 0.048165322), abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_energy_and_reciprocity_with_conversion(seed):
    stack, wave = random_problem(seed, elastic=True, lossy=False, most_strips=1)
    k2 = 0.3 * wave.omega
    there, back = (
        bs.Solver(bs.Wave(wave.omega, k2=k, type="s")).scattering_matrix(stack) for k in (k2, -k2)
    )
    assert {channel.type for channel in there.channels} == {"p", "s"}
    assert there.matrix.conj().T @ there.matrix == pytest.approx(
        np.eye(len(there.matrix)), abs=5e-4
    )
    mirror = [back.channels.index(channel._replace(m=-channel.m)) for channel in there.channels]
    assert there.matrix == pytest.approx(back.matrix[np.ix_(mirror, mirror)].T, abs=5e-4)


@pytest.mark.parametrize(("seed", "method"), [(10, "bloch"), (11, "bloch"), (12, "auto")])
def test_random_stacks_agree_with_full_field(seed, method):
    stack, wave = random_problem(seed, elastic=True, clear=method == "bloch", most_strips=2)
    wave = replace(wave, omega=min(wave.omega, 3.0))
    assert_agree(bs.solve(stack, wave, method=method), bs.solve(stack, wave, method="full-field"))


def test_nearly_incompressible_rubber_does_not_lock():
    """A locked mesh would be far too stiff, and would not tend to the incompressible limit."""

    def solved(poisson, tolerance):
        rubber = bs.ElasticMaterial(0.1 * poisson / (1 - 2 * poisson), 0.05, 1)
        cell = cell_of(
            bs.Circle((0.5, 0.5), 0.4, rubber),
            bs.Circle((0.5, 0.5), 0.25, bs.ElasticMaterial(30, 10, 10)),
            background=HOST,
        )
        return bs.solve(stack_of(cell, left=HOST), bs.Wave(1.2, 20, type="s"), tolerance=tolerance)

    coarse, fine = solved(0.499, 1e-3), solved(0.499, 1e-6)
    assert_agree(coarse, fine)
    nearer, nearest = solved(0.4999, 1e-5), solved(0.49999, 1e-5)
    assert nearer.difference(nearest) == pytest.approx(fine.difference(nearer) / 10, rel=0.3)


def test_a_fluid_and_a_missing_type_are_refused():
    with pytest.raises(bs.InputError, match="fluid"):
        bs.ElasticMaterial(2, 0, 1)
    with pytest.raises(bs.InputError, match="type"):
        bs.solve(stack_of(left=HOST), bs.Wave(1))
