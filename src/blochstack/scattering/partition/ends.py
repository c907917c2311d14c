"""Complete a chain of steps: its two terminations, and a contact wherever unlike media meet."""

from typing import Any

from blochstack.model.exterior import backing, crystal, half_spaces
from blochstack.model.materials import components_of
from blochstack.model.stack import Stack
from blochstack.scattering.partition.partition import Partition, Step
from blochstack.scattering.pieces.contact import BodySpec, ContactSpec
from blochstack.scattering.pieces.layer import LayerSpec
from blochstack.scattering.pieces.piece import PieceSpec
from blochstack.scattering.terminations.backing import BackingSpec
from blochstack.scattering.terminations.crystal import CrystalSpec
from blochstack.scattering.terminations.half_space import HalfSpaceSpec
from blochstack.scattering.terminations.termination import TerminationSpec


def plain_piece(filling: Any, width: float) -> PieceSpec:
    return BodySpec(filling, width) if isinstance(filling, str) else LayerSpec(filling, width)


def terminated(stack: Stack, steps: list[Step], beyond: int) -> Partition:
    """``beyond`` is the first step that lies right of x = L. A crystal's cell is the last."""
    ends: list[TerminationSpec] = []
    for side, (name, material) in enumerate(half_spaces(stack).items()):
        outermost: Any = steps[-side].pieces[0] if steps else None
        reaches = outermost and outermost.faces[side] is not None
        ends.append(
            HalfSpaceSpec(material, name, outermost.slices[-side].width if reaches else 0.0)
        )
    if stack.fluid_solid or backing(stack) or any(isinstance(f, str) for f in stack.fillings):
        steps, beyond = _with_contacts(stack, steps, beyond)
    if crystal(stack):
        ends.append(CrystalSpec(steps.pop().pieces))
    if body := backing(stack):
        ends.append(BackingSpec(body))
    return Partition(tuple(steps), (ends[0], ends[1]), beyond)


def _with_contacts(stack: Stack, steps: list[Step], beyond: int) -> tuple[list[Step], int]:
    """A contact on x = L counts as beyond it, so that what an impedance takes crosses that face."""
    joined: list[Step] = []
    behind, inside = stack.left, 0

    def meet(ahead: Any, x: float) -> None:
        if components_of(behind) != components_of(ahead):
            joined.append(Step((ContactSpec(behind, ahead),), x))

    for index, step in enumerate(steps):
        meet(step.pieces[0].end(0), step.start)
        joined.append(step)
        behind = step.pieces[-1].end(1)
        if index < beyond:
            inside = len(joined)
    if not crystal(stack):
        meet(backing(stack) or stack.right, steps[-1].end if steps else 0.0)
    return joined, inside
