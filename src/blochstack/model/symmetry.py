"""Symmetries of a stack that are plain from its description. It may have others."""

import math

from blochstack.model.exterior import crystal, wall_impedance
from blochstack.model.materials import GradedMaterial, Material, is_anisotropic
from blochstack.model.shapes import Circle, Ellipse, Rectangle
from blochstack.model.stack import Stack, Strip

_SAME = 1e-12


def is_layered(stack: Stack) -> bool:
    """Whether nothing in it varies along y."""
    return _is_isotropic(stack) and not any(cell.inclusions for cell in stack.cells)


def is_mirrored_in_y(stack: Stack) -> bool:
    """Whether all its shapes have their axes along one line, or half a period from it."""
    heights = []
    beyond = [Strip(cell)] if (cell := crystal(stack)) else []
    for strip in (*stack.strips, *beyond):
        for shape in strip.cell.inclusions:
            if (
                not isinstance(shape, Circle | Ellipse | Rectangle)
                or getattr(shape, "rotation", 0) % 90
            ):
                return False
            heights += [shape.center[1] + strip.shift[1] + each for each in (0, strip.cell.skew)]
    apart = (math.remainder((each - heights[0]) / stack.period, 0.5) for each in heights)
    return _is_isotropic(stack) and all(abs(each) < _SAME for each in apart)


def has_one_speed(stack: Stack) -> bool:
    """Whether it is lossless fluids of one speed, with any bodies."""
    media = [each for each in stack.fillings if not isinstance(each, str)]
    plain: list = [
        each for each in media if isinstance(each, Material) and isinstance(each.G, float)
    ]
    if stack.physics != "acoustic" or stack.wall_losses or wall_impedance(stack) or plain != media:
        return False
    first, *others = (each.rho / each.tensor[0][0] for each in plain)
    return not first.imag and all(abs(each - first) < _SAME * abs(first) for each in others)


def _is_isotropic(stack: Stack) -> bool:
    """Whether no material is anisotropic, or graded."""
    return not any(isinstance(f, GradedMaterial) or is_anisotropic(f) for f in stack.fillings)
