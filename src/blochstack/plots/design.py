"""The results of a design search: surfaces, Pareto fronts, and the winners side by side."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from blochstack.io.units import BARE, Unit
from blochstack.model.errors import InputError
from blochstack.plots.figures import BLUE, RED, SEQUENTIAL, add_colour_bar, given_or_new, literal
from blochstack.studies.design.result import DesignResult

_WIDE = 30  # values that span a larger ratio get a logarithmic scale


def plot_design(result: DesignResult, ax: Axes | None = None, unit: Unit = BARE) -> Axes:
    """The front, if there are two objectives; else the best surface, if any; else the winners.

    For a search over parameters it is the history of each start. A surface spans the two lengths
    that matter most, with the best value over all the rest.
    """
    if len(result.objectives) > 1:
        return plot_front(result, ax, unit)
    if result.history:
        return _plot_history(result, given_or_new(ax))
    tables = [] if result.landscape is None else list(result.landscape.data_vars.values())
    tables = [table for table in tables if len(_lengths(table)) > 1 and table.notnull().any()]
    if not tables:
        return plot_winners(result, ax)
    sign = _sign(tables[0])
    table = min(tables, key=lambda each: float((sign * each).min()))

    def influence(name: str) -> float:
        profile = (sign * table).min([other for other in table.dims if other != name])
        return float(profile.max() - profile.min())

    shown = sorted(_lengths(table), key=influence)[-2:]
    hidden = [name for name in table.dims if name not in shown]
    surface = (table.min if sign > 0 else table.max)(hidden, keep_attrs=True) if hidden else table
    ax = plot_surface(surface, ax, unit)
    ax.set_title("screened values" + (", best over all other choices" if hidden else ""))
    return ax


def plot_surface(
    surface: Any,
    ax: Axes | None = None,
    unit: Unit = BARE,
    *,
    limits: tuple[float, float] | None = None,
    colour_bar: bool = True,
) -> Axes:
    """A slice of a landscape over two lengths, with its best point marked.

    Give the same ``limits`` to several surfaces for them to share a colour scale.
    """
    if len(getattr(surface, "dims", ())) != 2 or len(_lengths(surface)) != 2:
        raise InputError("surface", "must be a landscape's variable over two lengths; slice it")
    ax, surface = given_or_new(ax), surface.sortby(list(surface.dims))
    (x, x_label), (y, y_label) = (_axis(surface[name], unit) for name in surface.dims)
    low, high = limits or (float(surface.min()), float(surface.max()))
    norm = LogNorm(low, high) if 0 < _WIDE * low < high else Normalize(low, high)
    image = ax.pcolormesh(
        x, y, surface.values.T, shading="nearest", cmap=SEQUENTIAL, norm=norm, rasterized=True
    )
    i, j = np.unravel_index(np.nanargmin(_sign(surface) * surface.values), surface.shape)
    ax.plot(x[i], y[j], "o", markerfacecolor="none", markeredgecolor=RED, markeredgewidth=1.5)
    ax.set(xlabel=x_label, ylabel=y_label)
    if colour_bar:
        add_colour_bar(ax, image, literal(surface.attrs.get("long_name", "value")))
    return ax


def plot_front(result: DesignResult, ax: Axes | None = None, unit: Unit = BARE) -> Axes:
    """The verified Pareto front: the first objective, with its errors, against the second."""
    if len(result.objectives) != 2:
        raise InputError("result", "has one objective, so no front; search with two")
    ax = given_or_new(ax)
    first, second = result.objectives
    unit = unit if second.quantity == "thickness" else BARE
    values, others = np.array([winner.values for winner in result.best]).T
    # The best first value comes first, and holds until the second objective improves.
    ax.step(others / unit.scale, values, where="pre", color=BLUE, alpha=0.4)
    errors = [winner.error_estimate for winner in result.best]
    ax.errorbar(others / unit.scale, values, errors, fmt="o", color=BLUE)
    ax.set(xlabel=literal(unit.label(second.label)), ylabel=literal(first.label))
    _scale(ax, values)
    return ax


def plot_winners(result: DesignResult, ax: Axes | None = None) -> Axes:
    """Each listed design's value, with a bar for its sensitivity."""
    ax, ranks = given_or_new(ax), np.arange(1, len(result.best) + 1)
    values, changes = np.array([(each.value, each.sensitivity) for each in result.best]).T
    ax.errorbar(ranks, values, changes, fmt="o", color=BLUE, capsize=4)
    ax.set(xlabel="rank", ylabel=literal(result.objectives[0].label), xticks=ranks)
    ax.set_title("verified values; bars show their sensitivity")
    return ax


def _plot_history(result: DesignResult, ax: Axes) -> Axes:
    for index, scores in enumerate(result.history):
        label = None if index else "each start, on coarse elements"
        steps = np.arange(1, len(scores) + 1)
        ax.step(
            steps,
            np.ma.masked_invalid(scores),
            ".-",
            where="post",
            color=BLUE,
            alpha=0.6,
            label=label,
        )
    ax.axhline(result.winner.score, color=RED, linestyle="--", label="the winner, verified")
    worst = "" if result.winner.worst_value is None else "worst "
    ax.set(xlabel="evaluations of the gradient", ylabel=literal(worst + result.objectives[0].label))
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    scores = np.concatenate(result.history)
    _scale(ax, scores[np.isfinite(scores)])
    ax.legend(frameon=False)
    return ax


def _sign(table: Any) -> int:
    return -1 if table.attrs.get("goal") == "maximize" else 1


def _lengths(table: Any) -> list[str]:
    return [name for name in table.dims if table[name].dtype.kind == "f"]


def _axis(coordinate: Any, unit: Unit) -> tuple[np.ndarray, str]:
    length, _, place = coordinate.name.rpartition("_")
    unit = Unit("cells") if coordinate.attrs.get("units") == "cells" else unit
    return coordinate.values / unit.scale, unit.label(f"strip {place}, {length.replace('_', ' ')}")


def _scale(ax: Axes, values: np.ndarray) -> None:
    if 0 < _WIDE * values.min() < values.max():
        ax.set_yscale("log")
    ax.grid(alpha=0.3)
