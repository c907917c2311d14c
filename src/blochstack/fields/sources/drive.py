"""What a beam and a line source put into each plane wave (method, eq. 36).

Points are in periods, on the drive's own ``stack``, and measured from its ``origin``. That lies a
whole number of periods up, near where the source acts, so that the sum turns slowly with k₂.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from blochstack.fields.incident import Incident
from blochstack.model.materials import Uniform
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.panels import Panel, panels_between
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.partition.partition import Partition
from blochstack.scattering.system import StackSystem

LEAST_REACH = 0.06  # of a port's harmonics, where hundreds of waves each pay for their cube


def plane_of(stack: Stack, wave: Wave) -> Wave:
    """The plane wave that stands for a beam, a pulse or a mean; for a source, one from the left."""
    if wave.source:
        kind = "p" if stack.left.physics == "elastic" else wave.type
        return replace(wave, source=None, pulse=None, type=kind)
    angle = 0.0 if wave.is_diffuse else wave.angle
    return replace(wave, angle=angle, beam=None, pulse=None, bands=None, largest_angle=None)


def largest_wavenumber(stack: Stack, waves: WaveBatch) -> float:
    """In radians a period, among its plain materials. A wave that only decays does not count."""
    media = (waves.medium(each) for each in stack.fillings if isinstance(each, Uniform))
    return math.sqrt(max(medium.highest_squared for medium in media))


class Drive(ABC):
    """``reference`` is the |u| that errors are relative to. ``faces`` are the x of the first and
    last ports."""

    origin: complex
    reference = 1.0
    notes: tuple[str, ...] = ()

    def __init__(self, stack: Stack, plane: Wave, partition: Partition) -> None:
        self.stack, self.illumination = stack, Illumination([plane], stack)
        self.waves = self.illumination.waves
        for cell in stack.cells:
            self.illumination.facts(cell)
        self.partition = partition
        steps = self.partition.steps
        self.faces = (steps[0].start, steps[-1].end) if steps else (0.0, 0.0)
        media = map(self.waves.medium, self.illumination.sides.values())
        squared = np.concatenate([medium.wavenumbers_squared[0].real for medium in media])
        self.cutoffs = np.sqrt(squared[squared > 0])

    @abstractmethod
    def panels(self) -> list[Panel]:
        """The parts of the zone −π < k₂ < π in which it has any waves."""

    @abstractmethod
    def force(self, system: StackSystem, sources: list[np.ndarray]) -> None:
        """Write its ``sources`` (2, wave, channel) on the ports."""

    @abstractmethod
    def free(self, points: np.ndarray, arriving: Callable[[np.ndarray, int], Fields]) -> Fields:
        """Its field with no stack. ``arriving(points, side)`` sums its ``incoming`` waves."""

    def rescale(self, incident: Incident) -> None:  # noqa: B027
        """Give ``incident`` its own units of power and energy, if its plane wave's do not serve."""

    def is_smooth_at(self, x: np.ndarray) -> np.ndarray:
        """Whether its field is smooth on the lines at these x, so that resolutions compare."""
        return np.ones(len(x), dtype=bool)

    def incoming(self, waves: WaveBatch, orders: range, side: int) -> Any:
        """The harmonics of u (wave, order, component) that arrive on the first or last port."""
        return 0.0

    def add_rest(self, points: np.ndarray, fields: Fields, window: range) -> None:  # noqa: B027
        """Add what it sends out in harmonics beyond the ``window``."""

    def _between(self, more: Any = ()) -> list[Panel]:
        """Between the Rayleigh anomalies of both half-spaces, and any more k_y."""
        ky = np.concatenate([self.cutoffs, -self.cutoffs, more])
        folded = (ky + math.pi) % math.tau - math.pi
        return panels_between(-math.pi, math.pi, [*folded, *folded - math.tau, *folded + math.tau])
