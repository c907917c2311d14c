"""One self-contained page about a case."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import resources
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from numpy.linalg import LinAlgError

from blochstack.api.sweep import sweep
from blochstack.bloch.bands.structure import bands
from blochstack.bloch.search import modes
from blochstack.fields.sources.drive import plane_of
from blochstack.fields.sources.field import source_field
from blochstack.fields.sources.pulses import pulse_response
from blochstack.fields.wavefield import picture_tolerance, wavefield
from blochstack.fields.window import Window
from blochstack.io.atomic import check_writable, replacing
from blochstack.io.case.reading import Case
from blochstack.io.design.reading import as_design_keys, read_design
from blochstack.io.design.writing import winning_case
from blochstack.io.files import FilePath
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.exterior import backing
from blochstack.model.stack import Cell
from blochstack.model.wave import Wave
from blochstack.numerics.resolution import ResolutionError
from blochstack.plots import tables
from blochstack.plots.bands import plot_bands, plot_modes
from blochstack.plots.design import plot_design
from blochstack.plots.field import plot_field, plot_power_flow
from blochstack.plots.figures import new_axes, new_figure
from blochstack.plots.geometry import figure_size, plot_geometry, sections_figure, stack_axes
from blochstack.plots.markup import element, picture, table, text
from blochstack.plots.scales import Scales
from blochstack.plots.sources import plot_far_field, plot_traces
from blochstack.plots.spectra import plot_sweep
from blochstack.scattering.solver import solve
from blochstack.studies.design.run import design
from blochstack.version import __version__

_MOST_CELLS = 6
_CELL_TOLERANCE = 1e-3  # its bands and modes are only looked at
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Accuracy(NamedTuple):
    """How well one part of a report was computed."""

    part: str
    error_estimate: float
    tolerance: float
    converged: bool


def write_report(
    path: FilePath, case: Case, *, tolerance: float = 1e-4, workers: int | None = None
) -> list[Accuracy]:
    """Solve, sweep or search, as the case asks, and write it all as one HTML file."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(str(path), "must end in .html")
    check_writable(path)
    report = _Report(case, checks.tolerance(tolerance), workers)
    with replacing(path) as scratch:
        scratch.write_text(report.page(), encoding="utf-8")
    return report.accuracy


class _Report:
    """Computes its parts as it is made. After a design search, ``_case`` is the winner's."""

    def __init__(self, case: Case, tolerance: float, workers: int | None) -> None:
        self._given = self._case = case
        self._tolerance = tolerance
        self._picture_tolerance = picture_tolerance(tolerance)
        self._workers = workers
        self._scales = Scales(case)
        self._parts: list[str] = []
        self.accuracy: list[Accuracy] = []
        self._geometry("The stack")
        self._notes(case.notes)
        if case.design is not None:
            self._design()
        wave = next(islice(case.waves, len(case.waves) // 2, None))
        if wave.source or wave.beam:
            self._source(wave)
        else:
            if wave.pulse:
                self._traces(wave)
            elif len(case.waves) > 1:
                wave = self._sweep()
            self._solution(replace(wave, pulse=None))
        wave = plane_of(case.stack, wave)
        cells = [cell for cell in self._case.stack.cells if cell.inclusions]
        self._parts += ["<h2>The cells</h2>"] * bool(cells)
        for cell in cells[:_MOST_CELLS]:
            self._cell(cell, wave)
        if len(cells) > _MOST_CELLS:
            self._notes([f"These are the first {_MOST_CELLS} of {len(cells)} cells."])

    def page(self) -> str:
        case = self._given
        title = text(case.path.name if case.path else "blochstack report")
        missed = ", ".join(each.part for each in self.accuracy if not each.converged)
        verdict = (
            f"The tolerance was missed in: {missed}." if missed else "Every part met its tolerance."
        )
        rows = (
            (part, f"{error:.1e}", f"{bound:g}", "yes" if met else "NO")
            for part, error, bound, met in self.accuracy
        )
        source = "\n".join(map(text, case.as_toml().split("\n")))
        style = resources.files("blochstack.plots").joinpath("report.css").read_text("utf-8")
        period = " by ".join(
            map(self._scales.length.show, filter(None, (case.stack.period, case.stack.period_z)))
        )
        waves = self._scales.waves_text(case.waves)
        summary = f"Physics: {case.stack.physics}; period {period}; {waves}"
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>",
            element("p", summary),
            f'<p class="{"missed" if missed else "met"}">{text(verdict)}</p>',
            *self._parts,
            "<h2>Accuracy</h2>\n<p>Each estimate comes from comparing two resolutions.</p>",
            table(("part", "error estimate", "tolerance", "met"), rows),
            f"<details><summary>The case, as it was read</summary><pre>{source}</pre></details>",
            f"<footer>Made by blochstack {text(__version__)}.</footer>\n</body>\n</html>\n",
        ]
        return "\n".join(lines)

    def _geometry(self, heading: str) -> None:
        stack = self._case.stack
        if stack.period_z:
            ax = sections_figure(stack, self._case)
        else:
            ax = plot_geometry(stack, stack_axes(stack), case=self._case)
        self._parts += [
            element("h2", heading),
            picture(ax, "The materials. Dashes mark the faces of the strips."),
        ]
        self._parts += [tables.strips_table(stack, self._scales)] * bool(stack.strips)

    def _design(self) -> None:
        arguments = read_design(self._case)
        with as_design_keys():
            found = design(
                **arguments, landscape=None, tolerance=self._tolerance, workers=self._workers
            )
        counts = f"The {found.search} search covered {found.evaluated:,} designs."
        ax = plot_design(found, new_axes(), self._case.length_unit)
        self._parts += [
            "<h2>The design search</h2>",
            element("p", counts),
            tables.winners_table(found, self._scales),
            *_parameter_lines(found.winner),
            *(element("p", f"Note: {note}.") for note in found.notes if found.history),
            picture(ax, "The search", caption=False),
        ]
        self._record(
            "design search", max(each.error_estimate for each in found.best), self._tolerance, found
        )
        if found.interrupted:
            raise KeyboardInterrupt
        self._case = winning_case(self._case, arguments, found.winner)
        self._geometry("The winner")
        self._parts.append("<p>All that follows is about this stack.</p>")

    def _sweep(self) -> Wave:
        """Returns the wave in the middle of those that could be solved."""
        case = self._case
        found = sweep(case, tolerance=self._tolerance, workers=self._workers)
        self._parts.append("<h2>The sweep</h2>")
        views: list = [({"decibels": False}, "Fractions of the incident power.")]
        if (found["transmittance"] > 0).any():
            loss = "Transmission loss, −10 log₁₀ of the transmittance."
            views.append(({"quantity": "transmission_loss"}, loss))
        if backing(case.stack) and "surface_impedance" in found:
            views.append(({"quantity": "surface_impedance"}, "The surface impedance."))
        for view, caption in views:
            ax = plot_sweep(found, new_axes((8, 4)), case=case, **view)
            self._parts.append(picture(ax, caption))
        self._notes(found.attrs["notes"].splitlines())
        failures = found["failure"].values.ravel()
        if (failed := failures != "").any():
            self._notes([f"{failed.sum():,} points failed; at the first, {failures[failed][0]}"])
        error = float(found["error_estimate"].values.ravel()[~failed].max())
        self.accuracy.append(
            Accuracy("sweep", error, self._tolerance, bool(found["converged"].all()))
        )
        laterals = len(case.waves.lateral.values)
        middle = len(case.waves.omegas) // 2 * laterals + laterals // 2
        nearest = min((~failed).nonzero()[0], key=lambda index: abs(index - middle))
        return list(case.waves)[nearest]

    def _solution(self, wave: Wave) -> None:
        case, stack, scales = self._case, self._case.stack, self._scales
        result = solve(stack, wave, tolerance=self._tolerance)
        heading = "Results" if len(case.waves) == 1 else "One wave from the middle of the sweep"
        self._parts += [
            element("h2", heading),
            element("p", scales.wave_text(wave)),
            tables.totals_table(result),
            tables.orders_table(result, scales),
        ]
        self._record("reflection and transmission", result.error_estimate, self._tolerance, result)
        if wave.is_average:
            return
        self._parts.append("<h2>The field and its power flow</h2>")
        with self._optional("The field", counts_as="field"):
            field = wavefield(result, tolerance=self._picture_tolerance)
            in_solid = getattr(stack, wave.side).physics == "elastic"
            for quantity in ("ux", "uy") if in_solid else ("u",):
                ax = plot_field(
                    field, stack_axes(stack), case=case, quantity=quantity, arrows=False
                )
                self._parts.append(
                    picture(ax, "The total field at one instant, for an incident amplitude of one.")
                )
            ax = plot_field(field, stack_axes(stack), case=case, quantity="magnitude")
            self._parts.append(picture(ax, "Its magnitude, with arrows along the flow of power."))
            self._record("field", field.error_estimate, field.tolerance, field)
            if stack.period_z:
                return
            ax = plot_power_flow(field, stack_axes(stack, periods=1), case=case)
            self._parts.append(picture(ax, "The mean Poynting vector in each cell."))
            if stack.strips:
                self._parts.append(tables.flow_table(field.power_flow("strips"), scales))
            self._notes(["Flows, energies and losses are divided by the incident flow along x."])

    def _source(self, wave: Wave) -> None:
        case, tolerance = self._case, self._picture_tolerance
        field = source_field(case.stack, replace(wave, pulse=None), tolerance=tolerance)
        size = figure_size(Window.for_wave(case.stack, wave))
        self._parts.append("<h2>The field</h2>")
        if wave.pulse or len(case.waves) > 1:
            self._notes(["This is the steady field of the wave in the middle."])
        for quantity, caption in (("u", "At one instant."), ("magnitude", "Its magnitude.")):
            ax = plot_field(field, new_axes(size), case=case, quantity=quantity, arrows=False)
            self._parts.append(picture(ax, caption))
        self._record("field", field.error_estimate, tolerance, field)
        with self._optional("The far field", counts_as="far field"):
            pattern, ax = field.far_field(), new_figure().add_subplot(polar=True)
            self._parts.append(picture(plot_far_field(pattern, ax), "What leaves the stack."))
            self.accuracy.append(
                Accuracy("far field", pattern.error_estimate, tolerance, pattern.converged)
            )

    def _traces(self, wave: Wave) -> None:
        stack, tolerance = self._case.stack, self._picture_tolerance
        x = [-stack.period, stack.thickness + stack.period][: 1 if backing(stack) else 2]
        found = pulse_response(stack, wave, x, 0.0, tolerance=tolerance)
        ax = plot_traces(found, new_axes((8, 4)), case=self._case)
        self._parts += ["<h2>The pulse</h2>", picture(ax, "One period outside the stack.")]
        self._record("pulse", found.error_estimate, tolerance, found)

    def _cell(self, cell: Cell, wave: Wave) -> None:
        case, tolerance = self._case, max(self._tolerance, _CELL_TOLERANCE)
        if case.stack.period_z:
            drawn = picture(sections_figure(case.stack, case, cell), "Three planes through it.")
            self._parts += [element("h3", cell.name), drawn]
            return
        options: dict[str, Any] = {"period": case.stack.period, "tolerance": tolerance}
        self._parts += [element("h3", cell.name), '<div class="row">']
        found = waves = None
        with self._optional("The band diagram"):
            found = bands(cell, omega=wave.omega, type=wave.type, count=6, points=48, **options)
            ax = plot_bands(found, new_axes((5.6, 3.8)), case=case)
            self._parts.append(picture(ax, "The lowest bands."))
        with self._optional("The picture of the modes"):
            walls: dict = {"wall_losses": case.stack.wall_losses, "air": case.stack.air}
            exterior = getattr(case.stack, wave.side)
            for count in (4, 1):  # Beyond a narrow neck, the finer modes cannot be found.
                waves = modes(cell, wave, count, exterior=exterior, **walls, **options)
                if waves.converged:
                    break
            assert waves is not None
            ax = plot_modes(waves, new_axes((4.4, 3.8)), case=case)
            self._parts.append(picture(ax, "The least evanescent Bloch modes for this wave."))
        self._parts.append("</div>")
        if found:
            self._parts.append(tables.gaps_table(found, self._scales))
        for part, each in (("bands", found), ("modes", waves)):
            if each:
                self._record(f"{part} of {cell.name}", each.error_estimate, tolerance, each)

    @contextmanager
    def _optional(self, subject: str, counts_as: str | None = None) -> Iterator[None]:
        """A figure that does not suit the case gives way to the reason.

        ``counts_as`` names its part, if that counts towards the verdict. The part has then missed
        its tolerance if the solver failed, but not if the figure is simply not offered.
        """
        try:
            yield
        except InputError as error:
            self._notes([f"{subject} is left out. {error}."])
            if counts_as and isinstance(error.__cause__, ResolutionError | LinAlgError):
                self.accuracy.append(Accuracy(counts_as, math.inf, self._picture_tolerance, False))

    def _record(self, part: str, error: float, tolerance: float, result: Any) -> None:
        self.accuracy.append(Accuracy(part, error, tolerance, result.converged))
        self._notes(result.notes)

    def _notes(self, notes: Any) -> None:
        lines = (f'<p class="note">{text(note)}</p>' for note in notes)
        self._parts += [line for line in lines if line not in self._parts]


def _parameter_lines(winner: Any) -> Iterator[str]:
    for name, value in winner.parameters.items():
        spread = f" ± {winner.standard_errors[name]:.2g}" if winner.standard_errors else ""
        yield element("p", f"{name} = {value:.6g}{spread}, in SI")
    if winner.worst_value is not None:
        yield element("p", f"With errors of manufacture, the worst is {winner.worst_value:.6g}.")
