"""The rational fit, on functions that are known in closed form."""

import numpy as np
import pytest

from blochstack.numerics.rational import SAMPLES, RationalFit, SampledLine

PLACES = np.linspace(1, 3, 400)


def resonant(places):
    """Eight functions that share three poles, one of them narrower than the places' spacing."""
    poles = np.array([1.4 - 0.05j, 2.1 - 0.001j, 2.8 - 0.2j])
    residues = np.random.default_rng(0).normal(size=(3, 8)) * poles.imag[:, None]
    return 1 / (places[:, None] - poles) @ residues + np.exp(0.2j * np.outer(places, range(8)))


def fitted(values):
    """The fit, and its true error at each place."""
    nodes = SampledLine(PLACES).nodes
    fit = SampledLine(PLACES).fit(values[nodes])
    return fit, abs(fit.mixing @ values[nodes] - values).max(1)


def test_it_recovers_a_pole_between_its_samples():
    fit, errors = fitted(resonant(PLACES))
    assert errors.max() < 1e-9
    assert fit.doubt.max() < 1e-8


def test_its_doubt_is_large_near_a_kink():
    kink = 1.9
    fit, errors = fitted(resonant(PLACES) + 0.1 * abs(PLACES - kink)[:, None])
    near = abs(PLACES - kink) < 0.05
    assert errors[near].max() > 1e-4
    assert fit.doubt[near].min() > 1e3 * fitted(resonant(PLACES))[0].doubt.max()


def test_it_is_checked_at_the_most_doubtful_unseen_place_of_each_quarter():
    doubt = np.ones(100)
    doubt[[10, 11, 31, 71, 99]] = 9, 2, 3, 4, 5
    checks = RationalFit(np.empty((100, 0)), doubt).checkpoints(np.arange(1, 100, 2))
    assert checks.tolist() == [11, 31, 71, 99]


@pytest.mark.parametrize("places", [PLACES, PLACES[:SAMPLES], np.geomspace(1e-6, 1, 60)])
def test_its_nodes_are_different_places_from_end_to_end(places):
    nodes = SampledLine(places).nodes
    assert (len(nodes), nodes[0], nodes[-1]) == (SAMPLES, 0, len(places) - 1)
    assert (np.diff(nodes) > 0).all()


def test_formulas_are_smooth():
    formulas = [0 * PLACES, PLACES**2, np.sin(PLACES), 2 + 1j / (PLACES + 3)]
    assert SampledLine(PLACES).is_smooth(np.column_stack(formulas))


@pytest.mark.parametrize(
    "table",
    [
        np.interp(PLACES, [1, 2, 2.02, 2.04, 3], [4, 4, 5, 4, 4]),
        np.interp(PLACES, PLACES[::21], np.sin(PLACES[::21])),
        np.sin(PLACES).round(6),
        4 + 1e-6 * (np.arange(400) == 123),
    ],
    ids=["a line", "interpolated", "rounded", "one odd point"],
)
def test_a_table_is_not_smooth_even_beside_a_far_larger_formula(table):
    assert not SampledLine(PLACES).is_smooth(np.column_stack([1e9 * PLACES, table]))
