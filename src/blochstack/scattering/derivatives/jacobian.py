"""Amplitudes with their derivatives, at one resolution or to a tolerance."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blochstack.model.dispersion.tabulated import tables_in
from blochstack.model.errors import InputError
from blochstack.model.exterior import half_spaces
from blochstack.numerics.cache import Cache
from blochstack.numerics.convergence import Trial, converge
from blochstack.numerics.resolution import degrees_for
from blochstack.scattering.amplitudes import BY_ORDER, Amplitudes
from blochstack.scattering.changes import OUT_OF_PLANE, Change, Changes, Description
from blochstack.scattering.derivatives.adjoint import Adjoint
from blochstack.scattering.discretization import KEPT_BETWEEN_DEGREES, Discretization
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.system import StackSystem

_ARRAYS = (*BY_ORDER, "unlisted_back", "unlisted")
_LEAST_SCALE = 0.05  # of a derivative, for a unit change of a length in periods or of a logarithm
_PROBE = 1e-5  # the change of amplitudes over which a function of them is differenced
_MOST_FACTORS_KEPT = 64  # for the adjoint solves: there is one for each slab and wave
_CUT_OFF = 1e-3  # of k_x², the most by which a step may change it


class Jacobian(NamedTuple):
    """Each array of ``tangents`` is the derivative of that of ``amplitudes``, with an axis over the
    parameters in place of the first."""

    amplitudes: Amplitudes
    tangents: Amplitudes

    def of(self, quantity: Callable[[Amplitudes], np.ndarray]) -> np.ndarray:
        """The derivatives (parameter, ...) of any function of amplitudes that keeps their first
        axis. The difference is exact for the powers, which are quadratic."""
        arrays = [(getattr(self.amplitudes, n), getattr(self.tangents, n)) for n in _ARRAYS]
        sizes = np.max([abs(rate).reshape(len(rate), -1).max(1) for _, rate in arrays], axis=0)
        # The step is small beside t too, so that it does not swamp a weak transmission.
        weakest = max(abs(self.amplitudes.t).max((2, 3)).min(), 1e-12)
        sizes = np.maximum(sizes, abs(self.tangents.t).min(1).max((1, 2)) / weakest)
        steps = _PROBE / np.where(sizes > 0, sizes, 1)
        steps = np.concatenate([steps, -steps])
        moved = {
            name: base + (np.concatenate([rate, rate]).T * steps).T
            for name, (base, rate) in zip(_ARRAYS, arrays, strict=True)
        }
        high, low = np.split(quantity(replace(self.tangents, **moved)), 2)
        return ((high - low).T / (2 * steps[: len(high)])).T

    @property
    def bounded(self) -> np.ndarray:
        """The derivatives (parameter, number) of all that a tolerance bounds."""
        return self.of(lambda found: found.bounded).reshape(len(self.tangents.r), -1)

    @classmethod
    def join(cls, parts: Sequence["Jacobian"]) -> "Jacobian":
        return cls(*map(Amplitudes.join, zip(*parts, strict=True)))


class Differentiated(NamedTuple):
    """``error`` bounds the amplitudes' errors, and ``errors`` (parameter,) those of their
    derivatives. A parameter has NaN there if ``faults`` gives a reason."""

    jacobian: Jacobian
    error: float
    errors: np.ndarray
    faults: dict[int, str]
    notes: tuple[str, ...]
    changes: Sequence[Change] = ()
    thickness: float = 0.0

    @property
    def growth(self) -> np.ndarray:
        """The derivatives of the stack's thickness."""
        return np.array([(b.stack.thickness - a.stack.thickness) / h for a, b, h in self.changes])


class Differentiator:
    """For one stack and a batch of waves. Slabs of rectangles are meshed."""

    def __init__(self, base: Description, changes: Sequence[Change]) -> None:
        self._illumination = lit = Illumination(base.waves, base.stack)
        if lit.waves.conical:
            raise InputError("wave", OUT_OF_PLANE)
        for cell in base.stack.cells:
            lit.facts(cell)
        self._partition = partition_stack(base.stack, meshed=("rectangles",))
        self.changes = Changes(base, lit.waves, changes)
        self._between_degrees = Cache(KEPT_BETWEEN_DEGREES)
        self._refuse_anomalies()
        self._refuse_rows(base)

    def at(self, degree: int, probed: bool = False) -> Trial[Jacobian]:
        """At one resolution. Only if ``probed`` has it all that the ladder needs to judge it."""
        lit = self._illumination
        slabs = len(self._partition.meshed)
        discretization = Discretization(
            lit.waves,
            lit.outer,
            degree,
            probed=probed,
            meshes_kept=slabs + 8,
            between_degrees=self._between_degrees,
        )
        discretization.keeps_factors = len(lit.waves) * slabs <= _MOST_FACTORS_KEPT
        system = StackSystem(discretization, self._partition, lit.incident)
        found = system.amplitudes()
        found = replace(found, mode_power=found.mode_power[..., :0])
        jacobian = Jacobian(found, Adjoint(system, lit.incident, self.changes).tangents(found))
        trial: Any = system.trial(jacobian) if probed else Trial(jacobian)
        discretization.release()
        if not probed:
            return trial
        # The waves climb together, as one.
        whole = {name: np.max(getattr(trial, name)) for name in ("rounding", "least_error")}
        return trial._replace(**whole, probes=trial.probes.reshape(1, -1, 2))

    def roughly(self, degree: int) -> Differentiated:
        """At one degree, or at the next if that fails, with no estimate of the errors."""
        climbed = converge(lambda each, _: self.at(each), None, 2, range(degree, degree + 2))
        unknown = np.full(len(self.changes), np.nan)
        return Differentiated(climbed.parts[0][1], np.nan, unknown, self.changes.faults, ())

    def to(self, tolerance: float, sizes: np.ndarray, rounding: float) -> Differentiated:
        """Each parameter's derivatives are found to the tolerance, relative to the largest of them,
        or to what a change of its ``sizes`` would ordinarily give. ``rounding`` is the relative
        error of the changes themselves."""

        def scales(rates: np.ndarray) -> np.ndarray:
            largest = np.where(self._valid, abs(rates).max(1), 0)
            return np.maximum(largest, sizes * np.clip((largest / sizes).max(), _LEAST_SCALE, 1))

        def distance(coarse: Jacobian, fine: Jacobian) -> float:
            changes = abs((rates := fine.bounded) - coarse.bounded).max(1) / scales(rates)
            largest = coarse.amplitudes.distances(fine.amplitudes).max()
            return max(largest, np.nan_to_num(changes[self._valid], nan=np.inf).max(initial=0))

        def trial(degree: int, _: np.ndarray) -> Trial[Jacobian]:
            found = self.at(degree, True)
            doubts = (self.changes.doubts / scales(found.answer.bounded))[self._valid]
            return found._replace(rounding=found.rounding + rounding + doubts.max(initial=0))

        self.changes.allowance = 0.2 * tolerance
        self.changes.ordinary = sizes
        # Derivatives converge about a degree later than values, which costs rods next to nothing.
        ahead = all(piece.cheap_to_refine for piece in self._partition.meshed)
        climbed = converge(trial, distance, tolerance, degrees_for(tolerance, int(ahead)))
        jacobian, error, notes = climbed.single(tolerance)
        errors = np.where(self._valid, error * scales(jacobian.bounded), np.nan)
        return Differentiated(jacobian, error, errors, self.changes.faults, notes)

    @property
    def _valid(self) -> np.ndarray:
        return np.array([index not in self.changes.faults for index in range(len(self.changes))])

    def _refuse_rows(self, base: Description) -> None:
        tables = tables_in([*base.stack.fillings, base.stack.right])
        changes = self.changes
        if any(table.has_corner(wave.omega) for table in tables for wave in base.waves):
            moved = changes.rates(lambda state: state.waves.omega, changes.waves_change)
            reason = "the wave is on a row of a table, where the slope changes"
            changes.refuse(np.asarray(moved.any(1)), reason)

    def _refuse_anomalies(self) -> None:
        """Where an order just starts to propagate, the answer goes as a square root."""
        changes, outer = self.changes, self._illumination.outer
        if not changes.ends_change.any():
            return
        orders = range(outer.start - 1, outer.stop + 1)
        for side in half_spaces(changes.base.stack):

            def squared(state: Any, side: str = side) -> np.ndarray:
                return state.waves.plane_waves(getattr(state.stack, side), orders, 1).kx ** 2

            moved = abs(changes.rates(squared, changes.ends_change).T * changes.steps).T
            near = (moved > _CUT_OFF * abs(squared(changes.base)) + 1e-13).any((1, 2, 3))
            changes.refuse(near, "the wave is on a Rayleigh anomaly, where the slope is infinite")
