"""Pictures of a sweep: spectra over one axis, and maps over two."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from blochstack.io.case.reading import Case
from blochstack.io.errors import fold
from blochstack.io.units import SPECTRAL
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.plots import figures
from blochstack.plots.figures import COLOURS, add_colour_bar, given_or_new, legend_above, literal
from blochstack.plots.rayleigh import rayleigh_levels
from blochstack.plots.scales import symbol
from blochstack.studies.design.objective import AMPLITUDES, LEAST_POWER, POWERS

_OTHERS = ("transmission_loss", "reflection_phase", "transmission_phase", "error_estimate")
_OF_A_MEAN = (*POWERS, "transmission_loss", "error_estimate")
_TINY = 0.01  # a transmittance under this reads as zero on a linear axis
_RAYLEIGH: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9, "label": "Rayleigh anomaly"}
_MOST_LINES = 24  # more would hide the data


def plot_sweep(
    sweep: Any,
    ax: Axes | None = None,
    *,
    case: Case | None = None,
    quantity: str | None = None,
    decibels: bool | None = None,
    log: bool | None = None,
) -> Axes:
    """Curves or a map of a sweep's Dataset, with Rayleigh lines where orders start to propagate.

    ``quantity`` names one of its totals. By default one axis shows all the power fractions, and
    two show the transmittance: as curves if either has only a few values. Before a backing, the
    default is the absorption coefficient.

    By default, powers are in ``decibels`` if the transmittance is shown and has a deep gap, and an
    axis is ``log``arithmetic if its values are spaced so.
    """
    if "transmittance" not in getattr(sweep, "data_vars", ()):
        raise InputError("sweep", "must be the Dataset that sweep or load_sweep returns")
    sweep = sweep.squeeze([dim for dim in sweep["transmittance"].dims if sweep.sizes[dim] == 1])
    dims = list(sweep["transmittance"].dims)
    check_axes("sweep", len(dims))
    totals = tuple(
        name for name, v in sweep.data_vars.items() if list(v.dims) == dims and v.dtype.kind in "fc"
    )
    totals = _OF_A_MEAN if _mean_text(sweep) else totals
    quantity = checks.choice("quantity", quantity, totals) if quantity else _default(sweep)
    if quantity == "transmission_loss" and not (sweep["transmittance"] > LEAST_POWER).any():
        raise InputError("quantity", "is transmission_loss, but nothing is transmitted")
    if decibels is None:
        decibels = quantity in (None, "transmittance") and _has_deep_gap(sweep)
    _check_decibels(quantity, decibels)
    ax = given_or_new(ax)
    sweep = sweep.sortby(dims)
    levels = rayleigh_levels(sweep, case)
    levels = levels if len(levels) <= _MOST_LINES else []
    if len(dims) == 2 and min(sweep.sizes[dim] for dim in dims) > len(COLOURS):
        _draw_map(ax, _shown(sweep, quantity or "transmittance", decibels), levels, log)
        handles = [Line2D([], [], color=figures.RED, **_RAYLEIGH)] * bool(levels)
    else:
        handles = _draw_curves(ax, sweep, quantity, levels, decibels, log)
    if missed := int((~sweep["converged"]).sum()):
        ax.set_title(
            f"{missed:,} points missed the tolerance", loc="right", size="small", color=figures.RED
        )
    if mean := _mean_text(sweep):
        ax.set_xlabel(f"{ax.get_xlabel()}; {mean}")
    if handles:
        legend_above(ax, handles)
    return ax


def check_axes(key: str, count: int) -> None:
    if count not in (1, 2):
        mend = "fix all but one or two" if count else "give the wave several frequencies or angles"
        raise InputError(key, f"needs one or two axes to draw, and the sweep has {count}; {mend}")


def checked_quantity(
    quantity: str | None, decibels: bool | None, physics: str, mean: bool
) -> str | None:
    """Before a sweep whose waves come through a material of this ``physics``."""
    if quantity is not None:
        choices = *POWERS, *AMPLITUDES, *_OTHERS, *["surface_impedance"] * (physics == "acoustic")
        choices = _OF_A_MEAN if mean else choices
        quantity = checks.choice("quantity", fold(quantity), choices)
    _check_decibels(quantity, decibels)
    return quantity


def _check_decibels(quantity: str | None, decibels: bool | None) -> None:
    if decibels and quantity not in (None, "transmission_loss", *POWERS, *AMPLITUDES):
        raise InputError("quantity", f"{quantity} is no power or amplitude, so it has no decibels")


def _default(sweep: Any) -> str | None:
    """Where no order is ever transmitted and power is lost, that loss is what matters."""
    backed = bool(sweep["t"].isnull().all()) and "absorption_coefficient" in sweep
    backed &= not (_mean_text(sweep) and (sweep["transmittance"] > 0).any())
    return "absorption_coefficient" if backed and _is_lossy(sweep) else None


def _is_lossy(sweep: Any) -> bool:
    return bool(abs(sweep["absorptance"]).max() > sweep.attrs.get("tolerance", 0))


def _mean_text(sweep: Any) -> str:
    """What each point is a mean over, if anything."""
    bands = [f"{sweep.attrs['bands']} bands"] if "bands" in sweep.attrs else []
    return ", ".join(["diffuse incidence"] * ("largest_angle" in sweep.coords) + bands)


def _has_deep_gap(sweep: Any) -> bool:
    """One point in twenty, so that a lone zero does not count."""
    values = sweep["transmittance"].values
    return bool(((values > 0) & (values < _TINY)).mean() > 0.05)


def _shown(sweep: Any, name: str, decibels: bool) -> Any:
    values = sweep[name]
    if not decibels or name == "transmission_loss":
        return values
    power = values**2 if name in AMPLITUDES else values
    # Under the square of its error, an amplitude is noise. A lone zero must not stretch the axis.
    deepest = min(1e-8, float(np.nanquantile(power, 0.05)) / 100)
    known = power.where(power > sweep["error_estimate"] ** 2)
    return (10 * np.log10(known.where(known > deepest))).rename(name).assign_attrs(units="dB")


def _is_logarithmic(axis: Any, wanted: bool | None) -> bool:
    if (values := axis.values).min() <= 0:
        return False
    steps = np.diff(np.log(values))
    evenly = len(steps) > 2 and np.ptp(steps) < 1e-6 * steps.max()
    evenly |= axis.attrs.get("spacing") == "log"
    return bool(evenly) if wanted is None else wanted


def _draw_curves(
    ax: Axes,
    sweep: Any,
    quantity: str | None,
    levels: list[np.ndarray],
    decibels: bool,
    log: bool | None,
) -> list:
    dims = sweep["transmittance"].dims
    along = max(dims, key=sweep.sizes.get)
    x, family = sweep[along].values, [dim for dim in dims if dim != along]
    if family:
        quantity = quantity or "transmittance"
        rows = _real(_shown(sweep, quantity, decibels)).transpose(..., along)
        curves = [(_value_text(row[family[0]]), row.values) for row in rows]
    elif quantity and sweep[quantity].dtype.kind == "c":
        curves = [("real part", sweep[quantity].real), ("imaginary part", sweep[quantity].imag)]
    else:
        fractions = ["transmittance", "reflectance"] + ["absorptance"] * _is_lossy(sweep)
        names = [quantity] if quantity else fractions
        curves = [(name, _shown(sweep, name, decibels).values) for name in names]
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
    handles = handles if len(curves) > 1 else []  # the axis names a lone curve
    marks = []
    for level in levels:
        for colour, row in zip(
            COLOURS, np.moveaxis(level, dims.index(along), -1).reshape(-1, len(x)), strict=False
        ):
            for i in np.flatnonzero((row[:-1] > 0) != (row[1:] > 0)):
                place = x[i] + (x[i + 1] - x[i]) * row[i] / (row[i] - row[i + 1])
                marks.append(
                    ax.axvline(place, color=colour if family else "0.45", zorder=1, **_RAYLEIGH)
                )
    label = "fraction of incident power" + " (dB)" * decibels
    if quantity:
        shown = _shown(sweep, quantity, decibels)
        label = _label(_real(shown) if family else shown)
    ax.set(xlabel=_label(sweep[along]), ylabel=label)
    if _is_logarithmic(sweep[along], log):
        _make_logarithmic(ax.set_xscale, ax.xaxis)
        if along == "frequency" and "bands" in sweep.attrs and len(x) > 2:
            octaves = x[np.round(10 * np.log10(sweep["omega"].values / (2 * np.pi))) % 3 == 0]
            ax.set_xticks(
                octaves, [f"{each:.3g}" if each < 999 else f"{each:.0f}" for each in octaves]
            )
    if quantity in (None, *POWERS) and not decibels:
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, -0.02), max(high, 1.02))
    ax.margins(x=0)
    return handles + [Line2D([], [], color="0.45", **_RAYLEIGH)] * bool(marks)


def _draw_map(ax: Axes, values: Any, levels: list[np.ndarray], log: bool | None) -> None:
    y, x = (values[dim] for dim in values.dims)
    values = _real(values)
    shown = np.ma.masked_invalid(values.values)
    fraction = values.name in POWERS and values.name != "absorptance" and not values.attrs
    limits = (min(0, shown.min()), max(1, shown.max())) if fraction else (None, None)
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
    for axis, scale, places in ((ax.xaxis, ax.set_xscale, x), (ax.yaxis, ax.set_yscale, y)):
        # A request for a logarithmic axis is for the spectral one. A refusal is for both.
        wanted = None if log and places.name not in SPECTRAL else log
        if _is_logarithmic(places, wanted):
            _make_logarithmic(scale, axis)
            axis.set_view_interval(places.values.min(), places.values.max(), ignore=True)
    add_colour_bar(ax, image, _label(values))


def _make_logarithmic(set_scale: Any, axis: Any) -> None:
    """With plain numbers at 1, 2 and 5, or at the decades of a wide range."""
    set_scale("log")
    low, high = abs(axis.get_data_interval())
    steps = (1,) if high > 1e4 * low else (1, 2, 5) if high > 8 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=tuple(steps)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _real(values: Any) -> Any:
    """The size of a complex quantity, where there is room for only one number."""
    return abs(values).rename(f"|{values.name}|") if values.dtype.kind == "c" else values


def _label(variable: Any) -> str:
    name, unit = symbol(str(variable.name)), variable.attrs.get("units")
    name = name if "." in name else name.replace("_", " ")
    return literal(f"{name} ({unit})" if unit else name)


def _value_text(coordinate: Any) -> str:
    name = symbol(str(coordinate.name).rpartition(".")[2]).lstrip("_")
    return literal(f"{name} = {coordinate.item():g} {coordinate.attrs.get('units', '')}".rstrip())
