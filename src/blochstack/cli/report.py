"""``blochstack report``."""

from pathlib import Path
from typing import Annotated

import typer

from blochstack.cli import options, terminal
from blochstack.cli.running import check_outputs, finish, opened_case


def report(
    case_file: options.CaseFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The page: .html.")
    ],
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    workers: options.WorkerCount = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Write one web page with the geometry, the results, their accuracy and their figures."""
    with opened_case(case_file, settings) as case:
        from blochstack.plots.report import write_report
        from blochstack.scattering.notes import model_notes

        check_outputs(case, output)
        accuracy = write_report(output, case, tolerance=tolerance, workers=workers)
    missed = [each.part for each in accuracy if not each.converged]
    if as_json:
        parts = [each._asdict() for each in accuracy]
        terminal.print_json({"output": str(output), "converged": not missed, "accuracy": parts})
    else:
        terminal.say(f"written to {output}")
    notes = [f"the tolerance was missed in the {part}" for part in missed]
    finish(not missed, [*model_notes(case.stack, case.waves.omegas), *notes])
