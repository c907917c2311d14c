"""``blochstack field``."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blochstack.cli import options, pictures, receivers, terminal
from blochstack.cli.running import check_outputs, finish, opened_case
from blochstack.cli.solve import Method
from blochstack.io.atomic import check_suffix
from blochstack.model.errors import InputError

if TYPE_CHECKING:
    from blochstack import Case, Wavefield

_TOLERANCE_IN_3D = 1e-2  # each further digit needs a far costlier mesh
_WALLS = (
    "the picture leaves out the losses at walls, whose layers have no width; the table has them"
)


class Shown(StrEnum):
    U = "u"
    UX = "ux"
    UY = "uy"
    UZ = "uz"
    PRESSURE = "pressure"
    MAGNITUDE = "magnitude"
    ENERGY = "energy"
    ABSORBED = "absorbed"
    FLOW = "flow"
    FAR_FIELD = "far-field"


def field(
    context: typer.Context,
    case_file: options.CaseFile,
    outputs: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The field as .nc or .vtk. As .csv: each cell's power flow; or for a source, "
            "its receivers, far field or traces. May be repeated.",
        ),
    ] = None,
    plot: pictures.Plot = None,
    animate: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="One period of oscillation, or a pulse, as .gif."),
    ] = None,
    show: Annotated[
        Shown, typer.Option(case_sensitive=False, help="What the picture shows.")
    ] = Shown.U,
    scattered: Annotated[
        bool, typer.Option("--scattered", help="Leave the incident wave out of the picture.")
    ] = False,
    x: pictures.XRange = None,
    periods: pictures.Periods = None,
    points: Annotated[int, typer.Option(help="About how many points in the grid.")] = 200_000,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="How to solve the stack.")
    ] = Method.AUTO,
    tolerance: Annotated[
        float, typer.Option(help="The largest error allowed in the field; in 3D, 1e-2 by default.")
    ] = 1e-3,
    plane: pictures.Slice = None,
    at: receivers.At = None,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When a pulse's record ends, like 5ms."),
    ] = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the field of a plane wave, a beam, a line source or a pulse."""
    with opened_case(case_file, settings) as case:
        from blochstack import save_field, solve, wavefield
        from blochstack.io.results.tables import save_power_flow

        outputs = outputs or []
        view: dict[str, Any] = {"x": pictures.x_range(x, case), "periods": periods}
        source: Any = context.get_parameter_source("tolerance")
        if case.stack.period_z and source.name == "DEFAULT":
            tolerance = _TOLERANCE_IN_3D
        if show == Shown.FLOW or any(each.suffix.lower() == ".csv" for each in outputs):
            case.stack.require_one_period("", "the power flow of cells")
        _check(case, view, points, outputs, plot, animate)
        check_outputs(case, *outputs, plot, animate)
        style: dict[str, Any] = {
            "case": case,
            "quantity": show.value,
            "scattered": scattered,
            "points": points,
        }
        if cut := pictures.plane(plane, case):
            style["plane"] = cut
        places, wave = receivers.places(at, case), next(iter(case.waves))
        if until is not None and not wave.pulse:
            raise InputError("--until", "is for a pulse; give the wave one, or drop it")
        if wave.source or wave.beam or wave.pulse:
            case.stack.require_one_period("wave", "a beam, a source or a pulse")
            import numpy as np

            from blochstack.cli import sources

            if method != Method.AUTO:
                raise InputError("--method", 'must be "auto" for a beam, a source or a pulse')
            request = sources.FieldRequest(
                x=np.array(places[0]),
                y=np.array(places[1]),
                outputs=outputs,
                plot=plot,
                animate=animate,
                view=view,
                style=style,
                until=receivers.seconds(until),
                tolerance=tolerance,
                as_json=as_json,
            )
            answer = sources.pulsed if wave.pulse else sources.steady
            return finish(*answer(case, request))
        if show == Shown.FAR_FIELD:
            raise InputError("--show", "far-field is for a beam or a source; `solve` lists orders")
        case.wave.require_plane()
        result = solve(case.stack, case.wave, method=method.value, tolerance=tolerance)
        found = wavefield(result, tolerance=tolerance)
        if plot:
            _plot(found, view, style, plot)
        if animate:
            from blochstack.plots.field import animate_field, moving_quantity

            style["quantity"] = moving_quantity(show.value)
            animate_field(found, animate, **view, **style)
        for output in outputs:
            if output.suffix.lower() == ".csv":
                save_power_flow(output, found.power_flow("cells"), case.stack)
            else:
                save_field(output, found, **view, points=points)
        rows = receivers.as_rows(found.at(*places)) if at else []
        blank = receivers.blank_notes([row["u"] for row in rows])
        (_print_json if as_json else _print_field)(found, case, rows)
    walls = plot and case.stack.wall_losses and show.value == "absorbed"
    finish(found.converged, (*result.notes, *found.notes, *[_WALLS] * bool(walls), *blank))


def _check(
    case: "Case",
    view: dict[str, Any],
    points: int,
    outputs: list[Path],
    plot: Path | None,
    animate: Path | None,
) -> None:
    from blochstack.fields.window import Window

    Window.for_wave(case.stack, next(iter(case.waves)), **view).grid(points)
    pictures.check_plot(plot)
    for output in outputs:
        check_suffix(output, ".nc", ".vtk", ".csv")
    if animate:
        check_suffix(animate, ".gif")


def _plot(found: "Wavefield", view: dict[str, Any], style: dict[str, Any], path: Path) -> None:
    from blochstack.plots.field import plot_field, plot_power_flow
    from blochstack.plots.figures import save
    from blochstack.plots.geometry import stack_axes

    if style["quantity"] == Shown.FLOW:
        ax = stack_axes(found.result.stack, view["x"], 1)
        save(plot_power_flow(found, ax, case=style["case"], x=view["x"]), path)
    else:
        ax = stack_axes(found.result.stack, **view, plane=style.get("plane"))
        save(plot_field(found, ax, **view, **style), path)


def _print_json(found: "Wavefield", case: "Case", points: list[dict]) -> None:
    names = "error_estimate", "converged", "method", "incident_flux"
    document = {name: getattr(found, name) for name in names}
    if not case.stack.period_z:
        document["strips"] = found.power_flow("strips").rows()
        try:
            document["cells"] = found.power_flow("cells").rows()
        except InputError:
            document["cells"] = None
            terminal.tell("note", "the cells are too many to list")
    terminal.print_json(document | ({"points": points} if points else {}))


def _print_field(found: "Wavefield", case: "Case", points: list[dict]) -> None:
    terminal.say(terminal.wave_text(case))
    terminal.say()
    receivers.print_rows(points, case)
    if not case.stack.period_z:
        _print_strips(found, case)
    terminal.print_values(
        [("error estimate", f"{found.error_estimate:.1e}"), ("method", found.method)]
    )


def _print_strips(found: "Wavefield", case: "Case") -> None:
    flow = found.power_flow("strips")
    stored = "stored energy" + " (s)" * bool(case.length_unit.symbol)
    rows = zip(case.stack.strips, *flow.poynting.T, flow.stored_energy, flow.absorbed, strict=True)
    terminal.print_table(
        ("strip", "cell", "flow along x", "flow along y", stored, "absorbed"),
        (
            (str(i), strip.cell.name, *(f"{value:z.4g}" for value in row))
            for i, (strip, *row) in enumerate(rows)
        ),
    )
    terminal.say()
    terminal.say("All are divided by the incident wave's flow along x.")
