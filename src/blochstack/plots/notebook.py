"""What Jupyter shows. Nothing is solved for it, though a field is sampled."""

from functools import singledispatch

import numpy as np
from matplotlib.axes import Axes

from blochstack.bloch.bands.structure import Bands
from blochstack.bloch.bands.tracking import ComplexBands
from blochstack.bloch.modes import Modes
from blochstack.fields.flow import PowerFlow
from blochstack.fields.wavefield import Wavefield
from blochstack.io.case.reading import Case
from blochstack.model.errors import InputError
from blochstack.model.shapes import corners_of
from blochstack.model.stack import Cell, Stack
from blochstack.plots import tables
from blochstack.plots.bands import MODES_SIZE, plot_bands, plot_complex_bands, plot_modes
from blochstack.plots.field import plot_field
from blochstack.plots.figures import new_axes
from blochstack.plots.geometry import CELL_SIZE, plot_cell, plot_geometry, stack_axes
from blochstack.plots.markup import element, picture
from blochstack.plots.scales import Scales
from blochstack.scattering.result import Result

_AS_GIVEN = Scales(None)


@singledispatch
def as_html(shown: object) -> str:
    return element("pre", repr(shown))


@as_html.register
def _cell(cell: Cell) -> str:
    """Only a stack knows the period, so take the one that centres the inclusions."""
    centres = [getattr(s, "center", None) or np.mean(corners_of(s), 0) for s in cell.inclusions]
    middle = float(np.mean(centres, 0)[1]) if centres else 0.0
    period = float(f"{2 * middle:.2g}") if middle > 0 else cell.length or 1.0
    sheet = bool(centres) and len(centres[0]) == 3
    try:
        ax = plot_cell(cell, new_axes(CELL_SIZE), period=(period,) * 2 if sheet else period)
    except InputError:
        return element("pre", repr(cell))
    return picture(ax, f"The cell, if the period is {period:g}")


@as_html.register
def _stack(stack: Stack, case: Case | None = None) -> str:
    drawn = picture(plot_geometry(stack, stack_axes(stack), case=case), "The stack", caption=False)
    return drawn + tables.strips_table(stack, Scales(case))


@as_html.register
def _case(case: Case) -> str:
    return _stack(case.stack, case) + element("p", Scales(case).waves_text(case.waves))


@as_html.register
def _result(result: Result) -> str:
    heading = element("p", f"{_AS_GIVEN.wave_text(result.wave)}; method {result.method}")
    return (
        heading
        + tables.totals_table(result)
        + tables.orders_table(result, _AS_GIVEN)
        + _notes(result.notes)
    )


@as_html.register
def _modes(modes: Modes) -> str:
    return _estimated(plot_modes(modes, new_axes(MODES_SIZE)), "Bloch modes", modes)


@as_html.register
def _bands(bands: Bands) -> str:
    drawn = _estimated(plot_bands(bands, new_axes()), "Bands", bands)
    return drawn + tables.gaps_table(bands, _AS_GIVEN)


@as_html.register
def _complex_bands(bands: ComplexBands) -> str:
    return _estimated(plot_complex_bands(bands, new_axes()), "Complex bands", bands)


@as_html.register
def _wavefield(field: Wavefield) -> str:
    return _estimated(
        plot_field(field, stack_axes(field.result.stack), points=60_000), "The field", field
    )


@as_html.register
def _power_flow(flow: PowerFlow) -> str:
    return tables.flow_table(flow, _AS_GIVEN)


def _estimated(ax: Axes, subject: str, shown: Modes | Bands | ComplexBands | Wavefield) -> str:
    caption = f"{subject}; error estimate {shown.error_estimate:.1e}"
    return picture(ax, caption) + _notes(shown.notes)


def _notes(notes: tuple[str, ...]) -> str:
    return "".join(element("p", note) for note in notes)
