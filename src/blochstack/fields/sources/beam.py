"""The plane waves of a Gaussian beam."""

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from blochstack.fields.sources.drive import LEAST_REACH, Drive, plane_of
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.panels import Panel
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.system import StackSystem

_NEGLIGIBLE = 1e-11  # of a beam's strongest plane wave
_MOST_GAIN = 9  # the logarithm of a lossy beam's greatest amplitude, on a line along y
_GRAZING = -math.pi / 2, math.pi / 2


class GaussianBeam(Drive):
    """With φ a wave's angle and θ the beam's, it is the plane waves that head for the stack in

    u = ∫ (w / 2√π) exp(−q²w² / 4) exp(i k·(r − center)) dq,     q = k sin(φ − θ).
    """

    def __init__(self, stack: Stack, wave: Wave, tolerance: float) -> None:
        assert wave.beam is not None
        super().__init__(
            stack, plane_of(stack, wave), partition_stack(stack).for_field(least=LEAST_REACH)
        )
        self.side, self._host = int(wave.side == "right"), getattr(stack, wave.side)
        self._k = math.sqrt(self.waves.incident_squared[0])
        self._angle = math.radians(wave.angle)
        self._waist = wave.beam.waist / stack.period
        center = complex(*wave.beam.center) / stack.period
        ahead = (1 - 2 * self.side) * (self.faces[self.side] - center.real)
        self.origin = 1j * round(center.imag + ahead * math.tan(self._angle))
        self._center, self._ahead = center - self.origin, ahead
        half = self._k * self._waist / 2
        kind = int(np.flatnonzero(self.waves.mixture)[0])
        wavenumbers = self.waves.medium(self._host).wavenumbers[0]
        fading = wavenumbers[min(kind, len(wavenumbers) - 1)].imag
        # Along y, the side of an oblique beam that has come less far through the loss is stronger.
        self._gain = (fading * math.tan(self._angle) * self._waist / 2) ** 2
        if self._gain > _MOST_GAIN:
            raise InputError(
                "wave.beam", "fades too much across its own width, in so lossy a medium; narrow it"
            )
        if (lost := (math.erfc(half) + math.erfc(half * math.cos(self._angle))) / 2) > tolerance:
            self.notes = (
                f"The beam is too narrow or too oblique to be Gaussian: {lost:.1e} of its "
                "amplitude would not reach the stack, and is left out.",
            )

    def panels(self) -> list[Panel]:
        spread = math.asin(
            min(1, 2 * math.sqrt(self._gain - math.log(_NEGLIGIBLE)) / (self._k * self._waist))
        )
        ends = self._k * np.sin(np.clip(self._angle + np.array([-spread, spread]), *_GRAZING))

        def is_lit(panel: Panel) -> bool:
            return ((panel.low + panel.high) / 2 - ends[0]) % math.tau < ends[1] - ends[0]

        return list(filter(is_lit, self._between(ends)))

    def force(self, system: StackSystem, sources: list[np.ndarray]) -> None:
        discretization, end = system.discretization, system.ends[self.side]
        u = self.incoming(discretization.waves, discretization.outer, self.side)
        sources[-self.side][self.side] = end.source_of(u[..., None])[..., 0]

    def free(self, points: np.ndarray, arriving: Callable[[np.ndarray, int], Fields]) -> Fields:
        return arriving(points, self.side)

    def incoming(self, waves: WaveBatch, orders: range, side: int) -> Any:
        if side != self.side:
            return 0.0
        plane = waves.plane_waves(self._host, orders, 1 - 2 * side)
        ky = waves.harmonics(orders).ky
        mixture = waves.incident_mixture(plane.kx.shape[-1])
        kx, turn = plane.kx[..., abs(mixture).argmax()], cmath.exp(1j * self._angle)
        q, axial = ky * turn.real - kx * turn.imag, kx * turn.real + ky * turn.imag
        lit = (abs(ky) < self._k) & (axial.real > 0)
        exponent = 1j * (kx * self._ahead - ky * self._center.imag) - (q * self._waist / 2) ** 2
        spectrum = lit * math.sqrt(math.pi) * self._waist * axial / kx * np.exp(lit * exponent)
        return (plane.polarisation @ mixture) * spectrum[..., None]
