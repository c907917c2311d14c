"""A measured spectrum, as the objective and the waves of a fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from blochstack.io.case.reading import Case
from blochstack.io.errors import under
from blochstack.io.materials.dispersion import Samples
from blochstack.io.materials.tables import read_table
from blochstack.model.errors import InputError
from blochstack.model.vocabulary import OPTICAL_PHYSICS
from blochstack.model.wave import Wave


def read_measured(entry: Mapping[str, Any], case: Case) -> tuple[dict[str, Any], list[float]]:
    """The Objective's arguments, and the ω of each of its values.

    If the case has a range of frequencies, only the rows within it are used.
    """
    file, quantity = entry["measured"], entry["quantity"]
    kind = "optical spectrum" if case.stack.physics in OPTICAL_PHYSICS else "spectrum"
    with under("measured"):
        table = read_table(case.attachment(file), file, kind, entry.get("columns"))
        curves = {curve.key: curve for curve in table}
        if quantity not in curves or not isinstance(rows := curves[quantity].function, Samples):
            raise InputError("", f"{file} has no column {quantity}; name one so, or use `columns`")
        omegas = map(curves[quantity].omega_at, rows.points)
        band = case.waves.omegas
        low, high = (min(band), max(band)) if len(band) > 1 else (0.0, float("inf"))
        used = [
            (w, v.real)
            for w, v in zip(omegas, rows.values, strict=True)
            if low * (1 - 1e-9) < w < high * (1 + 1e-9)
        ]
        if not used:
            raise InputError("", f"{file} has no row within the range of [wave]; check its unit")
        if quantity != "transmission_loss" and max(value for _, value in used) > 5:
            raise InputError(
                "", f"{file} has a {quantity} far over one; if in per cent, head it (%)"
            )
        arguments = {key: value for key, value in entry.items() if key != "columns"}
        arguments["measured"] = [value for _, value in used]
        if "uncertainty" in entry:
            arguments["uncertainty"] = entry["uncertainty"].value
        elif "uncertainty" in curves:
            arguments["uncertainty"] = [curves["uncertainty"].at(omega).real for omega, _ in used]
    if len(case.waves.lateral.values) > 1:
        raise InputError("measured", "is for one angle; give [wave] only one")
    return arguments, [omega for omega, _ in used]


def waves_at(case: Case, omegas: list[float]) -> list[Wave]:
    """The case's first wave, at each of these ω."""
    first = next(iter(case.waves))
    return [replace(first, omega=omega) for omega in omegas]
