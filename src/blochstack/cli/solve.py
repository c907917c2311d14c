"""``blochstack solve``."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from blochstack.cli import options, pictures, terminal
from blochstack.cli.running import NOT_CONVERGED, check_outputs, finish, opened_case
from blochstack.io.text import ORDER_COLUMNS, complex_text, order_row

if TYPE_CHECKING:
    from blochstack.io.case.reading import Case
    from blochstack.scattering.result import Result
    from blochstack.studies.gradients.result import Gradient


class Method(StrEnum):
    AUTO = "auto"
    BLOCH = "bloch"
    FULL_FIELD = "full-field"


def solve(
    case_file: options.CaseFile,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="How to solve the stack.")
    ] = Method.AUTO,
    tolerance: options.Tolerance = options.DEFAULT_TOLERANCE,
    modes: Annotated[
        int | None, typer.Option(help="Fix the number of Bloch modes each way.")
    ] = None,
    harmonics: Annotated[
        int | None, typer.Option(help="Fix the number of Fourier harmonics.")
    ] = None,
    verify: Annotated[
        bool, typer.Option("--verify", help="Solve by a second method too, and compare.")
    ] = False,
    gradient: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="Also differentiate by this number. May be repeated."),
    ] = None,
    plot: pictures.Plot = None,
    settings: options.Settings = None,
    as_json: options.AsJson = False,
) -> None:
    """Find the power that each diffraction order reflects and transmits."""
    with opened_case(case_file, settings) as case:
        wave = case.wave
        if plot or verify or gradient:
            wave.require_plane()
        check_outputs(case, plot)
        pictures.check_plot(plot)

        from blochstack import solve as solve_stack

        stack, slopes = case.stack, None
        if gradient:
            from blochstack import gradient as differentiate

            slopes = differentiate(case, gradient, tolerance=tolerance)
        result = solve_stack(
            stack, wave, tolerance=tolerance, method=method.value, modes=modes, harmonics=harmonics
        )
        converged = result.converged
        notes = list(result.notes)
        check = None
        if slopes:
            converged, notes = converged and slopes.converged, [*notes, *slopes.notes]
        if verify:
            other = "auto" if result.method == "full-field" else "full-field"
            second = solve_stack(stack, wave, tolerance=tolerance, method=other)
            check = _comparison(result, second, tolerance)
            notes += [f"in the second solve: {note}" for note in second.notes if note not in notes]
        if plot:
            notes += _plot(result, case, plot)
    if as_json:
        more = ({"verify": check} if check else {}) | (slopes.as_dict() if slopes else {})
        terminal.print_json(result.as_dict() | more)
    else:
        terminal.say(terminal.wave_text(case))
        if not wave.is_average:
            _print_orders(result)
        _print_totals(result, check)
        if slopes:
            _print_gradient(slopes)
    finish(converged, notes)
    if check and not (check["agrees"] and check["converged"]):
        reason = "did not converge" if check["agrees"] else "differs by over twice the tolerance"
        terminal.tell("warning", f"the result is not confirmed: the second solve {reason}")
        raise typer.Exit(NOT_CONVERGED)


def _plot(result: "Result", case: "Case", path: Path) -> tuple[str, ...]:
    from blochstack.fields.wavefield import picture_tolerance, wavefield
    from blochstack.plots.field import plot_field
    from blochstack.plots.figures import save
    from blochstack.plots.geometry import stack_axes

    field = wavefield(result, tolerance=picture_tolerance(result.tolerance))
    save(plot_field(field, stack_axes(case.stack), case=case), path)
    return field.notes


def _comparison(result: "Result", second: "Result", tolerance: float) -> dict[str, Any]:
    difference = float(result.difference(second))
    return second.as_dict() | {"difference": difference, "agrees": difference <= 2 * tolerance}


def _print_gradient(slopes: "Gradient") -> None:
    powers = "reflectance", "transmittance", "absorptance"
    terminal.say()
    terminal.print_table(
        ("derivative, per SI unit or degree", *powers, "error"),
        (
            (key, *(f"{getattr(each, name):z.6g}" for name in powers), f"{each.error_estimate:.0e}")
            for key, each in slopes.derivatives.items()
        ),
    )
    delays = slopes.group_delay._asdict().items() if slopes.group_delay else ()
    if known := [(f"group delay, {way}", f"{t:.6g}") for way, t in delays if math.isfinite(t)]:
        terminal.say()
        terminal.print_values(known)


def _print_orders(result: "Result") -> None:
    terminal.say()
    terminal.print_table(ORDER_COLUMNS, map(order_row, result.orders))
    if result.transmitted_modes:
        terminal.say()
        terminal.print_table(
            ("transmitted Bloch mode, kappa", "transmittance", "power flow (deg)"),
            (
                (
                    complex_text(mode.kappa, ".6g"),
                    f"{mode.transmittance:.6g}",
                    f"{mode.direction:z.2f}",
                )
                for mode in result.transmitted_modes
            ),
        )


def _print_totals(result: "Result", check: dict[str, Any] | None) -> None:
    rounded = -1e-14 < result.transmittance < 0  # as into a wall with no resistance
    transmittance = f"{0 if rounded else result.transmittance:.6g}"
    if result.transmittance > 0:
        transmittance += f"  ({10 * math.log10(result.transmittance):z.2f} dB)"
    values = [
        ("reflectance", f"{result.reflectance:.6g}"),
        ("transmittance", transmittance),
        ("absorptance", f"{result.absorptance:z.6f}"),
    ]
    if getattr(result.stack, result.wave.side).physics == "acoustic":
        values.append(("absorption coefficient", f"{result.absorption_coefficient:z.6f}"))
        if (impedance := result.surface_impedance) is not None:
            values.append(("surface impedance", complex_text(impedance, ".6g")))
        if result.transmittance > 0:
            values.append(("transmission loss", f"{result.transmission_loss:z.2f} dB"))
    values.append(("error estimate", f"{result.error_estimate:.1e}"))
    if result.energy_balance is not None:
        values.append(("energy balance", f"{result.energy_balance:.1e}"))
    values.append(("method", result.method))
    if check:
        values.append((f"against {check['method']}", f"differs by {check['difference']:.1e}"))
    terminal.say()
    terminal.print_values(values)
