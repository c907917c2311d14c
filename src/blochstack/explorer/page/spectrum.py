"""The spectrum, its pins, and the words that say how far it can be trusted."""

from typing import Any

import numpy as np
from bokeh import events
from bokeh.models import ColumnDataSource, Legend, Span

from blochstack.explorer.answers import Curve
from blochstack.explorer.designer import Designer
from blochstack.explorer.page.elements import BAD, BUSY, FAINT, GOOD, line_of_text, plot, say
from blochstack.plots.scales import Scales

_COLOURS = {"transmittance": "#0072b2", "reflectance": "#d55e00", "absorptance": "#009e73"}


class SpectrumPlot:
    def __init__(self, designer: Designer) -> None:
        self._designer = designer
        self._curve: Curve | None = None
        self._pins: tuple[Curve, ...] = ()
        self._plot = figure = plot("spectrum", 210)
        self._points, self._pinned = (
            ColumnDataSource({key: [] for key in ("x", *_COLOURS)}, name=name)
            for name in ("points", "pins")
        )
        self._missed = ColumnDataSource({"x": []})
        self._lines, legend = [], []
        for name, colour in _COLOURS.items():
            pin = figure.line("x", name, color=colour, line_dash="dotted", source=self._pinned)
            self._lines.append(figure.line("x", name, color=colour, source=self._points))
            legend.append((name, [self._lines[-1], pin]))
        figure.vspan("x", color=BAD, alpha=0.35, line_width=2, source=self._missed)
        self._cursor = Span(dimension="height", location=0, line_color=FAINT, line_dash="dashed")
        figure.add_layout(self._cursor)
        style: dict[str, Any] = {"orientation": "horizontal", "click_policy": "hide", "margin": 0}
        figure.add_layout(Legend(items=legend, padding=0, border_line_color=None, **style), "above")
        figure.yaxis.axis_label = "fraction of the power"
        figure.on_event(events.Tap, self._tapped)
        self._status, self._notes = line_of_text("status", height=18), line_of_text("notes")
        self.rows = [self._status, figure, self._notes]

    def refresh(self) -> None:
        designer = self._designer
        curve, scales = designer.curve, Scales(designer.scene.swept)
        if curve and curve is not self._curve:
            self._draw(curve)
        if designer.pins is not self._pins:
            self._pins = designer.pins
            columns = [{"x": pin.x, **pin.powers} for pin in designer.pins]
            self._pinned.data = {
                key: np.hstack([[], *(np.append(each[key], np.nan) for each in columns)])
                for key in self._pinned.data
            }
        words, colour = _verdict(designer)
        say(self._status, words, colour)
        finished = designer.curve_is_current and colour != BUSY
        for line in self._lines:
            line.glyph.update(line_alpha=1 if finished else 0.4, line_width=2 if finished else 1.5)
        ends = scales.spectral([designer.scene.waves[i].omega for i in (0, -1)]).tolist()
        self._plot.x_range.update(start=min(ends), end=max(ends))
        self._plot.xaxis.axis_label = f"{scales.spectral_label}: click to choose that of the field"
        self._cursor.location = float(scales.spectral(designer.omega))

    def _draw(self, curve: Curve) -> None:
        self._curve, self._points.data = curve, {"x": curve.x, **curve.powers}
        missed = ~(curve.errors <= self._designer.tolerance) & curve.refined
        self._missed.data = {"x": curve.x[missed]}
        values = np.array([*curve.powers.values()])  # With gain they pass 0 and 1.
        low, high = round(min(np.nanmin(values), 0), 2), round(max(np.nanmax(values), 1), 2)
        self._plot.y_range.update(start=low - 0.02, end=high + 0.02)
        say(self._notes, " ".join(f"Note: {note}" for note in curve.notes), BUSY)

    def _tapped(self, event: Any) -> None:
        scene = self._designer.scene
        omegas = [wave.omega for wave in scene.waves]
        self._designer.choose(omegas[abs(Scales(scene.swept).spectral(omegas) - event.x).argmin()])


def _verdict(designer: Designer) -> tuple[str, str]:
    if (curve := designer.curve) is None:
        return "Solving…", BUSY
    error, count = f"error estimate {np.nanmax(curve.errors):.0e}", len(curve.x)
    if not designer.curve_is_current:
        return f"Out of date: this curve ({error}) is from before the last edit. Solving…", BUSY
    if not curve.refined:
        after = "The search goes on…" if designer.searching else "Refining…"
        return f"Quick answer at {count} points, {error}. {after}", BUSY
    if missed := int((~(curve.errors <= designer.tolerance)).sum()):
        where = f"{missed} of {count} points, marked in red, miss {designer.tolerance:g}"
        return f"NOT CONVERGED: {where}; {error}.", BAD
    return f"Converged at {count} points: {error}, within {designer.tolerance:g}.", GOOD
