"""The stack that is dragged, and the field beneath it."""

from typing import Any

import numpy as np
from bokeh import events, palettes
from bokeh.models import ColumnDataSource, LinearColorMapper

from blochstack.explorer.answers import Image
from blochstack.explorer.designer import Designer
from blochstack.explorer.edits import strip_at
from blochstack.explorer.page.elements import BAD, BUSY, FAINT, INK, line_of_text, plot, say
from blochstack.explorer.picture import HEIGHT, TAB, Picture

_HINT = "Drag a tab to reorder, a strip to shift it, or a round grip to resize. Click to select."
_LETTER = 7  # pixels


class StackPlot:
    def __init__(self, designer: Designer) -> None:
        self._designer = designer
        self._drawn: tuple[Picture, int] | None = None
        self._image: Image | None = None
        self._areas = ColumnDataSource({"xs": [], "ys": [], "colour": []})
        self._outlines = ColumnDataSource({"x": [], "y": []})
        columns = "left", "right", "middle", "low", "half", "high", "at", "name", "fill", "ink"
        self._tabs = ColumnDataSource({column: [] for column in columns})
        self._values = ColumnDataSource({key: [] for key in ("image", "x", "dw", "dh")})
        self._stack = stack = plot("stack", HEIGHT + TAB, x_axis_location=None)
        self._field = field = plot("field", HEIGHT, x_range=stack.x_range)
        self._colours = LinearColorMapper(palettes.interp_palette(palettes.RdBu11, 255))
        stack.patches("xs", "ys", fill_color="colour", line_color=None, source=self._areas)
        self._painted = field.image(
            "image", "x", 0, "dw", "dh", color_mapper=self._colours, source=self._values
        )
        for each in (stack, field):
            each.grid.visible = False
            each.line("x", "y", color=INK, line_width=0.8, source=self._outlines)
            for face in ("left", "right"):
                each.segment(face, 0, face, "low", color=FAINT, line_width=0.5, source=self._tabs)
        self._blank = stack.hstrip([0], [0], color="white")
        tabs = {"source": self._tabs}
        stack.quad("left", "right", "low", "high", fill_color="fill", line_color="white", **tabs)
        words: dict[str, Any] = {"anchor": "center", "text_font_size": "12px", "text_color": "ink"}
        stack.text("middle", "at", "name", **words, **tabs)
        stack.scatter("right", "half", size=9, fill_color="white", line_color=INK, **tabs)
        stack.on_event(events.PanStart, lambda event: designer.press(self._point(event)))
        stack.on_event(events.Pan, lambda event: designer.move(self._point(event)))
        stack.on_event(events.PanEnd, lambda _: designer.release())
        stack.on_event(events.Tap, self._tapped)
        self._caption = line_of_text("caption", height=18)
        self.rows = [line_of_text("hint", _HINT), stack, self._caption, field]

    def refresh(self) -> None:
        designer, drawn = self._designer, self._drawn
        if not drawn or drawn[0] is not designer.picture or drawn[1] != designer.selected:
            self._drawn = designer.picture, designer.selected
            self._draw(*self._drawn)
        if (image := designer.image) and image is not self._image:
            self._paint(image)
        self._painted.glyph.global_alpha = 1 if designer.image_is_current else 0.25
        if not (image and designer.image_is_current):
            waiting = "waits for the search" if designer.searching else "is being solved…"
            say(self._caption, f"The field {waiting}", BUSY)
        elif image.values is None:
            say(self._caption, image.caption, BAD)
        else:
            scale = f"Colours span ±{self._colours.high:.2g} times the incident wave"
            error = f"{'E' if image.converged else 'NOT CONVERGED: e'}rror estimate"
            words = f"{image.caption}. {scale}. {error} {image.error_estimate:.0e}."
            say(self._caption, words, FAINT if image.converged else BAD)

    def _point(self, event: Any) -> complex:
        return complex(event.x, event.y) * self._designer.case.length_unit.scale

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
        self._areas.data, self._outlines.data = picture.areas, picture.outlines
        self._tabs.data = {
            "left": left,
            "right": right,
            "middle": (left + right) / 2,
            "name": [s.cell.name[:n] for s, n in zip(case.stack.strips, room, strict=True)],
            "fill": np.where(chosen, "#0072b2", "#d9dde1").tolist(),
            "ink": np.where(chosen, "white", INK).tolist(),
            **{key: np.full(len(left), level) for key, level in levels.items()},
        }
        self._blank.data_source.data = {"y0": [top], "y1": [high]}
        self._stack.x_range.update(start=start, end=end)
        self._stack.y_range.end, self._field.y_range.end = high, top
        self._field.xaxis.axis_label = unit.label("x")
        self._stack.yaxis.axis_label = self._field.yaxis.axis_label = unit.label("y")

    def _paint(self, image: Image) -> None:
        self._image = image
        left, right, top = (each / image.scene.case.length_unit.scale for each in image.frame)
        shown = [] if image.values is None else [image.values]
        place = {"x": left, "dw": right - left, "dh": top}
        self._values.data = {"image": shown} | {k: [v] * len(shown) for k, v in place.items()}
        for values in shown:  # A few pixels beside a corner must not take the range of colour.
            most = float(np.quantile(np.nan_to_num(abs(values)), 0.995)) or 1.0
            self._colours.update(low=-most, high=most)
