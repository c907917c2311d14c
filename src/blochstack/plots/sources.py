"""Pictures of a far-field pattern, of a pulse, and of insertion loss."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from blochstack.fields.sources.far_field import FarField
from blochstack.fields.sources.pulses import PulseResponse
from blochstack.fields.window import Window
from blochstack.io.case.reading import Case
from blochstack.model.errors import InputError
from blochstack.model.wave import Wave
from blochstack.plots import figures
from blochstack.plots.field import SYMBOLS
from blochstack.plots.figures import COLOURS, given_or_new, literal
from blochstack.plots.images import draw_image, movie_axes, write_movie
from blochstack.plots.scales import Scales

_DECIBELS = 50  # the range of a pattern
_MOST_TRACES = 12
_TIME_UNITS = ("s", "ms", "µs", "ns", "ps", "fs")


def plot_far_field(pattern: FarField, ax: Axes | None = None) -> Axes:
    """In decibels under its peak, against the direction. Polar axes suit it best."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=figures.SIZE, layout="constrained").add_subplot(polar=True)
    sizes = abs(pattern.amplitude).reshape(len(pattern.angles), -1)
    levels = 20 * np.log10(np.maximum(sizes / np.nanmax(sizes), 10 ** (-_DECIBELS / 20)))
    polar = ax.name == "polar"
    for level, kind, colour in zip(levels.T, pattern.types or [None], COLOURS, strict=False):
        ax.plot(np.radians(pattern.angles) if polar else pattern.angles, level, colour, label=kind)
    ax.set(ylim=(-_DECIBELS, 1), title="far field (dB under its peak)")
    if polar:
        ticks = np.arange(0, 360, 30)
        ax.set(rlabel_position=15, yticks=np.arange(10 - _DECIBELS, 0, 10))
        ax.tick_params(labelsize="small")
        ax.set_xticks(np.radians(ticks), [f"{180 - (180 - each) % 360}°" for each in ticks])
    else:
        ax.set_xlabel("direction from +x (degrees)")
    if pattern.types:
        ax.legend(frameon=False)
    return ax


def plot_traces(pulse: PulseResponse, ax: Axes | None = None, *, case: Case | None = None) -> Axes:
    """u against time at each of a few points, one above another, within its envelope."""
    if pulse.x.size > _MOST_TRACES:
        raise InputError("pulse", f"has {pulse.x.size:,} points; draw {_MOST_TRACES} at the most")
    ax, scales = given_or_new(ax), Scales(case, pulse.wave)
    chosen, label = _component(pulse, "u")
    u, envelope = (each[chosen].reshape(len(pulse.t), -1) for each in (pulse.u, pulse.envelope))
    t, unit = _in_time_unit(pulse, case)
    step = 2.1 * np.nan_to_num(envelope).max() or 1.0
    heights = -step * np.arange(pulse.x.size)
    for trace, size, height in zip(u.T, envelope.T, heights, strict=True):
        ax.fill_between(t, height - size, height + size, color=figures.SKY, alpha=0.3, linewidth=0)
        ax.plot(t, height + trace, figures.BLUE, linewidth=0.8)
        ax.annotate(f" peak {size.max():.3g}", (t[0], height + step / 3), size="small")
    ax.set_yticks(heights, _places(pulse.x.ravel(), pulse.y.ravel(), scales))
    ax.set(xlabel=f"t ({unit})" if unit else "t", ylabel=label, xlim=t[[0, -1]])
    ax.set_title(literal(scales.wave_text(pulse.wave)), size="medium")
    return ax


def plot_insertion_loss(
    waves: Sequence[Wave], x: np.ndarray, y: np.ndarray, loss: np.ndarray, ax: Axes, case: Case
) -> Axes:
    """``loss`` is (wave, point)."""
    scales = Scales(case)
    spectral = scales.spectral([wave.omega for wave in waves])
    ax.plot(spectral, loss, marker=".", label=_places(x, y, scales))
    ax.set(xlabel=literal(scales.spectral_label), ylabel="insertion loss (dB)")
    ax.legend(frameon=False)
    return ax


def animate_pulse(
    pulse: PulseResponse,
    path: str | os.PathLike[str],
    *,
    case: Case | None = None,
    quantity: str = "u",
) -> None:
    """Write a GIF with a frame for each time. The points must be an even grid, x and y[:, None].

    ``quantity`` is "u", a component "ux", "uy" or "uz", or the envelope's "magnitude".
    """
    figures.check_picture(path, (".gif",))
    if pulse.x.ndim != 2 or min(pulse.x.shape) < 2 or np.ptp(pulse.x, 0).any():
        raise InputError("pulse", "must be on a grid; give pulse_response x and y[:, None]")
    x = pulse.x[0]
    y = pulse.y[:, 0]
    period = pulse.stack.period
    left, right = _outer_edges(x)
    bottom, top = _outer_edges(y)
    first, last = int(np.floor(bottom / period + 1e-6)), int(np.ceil(top / period - 1e-6))
    window = Window(left, right, last - first, period, first)
    scales = Scales(case, pulse.wave)
    chosen, label = _component(pulse, "u" if quantity == "magnitude" else quantity)
    frames, envelope = pulse.u[chosen], pulse.envelope[chosen]
    # A pulse is strongest where it starts, and what comes later must show too.
    peaks = envelope.max(0)
    peaks = np.append(peaks[np.isfinite(peaks)], 0)
    largest = max(float(np.quantile(peaks, 0.75)), peaks.max() / 10) or 1.0
    signed = quantity != "magnitude"
    if not signed:
        frames, label = envelope, f"envelope of {label}"
    ax = movie_axes(window)
    t, unit = _in_time_unit(pulse, case)
    extent = left, right, bottom, top
    draw_image(ax, frames[0], extent, largest, signed, label, pulse.stack, window, scales)
    titles = [f"{scales.wave_text(pulse.wave)}; t = {each:z.3g} {unit}".rstrip() for each in t]
    write_movie(path, ax, frames, 80, titles)


def _outer_edges(middles: np.ndarray) -> tuple[float, float]:
    """Of a row of pixels."""
    steps = np.diff(middles)
    if not (steps[0] > 0 and np.allclose(steps, steps[0], atol=0)):
        raise InputError("pulse", "must be on a grid whose x and y rise evenly")
    return middles[0] - steps[0] / 2, middles[-1] + steps[0] / 2


def _component(pulse: PulseResponse, quantity: str) -> tuple[tuple, str]:
    """The index of what is shown, by default the strongest component, and its symbol."""
    physics, names = pulse.stack.physics, ("ux", "uy", "uz")
    count = pulse.u.shape[-1] * (pulse.u.ndim > pulse.x.ndim + 1)
    symbol = SYMBOLS.get(physics, "p" if physics == "fluid-solid" and not count else "u")
    if quantity not in ("u", *names[:count], *["pressure"] * (symbol == "p")):
        raise InputError("quantity", f'{quantity!r} is not in this pulse\'s field; use "u"')
    if not count:
        return (...,), symbol
    strongest = np.nan_to_num(pulse.envelope).reshape(-1, count).max(0).argmax()
    index = int(strongest) if quantity == "u" else names.index(quantity)
    return (..., index), f"${symbol}_{'xyz'[index]}$"


def _in_time_unit(pulse: PulseResponse, case: Case | None) -> tuple[np.ndarray, str]:
    if not (case and case.length_unit.symbol):
        return pulse.t, ""
    step = int(np.clip(-np.floor(np.log10(abs(pulse.t).max() or 1) / 3), 0, len(_TIME_UNITS) - 1))
    return pulse.t * 1000.0**step, _TIME_UNITS[step]


def _places(x: np.ndarray, y: np.ndarray, scales: Scales) -> list[str]:
    size, symbol = scales.length.scale, scales.length.symbol
    return [
        literal(f"({a:g}, {b:g}) {symbol}".rstrip())
        for a, b in zip(x / size, y / size, strict=True)
    ]
