"""A grid of values as an image under a stack's outlines: still, or as a GIF."""

import os
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.image import AxesImage
from PIL import Image

from blochstack.fields.window import Window
from blochstack.io.atomic import replacing
from blochstack.model.stack import Stack
from blochstack.plots import figures
from blochstack.plots.figures import INK, add_colour_bar, literal
from blochstack.plots.geometry import BODY_COLOURS, draw_outlines, figure_size, fill
from blochstack.plots.outlines import visible
from blochstack.plots.scales import Scales

Extent = tuple[float, float, float, float]  # left, right, bottom and top, in SI


def ink_on(signed: bool) -> str:
    """The colour of lines over an image. Zero is pale if its values are signed, and else dark."""
    return INK if signed else "white"


def draw_pixels(
    ax: Axes, shown: np.ndarray, extent: Extent, top: float, signed: bool, scales: Scales
) -> AxesImage:
    """``shown`` is (y, x). Its colours run up to ``top``: from −top if ``signed``, else from 0."""
    return ax.imshow(
        shown,
        colormaps[figures.DIVERGING if signed else figures.SEQUENTIAL].with_extremes(bad="0.75"),
        vmin=-top if signed else 0,
        vmax=top,
        origin="lower",
        extent=tuple(np.divide(extent, scales.length.scale)),
        interpolation="bilinear",
    )


def draw_image(
    ax: Axes,
    shown: np.ndarray,
    extent: Extent,
    top: float,
    signed: bool,
    label: str,
    stack: Stack,
    window: Window,
    scales: Scales,
) -> None:
    """The pixels under the stack's bodies and outlines, and a colour bar with this ``label``."""
    image = draw_pixels(ax, shown, extent, top, signed, scales)
    for body, rings in visible(stack, window)[1].rings.items():
        if isinstance(body, str):
            fill(ax, rings, stack.period / scales.length.scale, BODY_COLOURS[body])
    draw_outlines(ax, stack, window, scales, ink_on(signed))
    add_colour_bar(ax, image, label)


def movie_axes(window: Window) -> Axes:
    figure = figures.new_figure(figure_size(window))
    figure.set_dpi(100)
    return figure.add_subplot()


def write_movie(
    path: str | os.PathLike[str],
    ax: Axes,
    frames: Iterable[np.ndarray],
    milliseconds: int,
    titles: Sequence[str] = (),
) -> None:
    """A GIF that loops, with each frame in turn as the image of these axes."""
    figure = ax.figure.figure
    canvas = FigureCanvasAgg(figure)
    title = ax.set_title(literal(titles[0]) if titles else "", size="medium", loc="left")
    # Only the image changes. What lies over it, and the title, are drawn again each time.
    over = [*ax.images, *ax.patches, *ax.collections, *ax.lines, *ax.spines.values(), title]
    for artist in over:
        artist.set_animated(True)
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    pictures = []
    for index, frame in enumerate(frames):
        ax.images[0].set_data(frame)
        title.set_text(literal(titles[index]) if titles else "")
        canvas.restore_region(background)
        for artist in sorted(over, key=lambda each: each.zorder):
            ax.draw_artist(artist)
        pictures.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # One palette for all frames, or the colours would flicker.
    greys = np.linspace(255, 0, 36).repeat(3).astype(np.uint8)
    colours = ax.images[0].cmap(np.linspace(0, 1, 220), bytes=True)[:, :3]
    palette = Image.new("P", (1, 1))
    palette.putpalette(greys.tobytes() + colours.tobytes())
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    with replacing(path) as scratch:
        first.save(scratch, save_all=True, append_images=rest, duration=milliseconds, loop=0)
