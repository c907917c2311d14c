"""Pictures of Bloch modes and band structures."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from blochstack.bloch.bands.structure import Bands
from blochstack.bloch.bands.tracking import ComplexBands
from blochstack.bloch.modes import Modes
from blochstack.fields.window import Window
from blochstack.io.case.reading import Case
from blochstack.model import checks
from blochstack.plots.figures import (
    BLUE,
    COLOURS,
    ORANGE,
    RED,
    given_or_new,
    legend_above,
    literal,
)
from blochstack.plots.geometry import cell_stack, draw_outlines
from blochstack.plots.images import draw_pixels, ink_on
from blochstack.plots.scales import Scales

MODES_SIZE, SHAPE_SIZE = (4.6, 4.8), (3.0, 3.2)
_SHAPE_POINTS = 14_000
_SHAPE_ARROWS = 14  # up the picture
_PARTIAL: dict[str, Any] = {"color": ORANGE, "alpha": 0.2, "linewidth": 0}
_COMPLETE = _PARTIAL | {"alpha": 0.5}


def plot_modes(modes: Modes, ax: Axes | None = None, *, case: Case | None = None) -> Axes:
    """κ in the complex plane, between the edges ±π/ℓ of the strip that holds each mode once."""
    ax, scales = given_or_new(ax, MODES_SIZE), Scales(case)
    kappa = modes.wavenumbers * scales.length.scale
    edge = np.pi / modes.length * scales.length.scale
    ax.axvspan(-edge, edge, color="0.95", zorder=0)
    ax.axhline(0, color="0.7", linewidth=0.6, zorder=1)
    rightward = np.array(modes.directions) == "right"
    for chosen, marker, face, label in (
        (rightward, ">", BLUE, "going right"),
        (~rightward, "<", "none", "going left"),
    ):
        ax.scatter(
            kappa.real[chosen],
            kappa.imag[chosen],
            45,
            marker=marker,
            facecolors=face,
            edgecolors=BLUE,
            label=label,
        )
    if modes.propagating.any():
        real = kappa[modes.propagating]
        ax.scatter(
            real.real, real.imag, 190, facecolors="none", edgecolors=RED, label="propagating"
        )
    reach = 1.12 * max(abs(kappa.imag).max(), edge / 3)
    ax.set(xlim=(-1.25 * edge, 1.25 * edge), ylim=(-reach, reach))
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5], symmetric=True))
    ax.set(xlabel=scales.wavenumber_label("Re κ"), ylabel=scales.wavenumber_label("Im κ"))
    legend_above(ax, ax.get_legend_handles_labels()[0])
    return ax


def plot_bands(
    bands: Bands, ax: Axes | None = None, *, case: Case | None = None, legend: bool = True
) -> Axes:
    """ω(k) with its gaps shaded. ``case`` gives the units, and its frequency is marked."""
    ax, scales = given_or_new(ax), Scales(case, bands._wave, bands._period)
    distances, heights = bands._curves[0], scales.height(bands._curves[1])
    handles: list[Artist] = []
    for gaps, style, label in (
        (bands.gaps, _PARTIAL, "gap along the path"),
        (bands.complete_gaps, _COMPLETE, "complete gap"),
    ):
        for gap in gaps:
            ax.axhspan(*scales.height(np.array(gap)), **style)
        handles += [Patch(label=label, **style)] * bool(gaps)
    ax.plot(distances, heights, color=BLUE, linewidth=1.4)
    labels, places = zip(*bands.corners, strict=True)
    ax.set_xticks(places, labels)
    ax.grid(axis="x", color="0.8", linewidth=0.6)
    ax.set(xlim=(0, places[-1]), ylim=(0, 1.03 * heights.max()), xlabel="wavevector")
    if case and len(case.waves.omegas) == 1 and case.waves.omegas[0] < bands.omega.max():
        level = scales.height(case.waves.omegas[0])
        handles.append(
            ax.axhline(level, color=RED, linewidth=1, linestyle="--", label="incident wave")
        )
    scales.label_heights(ax)
    if legend and handles:
        legend_above(ax, handles)
    return ax


def plot_band_mode(
    bands: Bands, point: int | str, band: int, ax: Axes | None = None, *, case: Case | None = None
) -> Axes:
    """The shape of one band, from 0, at a point's index or label, over a few cells.

    It shows the real part. For solids it shows the size of the displacement, with arrows along
    its real part.
    """
    ax = given_or_new(ax, SHAPE_SIZE)
    scales = Scales(case, bands._wave, bands._period)
    band = checks.count("band", band, 0, bands.omega.shape[1] - 1)
    period = bands._period
    length = bands._cell.length or period
    stack = cell_stack(bands._cell, period, length * max(1, round(2 * period / length)))
    window = Window(0.0, stack.thickness, 2, period)
    x, y = window.grid(_SHAPE_POINTS)
    u = bands.eigenfunctions(point, x, y[:, None])[..., band]
    unit = scales.length.scale
    signed = u.ndim == 2
    shown = u.real if signed else np.linalg.norm(u, axis=-1)
    top = 1.0 if signed else np.nanmax(shown)
    draw_pixels(ax, shown, (0, x[-1] + x[0], 0, window.height), top, signed, scales)
    if not signed:
        stride = len(y) // _SHAPE_ARROWS
        some = np.s_[stride // 2 :: stride]
        ax.quiver(
            x[some] / unit,
            y[some] / unit,
            *u[some, some].real.transpose(2, 0, 1),
            color="white",
            pivot="middle",
        )
    draw_outlines(ax, stack, window, scales, ink_on(signed))
    height = scales.height(bands.omega[bands.index_of(point), band])
    ax.set_title(
        f"band {band} at {str(point).upper().replace('G', 'Γ')}: {height:.4g}", size="medium"
    )
    return ax


def plot_complex_bands(
    bands: ComplexBands, ax: Axes | None = None, *, case: Case | None = None
) -> Axes:
    """The modes that go right: their phase over a cell on the right, and their decay on the left.

    The sweep runs up the picture: in frequency, or in k₂ if the frequency is fixed.
    """
    ax, scales = given_or_new(ax), Scales(case, bands._wave)
    spectral = np.ptp(bands.omega) > 0 or np.ptp(bands.k2) == 0
    heights = scales.spectral(bands.omega) if spectral else bands.k2 * scales.length.scale
    count = len(bands.directions) // 2
    angles = bands.wavenumbers[:, :count] * bands.length / np.pi
    # Decay gets as much of the width as phase does, however strong it is.
    squeeze = max(abs(angles.imag).max(), 0.02)
    for mode in range(count):
        breaks = np.flatnonzero(~bands.continued[:, mode])
        style: dict[str, Any] = {
            "color": COLOURS[mode % len(COLOURS)],
            "marker": ".",
            "markersize": 3,
            "zorder": 3 + count - mode,
        }
        for values in (abs(angles[:, mode].real), -abs(angles[:, mode].imag) / squeeze):
            ax.plot(
                *(np.insert(each, breaks, np.nan) for each in (values, heights)),
                linewidth=1.1,
                **style,
            )
    ax.axvline(0, color="0.3", linewidth=0.8)
    decays = np.array(
        [tick for tick in MaxNLocator(4).tick_values(0, squeeze) if 0 < tick <= 1.03 * squeeze]
    )
    phases = np.linspace(0, 1, 5)
    ax.set_xticks([*(-decays / squeeze), *phases], [f"{tick:g}" for tick in (*decays, *phases)])
    ax.set(xlim=(-1.04, 1.04), xlabel="← decay, |Im κ| ℓ / π            phase, |Re κ| ℓ / π →")
    ax.set_ylabel(literal(scales.spectral_label) if spectral else scales.wavenumber_label("k₂"))
    ax.margins(y=0.01)
    return ax
