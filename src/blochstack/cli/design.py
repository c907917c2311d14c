"""``blochstack design``."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from blochstack.cli import options, pictures, terminal
from blochstack.cli.running import INTERRUPTED, NOT_CONVERGED, check_outputs, opened_case

if TYPE_CHECKING:
    from blochstack.io.units import Unit
    from blochstack.model.stack import Stack
    from blochstack.studies.design.result import DesignResult


def design(
    case_file: options.CaseFile,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write the winner as a case file."),
    ] = None,
    landscape: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every screened value as NetCDF.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the surface or the front: .png, .svg or .pdf."),
    ] = None,
    drawing: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the winner's cells, to scale: .dxf or .svg."),
    ] = None,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Search the case's design space, and verify the best designs. Run it again to resume."""
    with opened_case(case_file, settings) as case:
        from blochstack import design as search
        from blochstack import save_case
        from blochstack.io.design.reading import as_design_keys, read_design
        from blochstack.io.design.writing import save_landscape, winning_case

        arguments = read_design(case)
        check_outputs(case, output, landscape, plot, drawing)
        if drawing:
            from blochstack.io.drawings.writing import check_drawing

            check_drawing(drawing)
            case.stack.require_one_period("--drawing", "a DXF or SVG drawing of a cell")
        pictures.check_plot(plot)
        with as_design_keys():
            result = search(
                **arguments,
                landscape=bool(landscape) or (None if plot else False),
                tolerance=tolerance,
                workers=workers,
                client=scheduler,
                checkpoint=f"{output or landscape or case_file}.partial",
            )
        # Neither a closed pipe nor a full disk may cost the user both forms of the result.
        try:
            if output:
                save_case(output, winning_case(case, arguments, result.winner))
            if drawing:
                _save_cells(drawing, result.winner.stack, case.length_unit)
            if landscape:
                save_landscape(landscape, result.landscape, case)
            if plot:
                from blochstack.plots.design import plot_design
                from blochstack.plots.figures import new_axes, save

                save(plot_design(result, new_axes(), case.length_unit), plot)
        finally:
            if as_json:
                terminal.print_json(result.as_dict())
            else:
                _print_designs(result, case.length_unit)
                _print_parameters(result, getattr(arguments["space"], "units", {}))
    for note in result.notes:
        terminal.tell("note" if result.converged else "warning", note)
    if not result.converged:
        raise typer.Exit(INTERRUPTED if result.interrupted else NOT_CONVERGED)


def _save_cells(path: Path, stack: "Stack", unit: "Unit") -> None:
    """If there are several, each file's name gains the cell's."""
    from blochstack import save_cell

    cells = [cell for cell in stack.cells if cell.inclusions]
    for cell in cells:
        name = re.sub(r"\W", "_", cell.name)
        own = path.with_stem(f"{path.stem}-{name}") if len(cells) > 1 else path
        save_cell(own, cell, period=stack.period, unit=unit.symbol)
    if not cells:
        terminal.tell("note", "the winner has only plain layers, so no drawing was written")


def _print_parameters(result: "DesignResult", units: dict[str, "Unit"]) -> None:
    rows = []
    spreads = result.winner.standard_errors
    for name, unit in units.items():
        values = [f"{winner.parameters[name] / unit.scale:.6g}" for winner in result.best]
        spread = [f"± {spreads[name] / unit.scale:.2g}"] if spreads else []
        rows.append([unit.label(name), values[0], *spread, *values[1:]])
    if rows:
        ranks = [str(rank) for rank in range(2, len(result.best) + 1)]
        terminal.say()
        terminal.print_table(["parameter", "1", *["standard error"] * bool(spreads), *ranks], rows)


def _print_designs(result: "DesignResult", unit: "Unit") -> None:
    from blochstack.model.stack import length_names

    def length(value: float) -> str:
        return f"{value / unit.scale:.6g}"

    terminal.say(
        f"{result.search} search: {result.evaluated:,} designs, {result.computed:,} computed, "
        f"{result.verified:,} verified, in {sum(result.seconds.values()):.1f} s"
    )
    shown = [i for i, each in enumerate(result.objectives) if each.quantity != "thickness"]
    penalised = any(winner.score != winner.value for winner in result.best)
    robust = result.winner.worst_value is not None
    headings = [text for i in shown for text in (result.objectives[i].label, "error")]
    headings += ["score, with errors of manufacture" if robust else "score"] * penalised
    rows = []
    for rank, winner in enumerate(result.best, 1):
        cells = [
            text
            for i in shown
            for text in (f"{winner.values[i]:.6g}", f"{winner.error_estimates[i]:.0e}")
        ]
        cells += [f"{winner.score:.6g}"] * penalised
        sensitivity = "" if result.interrupted else f"{winner.sensitivity:.1e}"
        cells = [str(rank), *cells, sensitivity, length(winner.stack.thickness)]
        rows += [cells] * (not winner.stack.strips)
        for strip, width in zip(winner.stack.strips, winner.stack.widths, strict=True):
            rows.append([*cells, strip.cell.name, *map(length, (width, *strip.shift))])
            cells = [""] * len(cells)
    lengths = map(unit.label, length_names(result.winner.stack))
    terminal.say()
    terminal.print_table(
        ["", *headings, "sensitivity", unit.label("thickness"), "cell", *lengths], rows
    )
    terminal.say()
    terminal.say(
        f"sensitivity: the most that the {result.objectives[0].label} changes when one width or "
        f"shift is off by {unit.show(result.misfit)}" + ", to first order" * bool(result.history)
    )
