"""The side of the page: all that is not done on a plot."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bokeh.layouts import row
from bokeh.models import Button, ColumnDataSource, DataRange1d, Div, Select, TextInput

from blochstack.explorer import edits
from blochstack.explorer.designer import Designer
from blochstack.explorer.downloads import COMMANDS
from blochstack.explorer.examples import EXAMPLES, example
from blochstack.explorer.page.elements import BAD, INK, line_of_text, plot
from blochstack.explorer.page.sliders import Sliders
from blochstack.explorer.search import Improvement

_WIDTH = 270


class Controls:
    def __init__(self, designer: Designer, offers_examples: bool) -> None:
        self._designer, self._setting = designer, False
        self._axis: object = None
        self._steps: tuple[Improvement, ...] = ()
        self._sliders = Sliders(designer, _WIDTH)
        examples = Select(
            title="Example", options=list(EXAMPLES), width=_WIDTH, css_classes=["examples"]
        )
        examples.update(value=next(iter(EXAMPLES)), visible=offers_examples)
        if offers_examples:
            examples.on_change("value", lambda attr, old, new: designer.open(example(new)))
        self._undo = _button("Undo", designer.undo)
        self._unpin = _button("Clear pins", designer.unpin)
        self._kinds: dict[str, tuple[str, str]] = {}
        self._kind = Select(width=124, css_classes=["kind"])
        self._band = [TextInput(width=130, css_classes=[k]) for k in ("low", "high")]
        for end in self._band:
            end.on_change("value", self._band_typed)
        self._search = _button("", designer.search, _WIDTH)
        self._scores = ColumnDataSource({"seconds": [], "score": []}, name="scores")
        ranges = {"x_range": DataRange1d(start=0), "y_range": DataRange1d()}
        self._progress = plot("progress", 80, _WIDTH - 60, x_axis_label="seconds", **ranges)
        self._progress.yaxis.axis_label = "best score"
        self._progress.step("seconds", "score", mode="after", source=self._scores)
        self._progress.scatter("seconds", "score", source=self._scores)
        self._verdict = line_of_text("verdict", colour=INK, width=_WIDTH)
        self._message = line_of_text("message", colour=BAD, width=_WIDTH)
        links = (f'<a href="download/{name}" target="_blank">{name}</a>' for name in COMMANDS)
        self.rows = [
            examples,
            row(self._undo, _button("Pin curve", designer.pin), self._unpin),
            row(self._kind, _button("Add", self._add, 56), _button("Remove", self._remove, 70)),
            row(*self._band),
            *self._sliders.rows,
            self._message,
            self._search,
            self._progress,
            self._verdict,
            Div(text=f"Download: {', '.join(links)}", width=_WIDTH, disable_math=True),
        ]

    def refresh(self) -> None:
        designer, case = self._designer, self._designer.case
        self._sliders.refresh()
        self._undo.disabled, self._unpin.disabled = not designer.can_undo, not designer.pins
        self._message.text = designer.message
        self._kinds = {
            f"{word} {name}": (kind, name)
            for word, kind, names in (
                ("cell", "cell", case.cells),
                ("layer of", "material", case.materials),
            )
            for name in names
        }
        if (names := list(self._kinds)) != self._kind.options:
            self._kind.update(options=names, value=names[0])
        self._show_band()
        self._search.visible = case.design is not None
        self._search.label = "Stop the search" if designer.searching else "Run the design search"
        if (steps := designer.steps) is not self._steps:
            self._steps = steps
            self._scores.data = {k: [getattr(step, k) for step in steps] for k in self._scores.data}
        self._progress.visible = bool(steps)
        self._verdict.text = steps[-1].verdict if steps and steps[-1].case is case else ""

    def _show_band(self) -> None:
        """Only when it changes, so that a start may be typed past the end, before the end is."""
        if (axis := self._designer.scene.swept.waves.spectral) != self._axis:
            self._axis, self._setting = axis, True
            titles = f"{axis.label} from", "to"
            for box, title, end in zip(self._band, titles, (min, max), strict=True):
                box.update(title=title, value=f"{end(axis.displayed):.9g}")
            self._setting = False

    def _add(self) -> None:
        designer = self._designer
        kind, name = self._kinds[self._kind.value]
        designer.edit(partial(edits.added, index=designer.selected + 1, kind=kind, name=name))
        designer.select(designer.selected + (not designer.message))

    def _remove(self) -> None:
        self._designer.edit(partial(edits.removed, index=self._designer.selected))

    def _band_typed(self, attr: str, old: Any, new: Any) -> None:
        if not self._setting:
            self._designer.set_band(*(end.value for end in self._band))


def _button(label: str, action: Callable[[], None], width: int = 83) -> Button:
    button = Button(label=label, width=width)
    button.on_click(lambda: action())
    return button
