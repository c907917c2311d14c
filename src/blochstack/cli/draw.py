"""``blochstack draw``."""

from pathlib import Path
from typing import Annotated

import typer

from blochstack.cli import options, pictures
from blochstack.cli.running import check_outputs, chosen_cell, opened_case


def draw(
    case_file: options.CaseFile,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            "--plot",
            metavar="FILE",
            help="A picture (.png, .svg, .pdf), or a cell as .dxf.",
        ),
    ],
    cell_name: Annotated[
        str | None, typer.Option("--cell", metavar="NAME", help="Draw only this cell.")
    ] = None,
    x: pictures.XRange = None,
    periods: pictures.Periods = None,
    plane: pictures.Slice = None,
    settings: options.Settings = None,
) -> None:
    """Draw the stack, or one cell, without solving."""
    with opened_case(case_file, settings) as case:
        from blochstack.plots import figures, geometry

        check_outputs(case, output)
        stack = case.stack
        span = pictures.x_range(x, case)
        cut = pictures.plane(plane, case)
        if output.suffix.lower() == ".dxf":
            stack.require_one_period(str(output), "a DXF drawing")
            from blochstack import save_cell

            cell, unit = chosen_cell(case, cell_name), case.length_unit.symbol
            save_cell(output, cell, period=case.stack.period, unit=unit)
            return
        if stack.period_z and not cut:
            chosen = None if cell_name is None else case.cell(cell_name)
            ax = geometry.sections_figure(stack, case, chosen, x=span, periods=periods)
        elif cell_name is None:
            ax = geometry.stack_axes(stack, span, periods, cut)
            geometry.plot_geometry(stack, ax, case=case, x=span, periods=periods, plane=cut)
        else:
            if plane and "=" not in plane:
                cut = cut.axis  # to pass through this cell's first shape, and not the stack's
            ax = figures.new_axes(geometry.CELL_SIZE)
            geometry.plot_cell(case.cell(cell_name), ax, period=stack.periods, case=case, plane=cut)
        figures.save(ax, output)
