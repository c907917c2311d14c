"""What every command does around its work: read the case, report faults, set the exit status."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from blochstack.cli.terminal import tell
from blochstack.model.errors import GainWarning, InputError

if TYPE_CHECKING:
    from blochstack.io.case.reading import Case
    from blochstack.model.materials import Uniform
    from blochstack.model.stack import Cell

BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130
_OPTIONS = (
    *("tolerance", "method", "modes", "harmonics", "count", "cell"),
    *("path", "points", "periods", "x", "scattered", "until", "port"),
    *("workers", "scheduler", "landscape", "adaptive", "vary", "chunk_size"),
)


@contextmanager
def reporting() -> Iterator[None]:
    """Turn an InputError into one line and exit status 2, and print each warning once."""
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell("warning", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", GainWarning)
        warnings.showwarning = show
        try:
            yield
        except InputError as error:
            tell("error", str(error))
            raise typer.Exit(BAD_INPUT) from None
        except MemoryError:
            tell("error", "out of memory; use a looser tolerance, fewer points or fewer workers")
            raise typer.Exit(BAD_INPUT) from None


@contextmanager
def opened_case(path: Path, settings: list[str] | None) -> Iterator["Case"]:
    """The case with its --set overrides. Faults in the body are reported against its file."""
    from blochstack.io.case.overrides import parse_setting
    from blochstack.io.case.reading import load_case
    from blochstack.io.errors import in_file
    from blochstack.studies.parallel.progress import progress_lines

    with reporting(), in_file(path):
        case = load_case(path, dict(map(parse_setting, settings or [])))
        for note in case.notes:
            tell("note", note)
        try:
            with progress_lines("working"):
                yield case
        except InputError as error:
            raise InputError(_key_as_typed(error.key, case), error.problem) from None


def chosen_cell(case: "Case", name: str | None) -> "Cell":
    """The cell that --cell names, or the case's only one."""
    if name is None and len(case.cells) != 1:
        choices = ", ".join(case.cells) or "its cells, but [cells] is empty"
        raise InputError("--cell", f"is missing; name one of {choices}")
    return case.cell(next(iter(case.cells)) if name is None else name)


def source_medium(case: "Case") -> "Uniform":
    """The half-space that the waves come from, in which their angles are measured."""
    from blochstack.model.exterior import half_spaces

    if (medium := half_spaces(case.stack).get(case.waves.side)) is None:
        raise InputError("side", 'is "right", where no uniform medium lies; send it from the left')
    return medium


def check_outputs(case: "Case", *given: Path | None) -> None:
    """Refuse now, rather than after the work, a path that cannot or must not be written."""
    from blochstack.io.atomic import check_writable

    taken = set()
    for path in filter(None, given):
        check_writable(path)
        case.refuse_as_output(path)
        if path.resolve() in taken:
            raise InputError(str(path), "is another output too; choose another path")
        taken.add(path.resolve())


def finish(converged: bool, notes: Iterable[str] = ()) -> None:
    """Print a result's notes, and exit with status 3 if it is not within the tolerance."""
    for note in dict.fromkeys(notes):
        tell("note", note)
    if not converged:
        tell("warning", "the tolerance was not reached; the result shown is the best one found")
        raise typer.Exit(NOT_CONVERGED)


def _key_as_typed(key: str, case: "Case") -> str:
    """The solver names its Python arguments; the user knows them as keys and options."""
    if key in ("omega", "wave.omega"):
        return f"wave.{case.waves.spectral.name}"
    if key in ("quantity", "plane"):
        return "--show" if key == "quantity" else "--slice"
    if key in ("angle", "k2", "type", "side", "azimuth", "source", "beam", "pulse"):
        return f"wave.{key}"
    return f"--{key.replace('_', '-')}" if key in _OPTIONS else key
