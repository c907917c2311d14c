"""Cuts, slivers, contacts and contrasts, and honesty where the tolerance is out of reach."""

import numpy as np
import pytest
from media import HOST, MIDDLING, SOFT, STIFF, assert_agree, cell_of, rods, specular, stack_of

import blochstack as bs

WAVE = bs.Wave(2.5, 20)


def lamellae(material, length=0.5):
    return cell_of(bs.Rectangle((length / 2, 0.25), (length, 0.5), material), length=length)


STACKS = {
    "cut at both faces": stack_of(bs.Strip(rods(), 2.37, (0.41, 0.1))),
    "cut void": stack_of(bs.Strip(rods("void"), 1.45), rods(SOFT, 0.2, MIDDLING)),
    "cut rigid body": stack_of(bs.Strip(rods("rigid", 0.2), 0.5, (0.0, 0.3))),
    "contrast of a million": stack_of(bs.Strip(rods(bs.Material(1e6, 1)), 1.5)),
    "metal": stack_of(bs.Strip(rods(bs.Material(1 / (-10 + 1j), 1)), 1.5)),
    "lossy right half-space": stack_of(
        bs.Strip(rods(), 1.5), right=bs.Material(0.5 - 0.2j, 2 + 1j)
    ),
    "rods that touch": stack_of(bs.Strip(rods(STIFF, 0.5), 2)),
    "no gap, wide": stack_of(
        bs.Strip(cell_of(bs.Ellipse((0.5, 0.5), (0.7, 0.2), STIFF, 30)), 5.3, (0.1, 0.2))
    ),
    "wide lamellae": stack_of(
        bs.Strip(lamellae(MIDDLING), 6.2), bs.Strip(lamellae("void"), 3.1, (0, 0.2))
    ),
    "split ring": stack_of(cell_of(bs.SplitRing((0.5, 0.5), 0.38, 0.05, 0.12, "void", 180))),
    "close neighbour": stack_of(
        rods(SOFT, 0.15, STIFF),
        cell_of(bs.Rectangle((0.5, 0.7), (0.82, 0.3), STIFF), background=MIDDLING),
    ),
    "slow neighbour": stack_of(
        rods(HOST, 0.15, STIFF), rods("rigid", 0.15, bs.Material(0.1, 8)), rods(HOST, 0.15, STIFF)
    ),
}


@pytest.mark.parametrize("name", STACKS)
def test_both_methods_agree(name):
    result = bs.solve(STACKS[name], WAVE)
    truth = bs.solve(STACKS[name], WAVE, method="full-field", tolerance=1e-5)
    assert_agree(result, truth)
    assert result.difference(truth) <= 3 * result.error_estimate + truth.error_estimate


@pytest.mark.parametrize(
    "stack",
    [
        stack_of(
            cell_of(bs.Circle((0.5, 0.5), 0.3 + 1e-9, STIFF), bs.Circle((0.5, 0.5), 0.3, MIDDLING))
        ),
        stack_of(
            cell_of(bs.Circle((0.5 + 1e-9, 0.5), 0.3, STIFF), bs.Circle((0.5, 0.5), 0.3, MIDDLING))
        ),
        stack_of(
            cell_of(
                bs.Circle((0.5, 0.5), 0.3, "void"), bs.Ellipse((0.5, 0.5), (0.3, 0.3), MIDDLING, 33)
            )
        ),
        stack_of(
            bs.Strip(rods(), 0.5),
            bs.Strip(rods(STIFF, 0.2, SOFT), 1e-9, (0.5, 0.1)),
            bs.Strip(rods(), 0.5, (0.5, 0)),
        ),
    ],
)
def test_slivers_of_ordinary_materials_change_nothing(stack):
    assert_agree(bs.solve(stack, WAVE), bs.solve(stack_of(rods()), WAVE))


def test_a_sliver_of_void_isolates_a_rod():
    shell = cell_of(bs.Circle((0.5, 0.5), 0.3 + 1e-9, "void"), bs.Circle((0.5, 0.5), 0.3, MIDDLING))
    assert_agree(bs.solve(stack_of(shell), WAVE), bs.solve(stack_of(rods("void")), WAVE))


@pytest.mark.parametrize("gap", [0, 1e-9, -1e-9])
def test_a_rod_tangent_to_the_face_is_as_one_behind_a_layer(gap):
    tangent = bs.solve(stack_of(bs.Strip(rods(), 0.8, (gap - 0.2, 0))), WAVE)
    clear = bs.solve(stack_of(rods()), WAVE)
    advance = np.exp(-0.2j * 2.5 * np.cos(np.radians(20)))
    assert specular(tangent).t == pytest.approx(specular(clear).t * advance, abs=2e-4)


def test_holes_that_touch_let_nothing_through():
    assert bs.solve(stack_of(rods("void", 0.5)), WAVE).transmittance < 1e-12


@pytest.mark.parametrize(("body", "r"), [("void", 1), ("rigid", -1)])
@pytest.mark.parametrize("width", [1, 50])
def test_a_strip_that_is_all_body_is_a_wall(body, r, width):
    """On a free face the traction, 1 − r, vanishes; on a clamped one the displacement, 1 + r."""
    wall = cell_of(bs.Rectangle((0.5, 0.5), (1, 1), body))
    result = bs.solve(stack_of(bs.Strip(wall, width)), WAVE)
    assert specular(result).r == pytest.approx(r, abs=1e-4)


def test_a_split_ring_is_two_circles_and_a_slot():
    ring = cell_of(bs.SplitRing((0.5, 0.5), 0.38, 0.05, 0.12, STIFF, 90))
    painted = cell_of(
        bs.Circle((0.5, 0.5), 0.38, STIFF),
        bs.Circle((0.5, 0.5), 0.33, HOST),
        bs.Rectangle((0.5, 0.75), (0.12, 0.4), HOST),
    )
    assert_agree(bs.solve(stack_of(ring), WAVE), bs.solve(stack_of(painted), WAVE))


def test_a_checkerboard_past_reach_says_so():
    """Its corners have the exponent 0.013, which no mesh in floating point resolves."""
    cell = lamellae(bs.Material(1e4, 1))
    result = bs.solve(stack_of(cell, bs.Strip(cell, shift=(0, 0.5))), bs.Wave(2.5), tolerance=1e-3)
    assert not result.converged
    assert result.error_estimate > 1e-3
    assert "not reached" in result.notes[0]
    assert 0 <= result.transmittance <= 1


def test_a_tolerance_below_rounding_gives_the_best_result():
    result = bs.solve(stack_of(rods()), WAVE, tolerance=1e-16)
    assert not result.converged
    assert (
        result.difference(bs.solve(stack_of(rods()), WAVE, tolerance=1e-8, method="full-field"))
        < 1e-8
    )


@pytest.mark.parametrize(
    ("stack", "wave", "words"),
    [
        (stack_of(rods()), bs.Wave(1e4), "wavelengths in a period"),
        (stack_of(rods()), bs.Wave(1e-12), "under the limit"),
        (stack_of(rods(bs.Material(1e-6, 1))), WAVE, "square wavelengths"),
        (stack_of(rods(bs.Material(1e15, 1))), WAVE, "stiffer or softer"),
        (stack_of(rods(bs.Material(1, -1e9))), WAVE, "skin"),
        (stack_of(rods(radius=40)), WAVE, "spans more than"),
        (stack_of(rods(), left=bs.Material(1, -1 + 0.1j)), WAVE, "waves that propagate"),
        (stack_of(rods(), right=bs.Material([[1, 0.2], [0.2, 1]], 1)), WAVE, "isotropic"),
        (stack_of(rods()), bs.Wave(2, k2=2.5), "does not propagate"),
        (
            stack_of(*(bs.Strip(rods(), 0.9, (n * 1e-4, 0)) for n in range(2500))),
            WAVE,
            "different meshes",
        ),
    ],
)
def test_problems_past_the_limits_are_refused(stack, wave, words):
    with pytest.raises(bs.InputError, match=words):
        bs.solve(stack, wave)
