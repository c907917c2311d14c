"""Pictures of a wavefield and of its power flow."""

import os
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from blochstack.fields.flow import cell_edges
from blochstack.fields.sources.field import AnyField
from blochstack.fields.values import FieldValues
from blochstack.fields.wavefield import Wavefield
from blochstack.fields.window import POINTS, Window
from blochstack.io.case.reading import Case
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.plots import figures
from blochstack.plots.figures import given_or_new, literal
from blochstack.plots.geometry import figure_size, plot_geometry
from blochstack.plots.images import draw_image, ink_on, movie_axes, write_movie
from blochstack.plots.scales import Scales
from blochstack.plots.views import View

QUANTITIES = ("u", "ux", "uy", "uz", "pressure", "magnitude", "energy", "absorbed")
MOVING = QUANTITIES[:5]  # those that have a phase
SYMBOLS = {"acoustic": "p", "ez": "$E_z$", "hz": "$H_z$", "optical": "E"}
_ARROWS = 400  # about so many in a picture


def plot_field(
    field: AnyField,
    ax: Axes | None = None,
    *,
    case: Case | None = None,
    quantity: str = "u",
    scattered: bool = False,
    arrows: bool = True,
    x: tuple[float, float] | None = None,
    periods: int | None = None,
    points: int = POINTS,
    plane: Any = None,
) -> Axes:
    """The field at about this many ``points``, under outlines and arrows of the power flow.

    ``quantity`` is "u" for its real part, "magnitude", or the density of "energy" or "absorbed"
    power. For elastic waves and light "ux", "uy" and "uz" are components, and "u" is that which
    the incident wave has most of. With fluids and solids, "u" and "magnitude" show the "pressure"
    if the wave comes through a fluid. ``case`` gives the units. With two periods it shows a
    ``plane``, as plot_geometry does.
    """
    view = View.of(field.stack, field.wave, x, periods, plane)
    ax = given_or_new(ax, figure_size(view.window))
    _draw(ax, field, view, case, quantity, scattered, points, arrows)
    return ax


def moving_quantity(quantity: str) -> str:
    """What an animation shows beside a picture of this quantity."""
    return quantity if quantity in MOVING else "u"


def animate_field(
    field: AnyField,
    path: str | os.PathLike[str],
    *,
    case: Case | None = None,
    quantity: str = "u",
    scattered: bool = False,
    x: tuple[float, float] | None = None,
    periods: int | None = None,
    points: int = POINTS,
    frames: int = 24,
    plane: Any = None,
) -> None:
    """Write one period of oscillation as a GIF that loops. The options are those of plot_field."""
    figures.check_picture(path, (".gif",))
    checks.choice("quantity", quantity, MOVING)
    frames = checks.count("frames", frames, 2, 200)
    view = View.of(field.stack, field.wave, x, periods, plane)
    ax = movie_axes(view.window)
    values = _draw(ax, field, view, case, quantity, scattered, points, moving=True)
    phases = np.exp(-2j * np.pi * np.arange(frames) / frames)
    write_movie(path, ax, ((values * phase).real for phase in phases), max(20, 1500 // frames))


def plot_power_flow(
    field: Wavefield,
    ax: Axes | None = None,
    *,
    case: Case | None = None,
    x: tuple[float, float] | None = None,
    longest: float | None = None,
) -> Axes:
    """Each cell's mean Poynting vector, drawn to scale on one period of the geometry.

    An arrow of 0.9 periods stands for ``longest`` times the incident flux along x; by default,
    for the largest. The arrows in the half-spaces are their means too.
    """
    field.wave.require_plane()
    field.stack.require_one_period("", "the power flow of cells")
    stack, scales = field.stack, Scales(case, field.wave)
    window = Window.around(stack, field.wave.side, x, 1)
    ax = given_or_new(ax, figure_size(window))
    plot_geometry(stack, ax, case=case, x=window[:2], periods=1, legend=False)
    edges = cell_edges(stack, window.left, window.right)
    edges = edges if len(edges) else np.clip([0.0], *window[:2])
    flow = field.power_flow(
        np.unique([min(window.left, edges[0]), *edges, max(window.right, edges[-1])])
    )
    largest = float(np.linalg.norm(flow.poynting, axis=1).max())
    longest = checks.positive(
        "longest", max(largest, field.error_estimate**2) if longest is None else longest
    )
    size = stack.period / scales.length.scale
    middles = (flow.left + flow.right) / 2 / scales.length.scale
    ax.axhspan(0, size, color="white", alpha=0.55, linewidth=0, zorder=2.5)
    style: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "units": "xy",
        "pivot": "middle",
        "zorder": 3,
    }
    ax.quiver(
        middles,
        size / 2,
        *flow.poynting.T,
        scale=longest / (0.9 * size),
        width=0.035 * size,
        **style,
    )
    ax.set_title(literal(scales.wave_text(field.wave)), loc="left", size="medium")
    ax.set_title(f"longest arrow: {largest:.3g} × incident flux", loc="right", size="small")
    return ax


def _draw(
    ax: Axes,
    field: AnyField,
    view: View,
    case: Case | None,
    quantity: str,
    scattered: bool,
    points: int,
    arrows: bool = False,
    moving: bool = False,
) -> np.ndarray:
    """Returns what is shown, with its phase."""
    scales = Scales(case, field.wave)
    stack, window, plane = view
    unit = scales.length.scale
    checks.choice("quantity", quantity, QUANTITIES)
    x, y = window.grid(points)
    values = field.at(*(plane.points(x, y[:, None]) if plane else (x, y[:, None])))
    shown, label = shown_values(field, values, quantity, scattered)
    signed = np.iscomplexobj(shown)
    # A few pixels beside a sharp corner must not take the whole range of colour.
    finite = shown[np.isfinite(shown)]
    now, ever = (
        np.quantile(abs(each), 0.999) if finite.size else 0 for each in (finite.real, finite)
    )
    # A still may catch a standing wave as it passes through zero, which must then look faint.
    top = max(now, ever * (1 if moving else 0.3))
    # So must the rounding in a field that is zero. A loss is shown however small it is.
    top = max(top, 0.0 if quantity == "absorbed" else 1e-9) or 1.0
    extent = window.left, x[-1] + x[0] - window.left, *window.corners[1]
    draw_image(ax, shown.real, extent, top, signed, label, stack, window, scales)
    ink = ink_on(signed)
    view.label(ax, scales)
    if field.wave.source:
        ax.plot(*np.divide(field.wave.source, unit), "o", color=ink, markersize=3, zorder=4)
    if arrows and not scattered:  # they show the total flow
        _draw_arrows(ax, values, view, unit, ink)
    ax.set_title(literal(scales.wave_text(field.wave)), size="medium")
    return shown


def shown_values(
    field: AnyField, values: FieldValues, quantity: str, scattered: bool
) -> tuple[np.ndarray, str]:
    """The values (y, x) of a ``quantity``, complex if it has a phase; and their label."""
    physics = field.stack.physics
    if quantity in ("energy", "absorbed"):
        if scattered:
            raise InputError("scattered", f"has no meaning for the {quantity} density; drop one")
        if quantity == "energy":
            return values.energy_density / field.incident_energy_density, "energy / incident"
        per = "period, along x" if field.stack.period_z else "period²"
        return values.absorbed_density * field.stack.period, f"absorbed fraction / {per}"
    u = values.scattered_u if scattered else values.u
    symbol = SYMBOLS.get(physics, "u")
    suffix = ", scattered" if scattered else ""
    through_fluid = physics == "acoustic" or u.ndim > values.observed.ndim
    vector = u.ndim > 2
    if quantity == "pressure" or (through_fluid and quantity in ("u", "magnitude")):
        if physics not in ("acoustic", "elastic", "fluid-solid"):
            raise InputError("quantity", f'"pressure" has no meaning in {physics!r}; use "u"')
        u = values.scattered_pressure if scattered else values.pressure
        symbol = "p"
        vector = False
    if quantity == "magnitude":
        return np.linalg.norm(u, axis=-1) if vector else abs(u), f"|{symbol}|{suffix}"
    components = QUANTITIES[1:4]
    if quantity in components[u.shape[-1] if vector else 0 :]:
        raise InputError("quantity", f'{quantity!r} is no component of this field; use "u"')
    if not vector:
        return u, f"Re {symbol}{suffix}"
    if quantity == "u":
        quantity = components[np.nanmax(abs(values.incident_u), (0, 1)).argmax()]
    return u[..., components.index(quantity)], f"Re ${symbol}_{quantity[1]}${suffix}"


def _draw_arrows(ax: Axes, values: FieldValues, view: View, unit: float, colour: str) -> None:
    """Means over blocks of pixels. The longest few are cut to the length of a block."""
    rows, columns = values.x.shape
    window = view.window
    axes = view.plane.shown if view.plane else "xy"
    poynting = values.poynting[..., list(map("xyz".index, axes))]
    per_period = rows // window.periods
    # A block divides a period evenly, or is a whole number of them, so that the arrows repeat.
    spacing = np.sqrt(rows * columns / _ARROWS)
    block = per_period / min(max(1, round(per_period / spacing)), per_period)
    block *= max(1, round(spacing / block))
    starts = [
        np.arange(0, max(1, n - block / 2), block).round().astype(int) for n in (rows, columns)
    ]

    def summed(array: Any) -> np.ndarray:
        return np.add.reduceat(np.add.reduceat(array, starts[0], 0), starts[1], 1)

    pixels = summed(np.ones(values.x.shape))
    with_field = summed(1.0 * np.isfinite(poynting[..., 0]))
    flow = summed(np.nan_to_num(poynting)) / pixels[..., None]
    sizes = np.linalg.norm(flow, axis=-1)
    full = max(float(np.quantile(sizes, 0.9)), 0.1) if sizes.size else 1.0
    drawn = (with_field > pixels / 2) & (sizes > 0.08 * full)
    flow = flow[drawn] / np.maximum(sizes[drawn], full)[:, None]
    x, y = (summed(getattr(values, axis))[drawn] / pixels[drawn] / unit for axis in axes)
    style: dict[str, Any] = {
        "units": "width",
        "scale_units": "width",
        "pivot": "middle",
        "alpha": 0.75,
        "zorder": 3,
    }
    count = len(starts[1])
    if len(x):
        ax.quiver(
            x,
            y,
            *flow.T,
            color=colour,
            scale=count / 0.85,
            width=0.07 / count,
            headwidth=4,
            **style,
        )
