"""Sheets that are meshed only between their mirror planes, against multipoles and closed forms."""

import numpy as np
import pytest

import blochstack as bs
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.mesh.sheets.painting import paint
from blochstack.mesh.sheets.sheet_mesh import SheetLayout, SheetMesh
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.ladder import Ladder
from blochstack.scattering.partition.planner import partition_stack

HOST, DROP = bs.acoustic(density=1, sound_speed=1), bs.acoustic(density=0.6, sound_speed=0.7)
MIDDLE = (0.5, 0.5, 0.4)


def whole(shapes):
    return (Slice(pattern_of(bs.Cell(HOST, shapes), 1.0), 0.0, 1.0),)


def random_shapes(random):
    """On a coarse grid, so that some are one another's images, or nearly."""
    for _ in range(random.integers(1, 4)):
        center, size = random.integers(1, 4, 3) * [0.25, 0.25, 0.2], random.choice([0.15, 0.3])
        filling = [DROP, "rigid"][random.integers(2)]
        yield [
            bs.Sphere(center, size, filling),
            bs.Box(center, (size, random.choice([0.3, 1]), 0.3), filling),
            bs.Cylinder(center, size, 0.4, random.choice([*"xyz"]).item(), filling),
        ][random.integers(3)]


def test_whatever_is_taken_for_a_mirror_is_one():
    random, counts = np.random.default_rng(0), np.zeros((2, 3))
    for _ in range(60):
        slices = whole([*random_shapes(random)])
        full, half = (paint(slices, 0.8, (False, False), False, 0, may)[0] for may in (False, True))
        points = full.corner + random.random((3000, 3)) * full.size
        for axis in np.flatnonzero(half.mirrored):
            images = points.copy()
            images[:, axis] = 2 * (half.corner[axis] + half.size[axis]) - points[:, axis]
            images = full.corner + (images - full.corner) % full.size
            assert (full.regions_at(images) == full.regions_at(points)).all()
        counts[np.array(half.mirrored, dtype=int), range(3)] += 1
    assert counts.min() > 5


def test_a_shape_a_millionth_out_of_line_breaks_the_mirror():
    shapes = [bs.Sphere(MIDDLE, 0.2, DROP), bs.Sphere((0.5, 0.500001, 0.4), 0.1, "rigid")]
    painting, _ = paint(whole(shapes), 0.8, (False, False), False, 0, may_mirror=True)
    assert painting.mirrored == (True, False, True)


@pytest.mark.parametrize(("angle", "azimuth"), [(0, 0), (40, 0), (40, 90), (50, 200)])
def test_the_parts_add_up_to_the_multipoles_answer(angle, azimuth):
    cell, wave = bs.Cell(HOST, [bs.Sphere(MIDDLE, 0.3, DROP)]), bs.Wave(4, angle, azimuth=azimuth)
    strips = [bs.Strip(cell), bs.Strip(cell, shift=(0, 0.13, 0.21))]  # this lights every parity
    stack = bs.Stack(strips, HOST, HOST, (1, 0.8))

    def answer(meshed, degree):
        ladder = Ladder(Illumination([wave], stack))
        return ladder.trial(partition_stack(stack, meshed=meshed), degree, np.arange(1)).answer

    assert answer(("rods",), 5).distances(answer((), 7))[0] < 3e-5


def test_the_field_is_smooth_and_periodic_across_every_mirror():
    """Both u and its gradient are continuous, and the far side has the Bloch phase."""
    cell, wave = bs.Cell(HOST, [bs.Sphere(MIDDLE, 0.3, DROP)]), bs.Wave(4, 40, azimuth=25)
    field = bs.wavefield(bs.solve(bs.Stack([bs.Strip(cell)], HOST, HOST, (1, 0.8)), wave))
    points = np.array(
        [[0.5, 0.62, 0.3], [0.4, 0.5, 0.3], [0.6, 0.7, 0.4], [0.3, 1, 0.2], [0.7, 0.3, 0]]
    )
    before, after = (field.at(*(points + step).T) for step in (-1e-7, 1e-7))
    assert before.u == pytest.approx(after.u, abs=1e-5)
    # The gradient jumps a little between any two elements. A wrong image would flip its sign.
    assert abs(before.poynting - after.poynting).max() < 0.02 * abs(after.poynting).max()
    # Through the ports, the mesh's field meets the harmonics of the plain material.
    x = np.linspace(-0.2, 1.2, 281)
    assert abs(np.diff(field.at(x, 0.07, 0.77).u, 2)).max() < 2e-3


@pytest.mark.parametrize(
    ("shape", "exponents"),
    [(bs.Sphere(MIDDLE, 0.3, "rigid"), set()), (bs.Box(MIDDLE, (0.4,) * 3, "rigid"), {0.667})],
)
def test_a_mirror_plane_makes_no_rim(shape, exponents):
    """A right angle has λ = π / (3π/2)."""
    waves = WaveBatch.incident([bs.Wave(2)], HOST, 1.0, aspect=0.8)
    sheet = SheetMesh(SheetLayout(whole([shape]), may_mirror=True), waves)
    assert all(sheet.painting.mirrored)
    assert {round(min(terms)[0], 3) for terms in sheet.rims.values()} == exponents


def test_cylinders_that_just_touch_are_a_wall():
    cell = bs.Cell(HOST, [bs.Cylinder(MIDDLE, 0.5, 0.8, "z", "rigid")])
    found = bs.solve(bs.Stack([bs.Strip(cell)], HOST, HOST, (1, 0.8)), bs.Wave(3), tolerance=1e-2)
    assert found.converged and abs(found.orders[0].t) < found.error_estimate


def test_close_packed_spheres_on_a_mesh_agree_with_multipoles():
    stack = bs.Stack([bs.Strip(bs.Cell(HOST, [bs.Sphere(MIDDLE, 0.5, DROP)]))], HOST, HOST, (1, 1))
    ladder = Ladder(Illumination([bs.Wave(3)], stack))
    meshed = ladder.trial(partition_stack(stack, meshed=("rods",)), 4, np.arange(1))
    assert meshed.safety_factor > 1  # it knows that a cusp slows it
    assert meshed.answer.distances(ladder.climb(stack, 1e-5).single(1e-5)[0])[0] < 1e-3
