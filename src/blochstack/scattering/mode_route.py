"""The ladder of resolutions for the paper's method, over modes that outlive a stack."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from blochstack.mesh.errors import MeshError
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.sizing import sample_graded, starting_degree
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.materials import GradedMaterial
from blochstack.model.stack import Cell, Stack
from blochstack.numerics.convergence import UNKNOWN_ERROR, Trial, converge, missed, slowness
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.exterior import Channel
from blochstack.scattering.matching import Matching, face_clearance, least_harmonics
from blochstack.scattering.outcome import Outcome
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.routes import Converged, SlabRoute, distance

_LEAST_MATCHED_CLEARANCE = 0.02
_CUT_STEPS = 4


class ModeRoute:
    """The paper's method. ``modes`` and ``harmonics`` override the counts that it would choose."""

    def __init__(
        self,
        setting: WaveBatch,
        outer: FourierPort,
        incident: tuple[Channel, ...],
        modes: int | None,
        harmonics: int | None,
    ) -> None:
        self._setting, self._outer, self._fixed = setting, outer, (modes, harmonics)
        self._referee = SlabRoute(setting, outer, incident, whole=False)
        self._matching: Callable[[int, int, int], Matching] = lru_cache(None)(
            lambda degree, *counts: Matching(setting, degree, outer, incident, *counts)
        )
        self._fastest = lru_cache(None)(self._largest_wavenumber)

    def solve(self, stack: Stack, tolerance: float) -> Converged:
        if isinstance(stack.right, Cell):
            raise InputError("method", '"bloch" needs two uniform half-spaces; use "auto"')
        clearance = face_clearance(stack)
        fastest = max((self._fastest(cell) for cell in stack.cells), default=0.0)
        least = least_harmonics(self._setting, self._outer, fastest)
        # Two more harmonics cut the error by about this much, unless a face cuts an inclusion.
        ratio = math.exp(-4 * math.pi * clearance)

        def trial(degree: int) -> Trial[tuple[Outcome, int]]:
            matching = self._matching(degree, *self._counts(least + 2 * (degree - 3)))
            done = matching.work
            outcome = matching.outcome(stack)
            meshes = [
                matching.basis(pattern_of(cell, stack.period)).equation.mesh for cell in stack.cells
            ]
            unresolved = min((mesh.unresolved for mesh in meshes), default=math.inf)
            slow = max(slowness(unresolved, degree), 1 / (1 - min(ratio, 0.9)))
            return Trial((outcome, degree), slow, matching.work - done)

        if clearance >= _LEAST_MATCHED_CLEARANCE and self._fixed == (None, None):
            return converge(trial, distance, tolerance)
        return self._refereed(stack, tolerance, trial, clearance)

    def _refereed(
        self, stack: Stack, tolerance: float, trial: Callable[[int], Trial], clearance: float
    ) -> Converged:
        """Where the ladder in N is fixed or erratic, compare with the graded solution instead."""
        (truth, _), doubt, _ = self._referee.solve(stack, tolerance / 10)
        start = starting_degree(tolerance) + 1
        tried: list[tuple[float, tuple[Outcome, int]]] = []
        for degree in range(start, start + _CUT_STEPS - 2 * (self._fixed != (None, None))):
            answer = _answer(trial, degree, bool(tried))
            if answer is None:
                break
            tried.append((answer[0].distance(truth) + doubt, answer))
            if tried[-1][0] <= tolerance:
                return answer, tried[-1][0], ()
        error, answer = min(tried, key=lambda pair: pair[0])
        cause = "the counts of modes and harmonics are too small for it"
        if clearance < _LEAST_MATCHED_CLEARANCE:
            cause = 'matching converges slowly where a face cuts an inclusion; use method "auto"'
        return answer, min(error, UNKNOWN_ERROR), missed(tolerance, cause)

    def _counts(self, chosen: int) -> tuple[int, int]:
        (modes, harmonics), c = self._fixed, self._setting.components
        if harmonics is None:
            harmonics = chosen if modes is None else max(math.ceil(modes / c), self._outer.size)
        if modes is None:
            modes = harmonics * c
        if harmonics < self._outer.size:
            raise InputError(
                "harmonics", f"must be at least {self._outer.size}, to hold every propagating order"
            )
        if modes > harmonics * c:
            raise InputError(
                "modes",
                f"must be at most {harmonics * c} with {harmonics} harmonics; add harmonics",
            )
        if modes > limits.MODES:
            raise InputError(
                "method", f'"bloch" would need over {limits.MODES} modes here; use "auto"'
            )
        return modes, harmonics

    def _largest_wavenumber(self, cell: Cell) -> float:
        """A bound on the k_y of propagating modes: that of the cell's area-weighted k²."""
        pattern = pattern_of(cell, self._setting.period)
        total, largest = 0.0, 0.0
        for material, box, area in pattern.parts:
            if isinstance(material, GradedMaterial):
                squared = sample_graded(material, box, self._setting)[1].real.max()
            else:
                squared = self._setting.medium(material).wavenumbers_squared.real.max()
            total, largest = total + max(squared, 0) * area / pattern.length, max(largest, squared)
        return math.sqrt(min(total, largest))


def _answer(
    trial: Callable[[int], Trial], degree: int, optional: bool
) -> tuple[Outcome, int] | None:
    try:
        return trial(degree).answer
    except (MeshError, np.linalg.LinAlgError) as failure:
        if optional:
            return None
        raise InputError(
            "method", f'"bloch" cannot find these modes, as {failure}; use "auto"'
        ) from None
