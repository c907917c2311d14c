"""Pulses, against trains of echoes and transforms of steady fields."""

import numpy as np
import pytest
from scipy import special

import blochstack as bs

HOST = bs.Material(1, 1)


def signal(t, omega, cycles):
    """Its envelope is a half at ± cycles / 2 periods."""
    return 0.5 ** ((t * omega / (np.pi * cycles)) ** 2) * np.cos(omega * t)


@pytest.mark.parametrize(("cycles", "angle", "rho"), [(1, 0, 4), (6, 30, 4), (3, 0, 900)])
def test_a_pulse_through_a_layer_is_its_train_of_echoes(cycles, angle, rho):
    """The last layer rings for hundreds of crossings, which an FFT would wrap around."""
    layer, sine, width = bs.Material(rho / 2, rho), np.sin(np.radians(angle)), 3.0
    outside, inside = np.sqrt(1 - sine**2), np.sqrt(2 - sine**2)  # slownesses along x
    r = (outside - rho / 2 * inside) / (outside + rho / 2 * inside)
    wave, t = bs.Wave(2.0, angle, pulse=bs.Pulse(cycles)), np.linspace(-40, 400, 3000)
    stack = bs.Stack([bs.Strip(layer, width)], HOST, HOST, 1)
    found = bs.pulse_response(stack, wave, [-4, width + 2], 1.5, t, tolerance=1e-5)
    n, late = np.arange(200)[:, None], t - 1.5 * sine

    def train(delay):
        echoes = signal(late - delay - 2 * n * width * inside, 2.0, cycles)
        return (1 - r**2) * (r ** (2 * n) * echoes).sum(0)

    before = signal(late + 4 * outside, 2.0, cycles) + r * signal(late - 4 * outside, 2.0, cycles)
    before -= r * train(4 * outside + 2 * width * inside)
    assert found.converged
    assert found.u[:, 0] == pytest.approx(before, abs=1e-5)
    assert found.u[:, 1] == pytest.approx(train(2 * outside + width * inside), abs=1e-5)


def test_by_default_the_times_hold_the_whole_pulse():
    stack, wave = bs.Stack([], HOST, "void", 1), bs.Wave(2.0, pulse=bs.Pulse(3))
    found = bs.pulse_response(stack, wave, -30, 0)
    assert found.u == pytest.approx(
        signal(found.t + 30, 2, 3) + signal(found.t - 30, 2, 3), abs=1e-3
    )
    assert found.envelope[[0, -1]].max() < 0.02
    assert found.envelope[found.t > 0].max() == pytest.approx(1, abs=1e-2)


def test_the_transform_of_a_pulse_on_a_grating_is_its_steady_field():
    """Its band holds a Rayleigh anomaly."""
    rods = bs.Cell(HOST, [bs.Circle((0.5, 0.5), 0.2, bs.Material(0.5, 2 + 1j))])
    stack, t, x = bs.Stack([bs.Strip(rods)], HOST, HOST, 1), np.arange(-20, 300, 0.2), [0.55, 3]
    found = bs.pulse_response(stack, bs.Wave(4.5, 20, pulse=bs.Pulse(5)), x, 0.4, t)
    turns = np.exp(4.2j * t)
    steady = bs.wavefield(bs.solve(stack, bs.Wave(4.2, 20))).at(x, 0.4).u
    assert turns @ found.u / (turns @ signal(t, 4.5, 5)) == pytest.approx(steady, abs=5e-3)


def test_a_pulse_from_a_source_before_a_wall_is_that_of_two_sources():
    stack, t = bs.Stack([], HOST, "void", 1), np.arange(-30, 50, 0.25)
    found = bs.pulse_response(stack, bs.Wave(2.0, source=(-3, 0), pulse=bs.Pulse(4)), -1, 2, t)
    omega = np.linspace(0.01, 4, 800)
    steady = sum(0.25j * special.hankel1(0, omega * np.hypot(a, 2)) for a in (2, 4))
    turns = np.exp(1j * np.outer(omega, t))
    truth = (
        (turns @ signal(t, 2, 4) * steady @ turns.conj()).real * 0.25 * np.diff(omega)[0] / np.pi
    )
    assert found.converged
    assert found.u == pytest.approx(truth, abs=1e-4)
