"""``blochstack explore``."""

import threading
import time
import webbrowser
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import Annotated

import typer

from blochstack.cli import options, terminal
from blochstack.cli.running import opened_case, reporting
from blochstack.model.errors import InputError


def explore(
    case_file: Annotated[
        Path | None, typer.Argument(metavar="[CASE]", help="A case file. By default, the examples.")
    ] = None,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    port: Annotated[int, typer.Option(help="On 127.0.0.1. By default, any that is free.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    settings: options.Settings = None,
) -> None:
    """Design in the browser: drag the strips, and watch the spectrum and the field follow."""
    from blochstack.explorer.launch import explore as launch

    with reporting(), opened_case(case_file, settings) if case_file else nullcontext() as case:
        if settings and not case_file:
            raise InputError("--set", "needs a case file to change")
        explorer = launch(case, tolerance=tolerance, port=port)
    with explorer, suppress(KeyboardInterrupt):
        print(explorer.url, flush=True)
        terminal.tell("note", "open that address, and keep it private; Ctrl-C stops the designer")
        if browser:
            threading.Thread(target=webbrowser.open, args=[explorer.url], daemon=True).start()
        while True:
            time.sleep(3600)
