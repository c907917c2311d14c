"""A strip that slides along x between two layers, against the shifted strip itself."""

import numpy as np
import pytest

import blochstack as bs
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.ladder import Ladder
from blochstack.scattering.partition.slides import slid_partition

SOFT, STIFF = bs.Material(0.3, 2), bs.Material(2, 1)
WATER = bs.acoustic(density=1, sound_speed=1)
RESIN, METAL = (
    bs.elastic(density=d, pressure_speed=2 * c, shear_speed=c) for d, c in ((1, 1), (3, 2))
)
GLASS, AIR = bs.optical("optical", index=1.5), bs.optical("optical", index=1)


def two_strips(host, filling, outside, shifts, width=1):
    cell = bs.Cell(host, [bs.Circle((0.5, 0.5), 0.2, filling)])
    return bs.Stack([bs.Strip(cell, width, shift) for shift in shifts], outside, outside, 1)


@pytest.mark.parametrize(
    ("materials", "wave"),
    [
        ((STIFF, SOFT, bs.Material(1, 1)), bs.Wave(3, 20)),
        ((RESIN, METAL, METAL), bs.Wave(3, 20, type="p")),
        ((RESIN, METAL, WATER), bs.Wave(3, 20)),
        ((GLASS, AIR, AIR), bs.Wave(9e8, 20, azimuth=30, type="s")),
    ],
)
def test_it_tends_to_the_same_answer(materials, wave):
    stack = two_strips(*materials, [(0.1, 0.2), (-0.06, 0)])
    ladder = Ladder(Illumination([wave], stack))
    slid, true = (
        ladder.trial(partition, 6, np.arange(1)).answer
        for partition in (slid_partition(stack), ladder.partition(stack))
    )
    assert slid.distances(true)[0] < 1e-4


def test_every_slide_has_the_slabs_of_the_unshifted_stack():
    slabs = [
        slid_partition(two_strips(STIFF, SOFT, STIFF, [(shift, 0), (0, 0)], 3)).meshed
        for shift in (0.02, 0.2, -0.27)
    ]
    assert slabs[0] == slabs[1] == slabs[2]


@pytest.mark.parametrize(("shift", "width"), [(0, 1), (0.35, 1), (0.5, 1), (-0.2, 1.2), (0.1, 0.6)])
def test_a_strip_does_not_slide_if_a_face_cuts_a_rod(shift, width):
    assert slid_partition(two_strips(STIFF, SOFT, STIFF, [(shift, 0)], width)) is None
