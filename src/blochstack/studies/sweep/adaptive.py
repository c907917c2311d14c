"""Add points to a line sweep until its curves are resolved, narrow resonances included."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.wave import Wave
from blochstack.numerics.resolution import ResolutionError, degrees_for
from blochstack.scattering.batch import Spectrum
from blochstack.scattering.resonances import narrow_poles
from blochstack.studies.sweep.grid import Grid

MOST_ADDED = 20_000
_SURVEY_POINTS = 600
_BEND = 0.01  # the most that a point may stray from the line between its neighbours
_FINEST = 1e-11  # spacing, relative to the values swept
_MOST_ROUNDS = 30
_AROUND_POLE = np.array([0, 0.2, 0.42, 0.7, 1, 1.5, 2.4, 5, 12, 40, 150, 600])  # in half-widths


def sample_adaptively(
    grid: Grid, tolerance: float, solve: Callable[[Grid], Spectrum]
) -> tuple[Grid, Spectrum, bool]:
    """The refined grid, in rising order of ω or the angle; its points; and if it is resolved."""
    stack, omegas, _ = grid.variants[0]
    by_frequency = len(grid.spectral.values) > 1
    if grid.is_average:
        raise InputError("adaptive", "follows the resonances of plane waves, not means over them")
    if len(grid.variants) > 1 or by_frequency == (len(grid.laterals) > 1):
        raise InputError("adaptive", "refines one line; sweep either the frequency or the angle")

    def regrid(values: np.ndarray) -> Grid:
        return _with_omegas(grid, values) if by_frequency else _with_laterals(grid, values)

    def wave_at(value: float) -> Wave:
        return grid.wave(value, grid.laterals[0]) if by_frequency else grid.wave(omegas[0], value)

    values = np.unique(omegas if by_frequency else grid.laterals)
    spectrum = solve(regrid(values))
    valid = values[spectrum.failure == ""]
    fresh, surveyed = np.zeros(0), len(valid) > 1
    if surveyed:
        survey = np.linspace(valid[0], valid[-1], max(_SURVEY_POINTS, min(len(valid), 4000)))
        try:
            poles = narrow_poles(stack, wave_at, survey, degrees_for(tolerance)[3])
        except (InputError, ResolutionError, np.linalg.LinAlgError):
            poles, surveyed = np.zeros(0, dtype=complex), False
        offsets = np.outer(abs(poles.imag), np.concatenate([-_AROUND_POLE, _AROUND_POLE]))
        fresh = (poles.real[:, None] + offsets)[abs(offsets) < 3 * (survey[1] - survey[0])]
        fresh = np.concatenate([fresh[(valid[0] < fresh) & (fresh < valid[-1])], survey[::6]])
    given, finest = len(values), _FINEST * abs(values).max()
    for _ in range(_MOST_ROUNDS):
        fresh = np.unique(np.concatenate([fresh, _midpoints(values, spectrum, finest)]))
        fresh = fresh[np.diff(fresh, prepend=-np.inf) > finest]
        above = np.searchsorted(values, fresh).clip(1, len(values) - 1)
        fresh = fresh[
            np.minimum(abs(values[above] - fresh), abs(fresh - values[above - 1])) > finest
        ]
        if not len(fresh) or len(values) + len(fresh) > given + MOST_ADDED:
            break
        values = np.concatenate([values, fresh])
        order = np.argsort(values)
        values = values[order]
        spectrum = Spectrum.join([spectrum, solve(regrid(fresh))]).take(order)
        fresh = np.zeros(0)
    return regrid(values), spectrum, surveyed and not len(_midpoints(values, spectrum, finest))


def _midpoints(values: np.ndarray, spectrum: Spectrum, finest: float) -> np.ndarray:
    """The middles of the intervals on either side of a point where a curve bends."""
    found = spectrum.amplitudes
    waves = (
        _weighted(found.r, found.order_reflectance),
        _weighted(found.t, found.order_transmittance),
    )
    curves = np.column_stack([*(w.reshape(len(values), -1) for w in waves), found.transmittance[0]])
    steps = np.diff(values)
    share = (steps[:-1] / (steps[:-1] + steps[1:]))[:, None]
    strays = abs(curves[1:-1] - (1 - share) * curves[:-2] - share * curves[2:]).max(1, initial=0)
    doubt = spectrum.error_estimate
    bent = strays > _BEND + doubt[:-2] + doubt[1:-1] + doubt[2:]
    split = np.append(bent, False) | np.append(False, bent)
    return (values[:-1] + steps / 2)[split[: len(steps)] & (steps > 4 * finest)]


def _weighted(amplitude: np.ndarray, power: np.ndarray) -> np.ndarray:
    """Its phase times the root of its power, which is continuous where an order opens.

    Under a hundredth of the incident power it is damped further, as the root is steep there.
    """
    size = np.sqrt(np.maximum(power, 0))
    return np.nan_to_num(np.exp(1j * np.angle(amplitude)) * size * np.minimum(1, 10 * size))


def _with_omegas(grid: Grid, omegas: np.ndarray) -> Grid:
    known, spectral = grid.variants[0].omegas, grid.spectral
    ratios = omegas / known[0]
    shown = spectral.values[0] * (1 / ratios if spectral.name == "wavelength" else ratios)
    values = _keeping(shown, omegas, dict(zip(known, spectral.values, strict=True)))
    return replace(
        grid,
        spectral=spectral._replace(values=values),
        variants=(grid.variants[0]._replace(omegas=tuple(omegas.tolist())),),
    )


def _with_laterals(grid: Grid, laterals: np.ndarray) -> Grid:
    largest = int(np.argmax(np.abs(grid.laterals)))
    shown = laterals * (grid.lateral.values[largest] / grid.laterals[largest])
    values = _keeping(shown, laterals, dict(zip(grid.laterals, grid.lateral.values, strict=True)))
    return replace(
        grid, lateral=grid.lateral._replace(values=values), laterals=tuple(laterals.tolist())
    )


def _keeping(shown: np.ndarray, values: np.ndarray, given: dict[float, float]) -> tuple[float, ...]:
    """The labels of new points, and the user's own digits for those that they gave."""
    return tuple(
        given.get(value, label)
        for value, label in zip(values.tolist(), shown.tolist(), strict=True)
    )
