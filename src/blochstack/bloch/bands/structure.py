"""Find a medium's bands ω(k) to a tolerance."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blochstack.bloch.bands.coupled import CoupledCell
from blochstack.bloch.bands.dispersion import CellModel
from blochstack.bloch.bands.gaps import Extremes, Gap, followed, search_path, search_zone
from blochstack.bloch.bands.lattice import Lattice
from blochstack.bloch.bands.lossless import lossless_cell, of_one_type
from blochstack.bloch.bands.paths import USUAL_PATH, PathLike, ZonePath
from blochstack.bloch.bands.reduced import ReducedCell
from blochstack.bloch.bands.shapes import mode_shapes
from blochstack.bloch.search import cell_waves
from blochstack.fem.weak_form import WeakForm
from blochstack.mesh.admission import admit
from blochstack.mesh.generate import Layout
from blochstack.mesh.geometry.pattern import Pattern, Slice, pattern_of
from blochstack.mesh.geometry.sketch import clear_line
from blochstack.mesh.sizing import largest_in_cell, sample_graded
from blochstack.model import checks
from blochstack.model.display import Displayed
from blochstack.model.errors import InputError
from blochstack.model.materials import COUPLED, GradedMaterial, physics_of
from blochstack.model.notes import material_notes
from blochstack.model.stack import Cell
from blochstack.model.wave import Wave, WaveType
from blochstack.numerics.convergence import Trial, converge
from blochstack.numerics.resolution import safety_factor, target_error
from blochstack.numerics.threads import single_threaded
from blochstack.physics.waves import WaveBatch

MOST_BANDS, MOST_POINTS = 100, 10_000
# Where two resolutions are compared. The last three are not among those that train the model.
_PROBES = np.array([0, 0.5, 0.5j, 0.5 + 0.5j, 0.25, 0.11 + 0.41j, 0.43 - 0.27j])
_REACH = 1.5  # a mesh serves this many times its frequency: degree is cheaper than size
_LEAST_STEPS = 24  # across the zone, in the search for gaps


@dataclass(frozen=True, eq=False)
class Bands(Displayed):
    """The lowest bands of a medium along a path, whose ``corners`` pair labels with distances.

    ``omega`` is (point, band), in rising order. ``wavevectors`` is (point, 2), and
    ``group_velocity`` (point, band, 2). Where bands cross, it is that of the next step along the
    path. ``gaps`` lists the ranges of ω, below the last band, that no band takes on the path.
    ``error_estimate`` estimates the largest |Δω| / ω, with ω no less than the first band's top.
    """

    distances: np.ndarray = field(repr=False)
    wavevectors: np.ndarray = field(repr=False)
    omega: np.ndarray = field(repr=False)
    group_velocity: np.ndarray = field(repr=False)
    corners: tuple[tuple[str, float], ...] = field(repr=False)
    gaps: tuple[Gap, ...]
    error_estimate: float
    converged: bool
    notes: tuple[str, ...]
    _seen: Extremes = field(repr=False)
    _unit: float = field(repr=False)
    _wave: Wave | None = field(repr=False)
    _period: float = field(repr=False)
    _route: ZonePath = field(repr=False)
    _cell: Cell = field(repr=False)

    @cached_property
    def complete_gaps(self) -> tuple[Gap, ...]:
        """The ranges of ω that no band takes anywhere in the zone, on the path or off it."""
        with single_threaded():
            search_zone(self._seen)
        return _scaled_gaps(self._seen, self._unit)

    def eigenfunctions(self, point: int | str, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """The modes at one of the points, given by its index or its label, at any x and y.

        They are (..., band), or for solids (..., component, band), and NaN in bodies. Each has
        its phase exp(ik·r), and a largest value of about one.
        """
        k = complex(*self.wavevectors[self.index_of(point)]) * self._period
        with single_threaded():
            return mode_shapes(
                self._seen.cell, k, (np.asarray(x) + 1j * np.asarray(y)) / self._period
            )

    def index_of(self, point: int | str) -> int:
        """The row of ``omega`` for a corner's label, such as "X"; or an index, once checked.

        A corner that the path visits twice gives its first visit.
        """
        if not isinstance(point, str):
            return checks.count("point", point, 0, len(self.distances) - 1)
        places = dict(self.corners[::-1])
        label = checks.choice("point", point.upper().replace("G", "Γ"), tuple(places)[::-1])
        return int(abs(self.distances - places[label]).argmin())

    @cached_property
    def _curves(self) -> tuple[np.ndarray, np.ndarray]:
        """Distances and ω, with more points wherever straight lines would mislead."""
        with single_threaded():
            distances, frequencies = followed(
                self._seen, self._route, self.distances * self._period
            )
        return distances / self._period, frequencies * self._unit

    def as_dict(self) -> dict[str, Any]:
        """Its contents as plain values, ready for JSON."""
        arrays = ("distances", "wavevectors", "omega", "group_velocity")
        return {
            "gaps": list(map(list, self.gaps)),
            "complete_gaps": list(map(list, self.complete_gaps)),
            "error_estimate": self.error_estimate,
            "converged": self.converged,
            "notes": list(self.notes),
            "corners": [{"label": label, "distance": at} for label, at in self.corners],
        } | {name: getattr(self, name).tolist() for name in arrays}


def bands(
    cell: Cell,
    *,
    period: float,
    path: PathLike = USUAL_PATH,
    count: int = 8,
    points: int = 60,
    omega: float | None = None,
    frequency: float | None = None,
    wavelength: float | None = None,
    type: WaveType = None,
    tolerance: float = 1e-4,
) -> Bands:
    """The ``count`` lowest bands at ``points`` wavevectors along a path.

    The path joins G (or Γ), X, M and Y; or G, M and K of a hexagonal lattice; or pairs of fractions
    of the reciprocal vectors. By default it goes round the lattice's own points.

    Real bands know no loss or dispersion: materials lose their imaginary parts and are held at
    ``omega``, or at a ``frequency`` or a ``wavelength``, and the notes say so.

    They are for waves in the plane. ``type`` is "s" or "p" for "optical" physics, and "sh" for the
    waves along the rods of a solid.
    """
    if not isinstance(cell, Cell):
        raise InputError("cell", f"must be a Cell, not {cell!r}")
    count = checks.count("count", count, 1, MOST_BANDS)
    cell.require_flat("a band diagram")
    period, tolerance = checks.positive("period", period), checks.tolerance(tolerance)
    cell.check(period, physics_of(cell.fillings()))
    pattern = pattern_of(cell, period)
    lattice = Lattice(pattern.length, pattern.skew)
    route = ZonePath.read(path, lattice)
    points = checks.count("points", points, len(route.corners), MOST_POINTS)
    held = None
    if (omega, frequency, wavelength) != (None, None, None):
        held = Wave(omega, frequency=frequency, wavelength=wavelength)
        held = held.within(pattern.background)
    doubts = material_notes(cell.fillings(), [held.omega] if held else [])
    cell, notes = lossless_cell(cell, period, held.omega if held else None)
    with single_threaded():
        (model, unit, _), error, missed = _converged_model(
            of_one_type(cell, type), period, count, tolerance
        )
        seen = Extremes(model, min(max(tolerance, error), 1e-3))
        distances = route.spread(points)
        last = route.at(distances[-1])
        steps = [*map(route.at, distances[:-1]), (last[0], -last[1])]
        frequencies, gradients = np.array([seen.branches(*step) for step in steps]).swapaxes(0, 1)
        search_path(seen, route, _dense(route, distances, lattice))
    wavevectors = np.array([k for k, _ in steps])
    return Bands(
        distances=distances / period,
        wavevectors=np.stack([wavevectors.real, wavevectors.imag], -1) / period,
        omega=frequencies.real * unit,
        group_velocity=np.stack([gradients.real, gradients.imag], -1) * unit * period,
        corners=tuple(zip(route.labels, (route.distances / period).tolist(), strict=True)),
        gaps=_scaled_gaps(seen, unit),
        error_estimate=error,
        converged=error <= tolerance,
        notes=doubts + notes + missed,
        _seen=seen,
        _unit=unit,
        _wave=held,
        _period=period,
        _route=route,
        _cell=cell,
    )


class _ProbedModel(NamedTuple):
    """A ``model`` with its ``unit`` of ω, and its ``omega`` (probe, band) in the user's units."""

    model: CellModel
    unit: float
    omega: np.ndarray


def _converged_model(
    cell: Cell, period: float, count: int, tolerance: float
) -> tuple[_ProbedModel, float, tuple[str, ...]]:
    pattern = pattern_of(cell, period)
    waves = cell_waves(cell, [Wave(1.0)], period, None)
    guess = _highest_frequency(pattern, waves, count)
    waves = replace(waves, omega=np.array([guess]))
    whole = Slice(pattern, clear_line(pattern) if pattern.outlines else 0.0, pattern.length)
    layout = Layout((whole,), periodic_in_x=True, largest=largest_in_cell(pattern.length))

    def trial(degree: int, _: np.ndarray, guessed: bool = True) -> Trial[_ProbedModel]:
        nonlocal waves
        admit([cell], [], waves)
        form = WeakForm(layout, waves, degree)
        kind = CoupledCell if waves.physics == COUPLED else ReducedCell
        model = kind(form, waves, count, max(3 * target_error(degree), 1e-11))
        found = np.array([model.frequencies(k) for k in model.wavevectors(_PROBES).tolist()])
        if guessed and found.max() > 1.3 * _REACH:  # the mesh was made for much longer waves
            waves = replace(waves, omega=waves.omega * min(found.max() / _REACH, 3))
            return trial(degree, _, guessed=False)
        unit = float(waves.omega[0])
        factor = safety_factor(form.mesh.unresolved, degree)
        return Trial(_ProbedModel(model, unit, found * unit), factor, 10 * form.dofs.entries, 1e-11)

    def distance(coarse: _ProbedModel, fine: _ProbedModel) -> float:
        tops = fine.omega.max(0)
        floor = tops[tops > 1e-5 * fine.unit].min(initial=fine.unit)
        return float((abs(fine.omega - coarse.omega) / np.maximum(fine.omega, floor)).max())

    return converge(trial, distance, tolerance).single(tolerance)


def _highest_frequency(pattern: Pattern, waves: WaveBatch, count: int) -> float:
    """About the top of the last band, by Weyl's law; or as for a line, if the cell is slender."""
    squared = 0.0
    for material, box, area in pattern.parts:
        if isinstance(material, GradedMaterial):
            squared += area * sample_graded(material, box, waves)[1].real.mean()
        else:
            squared += area * waves.medium(material).wavenumbers_squared.real.sum()
    in_plane = math.sqrt(4 * math.pi * (count + 1) / squared)
    in_line = math.pi * (count + 1) / max(1, pattern.length) / math.sqrt(squared / pattern.length)
    return min(in_plane, in_line)


def _dense(route: ZonePath, distances: np.ndarray, lattice: Lattice) -> np.ndarray:
    """The same points, with more wherever they are too far apart to show every turn of a band."""
    steps = lattice.phases(np.diff([route.at(distance)[0] for distance in distances])) / math.tau
    parts = np.ceil(_LEAST_STEPS * np.maximum(abs(steps.real), abs(steps.imag)) - 1e-9)
    places = np.cumsum([0, *np.maximum(parts, 1)])
    return np.interp(np.arange(places[-1] + 1), places, distances)


def _scaled_gaps(seen: Extremes, unit: float) -> tuple[Gap, ...]:
    return tuple((low * unit, high * unit) for low, high in seen.gaps().values())
