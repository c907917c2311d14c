"""The list of commands."""

from typing import Annotated

import typer

from blochstack.cli import (
    bands,
    design,
    draw,
    explore,
    field,
    modes,
    new,
    report,
    schema,
    solve,
    sweep,
)
from blochstack.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
app.command()(new.new)
app.command()(explore.explore)
app.command()(draw.draw)
app.command()(solve.solve)
app.command()(field.field)
app.command()(sweep.sweep)
app.command()(design.design)
app.command()(modes.modes)
app.command()(bands.bands)
app.command()(report.report)
app.command()(schema.schema)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"blochstack {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Waves that scatter off a stack of periodic strips.

    Exit status: 0 done, 2 bad input, 3 the tolerance was not reached.
    """
