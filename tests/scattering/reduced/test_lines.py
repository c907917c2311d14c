"""Lines of waves that are filled in by fits, for a made-up response that is known everywhere."""

import numpy as np
import pytest
from media import HOST

import blochstack as bs
from blochstack.numerics.rational import SampledLine
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.reduced.lines import interpolated
from blochstack.scattering.response import Response

OMEGAS = np.linspace(1, 3, 400)
SMOOTH = 0.01 / (OMEGAS - 2.1 + 0.01j) + np.exp(1j * OMEGAS)


def unseen(places):
    return np.setdiff1d(np.arange(len(places)), SampledLine(places).nodes)


def filled_in(values, material=OMEGAS, order=slice(None)):
    """The values that the fits give, and how many were evaluated."""
    asked = []

    def evaluate(indices):
        asked.extend(indices)
        matrix, count = values[order][indices, None, None], len(indices)
        none = np.zeros((count, 0, 1, 1))
        return Response(matrix, none, none, np.zeros((count, 0)), np.zeros(count))

    waves = WaveBatch.incident([bs.Wave(omega, 20) for omega in OMEGAS[order]], HOST, 1.0)
    found = interpolated(evaluate, waves, material[order, None], np.ones(1), 1e-6)
    return found.matrix.ravel(), len(asked)


def test_a_smooth_line_in_any_order_needs_few_evaluations():
    order = np.random.default_rng(0).permutation(400)
    found, evaluations = filled_in(SMOOTH, order=order)
    assert found == pytest.approx(SMOOTH[order], abs=1e-6)
    assert evaluations < 40


@pytest.mark.parametrize("quarter", range(4))
def test_a_fit_that_is_wrong_only_where_it_has_not_looked_is_rejected(quarter):
    """The line is too short to halve, so no later fit looks elsewhere."""
    line, values = slice(None, None, 4), SMOOTH.copy()
    assert filled_in(values, order=line)[1] < 40
    values[line][np.array_split(unseen(OMEGAS[line]), 4)[quarter]] += 1e-5
    assert filled_in(values, order=line)[0] == pytest.approx(values[line], abs=1e-6)


def test_a_materials_jump_at_one_unseen_wave_is_not_fitted_over():
    jump = np.arange(400) == unseen(OMEGAS)[150]
    found, evaluations = filled_in(SMOOTH + jump, material=4.0 + jump)
    assert found == pytest.approx(SMOOTH + jump, abs=1e-6)
    assert evaluations < 300
