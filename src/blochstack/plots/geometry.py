"""Pictures of a stack or a cell, with nothing solved."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from blochstack.fields.window import Window
from blochstack.io.case.reading import Case
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.model import checks
from blochstack.model.exterior import half_spaces
from blochstack.model.materials import COUPLED, GradedMaterial, Material, physics_of
from blochstack.model.stack import Cell, Stack, Strip
from blochstack.model.wave import Wave
from blochstack.plots.figures import INK, given_or_new, literal, new_axes, new_figure
from blochstack.plots.outlines import PaintedStrip, visible
from blochstack.plots.scales import Scales
from blochstack.plots.views import View

BODY_COLOURS = {"void": "white", "rigid": "#4d4d4d", "conductor": "#4d4d4d"}
CELL_SIZE = (4.2, 3.0)
_HOST_COLOUR = "#f1f1ee"
# The palette pairs each strong colour with a pale one. Its eighth pair is grey, like a wall.
_STRONG, _PALE = ([colormaps["tab20"](i) for i in range(j, 20, 2) if i // 2 != 7] for j in (0, 1))
_MOST_NAMES, _MOST_STRIP_NAMES = 18, 16
_LETTERS_ACROSS = 80  # that fit over a picture


def plot_geometry(
    stack: Stack,
    ax: Axes | None = None,
    *,
    case: Case | None = None,
    x: tuple[float, float] | None = None,
    periods: int | None = None,
    legend: bool = True,
    plane: Any = None,
) -> Axes:
    """The materials from one x to another, over some periods. ``case`` gives the units.

    With two periods it shows a ``plane``: like ("z", 0.5), or "y" for one through the first shape.
    """
    view = View.of(stack, Wave(1, side=case.waves.side if case else "left"), x, periods, plane)
    flat, window = view.stack, view.window
    ax, scales = given_or_new(ax, figure_size(window)), Scales(case)
    size = flat.period / scales.length.scale
    colours = material_colours(stack)  # of the whole stack, so that they agree on all its planes
    strips, tile = visible(flat, window)
    boxes = defaultdict(list)
    for left, right, _, background, crowded in strips:
        corners = [(left, 0), (right, 0), (right, window.periods), (left, window.periods)]
        boxes[background, crowded].append(size * np.array(corners))
    for (material, crowded), shapes in boxes.items():
        hatch = "...." if crowded else None
        ax.add_collection(
            PolyCollection(shapes, linewidth=0, facecolor=colours[material], hatch=hatch)
        )
    for filling, rings in tile.rings.items():
        hatch = "///" if isinstance(filling, GradedMaterial) else None
        fill(ax, rings, size, colours[filling], hatch)
    draw_outlines(ax, flat, window, scales)
    view.label(ax, scales)
    if view.plane and view.plane.axis != "x":
        pairs = zip(stack.strips, flat.strips, strict=True)
        if missed := sum(1 for a, b in pairs if a.cell.inclusions and not b.cell.inclusions):
            ax.set_xlabel(f"{ax.get_xlabel()}; this plane misses the shapes of {missed} strip(s)")
    if legend:
        _name_strips(ax, strips, size, (window.right - window.left) / flat.period)
        shown = {strip.background for strip in strips} | set(tile.rings)
        _name_materials(ax, {f: colour for f, colour in colours.items() if f in shown})
    return ax


def plot_cell(
    cell: Cell, ax: Axes | None = None, *, period: Any, case: Case | None = None, plane: Any = None
) -> Axes:
    """One cell, with its origin at the lower left. With a pair of periods, a ``plane`` of it."""
    stack, ax = cell_stack(cell, period), given_or_new(ax, CELL_SIZE)
    return plot_geometry(stack, ax, case=case, x=(0, stack.thickness), periods=1, plane=plane)


def cell_stack(cell: Cell, period: Any, width: float | None = None) -> Stack:
    """A strip of it, for a picture in which the half-spaces are out of view."""
    host = pattern_of(cell, checks.periods(period)[0]).background
    if isinstance(host, GradedMaterial | str):
        host = Material(1, 1, physics=physics_of(cell.fillings()).replace(COUPLED, "acoustic"))
    return Stack([Strip(cell, width)], host, host, period)


def stack_axes(
    stack: Stack,
    x: tuple[float, float] | None = None,
    periods: int | None = None,
    plane: Any = None,
) -> Axes:
    """New axes for a file, in a figure of the shape that this view needs."""
    return new_axes(figure_size(View.of(stack, Wave(1), x, periods, plane).window))


def sections_figure(stack: Stack, case: Case | None, cell: Cell | None = None, **view: Any) -> Axes:
    """For two periods: the stack from the side and from above, or three planes through a cell."""
    if cell:
        for plane, ax in zip("zyx", new_figure((11.5, 3.4)).subplots(1, 3), strict=True):
            plot_cell(cell, ax, period=stack.periods, case=case, plane=plane)
        return ax
    width, height = figure_size(View.of(stack, Wave(1), **view).window)
    for plane, ax in zip("zy", new_figure((width, 2 * height - 0.6)).subplots(2), strict=True):
        plot_geometry(stack, ax, case=case, plane=plane, **view)
    return ax


def figure_size(window: Window) -> tuple[float, float]:
    """Inches that hold a window at its true aspect, with room for labels."""
    aspect = min(max(window.height / (window.right - window.left), 0.12), 2)
    width = min(7.6, 3.6 / aspect)
    return max(width + 2.0, 5.5), width * aspect + 1.2


def draw_outlines(
    ax: Axes, stack: Stack, window: Window, scales: Scales, colour: str = INK
) -> None:
    """The edges of the inclusions and the faces of the strips; and the limits and labels."""
    strips, tile = visible(stack, window)
    size, width = stack.period / scales.length.scale, window.right - window.left
    thickness = min(0.7, 12 * stack.period / width)
    ax.add_collection(
        LineCollection([size * line for line in tile.lines], color=colour, linewidth=thickness)
    )
    ends = window.first, window.first + window.periods
    faces = [size * np.array([(strip.left, y) for y in ends]) for strip in strips[1:]]
    ax.add_collection(
        LineCollection(faces, color=colour, linewidth=0.5, linestyle=(0, (4, 3)), alpha=0.7)
    )
    limits = (
        np.array([*window[:2], window.bottom, window.bottom + window.height]) / scales.length.scale
    )
    ax.set(
        xlim=limits[:2],
        ylim=limits[2:],
        aspect="equal" if 0.05 < window.height / width < 5 else "auto",
    )
    scales.label_plane(ax)
    if window.right < stack.thickness or window.left > 0:
        ax.set_xlabel(
            ax.get_xlabel()
            + literal(f"; the whole stack spans {scales.length.show(stack.thickness)}")
        )


def fill(
    ax: Axes, rings: list[np.ndarray], size: float, colour: Any, hatch: str | None = None
) -> None:
    # One path for all tiles leaves no hairlines between them.
    path = Path.make_compound_path(*(Path(size * ring, closed=True) for ring in rings))
    ax.add_artist(PathPatch(path, facecolor=colour, linewidth=0, hatch=hatch))


def material_colours(stack: Stack) -> dict[Any, Any]:
    """Backgrounds are pale and inclusions strong."""
    colours: dict[Any, Any] = {stack.left: _HOST_COLOUR}
    pale = [*(cell.background for cell in stack.cells), *half_spaces(stack).values()]
    strong = [shape.material for cell in stack.cells for shape in cell.inclusions]
    for fillings, palette in ((strong, _STRONG), (pale, _PALE)):
        fresh = [f for f in dict.fromkeys(fillings) if f not in colours and not isinstance(f, str)]
        colours |= {filling: palette[i % len(palette)] for i, filling in enumerate(fresh)}
    return colours | BODY_COLOURS


def _name_materials(ax: Axes, colours: dict[Any, Any]) -> None:
    fillings = list(colours)[:_MOST_NAMES]
    names = [
        f if isinstance(f, str) else f.name or f"material {i + 1}" for i, f in enumerate(fillings)
    ]
    patches = [Patch(facecolor=colours[f], edgecolor=INK, linewidth=0.5) for f in fillings]
    legend = ax.legend(
        patches,
        ["?"] * len(names),  # Matplotlib would drop a name that starts with an underscore.
        loc="center left",
        bbox_to_anchor=(1.01, 0.5),
        ncols=1 + (len(names) > 8),
        frameon=False,
        fontsize="small",
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(literal(_short(name, 24)))


def _name_strips(ax: Axes, strips: list[PaintedStrip], size: float, width: float) -> None:
    named = [strip for strip in strips if strip.cell.inclusions and strip.cell.name]
    if len(named) > _MOST_STRIP_NAMES:
        return
    for left, right, cell, *_ in named:
        if (room := int(_LETTERS_ACROSS * (right - left) / width)) >= 2:
            place = size * (left + right) / 2, 1.02
            name = literal(_short(cell.name, room))
            ax.text(
                *place,
                name,
                transform=ax.get_xaxis_transform(),
                ha="center",
                va="bottom",
                size="small",
            )


def _short(name: str, most: int) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"
