"""The multipole reference, against closed forms, invariants and the package on benign stacks."""

import numpy as np
import pytest
from scipy.special import hankel1

import blochstack as bs
from tests.closed_forms import elastic_layered
from tests.multipoles import applies, reference
from tests.random_solves import rod_stack
from tests.resonant_problems import HOST, dense, resonance, rods
from tests.rod_rows import lattice_sums
from tests.verdicts import distance, values


def test_lattice_sums_are_the_direct_sums_in_a_lossy_host():
    k, k2, q, j = 2.3 + 0.4j, 0.7, np.arange(24)[:, None], np.arange(1, 120)
    phases = (-1j) ** q * np.exp(1j * k2 * j) + 1j**q * np.exp(-1j * k2 * j)
    direct = (hankel1(q, k * j) * phases).sum(1)
    assert lattice_sums(k, k2, 24) == pytest.approx(direct, rel=1e-12)


@pytest.mark.parametrize("kind", ["p", "s"])
def test_an_elastic_layer_has_its_closed_form(kind):
    left, layer, right = (2, 1, 1), (3, 0.7 - 0.05j, 2), (1, 1.2, 1.5)
    strips = [bs.Strip(bs.ElasticMaterial(*layer), 0.8)]
    stack = bs.Stack(strips, bs.ElasticMaterial(*left), bs.ElasticMaterial(*right), 1)
    found, _ = reference(stack, bs.Wave(2, k2=0.4, type=kind))
    exact = elastic_layered(left, [(layer, 0.8)], right, 2, 0.4, kind)
    assert [found[name, 0, each] for name in "rt" for each in "ps"] == pytest.approx(exact, 1e-12)


def test_a_million_rows_are_the_homogenised_layer():
    """Rods that differ in density alone act on long waves through their mean density."""
    stack = bs.Stack([bs.Strip(rods(dense(3), 0.2), 1e6)], HOST, HOST, 1)
    index, omega = np.sqrt(1 + 2 * np.pi * 0.2**2), 3e-6
    phase = index * omega * 1e6
    exact = 1 / (np.cos(phase) - 0.5j * (index + 1 / index) * np.sin(phase))
    found, doubt = reference(stack, bs.Wave(omega))
    assert abs(found["t", 0, None] - exact) < doubt < 1e-8


@pytest.mark.parametrize("kind", ["whispering gallery", "rubber rods", "cavity"])
def test_a_sharp_resonance_conserves_energy_and_has_the_width_of_its_pole(kind):
    found = resonance(np.random.default_rng(0), kind, qualities=(1e4, 1e6))
    answers = {at: reference(found.stack, found.detuned(at)) for at in (-1, 0, 1)}
    assert all(abs(answer["absorptance"]) < doubt < 1e-7 for answer, doubt in answers.values())
    # Amplitudes go round a circle, a quarter turn in each half-width.
    below, on, above = (answer["r", 0, found.wave.type] for answer, _ in answers.values())
    assert (above - on) / (on - below) == pytest.approx(1j, abs=0.02)


@pytest.mark.parametrize(
    ("seed", "kind", "side"),
    [(1, None, "left"), (3, None, "right"), (8, "p", "left"), (9, "s", "right")],
)
def test_the_package_agrees_on_benign_stacks(seed, kind, side):
    stack = rod_stack(np.random.default_rng(seed), elastic=bool(kind), most_strips=2)
    wave = bs.Wave(2.5, 25, type=kind, side=side)
    truth, doubt = reference(stack, wave)
    assert doubt < 1e-11
    assert distance(values(bs.solve(stack, wave, tolerance=1e-9)), truth) < 1e-9


def test_it_does_not_apply_to_a_cut_rod():
    def stack(width, shift):
        return bs.Stack([bs.Strip(rods(dense(3), 0.2), width, (shift, 0))], HOST, HOST, 1)

    assert applies(stack(2.1, 0.1))
    assert not applies(stack(2, 0.4))
    assert not applies(stack(1.4, 0))
