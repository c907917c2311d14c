"""The spectrum and the field of a scene: first roughly, if they are slow, then to the tolerance."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blochstack.explorer.picture import HEIGHT, WIDTH, Frame
from blochstack.explorer.scene import Scene
from blochstack.fields.wavefield import picture_tolerance, wavefield
from blochstack.model.errors import InputError
from blochstack.model.stack import Cell
from blochstack.model.wave import Wave
from blochstack.numerics.resolution import ResolutionError
from blochstack.plots.field import shown_values
from blochstack.plots.scales import Scales
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.batch import BatchSolver
from blochstack.scattering.interpolation import band_interpolation_note
from blochstack.scattering.notes import model_notes
from blochstack.scattering.solver import solve

POWERS = "transmittance", "reflectance", "absorptance"
_ROUGH, _ROUGH_POINTS = 1e-2, 30
_SLOW = 1.0  # seconds: a spectrum that takes longer is first shown at a few points only
_PROMPT = 0.5  # and if those take longer than this, the field comes before the rest
_PAINT, _QUIET = 0.12, 0.15  # seconds without an edit before the refinement, and the field
_COARSER = 3  # the field has one value to so many pixels, each way


class Curve(NamedTuple):
    """``x`` is in the case's own quantity and unit. A wave that failed has NaN, and a note."""

    scene: Scene
    x: np.ndarray
    powers: dict[str, np.ndarray]
    errors: np.ndarray
    refined: bool
    notes: tuple[str, ...]


class Image(NamedTuple):
    """``values`` (y, x) fill the ``frame``. If there are none, ``caption`` says why."""

    scene: Scene
    omega: float
    frame: Frame
    caption: str
    values: np.ndarray | None = None
    error_estimate: float = np.nan
    converged: bool = False

    @property
    def span(self) -> float:
        """Of the colours, either way. A few pixels beside a corner must not take it all."""
        sizes = 0 if self.values is None else np.nan_to_num(abs(self.values))
        return float(np.quantile(sizes, 0.995)) or 1.0


class Answers:
    """It keeps its solvers, so that a new ordering or shift reuses every strip."""

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self._rough = BatchSolver(max(tolerance, _ROUGH), pooled=True)
        self._fine = BatchSolver(tolerance, pooled=True)
        self._cells: set[Cell] = set()
        self._seconds: dict[bool, float] = {}  # of the last spectrum with new cells, and without
        self._last: Curve | None = None

    def stages(
        self, scene: Scene, omega: float, frame: Frame, pause: Callable[[float], None]
    ) -> Iterator[Curve | Image]:
        """``pause`` raises if the scene is no longer wanted."""
        if self._last and self._last.scene is scene:
            yield self._last
            pause(_QUIET)
            yield self.image(scene, omega, frame)
            return
        began, new = time.monotonic(), not self._cells.issuperset(scene.case.stack.cells)
        # Known cells cost no more than new ones did.
        if slow := min(self._recalled(new), self._recalled(new=True)) > _SLOW:
            yield self.rough(scene)
        elif glance := self._glance(scene):
            yield glance
            pause(_PAINT)
        if slow and time.monotonic() - began > _PROMPT:  # it would keep the field waiting
            pause(_QUIET)
            yield self.image(scene, omega, frame)
            pause(0)
            yield self._refined(scene, new)
        else:
            yield self._refined(scene, new)
            pause(_QUIET)
            yield self.image(scene, omega, frame)

    def forget(self) -> None:
        """The next scene is unlike the last, and may be slow."""
        self._seconds = {}

    def rough(self, scene: Scene) -> Curve:
        waves = scene.waves
        count = min(len(waves), _ROUGH_POINTS // (6 if waves[0].is_average else 1))
        some = [waves[i] for i in np.linspace(0, len(waves) - 1, count).round().astype(int)]
        return _curve(self._rough, scene, some)

    def image(self, scene: Scene, omega: float, frame: Frame) -> Image:
        """For a mean over angles or a band, it is that of one plane wave."""
        case, wave = scene.case, replace(scene.waves[0], omega=omega, bands=None)
        if wave.is_diffuse:
            wave = Wave(omega, side=wave.side, type=wave.type)
        tolerance, plane = picture_tolerance(self.tolerance), frame.view(case).plane
        x, y = (
            low + (high - low) * (np.arange(count) + 0.5) / count
            for low, high, count in (
                (frame.left, frame.right, WIDTH // _COARSER),
                (0, frame.top, HEIGHT // _COARSER),
            )
        )
        scales = Scales(case)
        caption = scales.wave_text(wave)
        caption += f", in the plane z = {scales.length.show(plane.at)}" if plane else ""
        try:
            field = wavefield(solve(case.stack, wave, tolerance=tolerance), tolerance=tolerance)
            values = field.at(*(plane.points(x, y[:, None]) if plane else (x, y[:, None])))
        except InputError as error:
            return Image(scene, omega, frame, f"No field at {caption}: {error}")
        shown, label = shown_values(field, values, "u", False)
        caption = f"{label.replace('$', '').replace('_', '')} at {caption}"
        found = shown.real.astype(np.float32), field.error_estimate, field.converged
        return Image(scene, omega, frame, caption, *found)

    def _glance(self, scene: Scene) -> Curve | None:
        """Every point at one resolution. If a wave fails, the next stage says why."""
        stack, waves = scene.case.stack, scene.waves
        with suppress(InputError, ResolutionError, np.linalg.LinAlgError):
            if not waves[0].is_average:
                found, error = self._fine.glance(stack, waves)
                return _drawn(scene, waves, found, np.full(len(waves), error))
        return None

    def _recalled(self, new: bool) -> float:
        return self._seconds.get(new, np.inf)

    def _refined(self, scene: Scene, new: bool) -> Curve:
        stack, waves, began = scene.case.stack, scene.waves, time.monotonic()
        try:
            curve = _curve(self._fine, scene, waves)
        except BaseException:
            if time.monotonic() - began > _SLOW:
                self.forget()
            raise
        if (seconds := time.monotonic() - began) > _SLOW and not new:
            self.forget()
        self._seconds[new], self._cells = seconds, set(stack.cells)
        notes = model_notes(stack, omegas := [wave.omega for wave in waves])
        if not waves[0].is_average:
            notes = (
                *notes,
                *band_interpolation_note(stack, omegas, waves.__getitem__, self.tolerance),
            )
        self._last = curve._replace(refined=True, notes=(*curve.notes, *notes))
        return self._last


def _curve(solver: BatchSolver, scene: Scene, waves: Sequence[Wave]) -> Curve:
    """Raises InputError if no wave can be solved."""
    found = solver.solve(scene.case.stack, waves)
    failures = list(filter(None, found.failure.tolist()))
    if len(failures) == len(waves):
        raise InputError("", failures[0])
    notes = tuple(f"{len(failures)} waves failed; the first: {first}" for first in failures[:1])
    return _drawn(scene, waves, found.amplitudes, found.error_estimate)._replace(notes=notes)


def _drawn(scene: Scene, waves: Sequence[Wave], found: Amplitudes, errors: np.ndarray) -> Curve:
    powers = {name: getattr(found, name)[0] for name in POWERS}
    x = Scales(scene.swept).spectral([wave.omega for wave in waves])
    return Curve(scene, x, powers, errors, False, ())
