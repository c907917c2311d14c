"""One stack, many waves: each wave climbs the ladder of resolutions only as far as it must."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from blochstack.mesh.errors import MeshError, MeshTooLargeError
from blochstack.mesh.sizing import HIGHEST_DEGREE, LOWEST_DEGREE, starting_degree
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.numerics.convergence import MOST_WORK, UNKNOWN_ERROR, estimate
from blochstack.numerics.threads import single_threaded
from blochstack.scattering.band import Band
from blochstack.scattering.outcome import Outcome
from blochstack.scattering.pieces import Plan
from blochstack.scattering.routes import checked_plan, layer_rounding
from blochstack.scattering.scene import Scene
from blochstack.scattering.spectrum import Spectrum

_FEWEST_FOR_PILOT, _PILOT_WAVES = 1000, 3


class BatchSolver:
    """Keeps the slabs of recent stacks, so that one which differs in a cell costs that cell."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = checks.tolerance(tolerance)
        self._band = lru_cache(1)(Band)

    def solve(self, stack: Stack, waves: Sequence[Wave]) -> Spectrum:
        """Waves of one side and type. One that cannot be solved is marked, with the reason."""
        failures = _refusals(stack, waves)
        if failures:
            good = [wave for index, wave in enumerate(waves) if index not in failures]
            parts = [self.solve(stack, good)] if good else []
            failed = Spectrum.failed(list(failures.values()), stack.physics)
            order = [index for index in range(len(waves)) if index not in failures]
            return Spectrum.join([*parts, failed]).take(np.argsort([*order, *failures]))
        try:
            plan = checked_plan(stack)
            band = self._band(tuple(waves), stack.left, stack.right, stack.period)
            start = starting_degree(self._tolerance)
            if len(waves) <= max(1, band.capacity(plan, start + 2)):
                with single_threaded():
                    return _solve_band(band, stack, plan, self._tolerance, start)
        except (InputError, MeshError) as failure:
            if not isinstance(failure, MeshTooLargeError) or len(waves) == 1:
                return Spectrum.failed([_reason(failure)] * len(waves), stack.physics)
        except np.linalg.LinAlgError as failure:
            if len(waves) == 1:
                return Spectrum.failed([_reason(failure)], stack.physics)
        middle = len(waves) // 2
        return Spectrum.join([self.solve(stack, waves[:middle]), self.solve(stack, waves[middle:])])


def _solve_band(band: Band, stack: Stack, plan: Plan, tolerance: float, start: int) -> Spectrum:
    setting = band.scene.setting
    if len(setting) >= _FEWEST_FOR_PILOT:
        # A few waves show which resolutions would be wasted on most of them.
        pilots = ((np.arange(_PILOT_WAVES) + 0.5) / _PILOT_WAVES * len(setting)).astype(int)
        *_, degrees = _climb(band, stack, plan, tolerance, start, pilots)
        start = min(int(degrees.min()) - 1, HIGHEST_DEGREE - 2)
    everything = np.arange(len(setting))
    outcome, errors, _ = _climb(band, stack, plan, tolerance, max(start, LOWEST_DEGREE), everything)
    return Spectrum.of(outcome, setting, np.fmin(errors, UNKNOWN_ERROR))


def _climb(
    band: Band, stack: Stack, plan: Plan, tolerance: float, start: int, waves: np.ndarray
) -> tuple[Outcome, np.ndarray, np.ndarray]:
    """For the waves with these indices: the answers, their errors, and the degrees they took.

    Every resolution has its own meshes and reduced models, so the estimate covers both.
    """
    rounding = layer_rounding(plan, band.scene.setting)[waves]
    active, errors = np.arange(len(waves)), np.full(len(waves), UNKNOWN_ERROR)
    degrees = np.full(len(waves), start)
    changes: list[np.ndarray] = []
    finished: list[tuple[np.ndarray, Outcome]] = []
    last = None
    for degree in range(start, HIGHEST_DEGREE + 1):
        workshop = band.workshop(degree)
        done = workshop.work
        try:
            outcome = band.outcome(stack, plan, degree, waves[active])
        except MeshError:
            if not changes and start > LOWEST_DEGREE:
                return _climb(band, stack, plan, tolerance, max(LOWEST_DEGREE, degree - 2), waves)
            if last is None:
                raise
            break
        degrees[active] = degree
        if last is not None:
            changes = [*changes[-1:], outcome.distances(last)]
            errors[active] = estimate(changes, workshop.slowness(plan)) + rounding[active]
            met = errors[active] <= tolerance
            finished.append((active[met], outcome.take(met)))
            active, outcome, changes = active[~met], outcome.take(~met), [c[~met] for c in changes]
        last = outcome
        if not len(active) or workshop.work - done > MOST_WORK:
            break
    assert last is not None
    indices, outcomes = zip(*finished, (active, last), strict=True)
    return Outcome.join(outcomes).take(np.argsort(np.concatenate(indices))), errors, degrees


def _refusals(stack: Stack, waves: Sequence[Wave], first: int = 0) -> dict[int, str]:
    """Why each wave that is not valid for this stack is not, by its index; found by bisection."""
    try:
        scene = Scene(waves, stack.left, stack.right, stack.period)
        for cell in stack.cells:
            scene.admit(cell)
    except Exception as failure:  # a material may be the user's own function
        if len(waves) == 1:
            return {first: _reason(failure)}
        middle = len(waves) // 2
        return _refusals(stack, waves[:middle], first) | _refusals(
            stack, waves[middle:], first + middle
        )
    return {}


def _reason(failure: Exception) -> str:
    if isinstance(failure, MeshError):
        return f"the geometry cannot be solved, as {failure}"
    return (
        str(failure) if isinstance(failure, InputError) else f"{type(failure).__name__}: {failure}"
    )
