"""``blochstack modes``."""

from typing import TYPE_CHECKING, Annotated

import typer

from blochstack.cli import options, pictures, terminal
from blochstack.cli.running import check_outputs, chosen_cell, finish, opened_case, source_medium

if TYPE_CHECKING:
    from blochstack.bloch.modes import Modes
    from blochstack.io.units import Unit


def modes(
    case_file: options.CaseFile,
    cell_name: options.CellName = None,
    count: Annotated[int, typer.Option(help="How many modes each way.")] = 5,
    plot: pictures.Plot = None,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """List the least evanescent Bloch modes of one cell."""
    with opened_case(case_file, settings) as case:
        cell = chosen_cell(case, cell_name)
        wave = case.wave
        stack = case.stack
        check_outputs(case, plot)
        pictures.check_plot(plot)

        from blochstack import modes as find_modes

        frame: dict = {"period": stack.periods, "wall_losses": stack.wall_losses, "air": stack.air}
        exterior = source_medium(case)
        found = find_modes(cell, wave, count, exterior=exterior, tolerance=tolerance, **frame)
        if plot:
            from blochstack.plots.bands import MODES_SIZE, plot_modes
            from blochstack.plots.figures import new_axes, save

            save(plot_modes(found, new_axes(MODES_SIZE), case=case), plot)
    if as_json:
        terminal.print_json(found.as_dict())
    else:
        terminal.say(f"cell {cell.name}; {terminal.wave_text(case)}")
        _print_modes(found, case.length_unit)
    finish(found.converged, found.notes)


def _print_modes(found: "Modes", length: "Unit") -> None:
    unit = f" (1/{length.symbol})" if length.symbol else ""
    columns = (found.wavenumbers, found.directions, found.propagating, found.residuals)
    terminal.say()
    terminal.print_table(
        ("direction", f"Re kappa{unit}", f"Im kappa{unit}", "kind", "residual"),
        (
            (
                str(direction),
                f"{kappa.real * length.scale:z.7g}",
                f"{kappa.imag * length.scale:z.7g}",
                "propagating" if propagating else "evanescent",
                f"{residual:.0e}",
            )
            for kappa, direction, propagating, residual in zip(*columns, strict=True)
        ),
    )
    terminal.say()
    terminal.print_values([("error estimate", f"{found.error_estimate:.1e}")])
