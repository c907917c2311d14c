"""Pictures of a sweep: spectra over one axis, and maps over two."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from blochstack.io.case.reading import Case
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.plots import figures
from blochstack.plots.figures import COLOURS, add_colour_bar, given_or_new, legend_above, literal
from blochstack.plots.rayleigh import rayleigh_levels
from blochstack.plots.scales import symbol

_POWERS = ("transmittance", "reflectance", "absorptance")
_RAYLEIGH: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9, "label": "Rayleigh anomaly"}
_MOST_LINES = 24  # more would hide the data


def plot_sweep(
    sweep: Any, ax: Axes | None = None, *, case: Case | None = None, quantity: str | None = None
) -> Axes:
    """Curves or a map of a sweep's Dataset, with Rayleigh lines where orders start to propagate.

    ``quantity`` names one of its totals. By default one axis shows all the power fractions, and
    two show the transmittance: as curves if either has only a few values.
    """
    if "transmittance" not in getattr(sweep, "data_vars", ()):
        raise InputError("sweep", "must be the Dataset that sweep or load_sweep returns")
    sweep = sweep.squeeze([dim for dim in sweep["transmittance"].dims if sweep.sizes[dim] == 1])
    dims = list(sweep["transmittance"].dims)
    check_axes("sweep", len(dims))
    totals = tuple(
        name for name, v in sweep.data_vars.items() if list(v.dims) == dims and v.dtype.kind == "f"
    )
    quantity = quantity and checks.choice("quantity", quantity, totals)
    ax, sweep, handles = given_or_new(ax), sweep.sortby(dims), []
    levels = rayleigh_levels(sweep, case)
    levels = levels if len(levels) <= _MOST_LINES else []
    if len(dims) == 2 and min(sweep.sizes[dim] for dim in dims) > len(COLOURS):
        _draw_map(ax, sweep[quantity or _POWERS[0]], levels)
        handles += [Line2D([], [], color=figures.RED, **_RAYLEIGH)] * bool(levels)
    else:
        handles += _draw_curves(ax, sweep, quantity, levels)
    if missed := int((~sweep["converged"]).sum()):
        ax.set_title(
            f"{missed:,} points missed the tolerance", loc="right", size="small", color=figures.RED
        )
    if handles:
        legend_above(ax, handles)
    return ax


def check_axes(key: str, count: int) -> None:
    if count not in (1, 2):
        mend = "fix all but one or two" if count else "give the wave several frequencies or angles"
        raise InputError(key, f"needs one or two axes to draw, and the sweep has {count}; {mend}")


def _draw_curves(ax: Axes, sweep: Any, quantity: str | None, levels: list[np.ndarray]) -> list:
    dims = sweep["transmittance"].dims
    along = max(dims, key=sweep.sizes.get)
    x, family = sweep[along].values, [dim for dim in dims if dim != along]
    if family:
        quantity = quantity or _POWERS[0]
        rows = sweep[quantity].transpose(..., along)
        curves = [(_value_text(row[family[0]]), row.values) for row in rows]
    else:
        lossy = float(abs(sweep["absorptance"]).max()) > sweep.attrs.get("tolerance", 0)
        curves = [
            (name, sweep[name].values)
            for name in ([quantity] if quantity else _POWERS[: 2 + lossy])
        ]
    handles = []
    for (label, y), colour in zip(curves, COLOURS, strict=False):
        handles += ax.plot(
            x,
            y,
            color=colour,
            linewidth=1.3,
            marker="o" if len(x) < 25 else "",
            markersize=3,
            label=label,
        )
    handles, marks = handles * (len(curves) > 1), []
    for level in levels:
        for colour, row in zip(
            COLOURS, np.moveaxis(level, dims.index(along), -1).reshape(-1, len(x)), strict=False
        ):
            for i in np.flatnonzero((row[:-1] > 0) != (row[1:] > 0)):
                place = x[i] + (x[i + 1] - x[i]) * row[i] / (row[i] - row[i + 1])
                marks.append(
                    ax.axvline(place, color=colour if family else "0.45", zorder=1, **_RAYLEIGH)
                )
    ax.set(
        xlabel=_label(sweep[along]),
        ylabel=_label(sweep[quantity]) if quantity else "fraction of incident power",
    )
    if quantity in (None, *_POWERS):
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, -0.02), max(high, 1.02))
    ax.margins(x=0)
    return handles + [Line2D([], [], color="0.45", **_RAYLEIGH)] * bool(marks)


def _draw_map(ax: Axes, values: Any, levels: list[np.ndarray]) -> None:
    y, x = (values[dim] for dim in values.dims)
    shown = np.ma.masked_invalid(values.values)
    limits = (
        (min(0, shown.min()), max(1, shown.max())) if values.name in _POWERS[:2] else (None, None)
    )
    image = ax.pcolormesh(
        x,
        y,
        shown,
        shading="nearest",
        cmap=figures.SEQUENTIAL,
        vmin=limits[0],
        vmax=limits[1],
        rasterized=True,
    )
    for level in levels:
        ax.contour(x, y, level, [0], colors=figures.RED, linestyles="--", linewidths=1.1)
    ax.set(xlabel=_label(x), ylabel=_label(y))
    add_colour_bar(ax, image, _label(values))


def _label(variable: Any) -> str:
    name, unit = symbol(str(variable.name)), variable.attrs.get("units")
    name = name if "." in name else name.replace("_", " ")
    return literal(f"{name} ({unit})" if unit else name)


def _value_text(coordinate: Any) -> str:
    name = symbol(str(coordinate.name).rpartition(".")[2]).lstrip("_")
    return literal(f"{name} = {coordinate.item():g} {coordinate.attrs.get('units', '')}".rstrip())
