"""The state of the designer, and all that a user can do to it.

Its methods run on one thread. The worker's results come back to that thread through ``post``.
"""

import traceback
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from blochstack.explorer import edits
from blochstack.explorer.answers import Answers, Curve, Image
from blochstack.explorer.picture import Frame, Picture
from blochstack.explorer.scene import Scene
from blochstack.explorer.search import Improvement, run_search
from blochstack.explorer.worker import Worker
from blochstack.io.case.reading import Case
from blochstack.model.errors import InputError
from blochstack.model.stack import Strip

_MOST_UNDONE, MOST_PINS = 500, 4


class Designer:
    """``curve`` and ``image`` are the newest that have come, and may be of an earlier scene."""

    def __init__(self, case: Case, tolerance: float, post: Callable[..., Any]) -> None:
        self.scene, self.tolerance, self._post = Scene.of(case), tolerance, post
        self.picture = Picture.of(case, Frame.around(case))
        self.omega, self.selected, self.message = _middle(self.scene), 0, ""
        self.curve: Curve | None = None
        self.image: Image | None = None
        self.pins: tuple[Curve, ...] = ()
        self.steps: tuple[Improvement, ...] = ()
        self.searching = self.gave_up = False
        self.watchers: set[Callable[[], Any]] = set()
        self._history: list[Scene] = []
        self._gesture: Hashable = None
        self._drag: edits.Drag | None = None
        self._dragged: list[Strip] = []
        self._run: object = None  # marks the search under way
        self._answers, self._worker = Answers(tolerance), Worker()
        self._solve()

    @property
    def case(self) -> Case:
        return self.scene.case

    @property
    def can_undo(self) -> bool:
        return bool(self._history)

    @property
    def curve_is_current(self) -> bool:
        return self.curve is not None and self.curve.scene is self.scene

    @property
    def image_is_current(self) -> bool:
        return self.image is not None and self.image[:2] == (self.scene, self.omega)

    def close(self) -> None:
        self._worker.close()

    def edit(self, change: Callable[[Case], Case], gesture: Hashable = None) -> None:
        """The edits of one ``gesture`` are undone together."""
        before = self.case
        self._try(lambda: Scene(change(before), self.scene.band), gesture)
        self.message = self.message or edits.design_doubt(before, self.case)

    def open(self, case: Case) -> None:
        self._answers.forget()
        self.pins, self.steps = (), ()
        self._try(lambda: Scene.of(case))
        self.choose(_middle(self.scene))

    def set_band(self, low: str, high: str) -> None:
        self._answers.forget()
        self._try(lambda: self.scene.between(*map(self.scene.read_end, (low, high))))

    def undo(self) -> None:
        if self._history:
            self._return_to(self._history.pop(), "")

    def choose(self, omega: float) -> None:
        """The frequency of the field."""
        self.omega = omega
        self._changed() if self.searching else self._solve()

    def select(self, strip: int) -> None:
        self.selected = strip
        self._changed()

    def pin(self) -> None:
        """Only a finished curve, as a pin carries no estimate."""
        curve = self.curve if self.curve_is_current else None
        if curve and curve.refined and (curve.errors <= self.tolerance).all():
            self.pins, self.message = (*self.pins, curve)[-MOST_PINS:], ""
        else:
            self.message = "Only a converged curve can be pinned."
        self._changed()

    def unpin(self) -> None:
        self.pins = ()
        self._changed()

    def press(self, point: complex) -> None:
        """A drag begins at x + iy, in SI. Tabs lie above the frame."""
        frame, self._gesture = self.picture.frame, None
        self._drag = edits.Drag.begin(self.case, point, frame.pixel, point.imag > frame.top)
        if self._drag:
            self._dragged = list(self.case.stack.strips)
            self.select(self._drag.index)

    def move(self, point: complex) -> None:
        if drag := self._drag:
            strips, self.selected = drag.strips_at(point)
            if strips != self._dragged:
                self._dragged = strips
                self.edit(lambda _: edits.with_strips(drag.case, strips), "drag")

    def release(self) -> None:
        """A gesture ends, and the frame, which it held still, fits the stack again."""
        self._drag = self._gesture = None
        if (frame := Frame.around(self.case)) != self.picture.frame and not self.searching:
            self.picture = Picture.of(self.case, frame)
            self._solve()
        self._changed()

    def search(self) -> None:
        """Start the case's design search; or stop it, and keep the best so far."""
        if self.searching:
            for last in self.steps[-1:]:
                verdict = f"Stopped at a score of about {last.score:.3g}, not verified."
                self.steps = (*self.steps[:-1], last._replace(verdict=verdict))
            self._solve()
            return
        scene, run = self.scene, object()
        self.searching, self.steps, self.message, self._run = True, (), "", run

        def show(step: Improvement) -> None:
            found = Scene(step.case, scene.band)
            picture = Picture.of(step.case, Frame.around(step.case))
            curve = None if step.verdict else self._answers.rough(found)
            self._post(self._improved, run, step, found, picture, curve)

        self._submit(scene, partial(run_search, scene.case, self.tolerance, show))

    def _improved(
        self, run: object, step: Improvement, scene: Scene, picture: Picture, curve: Curve | None
    ) -> None:
        if self.searching and run is self._run:
            self._advance(scene, picture, run)
            self.steps, self.curve = (*self.steps, step), curve or self.curve
            self._solve() if step.verdict else self._changed()

    def _try(self, make: Callable[[], Scene], gesture: Hashable = None) -> None:
        try:
            scene = make()
            frame = self.picture.frame if self._drag else Frame.around(scene.case)
            self._advance(scene, Picture.of(scene.case, frame), gesture)
        except InputError as error:
            self.message = _words(error)
            self._changed()
        else:
            self.message = ""
            self._solve()

    def _advance(self, scene: Scene, picture: Picture, gesture: Hashable) -> None:
        if gesture is None or gesture != self._gesture:
            self._history = [*self._history, self.scene][-_MOST_UNDONE:]
        self.scene, self.picture, self._gesture = scene, picture, gesture

    def _return_to(self, scene: Scene, message: str) -> None:
        if scene.case.path != self.case.path:  # another example, with other axes
            self.pins, self.steps = (), ()
        self.scene, self.message, self._gesture, self._drag = scene, message, None, None
        self.picture = Picture.of(scene.case, Frame.around(scene.case))
        self._solve()

    def _solve(self) -> None:
        if not self.scene.waves[0].omega <= self.omega <= self.scene.waves[-1].omega:
            self.omega = _middle(self.scene)
        self.searching = self.gave_up = False
        stages = self._answers.stages(
            self.scene, self.omega, self.picture.frame, self._worker.pause
        )

        def job() -> None:
            for answer in stages:
                self._post(self._answered, answer)

        self._submit(self.scene, job)

    def _submit(self, scene: Scene, job: Callable[[], None]) -> None:
        def guarded(searching: bool = self.searching) -> None:
            try:
                job()
            except Exception as error:
                if not isinstance(error, InputError):
                    traceback.print_exc()
                self._post(self._failed, scene, searching, _words(error))

        self._worker.submit(guarded)
        self._changed()

    def _answered(self, answer: Curve | Image) -> None:
        if isinstance(answer, Curve):
            self.curve = answer
        else:
            self.image = answer
        self._changed()

    def _failed(self, scene: Scene, searching: bool, message: str) -> None:
        """A scene that cannot be solved gives way to the last that could."""
        if searching and self.searching:
            self._return_to(self.scene, message)
        elif scene is self.scene and self.curve and not self.curve_is_current:
            if (good := self.curve.scene) in self._history:
                del self._history[self._history.index(good) :]
            self._return_to(good, message)
        elif scene is self.scene:
            self.message, self.gave_up = message, True
            self._changed()

    def _changed(self) -> None:
        self.selected = max(0, min(self.selected, len(self.case.stack.strips) - 1))
        for watcher in tuple(self.watchers):
            watcher()


def _middle(scene: Scene) -> float:
    """The case's own frequency, if that is in the band."""
    own, band = scene.case.waves.omegas, [wave.omega for wave in scene.waves]
    omega = own[len(own) // 2]
    return omega if band[0] <= omega <= band[-1] else band[len(band) // 2]


def _words(error: Exception) -> str:
    if isinstance(error, InputError):
        return f"{error.key} {error.problem}".strip()
    return f"{type(error).__name__}: {error}"
