"""Tell each piece's ports what lies beyond them.

A slab must keep every harmonic that can reach it: those that a close neighbour scatters, and
those that a slower medium next door carries without decay.
"""

from collections.abc import Sequence
from functools import lru_cache

from blochstack.scattering.partition.partition import Step
from blochstack.scattering.pieces.piece import NOTHING, PieceSpec, View


def facing(steps: Sequence[Step]) -> tuple[Step, ...]:
    """A repeated run is left as it is, since the cells on both sides of it are its own."""
    lefts, rights = _views(steps, 1), _views(steps[::-1], 0)[::-1]
    if any(step.pieces[0].costly for step in steps):
        lefts, rights = _pooled(steps, lefts), _pooled(steps, rights)
    return tuple(
        Step(_faced(step.pieces[0], left, right), *step[1:])
        if step.repeats == len(step.pieces) == 1 and step.pieces[0].ports
        else step
        for step, left, right in zip(steps, lefts, rights, strict=True)
    )


def _views(steps: Sequence[Step], side: int) -> list[View]:
    """For each step, the view back to the last inclusion among the steps listed before it.

    It enters their pieces through this ``side``: 1 if the steps are listed from left to right.
    """
    views, behind = [], NOTHING
    for step in steps:
        views.append(behind)
        for piece in step.pieces if side else step.pieces[::-1]:
            behind = piece.view(behind, side)
    return views


def _pooled(steps: Sequence[Step], views: list[View]) -> list[View]:
    """Each use of a costly piece faces the worst of its neighbours, so that it is solved once."""
    worst: dict[tuple[PieceSpec, ...], View] = {}
    for step, (clearance, materials) in zip(steps, views, strict=True):
        if step.pieces[0].costly and step.repeats == 1:
            least, seen = worst.get(step.pieces, NOTHING)
            worst[step.pieces] = min(least, clearance), seen | materials
    return [worst.get(step.pieces, view) for step, view in zip(steps, views, strict=True)]


@lru_cache(maxsize=8192)
def _faced(piece: PieceSpec, left: View, right: View) -> tuple[PieceSpec]:
    return (piece.with_ports([piece.ports[0].facing(*left), piece.ports[1].facing(*right)]),)
