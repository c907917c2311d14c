"""Stacks and results as HTML tables, for the report and for notebooks."""

import numpy as np

from blochstack.bloch.bands.structure import Bands
from blochstack.fields.flow import PowerFlow
from blochstack.io.text import ORDER_COLUMNS, complex_text, order_row
from blochstack.model.stack import Stack, length_names
from blochstack.plots.markup import table
from blochstack.plots.scales import Scales
from blochstack.scattering.result import Result
from blochstack.studies.design.result import DesignResult


def strips_table(stack: Stack, scales: Scales) -> str:
    unit = scales.length
    rows = (
        (index, strip.cell.name, *(f"{value / unit.scale:.6g}" for value in (width, *strip.shift)))
        for index, (strip, width) in enumerate(zip(stack.strips, stack.widths, strict=True))
    )
    return table(("strip", "cell", *map(unit.label, length_names(stack))), rows)


def totals_table(result: Result) -> str:
    columns = {
        "reflectance": f"{result.reflectance:.6g}",
        "transmittance": f"{result.transmittance:.6g}",
        "absorptance": f"{result.absorptance:z.6f}",
        "transmission loss": f"{result.transmission_loss:z.2f} dB",
    }
    if (z := result.surface_impedance) is not None:
        columns["absorption coefficient"] = f"{result.absorption_coefficient:z.6f}"
        columns["surface impedance"] = complex_text(z, ".5g")
    verdict = "" if result.converged else ", tolerance missed"
    columns["error estimate"] = f"{result.error_estimate:.1e}{verdict}"
    return table(tuple(columns), [tuple(columns.values())])


def orders_table(result: Result, scales: Scales) -> str:
    """With the Bloch modes that a crystal half-space carries away."""
    orders = table(ORDER_COLUMNS, map(order_row, result.orders)) * bool(result.orders)
    if not result.transmitted_modes:
        return orders
    modes = (
        (f"{kappa * scales.length.scale:.6g}", f"{power:.6g}", f"{direction:z.2f}°")
        for kappa, power, direction in result.transmitted_modes
    )
    return orders + table(
        (scales.wavenumber_label("Bloch mode, κ"), "transmittance", "power flow"), modes
    )


def flow_table(flow: PowerFlow, scales: Scales) -> str:
    unit = scales.length
    columns = (
        flow.left / unit.scale,
        flow.right / unit.scale,
        *flow.poynting.T,
        flow.stored_energy,
        flow.absorbed,
    )
    headings = "strip", unit.label("from x"), unit.label("to x"), "flow along x", "flow along y"
    stored = "stored energy" + " (s)" * bool(unit.symbol)
    rows = (
        (strip, *(f"{value:z.4g}" for value in row))
        for strip, *row in zip(flow.strip, *columns, strict=True)
    )
    return table((*headings, stored, "absorbed"), rows)


def gaps_table(bands: Bands, scales: Scales) -> str:
    rows = [
        (kind, *(f"{edge:.5g}" for edge in np.sort(scales.spectral(np.array(gap)))))
        for kind, gaps in (("complete", bands.complete_gaps), ("along the path", bands.gaps))
        for gap in gaps
    ]
    label = scales.spectral_label
    return table(("gap", f"from {label}", f"to {label}"), rows) if rows else "<p>No gaps.</p>"


def winners_table(found: DesignResult, scales: Scales) -> str:
    unit = scales.length
    rows = []
    for rank, winner in enumerate(found.best, 1):
        sizes = [unit.scale if goal.quantity == "thickness" else 1 for goal in found.objectives]
        values = (f"{value / size:.6g}" for value, size in zip(winner.values, sizes, strict=True))
        cells = ", ".join(strip.cell.name for strip in winner.stack.strips)
        rows.append(
            (rank, *values, f"{winner.error_estimate:.0e}", f"{winner.sensitivity:.1e}", cells)
        )
    goals = (
        unit.label(g.label) if g.quantity == "thickness" else g.label for g in found.objectives
    )
    return table(("rank", *goals, "error estimate", "sensitivity", "cells"), rows)
