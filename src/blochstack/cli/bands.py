"""``blochstack bands``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blochstack.cli import options, pictures, terminal
from blochstack.cli.running import check_outputs, chosen_cell, finish, opened_case, source_medium
from blochstack.io.text import complex_text
from blochstack.model.errors import InputError

if TYPE_CHECKING:
    from blochstack import Bands, Case, Cell, ComplexBands


def bands(
    case_file: options.CaseFile,
    cell_name: options.CellName = None,
    path: Annotated[
        str | None,
        typer.Option(help='Like GXM or, if hexagonal, GMKG; or fractions like "G; 0.5,0.25".'),
    ] = None,
    count: Annotated[
        int | None, typer.Option(help="How many bands (8), or complex bands each way (2).")
    ] = None,
    points: Annotated[int | None, typer.Option(help="How many points on the path (60).")] = None,
    is_complex: Annotated[
        bool, typer.Option("--complex", help="Find kappa at each of the case's waves instead.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write them all as .csv.")
    ] = None,
    plot: pictures.Plot = None,
    shapes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the modes at the path's corners.")
    ] = None,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Find one cell's bands and their gaps; or its complex bands, with loss and dispersion."""
    with opened_case(case_file, settings) as case:
        from blochstack import bands as find_bands
        from blochstack.io.results.tables import check_table, save_bands

        case.stack.require_one_period("", "a band diagram")
        cell, omegas = chosen_cell(case, cell_name), case.waves.omegas
        check_outputs(case, output, plot, shapes)
        pictures.check_plot(plot)
        pictures.check_plot(shapes)
        if output:
            check_table(output)
        given: dict[str, Any] = {"path": path, "points": points, "count": count}
        given = {key: value for key, value in given.items() if value is not None}
        found: Bands | ComplexBands
        if not is_complex:
            middle = omegas[len(omegas) // 2]
            given |= {"omega": middle, "type": case.waves.type}
            found = find_bands(cell, period=case.stack.period, tolerance=tolerance, **given)
            if shapes:
                _draw_shapes(found, case, shapes)
        elif given.keys() - {"count"} or shapes:
            raise InputError(
                "--complex", "follows the case's waves; drop --path, --points and --shapes"
            )
        else:
            found = _along_waves(case, cell, 2 if count is None else count, tolerance)
        if as_json:
            terminal.print_json(found.as_dict())
        else:
            (_print_wavenumbers if is_complex else _print_gaps)(found, case, cell)
            terminal.print_values([("error estimate", f"{found.error_estimate:.1e}")])
        if output:
            save_bands(output, found)
        if plot:
            from blochstack import plots
            from blochstack.plots.figures import new_axes

            drawn = plots.plot_complex_bands if is_complex else plots.plot_bands
            plots.save(drawn(found, new_axes(), case=case), plot)
    notes = list(found.notes)
    if case.stack.wall_losses and not is_complex:
        notes.append("The wall losses are left out; the complex bands take them into account.")
    if any(case.waves.azimuths) and not is_complex:
        notes.append("The azimuth is left out; the complex bands take it into account.")
    finish(found.converged, notes)


def _draw_shapes(found: "Bands", case: "Case", path: Path) -> None:
    from blochstack import plots
    from blochstack.plots.figures import new_figure

    labels, count = list(dict(found.corners))[:6], min(found.omega.shape[1], 8)
    figure = new_figure((2.3 * count, 2.5 * len(labels)))
    for label, row in zip(labels, figure.subplots(len(labels), count, squeeze=False), strict=True):
        for band, ax in enumerate(row):
            plots.plot_band_mode(found, label, band, ax, case=case).label_outer()
    plots.save(figure, path)


def _along_waves(case: "Case", cell: "Cell", count: int, tolerance: float) -> "ComplexBands":
    from blochstack import complex_bands
    from blochstack.studies.parallel.progress import progress_bar

    spectral, lateral = case.waves.spectral, case.waves.lateral
    if (len(spectral.values) > 1) == (len(lateral.values) > 1):
        raise InputError(
            "--complex",
            f"needs several values of either wave.{spectral.name} or wave.{lateral.name}, and one "
            f"of the other; give a range like {{ start = …, stop = …, count = 60 }}",
        )
    with progress_bar("bands") as advance:
        return complex_bands(
            cell,
            case.waves,
            count,
            period=case.stack.period,
            exterior=source_medium(case),
            wall_losses=case.stack.wall_losses,
            air=case.stack.air,
            tolerance=tolerance,
            progress=lambda done: advance(done, len(case.waves)),
        )


def _print_gaps(found: Any, case: "Case", cell: "Cell") -> None:
    def shown(omega: float) -> float:
        infinite = case.waves.spectral.name == "wavelength" and not omega
        return float("inf") if infinite else case.waves.spectral_value(omega)

    route = "-".join(label.replace("Γ", "G") for label, _ in found.corners)
    terminal.say(f"cell {cell.name}; {found.omega.shape[1]} bands along {route}")
    terminal.say()
    kinds = ("along the path", found.gaps), ("complete", found.complete_gaps)
    rows = [
        (
            kind,
            *(f"{edge:.6g}" for edge in sorted(map(shown, gap))),
            f"{200 * (gap[1] - gap[0]) / sum(gap):.1f} %",
        )
        for kind, gaps in kinds
        for gap in gaps
    ]
    if rows:
        terminal.print_table(("gap", f"from {case.waves.spectral.label}", "to", "width"), rows)
    else:
        terminal.say("no gaps between these bands")
    terminal.say()


def _print_wavenumbers(found: Any, case: "Case", cell: "Cell") -> None:
    swept = max(case.waves.spectral, case.waves.lateral, key=lambda axis: len(axis.values))
    count, unit = len(found.directions) // 2, case.length_unit
    per = f" (1/{unit.symbol})" if unit.symbol else ""
    terminal.say(f"cell {cell.name}; kappa{per} of the modes that go right")
    terminal.say()
    terminal.print_table(
        (swept.label, *(f"mode {n + 1}" for n in range(count))),
        (
            (f"{value:.6g}", *(complex_text(k * unit.scale, ".5g") for k in row[:count]))
            for value, row in zip(swept.displayed, found.wavenumbers, strict=True)
        ),
    )
    terminal.say()
