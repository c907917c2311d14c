"""Solve one design to the tolerance, and carry the solver's errors through to its objectives."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.scattering.batch import BatchSolver
from blochstack.scattering.solver import solve
from blochstack.studies.design.batch import Batch
from blochstack.studies.design.objective import LEAST_POWER, Goal, Goals

_TRIALS = 16  # random errors that are put through the user's own function


class Verified(NamedTuple):
    """Arrays over goals. ``allowance`` is the error that the tolerance would have allowed."""

    values: np.ndarray
    errors: np.ndarray
    allowance: np.ndarray
    converged: bool
    failure: str = ""


class Verifier(NamedTuple):
    """What a worker needs to verify a design."""

    waves: tuple[Wave, ...]
    goals: Goals
    tolerance: float
    orders: np.ndarray

    def verify(self, stack: Stack, solver: BatchSolver | None = None) -> Verified:
        spectrum = (solver or BatchSolver(self.tolerance)).solve(stack, self.waves)
        goals = self.goals.goals
        if failure := next(filter(None, spectrum.failure.tolist()), ""):
            unknown = np.full(len(goals), np.nan)
            return Verified(unknown, unknown, unknown, False, failure)
        found = spectrum.amplitudes.over(self.orders)  # a band solved in parts may list fewer
        errors = spectrum.error_estimate
        converged = bool((errors <= self.tolerance).all())
        energy, energy_errors = None, np.zeros((2, len(self.waves)))
        if self.goals.energy_strip is not None:
            rows = np.array([self._energy(stack, wave) for wave in self.waves]).T
            energy, energy_errors = rows[:1], rows[1:]
            converged &= bool((rows[1] <= rows[2]).all())
        batch = Batch.of_solved(found, np.array([stack.thickness]), energy)
        tolerances = np.full(len(errors), self.tolerance)
        allowed = [_spread(goal, batch, tolerances, energy_errors[1]) for goal in goals]
        spreads = [
            _spread(goal, batch, _tightened(goal, batch, errors), energy_errors[0])
            for goal in goals
        ]
        return Verified(
            self.goals.values(batch)[0], np.array(spreads), np.array(allowed), converged
        )

    def _energy(self, stack: Stack, wave: Wave) -> tuple[float, float, float]:
        """The energy, its error, and the error that the field's tolerance allows."""
        from blochstack.fields.wavefield import wavefield

        field = wavefield(solve(stack, wave, tolerance=self.tolerance))
        energies = field.power_flow("strips").stored_energy
        energy = float(energies[self.goals.energy_strip])
        # The field's error is relative to its largest value, which may lie in another strip.
        scale = 2 * float(np.sqrt(abs(energy) * abs(energies).sum()))
        return energy, scale * field.error_estimate, scale * field.tolerance


def _tightened(goal: Goal, batch: Batch, errors: np.ndarray) -> np.ndarray:
    """A small power is known better than the tolerance, being the square of a small amplitude.

    If P = Σ w |a|², and each a is off by at most ε, then P is off by at most ε Σ w (2|a| + ε).
    """
    quantity = goal.objective.quantity
    if quantity not in ("reflectance", "transmittance", "transmission_loss"):
        return errors
    far = quantity != "reflectance"
    amplitudes = abs(batch.t if far else batch.r)[0]
    shares = (batch.t_weight if far else batch.r_weight)[0]
    total = (batch.transmittance if far else batch.reflectance)[0]
    summed = np.isclose((shares * amplitudes**2).sum((1, 2)), total, rtol=1e-9, atol=0)
    bound = errors * (shares * (2 * amplitudes + errors[:, None, None])).sum((1, 2))
    return np.where(summed & shares.any((1, 2)), np.minimum(errors, bound), errors)


def _spread(goal: Goal, batch: Batch, errors: np.ndarray, energy_errors: np.ndarray) -> float:
    """How far a value may move when each wave's amplitudes and powers are off by ``errors``."""
    quantity = goal.objective.quantity
    if callable(quantity):
        return _sampled_spread(goal, batch, errors, energy_errors)
    if quantity == "thickness":
        return 0.0
    if quantity == "energy":
        errors = energy_errors
    elif quantity == "transmission_loss":
        power = np.maximum(batch.transmittance[0], LEAST_POWER)
        errors = 10 * np.log10(1 + _tightened(goal, batch, errors) / power)
    elif quantity == "transmitted_amplitude" and not batch.has_t:
        power = batch.transmittance[0]
        errors = np.minimum(np.sqrt(errors), errors / np.sqrt(np.maximum(power, 1e-300)))
    elif quantity.endswith("amplitude"):
        amplitudes = batch.t if quantity == "transmitted_amplitude" else batch.r
        errors = errors * np.sqrt(np.count_nonzero(amplitudes[0], axis=(1, 2)))
    elif goal.objective.order is not None or goal.objective.type is not None:
        errors = errors * goal.objective.channels(batch.labels, batch.types).sum()
    if goal.objective.measured is not None:
        return float((errors / np.array(goal.objective.uncertainty or 1.0)).max())
    return float(errors.mean() if goal.objective.over == "mean" else errors.max())


def _sampled_spread(
    goal: Goal, batch: Batch, errors: np.ndarray, energy_errors: np.ndarray
) -> float:
    """Each trial's errors keep their direction across the waves, as a mesh's errors tend to."""
    random = np.random.default_rng(0)

    def disturbed(amplitudes: np.ndarray) -> np.ndarray:
        phases = np.exp(2j * np.pi * random.random((_TRIALS, 1, *amplitudes.shape[2:])))
        return amplitudes + np.sign(amplitudes) * phases * errors[:, None, None]

    signs = random.choice([-1, 1], (2, _TRIALS, 1))
    trials = replace(
        batch,
        r=disturbed(batch.r),
        t=disturbed(batch.t),
        thickness=batch.thickness.repeat(_TRIALS),
        energy=None if batch.energy is None else abs(batch.energy + signs[0] * energy_errors),
    ).with_transmittance(abs(batch.transmittance + signs[1] * errors))
    return float(abs(goal.value(trials) - goal.value(batch)).max())
