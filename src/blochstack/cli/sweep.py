"""``blochstack sweep``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blochstack.cli import options, pictures, terminal
from blochstack.cli.running import INTERRUPTED, check_outputs, finish, opened_case
from blochstack.model.errors import InputError

if TYPE_CHECKING:
    from xarray import Dataset


def sweep(
    case_file: options.CaseFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The result: .nc or .csv.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=START:STOP:COUNT",
            help="Also sweep a number of the case; or KEY=[A,B,C]. May be repeated.",
        ),
    ] = None,
    adaptive: Annotated[
        bool, typer.Option("--adaptive", help="Add points until narrow resonances are resolved.")
    ] = False,
    plot: pictures.Plot = None,
    show: Annotated[
        str | None,
        typer.Option(metavar="QUANTITY", help="What the picture shows, such as transmission_loss."),
    ] = None,
    decibels: Annotated[
        bool | None,
        typer.Option("--db/--no-db", help="Draw powers in decibels; by default, if some are tiny."),
    ] = None,
    log: Annotated[
        bool | None,
        typer.Option("--log/--no-log", help="A logarithmic axis; by default, if spaced so."),
    ] = None,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    workers: options.WorkerCount = None,
    scheduler: options.Scheduler = None,
    chunk_size: Annotated[
        int | None, typer.Option(help="Waves in one task; smaller suits a large cluster.")
    ] = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Solve at every frequency and angle of the case. Run it again to resume."""
    with opened_case(case_file, settings) as case:
        from blochstack.api.sweep import sweep_to_file
        from blochstack.io.case.sweep_grid import case_grid, parse_vary
        from blochstack.studies.parallel.workers import Workers

        grid = case_grid(case, parse_vary(vary or []))
        check_outputs(case, output, plot)
        if plot:
            from blochstack.plots import figures, spectra

            pictures.check_plot(plot)
            spectra.check_axes("--plot", sum(len(each.values) > 1 for each in grid.dimensions))
            source = getattr(case.stack, case.waves.side)
            show = spectra.checked_quantity(
                show, decibels, getattr(source, "physics", ""), grid.is_average
            )
        elif (show, decibels, log) != (None, None, None):
            raise InputError("--plot", "is missing; --show, --db and --log describe its picture")
        try:
            dataset = sweep_to_file(
                grid, case, tolerance, adaptive, output, Workers(workers, scheduler), chunk_size
            )
        except KeyboardInterrupt:
            terminal.tell(
                "note", "interrupted; finished points are kept, and the same command resumes"
            )
            raise typer.Exit(INTERRUPTED) from None
        if plot:
            view: dict = {"case": case, "quantity": show, "decibels": decibels, "log": log}
            ax = spectra.plot_sweep(dataset, figures.new_axes(), **view)
            figures.save(ax, plot)
    summary, notes = _summary(dataset, output)
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.print_values(
            [
                ("points", f"{summary['points']:,}"),
                ("largest error estimate", f"{summary['error_estimate']:.1e}"),
                ("written to", str(output)),
            ]
        )
    finish(summary["converged"], notes)


def _summary(dataset: "Dataset", output: Path) -> tuple[dict[str, Any], list[str]]:
    failures, errors, converged = (
        dataset[name].values.ravel() for name in ("failure", "error_estimate", "converged")
    )
    failed = failures != ""
    summary = {
        "output": str(output),
        "points": len(failures),
        "reused": dataset.attrs["reused_points"],
        "failed": int(failed.sum()),
        "unconverged": int((~converged & ~failed).sum()),
        "error_estimate": float(errors[~failed].max()),
        "converged": bool(converged.all()),
    }
    notes = dataset.attrs["notes"].splitlines()
    if summary["reused"]:
        notes.append(f"{summary['reused']:,} points were kept from an interrupted run")
    if summary["failed"]:
        notes.append(
            f"{summary['failed']:,} of the points failed; at the first, {failures[failed][0]}"
        )
    if summary["unconverged"]:
        notes.append(
            f"{summary['unconverged']:,} of the points missed the tolerance; see error_estimate"
        )
    if not dataset.attrs.get("resolved", True):
        notes.append(
            "adaptive sampling stopped before every feature was resolved; narrow the range"
        )
    return summary, notes
