"""Refuse at once a problem that is past the stated limits, before any mesh is made."""

import math
from collections.abc import Iterable

import numpy as np

from blochstack.mesh.geometry.curves import Box
from blochstack.mesh.geometry.painting import visible_areas
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.sizing import sample_graded
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.materials import AnyMaterial, GradedMaterial, Uniform
from blochstack.model.stack import Cell
from blochstack.physics.waves import WaveBatch

_UNIT_BOX = (0.0, 0.0, 1.0, 1.0)
_MEND = "check the units of the frequency, the lengths and the material"


def admit(cells: Iterable[Cell], half_spaces: Iterable[Uniform], waves: WaveBatch) -> None:
    least, most = limits.WAVELENGTHS_PER_PERIOD
    if (incident := np.sqrt(waves.incident_squared.max()) / math.tau) > most:
        raise InputError(
            "wave",
            f"has {incident:.3g} wavelengths in a period, past the limit of {most:g}; {_MEND}",
        )
    for half_space in dict.fromkeys(half_spaces):
        wavelengths, _, size = _wavelengths(half_space, _UNIT_BOX, waves)
        _check_period(half_space, wavelengths, waves)
        if size < least:
            raise InputError(
                "wave",
                f"has {size:.3g} wavelengths in a period, under the limit of {least:g}; {_MEND}",
            )
    for cell in cells:
        pattern = pattern_of(cell, waves.period)
        total, densities = 0.0, dict[object, float]()
        for index, (material, box, area) in enumerate(pattern.parts):
            wavelengths, skin, _ = _wavelengths(material, box, waves)
            if index == 0:
                _check_period(material, wavelengths, waves)
            if waves.aspect:  # a sheet's own kind of piece knows its limits
                continue
            total += min(area, pattern.length) * wavelengths**2
            densities[material] = max(wavelengths**2, densities.get(material, 0))
            if pattern.outlines and skin * (box[2] - box[0] + box[3] - box[1]) > limits.SKIN_DEPTHS:
                raise InputError(
                    _key(material),
                    f"damps waves within {1 / skin:.3g} periods, too thin a skin to mesh; "
                    "make it a conductor, a rigid body or a void",
                )
        if pattern.outlines and total > limits.SQUARE_WAVELENGTHS_PER_CELL:
            total = sum(densities.get(f, 0) * area for f, area in visible_areas(pattern).items())
        if pattern.outlines and total > limits.SQUARE_WAVELENGTHS_PER_CELL:
            raise InputError(
                f"cells.{cell.name}" if cell.name else "cell",
                f"covers {total:.3g} square wavelengths, past the limit of "
                f"{limits.SQUARE_WAVELENGTHS_PER_CELL:,g}; {_MEND}",
            )


def _wavelengths(material: AnyMaterial, box: Box, waves: WaveBatch) -> tuple[float, float, float]:
    """Per period: the most wavelengths, the most skin depths, and the least |k|/2π."""
    with np.errstate(all="ignore"):
        if isinstance(material, GradedMaterial):
            moduli, squared = sample_graded(material, box, waves)
            wavenumbers = np.sqrt(squared)[:, None]
        else:
            medium = waves.medium(material)
            moduli, wavenumbers = medium.modulus, medium.wavenumbers
        sizes, damping = abs(wavenumbers), abs(wavenumbers.imag)
        whole = np.hypot(sizes, abs(waves.kz).min())
        table = np.array([sizes * (damping <= 0.7 * abs(wavenumbers.real)), damping, -whole])
        most, skin, least = table.max((1, 2)).tolist()
        contrast = abs(np.log10(abs(moduli))).max()
    if not (math.isfinite(most + skin) and contrast <= math.log10(limits.CONTRAST)):
        raise InputError(
            _key(material),
            f"is over {limits.CONTRAST:g} times stiffer or softer than the half-space that the "
            "wave comes from, or overflows; check its units, or make it a void or a rigid body",
        )
    return most / math.tau, skin, -least / math.tau


def _check_period(material: AnyMaterial, wavelengths: float, waves: WaveBatch) -> None:
    most = limits.SHEET_WAVELENGTHS if waves.aspect else limits.WAVELENGTHS_PER_PERIOD[1]
    if (wavelengths := wavelengths * max(1, waves.aspect)) > most:
        raise InputError(
            _key(material),
            f"has {wavelengths:.3g} wavelengths in a period, past the limit of {most:g}; {_MEND}",
        )


def _key(material: AnyMaterial) -> str:
    return f"materials.{material.name}" if material.name else "material"
