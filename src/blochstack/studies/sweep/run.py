"""Run a sweep: from its grid to its Dataset."""

import numpy as np
import xarray

from blochstack.model.errors import InputError
from blochstack.model.wave import Wave
from blochstack.scattering.batch import Spectrum
from blochstack.scattering.interpolation import band_interpolation_note
from blochstack.scattering.notes import model_notes
from blochstack.studies.parallel.progress import progress_bar
from blochstack.studies.parallel.workers import Workers
from blochstack.studies.sweep.adaptive import sample_adaptively
from blochstack.studies.sweep.dataset import dataset_of
from blochstack.studies.sweep.grid import Grid
from blochstack.studies.sweep.memory import check_memory
from blochstack.studies.sweep.schedule import Store, solve_grid


def run_sweep(
    grid: Grid,
    tolerance: float,
    adaptive: bool,
    workers: Workers,
    store: Store | None,
    chunk_size: int | None,
    progress: bool | None,
) -> xarray.Dataset:
    """Finished points go to the ``store``, and those that it holds are not solved again."""
    check_memory(grid)
    with workers, progress_bar("sweep", progress) as advance:

        def solve(points: Grid) -> Spectrum:
            return solve_grid(points, tolerance, workers, store, advance, chunk_size)

        given = grid.spectral
        if adaptive:
            grid, spectrum, resolved = sample_adaptively(grid, tolerance, solve)
        else:
            spectrum = solve(grid)
    if (spectrum.failure != "").all():
        if store:
            store.discard()
        raise InputError("", f"no point can be solved; at the first, {spectrum.failure[0]}")
    dataset = dataset_of(grid, spectrum, tolerance)
    dataset.attrs["notes"] = "\n".join(dict.fromkeys(_notes(grid, spectrum, tolerance)))
    if adaptive:
        dataset.attrs["resolved"] = int(resolved)
        steps = np.diff(np.log(given.values))
        if len(steps) > 2 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
            dataset[given.name].attrs["spacing"] = "log"  # which the added points would hide
    return dataset


def _notes(grid: Grid, spectrum: Spectrum, tolerance: float) -> list[str]:
    """The first and the last stacks have the extremes of what is varied."""
    ends = grid.variants[0], grid.variants[-1]
    notes = [note for each in ends for note in model_notes(each.stack, each.omegas)]
    stack, omegas, _ = ends[0]
    column = int(np.argmin(np.abs(grid.laterals)))
    if grid.is_average:
        return notes
    line = spectrum.amplitudes.take(np.arange(len(omegas)) * len(grid.laterals) + column)

    def wave(row: int) -> Wave:
        return grid.wave(omegas[row], grid.laterals[column])

    return [*notes, *band_interpolation_note(stack, omegas, wave, tolerance, line)]
