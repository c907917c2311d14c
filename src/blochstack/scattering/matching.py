"""The paper's factorized solution: Bloch modes in each strip, matched in Fourier harmonics."""

import math
from functools import lru_cache

import numpy as np

from blochstack.bloch.basis import ModeBasis
from blochstack.mesh.geometry.curves import TURN
from blochstack.mesh.geometry.pattern import Pattern, pattern_of
from blochstack.model.materials import Uniform
from blochstack.model.stack import Stack
from blochstack.numerics.cascade import PortWaves, Termination, port_waves
from blochstack.numerics.smatrix import SMatrix, block_diagonal
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.exterior import Channel, HalfSpace
from blochstack.scattering.outcome import Outcome
from blochstack.scattering.ports import FourierPort, channel_impedance

_TRACES_KEPT = 4096


class Matching:
    """``modes`` each way in every medium, found once, and ``harmonics`` at every interface.

    With more equations than modes, an interface is matched by least squares.
    """

    def __init__(
        self,
        setting: WaveBatch,
        degree: int,
        outer: FourierPort,
        incident: tuple[Channel, ...],
        modes: int,
        harmonics: int,
    ) -> None:
        self.work = 0.0
        self._setting, self._degree, self._modes = setting, degree, modes
        self._outer, self._incident = outer, incident
        first = round(-setting.k2[0] / TURN - (harmonics - 1) / 2)
        self.window = FourierPort(first, first + harmonics)
        self._along = np.repeat(setting.harmonics(self.window.orders).along[0], setting.components)
        self._root = np.sqrt(channel_impedance(self.window, setting))[0, :, None]
        self.basis = lru_cache(None)(self._find_modes)
        self._states = lru_cache(_TRACES_KEPT)(self._trace_modes)
        self._exterior = lru_cache(None)(self._plane_waves)

    def outcome(self, stack: Stack) -> Outcome:
        (left, left_states, left_source), (right, right_states, right_source) = (
            self._exterior(stack.left, "left"),
            self._exterior(stack.right, "right"),
        )
        waves = self._amplitudes(stack, [left_states, right_states], [left_source, right_source])
        c, first = self._setting.components, self._outer.first - self.window.first
        lit = slice(c * first, c * (first + self._outer.size))
        leaving, totals = [], []
        for side, states, port, sign in (
            (left, left_states, waves[0], -1),
            (right, right_states, waves[-1], 1),
        ):
            u, traction = np.split(states @ np.concatenate(port, axis=-2), 2, axis=-2)
            leaving.append(side.leaving((u / self._root)[:, lit]))
            totals.append(
                None if side.medium.lossless else sign * (u.conj() * traction).imag.sum(1)
            )
        power = left.incident_power + right.incident_power
        return Outcome.of(self._outer.orders, power, leaving[0], leaving[1], (totals[0], totals[1]))

    def modal_waves(self, stack: Stack) -> tuple[list[PortWaves], list[np.ndarray]]:
        """The amplitudes of each strip's modes, and what leaves through ports on the two faces."""
        (_, left, from_left), (_, right, from_right) = (
            self._exterior(getattr(stack, side), side) for side in ("left", "right")
        )
        waves = self._amplitudes(stack, [left, right], [from_left, from_right])
        leaving = []
        for states, port, sign in ((left, waves[0], -1), (right, waves[-1], 1)):
            u, traction = np.split(states @ np.concatenate(port, axis=-2), 2, axis=-2)
            leaving.append((u - 1j * sign * traction) / 2)
        return waves[1:-1], leaving

    def _amplitudes(
        self, stack: Stack, outside: list[np.ndarray], sources: list[np.ndarray]
    ) -> list[PortWaves]:
        """Right-going modes are measured at a strip's left face and left-going at its right, so
        that only decaying exponentials appear."""
        after: list[np.ndarray] = []
        before, crossings = [outside[0]], []
        for strip, width in zip(stack.strips, stack.widths, strict=True):
            pattern, span = pattern_of(strip.cell, stack.period), width / stack.period
            start, rise = -strip.shift[0] / stack.period, strip.shift[1] / stack.period
            raised = np.tile(np.exp(-1j * rise * (self._along - self._setting.k2[0])), 2)[:, None]
            for faces, x in ((after, start), (before, start + span)):
                faces.append(
                    raised * self._states(pattern, round(x % pattern.length, 13) % pattern.length)
                )
            forward, backward = np.split(self.basis(pattern).wavenumbers, 2)
            crossings.append((np.exp(1j * span * forward), np.exp(-1j * span * backward)))
        after.append(outside[1])
        ones = np.ones(len(self._along))
        decays = [(ones, ones), *crossings, (ones, ones)]
        matrices = []
        for index, (left, right) in enumerate(zip(before, after, strict=True)):
            n, m = left.shape[1] // 2, right.shape[1] // 2
            unknown = np.hstack([-left[:, n:], right[:, :m]])
            known = np.hstack(
                [left[:, :n] * decays[index][0], -right[:, m:] * decays[index + 1][1]]
            )
            matrices.append(SMatrix.split(_match(unknown, known)[None], n))
        silent = np.zeros((1, len(ones), len(ones)))
        return port_waves(
            matrices, Termination(silent, sources[0]), Termination(silent, sources[1])
        )

    def _find_modes(self, pattern: Pattern) -> ModeBasis:
        basis = ModeBasis(pattern, self._setting, self._degree, self._modes, matching=True)
        self.work += basis.equation.space.entries * self._modes / 2
        return basis

    def _trace_modes(self, pattern: Pattern, x: float) -> np.ndarray:
        """(√Z u, σ/√Z) in rows, for the right-going and then the left-going modes in columns."""
        u, traction = self.basis(pattern).traces(x, self.window.orders)
        return np.vstack([u * self._root, traction / self._root])

    def _plane_waves(
        self, material: Uniform, side: str
    ) -> tuple[HalfSpace, np.ndarray, np.ndarray]:
        """A half-space, its states as if they were modes, and the incident amplitudes of those."""
        setting = self._setting
        harmonics, unit = setting.harmonics(self.window.orders), np.eye(len(self._along))
        tractions = [
            1j
            * sign
            * block_diagonal(setting.medium(material).plane_waves(harmonics, sign).admittance[0])
            for sign in (1, -1)
        ]
        states = np.vstack(
            [np.hstack([unit, unit]) * self._root, np.hstack(tractions) / self._root]
        )
        wide = HalfSpace(material, side, setting, self.window, self._incident)
        source = wide.incident_field(0.0).reshape(1, len(unit), -1)
        return HalfSpace(material, side, setting, self._outer, self._incident), states, source


def _match(unknown: np.ndarray, known: np.ndarray) -> np.ndarray:
    if unknown.shape[0] == unknown.shape[1]:
        try:
            return np.linalg.solve(unknown, known)
        except np.linalg.LinAlgError:  # the same medium on both sides, on a Rayleigh anomaly
            pass
    scale = 1 / np.maximum(np.linalg.norm(unknown, axis=0), 1e-300)
    return scale[:, None] * np.linalg.lstsq(unknown * scale, known)[0]


def least_harmonics(setting: WaveBatch, outer: FourierPort, wavenumber: float) -> int:
    """The fewest harmonics that hold all that radiate or reach ``wavenumber``, and that do not
    part two which decay almost alike."""
    k2 = abs(math.remainder(setting.k2[0], TURN))
    count = max(outer.size, FourierPort.reaching(wavenumber, setting).size)
    return count + (count % 2 != (k2 < math.pi / 2))


def face_clearance(stack: Stack) -> float:
    """The least distance, in periods, from a strip's face to an inclusion of that strip."""
    least = math.inf
    for strip, width in zip(stack.strips, stack.widths, strict=True):
        pattern = pattern_of(strip.cell, stack.period)
        for x in (-strip.shift[0] / stack.period, (width - strip.shift[0]) / stack.period):
            for outline in pattern.outlines:
                left, _, right, _ = outline.box
                away = abs(math.remainder(x - (left + right) / 2, pattern.length))
                least = min(least, away - (right - left) / 2)
    return max(least, 0.0)
