"""How a problem's description changes with each of some parameters, in the solver's own terms.

These are derivatives of closed forms: of where a boundary lies, or of a material's constants. They
are taken between two descriptions a hair apart. No wave problem is solved twice.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.geometry.velocities import Reshaping, SliceMotion
from blochstack.model.errors import InputError
from blochstack.model.exterior import backing, crystal, frame_of, half_spaces, wall_impedance
from blochstack.model.stack import Cell, Stack
from blochstack.model.wave import Wave
from blochstack.numerics.cache import Cache
from blochstack.physics.waves import WaveBatch

TOUCHING = "a boundary just touches another, and moves against it"
OUT_OF_PLANE = (
    "has no gradients if it is light or an elastic wave out of the plane, light of mixed "
    'polarisation, or of the type "sh"'
)
_ON_FACE = 3e-10
# The change, in periods or relative to a constant, between two descriptions that are compared.
# A one-sided difference errs by about this much, times the phase that the change alters.
ONE_SIDED, CENTRAL = 1e-8, 3e-7


class Description(NamedTuple):
    stack: Stack
    waves: tuple[Wave, ...]


class Change(NamedTuple):
    """A problem a little ``before`` and ``after``, as one parameter changes by ``step``."""

    before: Description
    after: Description
    step: float


class State:
    """One such description, with the scales and the port impedances of the ``base`` waves."""

    def __init__(self, description: Description, base: "State | WaveBatch") -> None:
        self.stack, self.incident = stack, waves = description
        beyond = crystal(stack) or Cell(stack.left)
        # The left half-space is strip −1, and so comes last.
        self.cells = [*(strip.cell for strip in stack.strips), beyond, Cell(stack.left)]
        self.beyond: Any = half_spaces(stack).get("right") or backing(stack)
        self.widths = np.array(stack.widths) / stack.period
        self.shifts = np.array([*(complex(*s.shift) for s in stack.strips), 0, 0]) / stack.period
        # From one cell to the next, as x + iy.
        self.strides = (
            np.array([complex(c.length or stack.period, c.skew) for c in self.cells]) / stack.period
        )
        if isinstance(base, WaveBatch):
            self.waves = base
        elif waves == base.incident and _illuminating(stack, waves) == _illuminating(
            base.stack, waves
        ):
            self.waves = base.waves
        else:
            host = getattr(stack, waves[0].side)
            old = base.waves
            new = WaveBatch.incident(waves, host, stack.period, stack.physics)
            if new.conical:
                raise InputError("wave", OUT_OF_PLANE)
            self.waves = replace(
                old,
                period=stack.period,
                omega=new.omega,
                k2=new.k2,
                kz=new.kz,
                normal_squared=new.normal_squared + (old.incident_squared - new.incident_squared),
                air=stack.air if stack.wall_losses else None,
                impedance=wall_impedance(stack),
                unperturbed=old,
            )

    def fillings(self, strip: int) -> list[Any]:
        if strip == len(self.widths) and self.beyond:
            return [self.beyond]
        return list(self.cells[strip].fillings())


class Changes:
    """Strips are numbered from 0. The left half-space is −1, and all beyond the last is one more.

    ``faults`` says, for each parameter that has no derivative, why not. ``sizes`` is the largest
    change that a unit of each makes: to a length in periods, or relative to a constant.
    ``doubts`` are the errors of their derivatives that no finer resolution would show. A piece may
    add the ``allowance``, relative to its own share or to the ``ordinary`` derivative.
    """

    def __init__(self, base: Description, waves: WaveBatch, changes: Sequence[Change]) -> None:
        self.base = State(base, waves)
        self.states = [
            tuple(self.base if each is base else State(each, self.base) for each in change[:2])
            for change in changes
        ]
        self.steps = np.array([change.step for change in changes])
        self.faults: dict[int, str] = {}
        self.waves_change = np.array([a.waves is not b.waves for a, b in self.states], dtype=bool)
        self.ends_change = self.waves_change | [
            frame_of(a.stack) != frame_of(b.stack) for a, b in self.states
        ]
        self._faces = np.concatenate([[0], np.cumsum(self.base.widths)])
        widths = self.rates(lambda state: state.widths)
        self._face_rates = np.vstack([np.zeros(len(changes)), np.cumsum(widths, axis=1).T])
        self._shift_rates = self.rates(lambda state: state.shifts).T
        self._stride_rates = self.rates(lambda state: state.strides).T
        for cell, rates in zip(self.base.cells, self._stride_rates, strict=True):
            if cell.inclusions and not pattern_of(cell, base.stack.period).skew:
                self.refuse(
                    rates.imag != 0, "it skews a rectangular lattice; start from a small skew"
                )
        self.known = Cache(100_000)
        self.allowance = 1e-3
        self.ordinary = ONE_SIDED / self.steps
        self.doubts = np.zeros(len(changes))
        self._waiting: dict[Callable, list] = {}

    def __len__(self) -> int:
        return len(self.steps)

    def rates(self, value: Callable[[State], Any], chosen: np.ndarray | None = None) -> np.ndarray:
        """The derivatives (parameter, ...) of some value; zero but for the ``chosen`` ones."""
        base = np.asarray(value(self.base))
        found = np.zeros((len(self), *base.shape), dtype=np.result_type(base, float))
        for index in range(len(self)) if chosen is None else np.flatnonzero(chosen).tolist():
            low, high = (base if s is self.base else value(s) for s in self.states[index])
            found[index] = (np.asarray(high) - low) / self.steps[index]
        return found

    def defer(self, work: Callable[[list, "Changes"], Any], request: object) -> float:
        """Put off a share of the derivatives, so that ``work`` can do many together."""
        self._waiting.setdefault(work, []).append(request)
        return 0.0

    def deferred(self) -> Any:
        """Do the work that was deferred, and sum its shares. It finds the ``doubts`` afresh."""
        waiting = self._waiting
        self._waiting = {}
        self.doubts = np.zeros(len(self))
        return sum(work(requests, self) for work, requests in waiting.items())

    def refuse(self, parameters: np.ndarray, reason: str) -> None:
        for index in np.flatnonzero(parameters).tolist():
            self.faults.setdefault(index, reason)

    def strip_at(self, x: float) -> int:
        return int(np.searchsorted(self._faces, x, "right")) - 1

    def strip_beside(self, x: float, side: int) -> int:
        return self.strip_at(x + (2 * side - 1) * self._slack(x))

    def port_velocity(self, x: float) -> np.ndarray:
        """A port on a face, or outside, moves with that face. Any other moves with its lattice."""
        nearest = int(abs(self._faces - x).argmin())
        within = x > 0 and (x < self._faces[-1] or not self.base.beyond)
        if abs(self._faces[nearest] - x) <= self._slack(x) or not within:
            return self._face_rates[nearest]
        return self.lattice_velocity(self.strip_at(x), x).real

    def lattice_velocity(self, strip: int, x: float) -> np.ndarray:
        """The complex velocity (parameter,) that a cell's origin would have at x."""
        face = max(strip, 0)
        from_origin = x - self._faces[face] - self.base.shifts[strip].real
        cells = from_origin / self.base.strides[strip].real
        return self._face_rates[face] + self._shift_rates[strip] + cells * self._stride_rates[strip]

    def skew_rate(self, strip: int) -> np.ndarray:
        return self._stride_rates[strip].imag

    def slice_motion(self, strip: int, origin: float, along_with: np.ndarray) -> SliceMotion:
        """For a slice whose pattern has its origin at this x, as seen ``along_with`` a port."""
        drift = self.lattice_velocity(strip, origin) - along_with
        return SliceMotion(drift, self._stride_rates[strip], self._reshapings(strip))

    def filling(self, state: State, strip: int, filling: Any) -> Any:
        """What a filling of a strip has become in some state."""
        if isinstance(filling, str):
            return filling
        return state.fillings(strip)[self.base.fillings(strip).index(filling)]

    def altering(self, strip: int, filling: Any) -> np.ndarray:
        """The parameters that may alter that filling, as the waves see it."""
        if isinstance(filling, str):
            return self.waves_change
        return self.known.get((strip, filling), self._altering, strip, filling)

    def medium_rates(self, strip: int, material: Any) -> tuple[np.ndarray, np.ndarray]:
        """Of its stiffness and its inertia, each (parameter, wave, ...)."""

        def rates(name: str) -> np.ndarray:
            return self.rates(
                lambda state: getattr(
                    state.waves.medium(self.filling(state, strip, material)), name
                ),
                self.altering(strip, material),
            )

        return self.known.get(
            (strip, material, "medium"), lambda: (rates("stiffness"), rates("inertia"))
        )

    @cached_property
    def sizes(self) -> np.ndarray:
        found = [self._face_rates, self._shift_rates, self._stride_rates]
        found.append(self.rates(lambda state: state.waves.k2, self.waves_change).T)
        for strip in range(-1, len(self._faces)):
            materials = {each for each in self.base.fillings(strip) if not isinstance(each, str)}
            for material in materials:
                medium = self.base.waves.medium(material)
                rates = self.medium_rates(strip, material)
                for whole, rate in zip((medium.stiffness, medium.inertia), rates, strict=True):
                    found.append(rate.reshape(len(self), -1).T / (abs(whole).max() or 1.0))
            for parameter, before, after, step in chain(*self._reshapings(strip).values()):
                found.append(np.zeros((1, len(self))))
                found[-1][0, parameter] = abs(_marks(after) - _marks(before)).max() / step
        return abs(np.vstack(found)).max(0)

    def _slack(self, x: float) -> float:
        return _ON_FACE + 1e-14 * abs(x)

    def _altering(self, strip: int, filling: Any) -> np.ndarray:
        places = [i for i, each in enumerate(self.base.fillings(strip)) if each == filling]
        altered = np.zeros(len(self), dtype=bool)
        for index in np.flatnonzero(self._recast(strip)).tolist():
            for state in self.states[index]:
                first, *rest = (state.fillings(strip)[place] for place in places)
                altered[index] |= first != filling
                if any(each != first for each in rest):
                    reason = "it parts two materials of one cell that are equal; make them differ"
                    self.faults.setdefault(index, reason)
        return altered | self.waves_change

    def _recast(self, strip: int) -> np.ndarray:
        """The parameters that change a strip's cell or the period."""

        def find() -> np.ndarray:
            own = [(s.cells[strip], s.beyond, s.stack.period) for pair in self.states for s in pair]
            return np.array([a != b for a, b in zip(own[::2], own[1::2], strict=True)], dtype=bool)

        return self.known.get(strip, find)

    def _reshapings(self, strip: int) -> dict[int, list[Reshaping]]:
        return self.known.get((strip, Reshaping), self._find_reshapings, strip)

    def _find_reshapings(self, strip: int) -> dict[int, list[Reshaping]]:
        found: dict[int, list[Reshaping]] = {}
        base = pattern_of(self.base.cells[strip], self.base.stack.period)
        kinds = [[type(curve) for curve in each.curves] for each in base.outlines]
        for index in np.flatnonzero(self._recast(strip)).tolist():
            ends = [pattern_of(s.cells[strip], s.stack.period).outlines for s in self.states[index]]
            if any(
                [[type(curve) for curve in each.curves] for each in own] != kinds for own in ends
            ):
                self.faults.setdefault(index, "it changes which boundaries a cell has")
                continue
            for place, (before, after) in enumerate(zip(*ends, strict=True)):
                if before.curves != after.curves:
                    reshaping = Reshaping(index, before, after, self.steps[index])
                    found.setdefault(place, []).append(reshaping)
        return found


def _illuminating(stack: Stack, waves: tuple[Wave, ...]) -> tuple:
    """All of a stack that a batch of waves depends on."""
    return getattr(stack, waves[0].side), *frame_of(stack)[2:], wall_impedance(stack)


def _marks(outline: Any) -> np.ndarray:
    """Four points along each of its curves, from end to end."""
    return np.array([c.at(np.linspace(c.first, c.last, 4)) for c in outline.curves])
