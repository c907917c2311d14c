"""The stack that is dragged, and the field beneath it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bokeh import events, palettes
from bokeh.models import ColumnDataSource, LinearColorMapper

from blochstack.explorer.answers import Image
from blochstack.explorer.designer import Designer
from blochstack.explorer.edits import strip_at
from blochstack.explorer.page.display import Display
from blochstack.explorer.page.elements import BAD, BUSY, FAINT, INK, line_of_text, plot
from blochstack.explorer.picture import HEIGHT, TAB, Picture

_HINT = "Drag a tab to reorder, a strip to shift it, or a round grip to resize. Click to select."
_LETTER = 7  # pixels


class StackPlot:
    def __init__(self, designer: Designer, display: Display) -> None:
        self._designer, self._show, self._say = designer, display.set, display.say
        self._drawn: tuple[Picture, int] | None = None
        self._fade = display.fade
        self._image: Image | None = None
        self._areas = ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self._outlines, self._over_field = (ColumnDataSource({"x": [], "y": []}) for _ in range(2))
        columns = "left", "right", "middle", "low", "half", "high", "at", "name", "fill", "ink"
        self._tabs = ColumnDataSource({column: [] for column in columns})
        self._values = ColumnDataSource({key: [] for key in ("image", "x", "dw", "dh")})
        self._stack = stack = plot("stack", HEIGHT + TAB, x_axis_location=None)
        self._field = field = plot("field", HEIGHT, x_range=stack.x_range)
        self._colours = LinearColorMapper(palettes.interp_palette(palettes.RdBu11, 255))
        stack.patches("xs", "ys", fill_color="colour", line_color=None, source=self._areas)
        field.image("image", "x", 0, "dw", "dh", color_mapper=self._colours, source=self._values)
        for each, outlines in ((stack, self._outlines), (field, self._over_field)):
            each.grid.visible = False
            each.line("x", "y", color=INK, line_width=0.7, source=outlines)
        self._blank = stack.hstrip([0], [0], color="white")
        tabs = {"source": self._tabs}
        stack.quad("left", "right", "low", "high", fill_color="fill", line_color="white", **tabs)
        words: dict[str, Any] = {"anchor": "center", "text_font_size": "12px", "text_color": "ink"}
        stack.text("middle", "at", "name", **words, **tabs)
        stack.scatter("right", "half", size=9, fill_color="white", line_color=INK, **tabs)
        # A drag that begins after a pause is, to Bokeh, a press with moves in it.
        for kinds, act in (
            ((events.PanStart, events.Press), designer.press),
            ((events.Pan, events.MouseMove), designer.move),
        ):
            for kind in kinds:
                stack.on_event(kind, partial(self._pointed, act))
        for kind in (events.PanEnd, events.PressUp):
            stack.on_event(kind, lambda _: designer.release())
        stack.on_event(events.Tap, self._tapped)
        self._caption = line_of_text("caption", height=18)
        self.rows = [line_of_text("hint", _HINT), stack, self._caption, field]

    def refresh(self) -> None:
        designer, drawn = self._designer, self._drawn
        if not drawn or drawn[0] is not designer.picture or drawn[1] != designer.selected:
            self._drawn = designer.picture, designer.selected
            self._draw(*self._drawn)
        if (image := designer.image) and designer.image_is_current and image is not self._image:
            self._paint(image)
        self._fade(self._field, not designer.image_is_current)
        if not (image and designer.image_is_current):
            waiting = "waits for the search" if designer.searching else "is being solved…"
            self._say(self._caption, f"The field {waiting}", BUSY)
        elif image.values is None:
            self._say(self._caption, image.caption, BAD)
        else:
            scale = f"Colours: ±{image.span:.2g} × incident"
            error = f"{'E' if image.converged else 'NOT CONVERGED: e'}rror estimate"
            words = f"{image.caption}. {scale}. {error} {image.error_estimate:.0e}."
            self._say(self._caption, words, FAINT if image.converged else BAD)

    def _point(self, event: Any) -> complex:
        return complex(event.x, event.y) * self._designer.case.length_unit.scale

    def _pointed(self, act: Callable[[complex], None], event: Any) -> None:
        act(self._point(event))

    def _tapped(self, event: Any) -> None:
        self._designer.select(strip_at(self._designer.case.stack, self._point(event).real))

    def _draw(self, picture: Picture, selected: int) -> None:
        case = self._designer.case
        unit = case.length_unit
        start, end, top = (length / unit.scale for length in picture.frame)
        high, left, right = top * (1 + TAB / HEIGHT), picture.faces[:-1], picture.faces[1:]
        room = ((right - left) * unit.scale / picture.frame.pixel.real / _LETTER).astype(int)
        chosen = np.arange(len(left)) == selected
        levels = {"low": top, "half": top / 2, "high": high, "at": (top + high) / 2}
        self._show(self._areas, data=picture.areas)
        self._show(self._outlines, data=picture.outlines)
        tabs = {
            "left": left,
            "right": right,
            "middle": (left + right) / 2,
            "name": [s.cell.name[:n] for s, n in zip(case.stack.strips, room, strict=True)],
            "fill": np.where(chosen, "#0072b2", "#d9dde1").tolist(),
            "ink": np.where(chosen, "white", INK).tolist(),
            **{key: np.full(len(left), level) for key, level in levels.items()},
        }
        self._show(self._tabs, data=tabs)
        self._show(self._blank.data_source, data={"y0": [top], "y1": [high]})
        self._show(self._stack.x_range, start=start, end=end)
        self._show(self._stack.y_range, end=high)
        self._show(self._field.y_range, end=top)
        self._show(self._field.xaxis[0], axis_label=unit.label("x"))
        for each in (self._stack, self._field):
            self._show(each.yaxis[0], axis_label=unit.label("y"))

    def _paint(self, image: Image) -> None:
        self._image = image
        self._show(self._over_field, data=self._designer.picture.outlines)
        left, right, top = (each / image.scene.case.length_unit.scale for each in image.frame)
        shown = [] if image.values is None else [image.values]
        place = {"x": left, "dw": right - left, "dh": top}
        columns = {key: [value] * len(shown) for key, value in place.items()}
        self._show(self._values, data={"image": shown, **columns})
        self._show(self._colours, low=-image.span, high=image.span)
