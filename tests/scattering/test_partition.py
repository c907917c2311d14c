"""The invariants of a stack's partition. Nothing here is meshed or solved."""

from dataclasses import replace
from itertools import pairwise, permutations

import numpy as np
import pytest
from media import SOFT, STIFF, rods, stack_of
from random_stacks import random_problem

import blochstack as bs
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.pieces.layer import LayerSpec
from blochstack.scattering.port_specs import PanelPortSpec

SLACK = 1e-6  # the planner drops slivers that are thinner


def variations(seed):
    """A random stack; with wide strips and a plain layer; and before a crystal."""
    stack, _ = random_problem(seed, clear=seed % 4 == 0, most_strips=4)
    wide = [bs.Strip(s.cell, s.width + 7.3 * s.cell.length, s.shift) for s in stack.strips]
    wide.insert(seed % (len(wide) + 1), bs.Strip(STIFF, 10.0 ** -(seed % 3)))
    return stack, replace(stack, strips=wide), replace(stack, right=stack.cells[0])


def partitions():
    for seed in range(100):
        for stack in variations(seed):
            yield from ((seed, stack, partition_stack(stack, whole)) for whole in (False, True))


def filling_at(pattern, z):
    found = pattern.background
    for outline, offset in pattern.copies((z.real, z.imag, z.real, z.imag)):
        found = outline.filling if outline.contains(np.array([z - offset]))[0] else found
    return found


def described(stack, z):
    """What the stack's own description puts at a point."""
    faces = np.cumsum([0, *stack.widths])
    index = np.searchsorted(faces, z.real) - 1
    if index < 0:
        return stack.left
    right = stack.right if isinstance(stack.right, bs.Cell) else bs.Cell(stack.right)
    strip = (*stack.strips, bs.Strip(right))[index]
    return filling_at(pattern_of(strip.cell, 1.0), z - faces[index] - complex(*strip.shift))


def test_the_steps_tile_the_stack_without_gap_or_overlap():
    for seed, stack, partition in partitions():
        (left, right), steps = partition.ends, partition.steps
        ends = np.array([-left.overhang, *(step.end for step in steps)])
        assert [step.start for step in steps] == pytest.approx(ends[:-1], abs=SLACK), seed
        assert (np.diff(ends) > 0).all(), seed
        assert ends[partition.beyond - 1] < stack.thickness < ends[partition.beyond] + SLACK, seed
        if not isinstance(stack.right, bs.Cell):
            assert ends[-1] == pytest.approx(stack.thickness + right.overhang, abs=SLACK), seed


def test_the_pieces_hold_the_materials_of_the_stack():
    rng = np.random.default_rng(0)
    for seed, stack, partition in partitions():
        for step in partition.steps:
            x = step.start + rng.integers(step.repeats) * step.width / step.repeats
            for piece in step.pieces:
                if isinstance(piece, LayerSpec):
                    z = x + piece.width * rng.random() + 1j * rng.random()
                    assert piece.material == described(stack, z), seed
                    x += piece.width
                    continue
                for pattern, start, width, shift_y in piece.slices:
                    z = width * rng.random() + 1j * rng.random()
                    held = filling_at(pattern, z + start - 1j * (shift_y + step.shift_y))
                    assert held == described(stack, x + z), seed
                    x += width


def test_neighbours_meet_in_harmonics_or_on_the_same_panels():
    def panels(piece, side, shift_y):
        """The medium and the height of a port's panels, in the stack's frame, if it has any."""
        if piece.ports and isinstance(port := piece.ports[side], PanelPortSpec):
            return port.pattern, port.extra_degree, round(port.shift_y + shift_y, 9)
        return None

    seen = 0
    for seed, _, partition in partitions():
        placed = [(p, s.shift_y) for s in partition.steps for p in s.pieces * min(s.repeats, 2)]
        placed += [(piece, 0.0) for piece in partition.ends[1].pieces * 2]
        for (before, low), (after, high) in pairwise(placed):
            assert panels(before, 1, low) == panels(after, 0, high), seed
            seen += panels(before, 1, low) is not None
        assert panels(placed[0][0], 0, 0) is None, seed
        assert partition.ends[1].pieces or panels(placed[-1][0], 1, 0) is None, seed
    assert seen > 50


@pytest.mark.parametrize("seed", range(12))
def test_wider_strips_need_no_more_pieces(seed):
    stack, _ = random_problem(seed)

    def counts(cells):
        strips = [bs.Strip(s.cell, s.width + cells * s.cell.length, s.shift) for s in stack.strips]
        partition = partition_stack(replace(stack, strips=strips))
        return len(partition.steps), len(partition.meshed)

    assert counts(1001) == counts(100_000)
    # A long run's cell has a finer mesh of its own, apart from the same cell at the strip's face.
    (steps, meshed), (more_steps, more_meshed) = counts(10), counts(100_000)
    assert more_steps == steps and more_meshed <= meshed + len(stack.strips)


def test_orderings_and_shifts_along_y_share_their_meshes():
    cells, rng = [rods(), rods(SOFT, 0.2), rods("void", 0.25)], np.random.default_rng(0)

    def slices(*stacks):
        return {piece.slices for stack in stacks for piece in partition_stack(stack).meshed}

    alone = slices(*map(stack_of, cells))
    shuffled = [
        stack_of(*(bs.Strip(cell, 1, (0, rng.random())) for cell in order * 5))
        for order in permutations(cells)
    ]
    assert len(alone) == 3
    assert slices(*shuffled) == alone
