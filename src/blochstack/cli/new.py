"""``blochstack new``."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from blochstack.cli.running import reporting
from blochstack.cli.terminal import say
from blochstack.model.errors import InputError


def new(
    name: Annotated[
        Path, typer.Argument(metavar="NAME", help="The file to write; .toml is added if missing.")
    ],
    physics: Annotated[
        str | None,
        typer.Option(
            help="sh, acoustic, ez, hz, optical, elastic or fluid-solid. "
            "By default NAME, or else sh."
        ),
    ] = None,
    two_periods: Annotated[
        bool, typer.Option("--3d", help="Start from a sheet of spheres, with two periods.")
    ] = False,
) -> None:
    """Write a commented case file to start from."""
    from importlib.resources import files

    from blochstack.io.case.schema import read_physics
    from blochstack.io.errors import fold, under
    from blochstack.model.materials import PHYSICS

    path = name if name.suffix.lower() == ".toml" else Path(f"{name}.toml")
    with reporting():
        if name.suffix.lower() == ".json" or name.name in ("", ".."):
            raise InputError(str(name), "cannot name a TOML file; give a name like my_case.toml")
        default = "acoustic" if two_periods else "sh"
        if fold(path.stem) in map(fold, PHYSICS):
            default = path.stem
        with under("--physics"):
            physics = read_physics(physics or default)
        if two_periods and physics != "acoustic":
            raise InputError("--3d", f'has no template for "{physics}"; use --physics acoustic')
        stem = f"{physics}-3d" if two_periods else physics
        template = files("blochstack.io") / "templates" / f"{stem}.toml"
        try:
            with open(path, "xb") as file:
                file.write(template.read_bytes())
        except FileExistsError:
            raise InputError(str(path), "exists already; choose another name") from None
        except OSError as error:
            raise InputError(str(path), f"cannot be written ({error.strerror})") from None
    say(f"Wrote {path}. Next: blochstack solve {shlex.quote(str(path))}")
