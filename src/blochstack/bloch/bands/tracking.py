"""Complex bands κ(ω): the Bloch modes along a sweep, each followed from wave to wave."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from blochstack.bloch.modes import Modes
from blochstack.bloch.search import modes
from blochstack.model import checks
from blochstack.model.air import Air
from blochstack.model.display import Displayed
from blochstack.model.errors import InputError, not_in_3d
from blochstack.model.materials import Uniform
from blochstack.model.stack import Cell
from blochstack.model.wave import Wave

# A mode continues another if their unit shapes overlap this much, or their κℓ are this close.
_LEAST_LIKENESS, _NEAR = 0.5, 0.05
_GRID = 14  # points each way at which shapes are compared, or more for many modes


@dataclass(frozen=True, eq=False)
class ComplexBands(Displayed):
    """``wavenumbers`` is κ as (wave, mode): N modes that go right, then N that go left.

    Each column follows one mode by its shape. ``continued`` is false where it could not, because
    another mode has taken its place among the N least evanescent. ``length`` is the cell's.
    """

    omega: np.ndarray = field(repr=False)
    k2: np.ndarray = field(repr=False)
    wavenumbers: np.ndarray = field(repr=False)
    propagating: np.ndarray = field(repr=False)
    continued: np.ndarray = field(repr=False)
    directions: tuple[str, ...] = field(repr=False)
    length: float
    error_estimate: float
    converged: bool
    notes: tuple[str, ...]
    _wave: Wave | None = field(default=None, repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Its contents as plain values, ready for JSON."""
        kappa = np.stack([self.wavenumbers.real, self.wavenumbers.imag], -1)
        arrays = ("omega", "k2", "propagating", "continued")
        return {
            "error_estimate": self.error_estimate,
            "converged": self.converged,
            "directions": list(self.directions),
            "kappa": kappa.tolist(),
        } | {name: getattr(self, name).tolist() for name in arrays}


def complex_bands(
    cell: Cell,
    waves: Iterable[Wave],
    count: int = 3,
    *,
    period: float,
    exterior: Uniform | None = None,
    wall_losses: bool = False,
    air: Air | None = None,
    tolerance: float = 1e-4,
    progress: Callable[[int], object] | None = None,
) -> ComplexBands:
    """The ``count`` least evanescent modes each way for each wave, with loss and dispersion.

    The options are those of ``modes``. ``progress`` is told how many waves are done.
    """
    waves = list(waves) if isinstance(waves, Iterable) else []
    if not waves or not all(isinstance(wave, Wave) for wave in waves):
        raise InputError("waves", "must be a list of Wave objects, one for each frequency")
    period, period_z = checks.periods(period)
    if period_z:
        raise InputError("period", not_in_3d("a band diagram", "use modes at each frequency"))
    length = cell.length or period
    rows, errors = [], []
    notes: dict[str, None] = {}
    before: tuple[np.ndarray, np.ndarray] | None = None
    options: dict = {"exterior": exterior, "wall_losses": wall_losses, "air": air}
    for index, wave in enumerate(waves):
        found = modes(cell, wave, count, period=period, tolerance=tolerance, **options)
        waves[index] = found._wave
        shapes, angles = _shapes(found, length, period), found.wavenumbers * length
        order, continued = np.arange(2 * count), np.zeros(2 * count, dtype=bool)
        if before is not None:
            for side in (slice(count), slice(count, None)):
                new, continued[side] = _matched(
                    before[0][:, side], before[1][side], shapes[:, side], angles[side]
                )
                order[side] = order[side][new]
        before = shapes[:, order], angles[order]
        rows.append((found.k2, found.wavenumbers[order], found.propagating[order], continued))
        errors.append(found.error_estimate)
        notes |= dict.fromkeys(found.notes)
        if progress:
            progress(len(rows))
    k2, wavenumbers, propagating, continued = map(np.array, zip(*rows, strict=True))
    omega, error = np.array([wave.omega for wave in waves]), max(errors)
    columns = omega, k2, wavenumbers, propagating, continued, found.directions
    return ComplexBands(*columns, length, error, error <= tolerance, tuple(notes), waves[0])


def _matched(
    old_shapes: np.ndarray, old_angles: np.ndarray, shapes: np.ndarray, angles: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Pair modes one to one by their shapes (value, mode) and their κℓ.

    Returns the new mode for each old one, and whether it is near enough to continue it.
    """
    likeness = abs(old_shapes.conj().T @ shapes)
    steps = old_angles[:, None] - angles
    apart = np.hypot(np.angle(np.exp(1j * steps.real)), steps.imag)
    old, new = linear_sum_assignment(apart / (1 + apart) - likeness**2)
    return new, (likeness[old, new] > _LEAST_LIKENESS) | (apart[old, new] < _NEAR)


def _shapes(found: Modes, length: float, period: float) -> np.ndarray:
    """Unit vectors (value, mode) that do not jump when Re κ wraps round the zone."""
    rows = max(_GRID, len(found.wavenumbers))
    x, y = length * (np.arange(_GRID) + 0.37) / _GRID, period * (np.arange(rows) + 0.61) / rows
    values = found.eigenfunctions(x[:, None], y).reshape(_GRID, -1, len(found.wavenumbers))
    values = np.nan_to_num(values * np.exp(1j * np.outer(x, found.wavenumbers.real))[:, None])
    values = values.reshape(-1, values.shape[-1])
    return values / np.maximum(np.linalg.norm(values, axis=0), 1e-300)
