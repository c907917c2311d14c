"""What the parts of the page share."""

from typing import Any

from bokeh.models import Div, Range1d
from bokeh.plotting import figure

from blochstack.explorer.picture import WIDTH

INK, FAINT, GOOD, BUSY, BAD = "#222222", "#666666", "#1b7837", "#a15c00", "#b2182b"
_MARGIN = 60
# A plot's background also covers it. With no GPU, that veil is painted far sooner than an opacity.
_VEIL = """:host::after {
    content: ""; position: absolute; inset: 0; background: inherit; pointer-events: none;
}"""


def plot(name: str, height: int, width: int = WIDTH, **options: Any) -> Any:
    """With no tools, so that drags and clicks are ours."""
    made = figure(
        name=name,
        frame_width=width,
        frame_height=height,
        min_border_left=_MARGIN,
        tools="",
        toolbar_location=None,
        stylesheets=[_VEIL],
        **{"x_range": Range1d(0, 1), "y_range": Range1d(0, 1)} | options,
    )
    made.axis.minor_tick_line_color = None
    made.yaxis.ticker.desired_num_ticks = 4
    return made


def line_of_text(
    name: str, text: str = "", colour: str = FAINT, width: int | None = None, **options: Any
) -> Div:
    return Div(
        name=name,
        text=text,
        render_as_text=True,
        disable_math=True,
        css_classes=[name],
        width=width or WIDTH,
        margin=(2, 5, 0, 5 if width else _MARGIN),
        styles={"color": colour},
        **options,
    )
