"""The way in to sweeps: from a case or a stack to a Dataset and its file."""

import json
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray
from numpy.typing import ArrayLike

from blochstack.io.case.document import toml_text
from blochstack.io.case.reading import Case
from blochstack.io.case.sweep_grid import case_grid, python_grid
from blochstack.io.case.writing import describe
from blochstack.io.files import FilePath
from blochstack.io.results.sweeps import FORMAT_VERSION, check_output, write_sweep
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import WaveType
from blochstack.studies.parallel.workers import Workers
from blochstack.studies.sweep.grid import MOST_POINTS, Grid
from blochstack.studies.sweep.run import run_sweep
from blochstack.version import __version__


def sweep(
    problem: Case | Stack | Callable[..., Stack],
    omega: ArrayLike | None = None,
    angle: ArrayLike | None = None,
    *,
    frequency: ArrayLike | None = None,
    wavelength: ArrayLike | None = None,
    k2: ArrayLike | None = None,
    azimuth: ArrayLike | None = None,
    largest_angle: float | None = None,
    bands: str | None = None,
    type: WaveType = None,
    side: str | None = None,
    vary: Mapping[str, Any] | None = None,
    tolerance: float = 1e-4,
    adaptive: bool = False,
    output: FilePath | None = None,
    workers: int | None = None,
    client: Any = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> xarray.Dataset:
    """Solve at every pairing of the frequencies with the angles (or ``k2``), each to ``tolerance``.

    ``frequency`` or ``wavelength`` may stand in place of ``omega``, as for a Wave. The angle may
    be "diffuse". With ``bands``, there is one result a band from the first frequency to the last.
    A Case brings its own waves. ``vary`` adds axes: for a Case, dotted keys with their values;
    otherwise the keyword arguments of a function that builds the Stack. ``adaptive`` adds points
    along one line until narrow resonances are resolved.

    With ``output`` (.nc or .csv) the result is also written, and an interrupted call resumes.
    The work is shared by ``workers`` local processes (default: every core), or by a Dask
    ``client`` or scheduler address, in chunks of about ``chunk_size`` waves.
    """
    wave = {"omega": omega, "angle": angle, "k2": k2, "type": type, "side": side}
    wave |= {"frequency": frequency, "wavelength": wavelength, "azimuth": azimuth}
    wave |= {"largest_angle": largest_angle, "bands": bands}
    if not isinstance(problem, Case):
        grid, case = python_grid(problem, vary or {}, wave), None
    elif given := [key for key, value in wave.items() if value is not None]:
        raise InputError(given[0], "comes from the Case; change it there, with with_values")
    else:
        grid, case = case_grid(problem, vary or {}), problem
    pool = Workers(workers, client)
    return sweep_to_file(grid, case, tolerance, adaptive, output, pool, chunk_size, progress)


def sweep_to_file(
    grid: Grid,
    case: Case | None,
    tolerance: float,
    adaptive: bool,
    output: FilePath | None,
    workers: Workers,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> xarray.Dataset:
    """Run a grid's sweep. With an ``output``, write it there, and keep checkpoints beside it."""
    tolerance = checks.tolerance(tolerance)
    store = None
    if chunk_size is not None:
        checks.count("chunk_size", chunk_size, 1, MOST_POINTS)
    texts = [case.as_toml()] if case else _case_texts(grid, 1 if output is None else None)
    with ExitStack() as cleanup:
        if output is not None:
            from blochstack.io.results.checkpoints import Checkpoints, sole_writer

            check_output(output := Path(output))
            if case:
                case.refuse_as_output(output)
            cleanup.enter_context(sole_writer(output))
            if texts:  # A material that is a Python function has no fingerprint to resume by.
                identity = [case.fingerprint if case else texts, grid.parameters, tolerance]
                folder = output.with_name(f"{output.name}.partial")
                store = Checkpoints(folder, json.dumps(identity))
                cleanup.callback(store.remove_if_empty)
        dataset = run_sweep(grid, tolerance, adaptive, workers, store, chunk_size, progress)
        dataset.attrs.update(blochstack_version=__version__, format_version=FORMAT_VERSION)
        dataset.attrs["case"] = texts[0] if texts else ""
        dataset.attrs["reused_points"] = store.reused if store else 0
        if output is not None:
            write_sweep(Path(output), dataset)
        if store:
            store.discard()
    return dataset


def _case_texts(grid: Grid, most: int | None) -> list[str]:
    """The first ``most`` variants, or all, as case files; none if a material is a function."""
    texts = []
    for stack, omegas, azimuth in grid.variants[:most]:
        try:
            wave = grid.wave(omegas[0], min(grid.laterals, key=abs))
            document = describe(stack, replace(wave, azimuth=azimuth))
        except InputError:
            return []
        own = document["wave"]
        if grid.bands:
            own["frequency"]["stop"] = grid.spectral.values[-1]
        else:
            optical = isinstance(own["omega"], str)
            own["omega"] = [f"{omega!r} rad/s" if optical else omega for omega in omegas]
        if not wave.is_diffuse:
            own[grid.lateral.name] = list(grid.laterals)
        texts.append(toml_text(document))
    return texts
