"""What lies outside a stack. Only this module tells the kinds of exterior apart."""

from blochstack.model.materials import Uniform
from blochstack.model.stack import Cell, Stack


def half_spaces(stack: Stack) -> dict[str, Uniform]:
    """The material of each side, "left" or "right", that is a uniform half-space."""
    sides = {"left": stack.left, "right": stack.right}
    return {side: beyond for side, beyond in sides.items() if not isinstance(beyond, Cell)}


def crystal(stack: Stack) -> Cell | None:
    """The cell of the crystal that fills x > L, if one does."""
    return stack.right if isinstance(stack.right, Cell) else None
