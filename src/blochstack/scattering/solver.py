"""Solve stacks for one wave, to a tolerance."""

import math
from functools import lru_cache

import numpy as np

from blochstack.model import checks, limits
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.exterior import Channel
from blochstack.scattering.mode_route import ModeRoute
from blochstack.scattering.outcome import Outcome
from blochstack.scattering.result import (
    Result,
    StackMatrix,
    TransmittedMode,
    amplitude,
    list_orders,
)
from blochstack.scattering.routes import SlabRoute
from blochstack.scattering.scene import Scene

METHODS = ("auto", "bloch", "full-field")


def solve(
    stack: Stack,
    wave: Wave,
    *,
    tolerance: float = 1e-4,
    method: str = "auto",
    modes: int | None = None,
    harmonics: int | None = None,
) -> Result:
    """Scatter a wave off a stack. The options are those of Solver."""
    return Solver(wave, tolerance=tolerance, method=method, modes=modes, harmonics=harmonics).solve(
        stack
    )


class Solver:
    """Solves any number of stacks for one wave, and keeps what it learns of each medium.

    A stack that reorders, widens or shifts known media then costs only small matrix products,
    unless one of its interfaces cuts an inclusion in a new place.

    ``tolerance`` bounds the absolute error of every propagating r and t and of every power
    fraction. ``method`` is "auto", "bloch" (Bloch modes matched in Fourier harmonics) or
    "full-field" (one mesh for the whole stack). ``modes`` each way and ``harmonics`` fix the
    counts of "bloch", and select it.
    """

    def __init__(
        self,
        wave: Wave,
        *,
        tolerance: float = 1e-4,
        method: str = "auto",
        modes: int | None = None,
        harmonics: int | None = None,
    ) -> None:
        if not isinstance(wave, Wave):
            raise InputError("wave", f"must be a Wave, not {wave!r}")
        self.wave, self.tolerance = wave, checks.tolerance(tolerance)
        self.method = checks.choice("method", method, METHODS)
        self._counts = (
            None if modes is None else checks.count("modes", modes, 1, limits.MODES),
            None
            if harmonics is None
            else checks.count("harmonics", harmonics, 1, limits.HARMONICS),
        )
        if self._counts != (None, None):
            if method == "full-field":
                raise InputError(
                    "method", '"full-field" uses no modes or harmonics; drop those counts'
                )
            self.method = "bloch"
        self._scene = lru_cache(64)(lambda *frame: Scene([wave], *frame))
        self._route = lru_cache(64)(self._new_route)

    def solve(self, stack: Stack) -> Result:
        scene = self._admit(stack)
        with single_threaded():
            route = self._route(scene, scene.incident)
            (outcome, degree), error, notes = route.solve(stack, self.tolerance)
            modes: tuple[TransmittedMode, ...] = ()
            if isinstance(route, SlabRoute) and outcome.right is None:
                plan = route.plan(stack)
                modes = _transmitted_modes(
                    outcome, route.level(degree).flow_directions(stack, plan), stack.period
                )
        sides = [(outcome.left, outcome.left_total), (outcome.right, outcome.right_total)]
        (near, reflectance), (far, transmittance) = sides[:: 1 if self.wave.side == "left" else -1]
        assert near is not None
        return Result(
            stack=stack,
            wave=self.wave,
            method=self.method,
            transmittance=float(transmittance[0, 0]),
            reflectance=float(reflectance[0, 0]),
            error_estimate=error,
            converged=error <= self.tolerance,
            orders=list_orders(outcome.orders, scene.types, near, far),
            transmitted_modes=modes,
            transmitted_amplitude=amplitude(far) if far else math.sqrt(max(0, transmittance[0, 0])),
            reflected_amplitude=amplitude(near),
            notes=notes,
            tolerance=self.tolerance,
            _lossless=all(scene.lossless(strip.cell) for strip in stack.strips),
            _outcome=outcome,
            _degree=degree,
        )

    def scattering_matrix(self, stack: Stack) -> StackMatrix:
        """Every propagating order, from both sides, at this wave's frequency and k₂."""
        scene = self._admit(stack)
        channels, power = scene.open_channels
        with single_threaded():
            (outcome, _), error, _ = self._route(scene, channels).solve(stack, self.tolerance)
        assert outcome.right is not None
        rows = [side.amplitudes[0, side.propagating[0]] for side in (outcome.left, outcome.right)]
        matrix = np.sqrt(power[:, None] / power) * np.concatenate(rows)
        return StackMatrix(channels, matrix, error, error <= self.tolerance)

    def _admit(self, stack: Stack) -> Scene:
        if not isinstance(stack, Stack):
            raise InputError("stack", f"must be a Stack, not {stack!r}")
        scene = self._scene(stack.left, stack.right, stack.period)
        for cell in stack.cells:
            scene.admit(cell)
        return scene

    def _new_route(self, scene: Scene, incident: tuple[Channel, ...]) -> SlabRoute | ModeRoute:
        if self.method == "bloch":
            return ModeRoute(scene.setting, scene.outer, incident, *self._counts)
        return SlabRoute(scene.setting, scene.outer, incident, self.method == "full-field")


def _transmitted_modes(
    outcome: Outcome, directions: np.ndarray, period: float
) -> tuple[TransmittedMode, ...]:
    wavenumbers, power, _ = outcome.refracted[0]
    rows = zip((wavenumbers / period).tolist(), power.tolist(), directions.tolist(), strict=True)
    return tuple(
        sorted((TransmittedMode(*row) for row in rows), key=lambda mode: -mode.transmittance)
    )
