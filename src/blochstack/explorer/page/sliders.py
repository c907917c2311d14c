"""The sliders of one part of the case."""

from functools import partial
from typing import Any

from bokeh.models import PrintfTickFormatter, Select, Slider

from blochstack.explorer.designer import Designer
from blochstack.explorer.knobs import MOST_KNOBS, Knob, knobs_of, parts_of
from blochstack.explorer.page.elements import line_of_text

_NONE = "The case gives no numbers for it."
_TOO_MANY = f"These are its first {MOST_KNOBS} numbers. Change the rest in the case file."


class Sliders:
    """They are made once and relabelled, as new widgets would lay the whole page out again."""

    def __init__(self, designer: Designer, width: int) -> None:
        self._designer, self._setting, self._held = designer, False, False
        self._shown: tuple | None = None
        self._parts: dict[str, str] = {}
        self._knobs: list[Knob] = []
        self._part = Select(name="part", title="Numbers of", width=width, css_classes=["part"])
        self._part.on_change("value", self._chosen)
        self._remark = line_of_text("remark", width=width)
        style: dict[str, Any] = {"width": width, "format": PrintfTickFormatter(format="%.5g")}
        self._sliders = [
            Slider(start=0, end=1, value=0, css_classes=[f"slider-{index}"], **style)
            for index in range(MOST_KNOBS)
        ]
        for index, slider in enumerate(self._sliders):
            slider.on_change("value", partial(self._moved, index))
            slider.on_change("value_throttled", self._released)
        self.rows = [self._part, self._remark, *self._sliders]

    def refresh(self) -> None:
        case, selected = self._designer.case, self._designer.selected
        parts = parts_of(case, selected)
        shown = list(parts), case.cells, case.materials, case.waves
        if self._held or shown == self._shown:
            return
        self._shown, self._parts, self._setting = shown, parts, True
        names, old = list(self._parts), self._part.options
        self._part.update(options=names, value=self._part.value if names == old else names[0])
        self._setting = False
        self._show()

    def _show(self) -> None:
        """A number keeps its range while it stays inside it."""
        ranges = {knob.number.key: knob for knob in self._knobs}
        knobs = knobs_of(self._designer.case, self._parts.get(self._part.value, "wave"))
        self._knobs, self._setting = knobs[:MOST_KNOBS], True
        remark = _TOO_MANY if len(knobs) > MOST_KNOBS else "" if knobs else _NONE
        self._remark.update(text=remark, visible=bool(remark))
        for index, knob in enumerate(self._knobs):
            old = ranges.get(knob.number.key, knob)
            if old.title == knob.title and old.low < knob.value < old.high:
                self._knobs[index] = knob = old._replace(number=knob.number)
            ends = {"start": knob.low, "end": knob.high, "step": knob.step}
            self._sliders[index].update(title=knob.title, value=knob.value, **ends)
        for index, slider in enumerate(self._sliders):
            slider.visible = index < len(self._knobs)
        self._setting = False

    def _chosen(self, attr: str, old: Any, new: Any) -> None:
        if not self._setting:
            self._show()

    def _moved(self, index: int, attr: str, old: Any, new: float) -> None:
        if not self._setting and index < len(self._knobs):
            self._held, knob = True, self._knobs[index]
            self._designer.edit(partial(knob.turned, value=new), knob.number.key)

    def _released(self, attr: str, old: Any, new: Any) -> None:
        """If the last value was refused, the slider goes back."""
        if not self._setting:
            self._held, self._shown = False, None
            self._designer.release()
