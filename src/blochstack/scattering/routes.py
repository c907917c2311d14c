"""The ladder of resolutions for meshed slabs, over caches that outlive a stack."""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.stack import Cell, Stack
from blochstack.numerics.convergence import ROUNDING, Trial, converge
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.exterior import Channel
from blochstack.scattering.level import Level
from blochstack.scattering.outcome import Outcome
from blochstack.scattering.pieces import Layer, Plan
from blochstack.scattering.plan import NARROW_MARGIN, WIDE_MARGIN, plan_stack
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.workshop import Workshop

Converged = tuple[tuple[Outcome, int], float, tuple[str, ...]]  # with its degree; error; notes
_MOST_FACES = 3


class SlabRoute:
    """Slabs between ports: one for each distinct piece or, if ``whole``, one for the stack."""

    def __init__(
        self, setting: WaveBatch, outer: FourierPort, incident: tuple[Channel, ...], whole: bool
    ) -> None:
        self._setting, self._whole = setting, whole

        @lru_cache(None)
        def level(degree: int) -> Level:
            return Level(
                Workshop(setting, degree, outer, seam_choice=int(whole)), setting, incident
            )

        self.level = level
        self._faces: dict[Cell, set[tuple[float, float]]] = defaultdict(set)
        self._widest = WIDE_MARGIN

    def plan(self, stack: Stack) -> Plan:
        """Once a medium has been cut at many places along x, narrow margins serve them all."""
        plan = checked_plan(stack, self._whole, self._widest)
        if self._widest == NARROW_MARGIN:
            return plan
        for strip, width in zip(stack.strips, stack.widths, strict=True):
            faces = self._faces[strip.cell]
            faces.add((strip.shift[0], width % (strip.cell.length or stack.period)))
            if len(faces) > _MOST_FACES:
                self._widest = NARROW_MARGIN
        return plan

    def solve(self, stack: Stack, tolerance: float) -> Converged:
        plan = self.plan(stack)
        rounding = float(layer_rounding(plan, self._setting)[0])

        def trial(degree: int) -> Trial[tuple[Outcome, int]]:
            level = self.level(degree)
            workshop, done = level.workshop, level.workshop.work
            outcome = level.outcome(stack, plan)
            return Trial((outcome, degree), workshop.slowness(plan), workshop.work - done, rounding)

        return converge(trial, distance, tolerance)


def checked_plan(stack: Stack, whole: bool = False, widest: float = WIDE_MARGIN) -> Plan:
    plan = plan_stack(stack, whole, widest)
    if len(plan.slabs) > limits.MESHED_SLABS:
        raise InputError(
            "strips",
            f"need {len(plan.slabs):,} different meshes, past the limit of "
            f"{limits.MESHED_SLABS:,}; reuse cells, or keep interfaces clear of inclusions",
        )
    return plan


def layer_rounding(plan: Plan, setting: WaveBatch) -> np.ndarray:
    """Rounding errors, one a wave, that no resolution changes.

    They are those of the layers' phases, and of the little power that a grazing wave brings.
    """
    phase = np.sqrt(setting.incident_squared / setting.normal_squared)
    for step in plan.steps:
        for piece in step.pieces:
            if isinstance(piece, Layer):
                wavenumber = np.sqrt(abs(setting.medium(piece.material).wavenumbers_squared)).max(1)
                phase += step.repeats * (1 + piece.width * wavenumber)
    return ROUNDING + 2e-15 * phase


def distance(one: tuple[Outcome, int], other: tuple[Outcome, int]) -> float:
    return one[0].distance(other[0])
