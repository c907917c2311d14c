"""What lies outside a stack. Only this module tells the kinds of exterior apart."""

from blochstack.model.impedance import Impedance
from blochstack.model.materials import Uniform
from blochstack.model.stack import Cell, Stack


def half_spaces(stack: Stack) -> dict[str, Uniform]:
    """The material of each side, "left" or "right", that is a uniform half-space."""
    sides = {"left": stack.left, "right": stack.right}
    return {side: beyond for side, beyond in sides.items() if isinstance(beyond, Uniform)}


def crystal(stack: Stack) -> Cell | None:
    """The cell of the crystal that fills x > L, if one does."""
    return stack.right if isinstance(stack.right, Cell) else None


def backing(stack: Stack) -> str | None:
    """The body that fills x > L, if one does. A wall with an impedance is the body "impedance"."""
    if isinstance(stack.right, Impedance):
        return "impedance"
    return stack.right if isinstance(stack.right, str) else None


def frame_of(stack: Stack) -> tuple:
    """All of a stack but its strips."""
    return stack.left, stack.right, stack.periods, stack.physics, stack.wall_losses and stack.air


def wall_impedance(stack: Stack) -> Impedance | None:
    return stack.right if isinstance(stack.right, Impedance) else None
