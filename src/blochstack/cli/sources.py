"""``blochstack field`` for a beam, a line source or a pulse."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from blochstack import Case, PulseResponse, pulse_response, save_field, source_field
from blochstack.cli import receivers, terminal
from blochstack.fields.sources.field import reach_for
from blochstack.fields.window import Window
from blochstack.io.results import tables
from blochstack.model.errors import InputError

_FRAMES, _PIXELS = 120, 30_000  # of a pulse's animation
_PICTURE_TOLERANCE = 1e-2
_IDLE = "ask for the field with --at X,Y, --plot, --animate or --output"
_TRUSTED = 10  # if |u| is this many times its error, its level is right to a decibel


class FieldRequest(NamedTuple):
    """``view`` and ``style`` are arguments of ``plot_field``."""

    x: np.ndarray
    y: np.ndarray
    outputs: list[Path]
    plot: Path | None
    animate: Path | None
    view: dict[str, Any]
    style: dict[str, Any]
    until: float | None
    tolerance: float
    as_json: bool


def steady(case: Case, request: FieldRequest) -> tuple[bool, list[str]]:
    """One wave, or one line of frequencies at some receivers.

    Returns whether it converged, and its notes.
    """
    x, y, outputs, plot, animate, view, style, *_ = request
    waves, several = list(case.waves), len(case.waves) > 1
    tabled = [each for each in outputs if each.suffix.lower() == ".csv"]
    gridded = [each for each in outputs if each not in tabled]
    if several and (gridded or animate or not len(x) or len(waves) > len(case.waves.omegas)):
        _ = case.wave  # raises, and says how to choose one
    if style["quantity"] == "flow":
        raise InputError("--show", "flow gives means over a period, which only a plane wave has")
    far = bool(plot and style["quantity"] == "far-field")
    pictured = bool(gridded or animate or (plot and not far and not several))
    rows = []
    notes = list[str]()
    errors = []
    for wave in waves:
        corners = Window.for_wave(case.stack, wave, **view).corners if pictured else ((), ())
        seen = np.append(x, corners[0]), np.append(y, corners[1])
        reach = reach_for(case.stack, wave, *seen) if len(seen[0]) else None
        found = source_field(case.stack, wave, tolerance=request.tolerance, reach=reach)
        values = found.at(x, y)
        rows += [{"omega": wave.omega} | row for row in receivers.as_rows(values)]
        notes += [*found.notes, *receivers.blank_notes(values.observed)]
        if found.converged:
            notes += _too_weak(values.observed, found.error_estimate * found.reference)
        errors.append(found.error_estimate)
    pattern = None
    if (far and not several) or (tabled and not len(x)):
        pattern = found.far_field()
        errors.append(pattern.error_estimate)
    for path in tabled:
        if pattern and not rows:
            tables.save_far_field(path, pattern)
        else:
            tables.save_receivers(path, rows)
    for path in gridded:
        save_field(path, found, **view, points=style["points"])
    if plot or animate:
        _draw(case, request, found, pattern if far else None, rows)
    converged = max(errors) <= request.tolerance
    if request.as_json:
        document = {"error_estimate": max(errors), "converged": converged, "method": found.method}
        own = {"reference": found.reference, "incident_flux": found.incident_flux}
        terminal.print_json(document | ({} if several else own) | {"points": rows})
    else:
        terminal.say(f"{len(waves):,} frequencies" if several else terminal.wave_text(case))
        terminal.say()
        receivers.print_rows(rows, case)
        scale = "" if several else f" of |u| = {found.reference:.3g}"
        terminal.print_values([("error estimate", f"{max(errors):.1e}{scale}")])
    return converged, notes + [_IDLE] * (not (rows or plot or animate or outputs))


def _too_weak(u: np.ndarray, error: float) -> list[str]:
    weak = (np.linalg.norm(u, axis=1) if u.ndim > 1 else abs(u)) < _TRUSTED * error
    note = "at some points u is little more than its error, so tighten --tolerance for their level"
    return [note] * bool(weak.any())


def _draw(case: Case, request: FieldRequest, found: Any, pattern: Any, rows: list[dict]) -> None:
    from blochstack.plots import field, figures, geometry, sources

    x, y, _, plot, animate, view, style, *_ = request
    if plot and len(case.waves) > 1:
        loss = np.reshape([row["insertion_loss"] for row in rows], (-1, len(x)))
        ax = sources.plot_insertion_loss(list(case.waves), x, y, loss, figures.new_axes(), case)
        figures.save(ax, plot)
    elif plot and pattern:
        ax = figures.new_figure().add_subplot(polar=True)
        figures.save(sources.plot_far_field(pattern, ax), plot)
    elif plot:
        ax = figures.new_axes(geometry.figure_size(Window.for_wave(case.stack, case.wave, **view)))
        figures.save(field.plot_field(found, ax, **view, **style), plot)
    if animate:
        style["quantity"] = field.moving_quantity(style["quantity"])
        field.animate_field(found, animate, **view, **style)


def pulsed(case: Case, request: FieldRequest) -> tuple[bool, list[str]]:
    """Traces at some receivers, an animation, or both. Returns what ``steady`` does."""
    x, y, outputs, plot, animate, view, style, until, tolerance, as_json = request
    stack = case.stack
    wave = case.wave
    parts = []
    for path in outputs:
        tables.check_table(path)
    if style["scattered"]:
        raise InputError("--scattered", "is not offered for a pulse; drop it")
    if not len(x) and (plot or outputs or not animate):
        raise InputError("--at", "is missing; a pulse gives traces at points, or --animate")
    if animate:
        from blochstack.plots.sources import animate_pulse

        xs, ys = Window.for_wave(stack, wave, **view).grid(min(style["points"], _PIXELS))
        options: dict = {"tolerance": max(tolerance, _PICTURE_TOLERANCE), "until": until}
        parts.append(pulse_response(stack, wave, xs, ys[:, None], _FRAMES, **options))
        animate_pulse(parts[0], animate, case=case, quantity=style["quantity"])
    if len(x):
        parts.append(pulse_response(stack, wave, x, y, until=until, tolerance=tolerance))
    for path in outputs:
        tables.save_traces(path, parts[-1])
    if plot:
        from blochstack.plots import figures, sources

        figures.save(sources.plot_traces(parts[-1], figures.new_axes(), case=case), plot)
    converged = all(each.converged for each in parts)
    if as_json:
        terminal.print_json(_as_json(parts[-1], len(x)) | {"converged": converged})
    else:
        _print_peaks(parts[-1], len(x), case)
    blank = receivers.blank_notes(parts[-1].u) * bool(len(x))
    return converged, [*(note for each in parts for note in each.notes), *blank]


def _as_json(found: PulseResponse, count: int) -> dict[str, Any]:
    points = [
        {name: getattr(found, name)[i].item() for name in "xy"}
        | {name: getattr(found, name)[:, i].tolist() for name in ("u", "envelope")}
        for i in range(count)
    ]
    return {"error_estimate": found.error_estimate, "t": found.t.tolist(), "points": points}


def _print_peaks(found: PulseResponse, count: int, case: Case) -> None:
    unit = case.length_unit

    def line(index: int) -> list[str]:
        size = np.linalg.norm(found.envelope[:, index].reshape(len(found.t), -1), axis=1)
        place = (f"{each[index] / unit.scale:g}" for each in (found.x, found.y))
        if np.isnan(size).any():
            return [*place, "", ""]
        return [*place, f"{size.max():.4g}", f"{found.t[size.argmax()]:.4g}"]

    terminal.say(terminal.wave_text(case))
    terminal.say()
    if count:
        headings = (
            *map(unit.label, "xy"),
            "peak of the envelope",
            "at t" + " (s)" * bool(unit.symbol),
        )
        terminal.print_table(headings, map(line, range(count)))
        terminal.say()
    terminal.print_values([("error estimate", f"{found.error_estimate:.1e}")])
