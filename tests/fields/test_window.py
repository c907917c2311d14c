"""The default view of a wave."""

import pytest

import blochstack as bs
from blochstack.fields.window import Window


@pytest.mark.parametrize(("side", "x"), [("left", -30), ("right", 30)])
def test_it_is_centred_where_a_beam_meets_a_bare_interface(side, x):
    """At 45°, the beam climbs as far as it has to go."""
    stack = bs.Stack([], bs.Material(1, 1), bs.Material(1, 2), 1)
    window = Window.for_wave(stack, bs.Wave(3, 45, side=side, beam=bs.Beam(waist=4, center=(x, 0))))
    assert window.bottom + window.height / 2 == pytest.approx(30, abs=0.5)
