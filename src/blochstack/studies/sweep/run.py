"""Run a sweep: from its grid to its table."""

from blochstack.model.errors import InputError
from blochstack.scattering.batch import Spectrum
from blochstack.scattering.notes import model_notes
from blochstack.studies.parallel.progress import progress_bar
from blochstack.studies.parallel.workers import Workers
from blochstack.studies.sweep.adaptive import sample_adaptively
from blochstack.studies.sweep.chunks import Store, solve_grid
from blochstack.studies.sweep.grid import Grid
from blochstack.studies.sweep.table import Table


def run_sweep(
    grid: Grid,
    tolerance: float,
    adaptive: bool,
    workers: Workers,
    store: Store | None,
    chunk_size: int | None,
    progress: bool | None,
) -> Table:
    """Finished chunks go to the ``store``, and those that it holds are not solved again."""
    with workers, progress_bar("sweep", progress) as advance:

        def solve(points: Grid) -> Spectrum:
            return solve_grid(points, tolerance, workers, store, advance, chunk_size)

        if adaptive:
            grid, spectrum, resolved = sample_adaptively(grid, tolerance, solve)
        else:
            spectrum = solve(grid)
    if (spectrum.failure != "").all():
        if store:
            store.discard()
        raise InputError("", f"no point can be solved; at the first, {spectrum.failure[0]}")
    table = Table.of(grid, spectrum, tolerance)
    # The first and the last stacks have the extremes of what is varied.
    ends = grid.variants[0], grid.variants[-1]
    table.attrs["notes"] = "\n".join({note: None for each in ends for note in model_notes(*each)})
    if adaptive:
        table.attrs["resolved"] = int(resolved)
    return table
