"""The spectrum, its pins, and the words that say how far it can be trusted."""

from typing import Any

import numpy as np
from bokeh import events
from bokeh.models import ColumnDataSource, Legend, Span

from blochstack.explorer.answers import POWERS, Curve
from blochstack.explorer.designer import Designer
from blochstack.explorer.page.display import Display
from blochstack.explorer.page.elements import BAD, BUSY, FAINT, GOOD, line_of_text, plot
from blochstack.plots.scales import Scales

_COLOURS = dict(zip(POWERS, ("#0072b2", "#d55e00", "#009e73"), strict=True))


class SpectrumPlot:
    def __init__(self, designer: Designer, display: Display) -> None:
        self._designer, self._show, self._say = designer, display.set, display.say
        self._fade = display.fade
        self._curve: Curve | None = None
        self._pins: tuple[Curve, ...] = ()
        self._plot = figure = plot("spectrum", 210)
        self._points, self._pinned = (
            ColumnDataSource({key: [] for key in ("x", *_COLOURS)}, name=name)
            for name in ("points", "pins")
        )
        self._missed = ColumnDataSource({"x": []})
        legend = []
        for name, colour in _COLOURS.items():
            pin = figure.line("x", name, color=colour, line_dash="dotted", source=self._pinned)
            line = figure.line("x", name, color=colour, line_width=2, source=self._points)
            legend.append((name, [line, pin]))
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
            joined = {
                key: np.hstack([[], *(np.append(each[key], np.nan) for each in columns)])
                for key in ("x", *_COLOURS)
            }
            self._show(self._pinned, data=joined)
        words, colour = _verdict(designer)
        self._say(self._status, words, colour)
        self._fade(self._plot, colour == BUSY or designer.gave_up)
        ends = scales.spectral([designer.scene.waves[i].omega for i in (0, -1)]).tolist()
        self._show(self._plot.x_range, start=min(ends), end=max(ends))
        self._show(self._plot.xaxis[0], axis_label=f"{scales.spectral_label}; click to see a field")
        self._show(self._cursor, location=float(scales.spectral(designer.omega)))

    def _draw(self, curve: Curve) -> None:
        self._curve = curve
        self._show(self._points, data={"x": curve.x, **curve.powers})
        missed = ~(curve.errors <= self._designer.tolerance) & curve.refined
        self._show(self._missed, data={"x": curve.x[missed]})
        values = np.array([*curve.powers.values()])  # With gain they pass 0 and 1.
        low, high = (
            round(float(np.nanmin(values, initial=0)), 2),
            round(float(np.nanmax(values, initial=1)), 2),
        )
        self._show(self._plot.y_range, start=low - 0.02, end=high + 0.02)
        swept = curve.scene.swept
        notes = "".join(f" Note: {note}" for note in curve.notes)
        words = f"The spectrum is of {Scales(swept).waves_text(swept.waves)}.{notes}"
        self._say(self._notes, words, BUSY if notes else FAINT)

    def _tapped(self, event: Any) -> None:
        scene = self._designer.scene
        omegas = [wave.omega for wave in scene.waves]
        self._designer.choose(omegas[abs(Scales(scene.swept).spectral(omegas) - event.x).argmin()])


def _verdict(designer: Designer) -> tuple[str, str]:
    curve = designer.curve
    if designer.gave_up and not (curve and designer.curve_is_current and curve.refined):
        return "NOT SOLVED: the message beside the plots says why.", BAD
    if curve is None:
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
