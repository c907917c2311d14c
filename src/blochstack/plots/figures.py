"""What all figures share: their axes, colours and text, and how they are saved."""

import os
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from blochstack.io.atomic import check_suffix, check_writable, replacing
from blochstack.io.text import printable

FORMATS = (".png", ".svg", ".pdf")
SIZE = (6.4, 4.2)  # inches
DOTS_PER_INCH = 150
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
INK = "#222222"  # of outlines
# Okabe and Ito's colours, which readers with any colour vision can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)


def new_figure(size: tuple[float, float] = SIZE) -> Figure:
    """A figure for a file. It needs no display, and pyplot does not keep it alive."""
    return Figure(size, DOTS_PER_INCH, layout="constrained")


def new_axes(size: tuple[float, float] = SIZE) -> Axes:
    """Axes alone in a figure for a file. Saving crops it to fit, so it needs no slow layout."""
    return Figure(size, DOTS_PER_INCH).add_axes((0.1, 0.12, 0.82, 0.8))


def given_or_new(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """The caller's axes, or else new ones that ``pyplot.show`` and notebooks will display."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def add_colour_bar(ax: Axes, image: ScalarMappable, label: str) -> None:
    """A bar that is exactly as tall as the axes, whatever their aspect."""
    inches = ax.bbox.width / ax.figure.dpi
    bar = ax.inset_axes((1 + 0.1 / inches, 0, 0.13 / inches, 1))
    ax.figure.colorbar(image, cax=bar, label=label)


def legend_above(ax: Axes, handles: list) -> None:
    """A legend in one row, where it hides no data. A title goes above it."""
    place: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "borderaxespad": 0.1,
    }
    ax.legend(handles=handles, ncols=5, frameon=False, fontsize="small", columnspacing=1.2, **place)
    ax.set_title(ax.get_title(), pad=22)


def literal(text: str) -> str:
    """A name from a case file as a label that Matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


def check_picture(path: str | os.PathLike[str], formats: tuple[str, ...] = FORMATS) -> None:
    """Raise InputError before the work is done, if its picture could not be saved."""
    check_suffix(path, *formats)
    check_writable(path)


def save(drawn: Axes | Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure, or the figure of some axes, as PNG, SVG or PDF."""
    check_picture(path)
    figure = drawn.figure.figure
    # Text stays text, which can be searched and edited.
    with replacing(path) as scratch, rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(scratch, dpi=DOTS_PER_INCH, bbox_inches="tight")
