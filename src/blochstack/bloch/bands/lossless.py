"""The cell whose ω(k) is real: one with no loss and no dispersion."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.sizing import sample_graded
from blochstack.model.errors import InputError
from blochstack.model.materials import (
    OPTICAL,
    DispersiveMaterial,
    ElasticMaterial,
    Filling,
    GradedMaterial,
    Material,
    physics_of,
)
from blochstack.model.stack import Cell
from blochstack.model.vocabulary import SPEED_OF_LIGHT, optical
from blochstack.physics.waves import WaveBatch

_EXACT = "the complex bands take it into account"


def lossless_cell(cell: Cell, period: float, omega: float | None) -> tuple[Cell, tuple[str, ...]]:
    """The cell with the real parts of its materials at ``omega``, and notes of the changes."""
    notes: list[str] = []

    @cache
    def real(filling: Filling) -> Any:
        if isinstance(filling, str):
            return filling
        if isinstance(filling, GradedMaterial):
            return replace(filling, G=_real_profile(filling.G), rho=_real_profile(filling.rho))
        name = _named(filling.name)
        if isinstance(filling, DispersiveMaterial):
            if omega is None:
                raise InputError(
                    "omega", f"is missing; {name} is dispersive, so say where to take it"
                )
            notes.append(
                f"The dispersion of {name} is left out: it is held at its value for "
                f"omega = {omega:.6g}; {_EXACT}."
            )
            filling = replace(filling.at(omega), name=filling.name)
        elastic = isinstance(filling, ElasticMaterial)
        keys = ("density", "shear_modulus", "lame_lambda") if elastic else ("rho", "G")
        values = {key: np.array(getattr(filling, key)) for key in keys}
        _check(
            filling.name, [np.atleast_2d(values[key]).diagonal() for key in keys[:2]], values, notes
        )
        return replace(filling, **{key: value.real.tolist() for key, value in values.items()})

    unscaled = WaveBatch.bulk(np.ones(1), np.zeros(1), physics_of(cell.fillings()), period, 1.0)
    for material, box, _ in pattern_of(cell, period).parts:
        if isinstance(material, GradedMaterial):
            moduli, squared = sample_graded(material, box, unscaled)
            values = {"G": moduli, "rho": moduli * squared}
            _check(material.name, list(values.values()), values, notes)
    return _refilled(cell, real), tuple(dict.fromkeys(notes))


def of_one_type(cell: Cell, kind: object) -> Cell:
    """For a cell with no dispersion: the scalar one of its waves of this type, if they have one."""
    physics = physics_of(cell.fillings())
    if physics == OPTICAL and kind not in ("s", "p"):
        raise InputError("type", 'must be "s" (E along the rods) or "p" (H along them) for bands')
    if kind == "sh" and physics != "elastic":
        raise InputError("type", '"sh" has bands only in a cell of solids')
    if physics != OPTICAL and kind != "sh":
        return cell

    def scalar(filling: Any) -> Any:
        if isinstance(filling, str):
            return filling
        if kind == "sh":
            return Material(filling.shear_modulus, filling.density, name=filling.name)
        constants = {"permittivity": filling.rho * SPEED_OF_LIGHT**2, "permeability": 1 / filling.G}
        return optical("ez" if kind == "s" else "hz", **constants, name=filling.name)

    return _refilled(cell, scalar)


def _refilled(cell: Cell, change: Callable[[Any], Any]) -> Cell:
    inclusions = [replace(shape, material=change(shape.material)) for shape in cell.inclusions]
    return replace(cell, background=change(cell.background), inclusions=inclusions)


def _check(
    name: str, positive: list[np.ndarray], values: dict[str, np.ndarray], notes: list[str]
) -> None:
    if any((each.real <= 0).any() for each in positive):
        raise InputError(
            f"materials.{name}" if name else "material",
            "has a stiffness or an inertia that is not positive, as a metal does, so ω(k) is not "
            "real; ask for the complex bands",
        )
    if any((abs(value.imag) > 1e-14 * abs(value)).any() for value in values.values()):
        notes.append(f"The loss of {_named(name)} is left out; {_EXACT}.")


def _named(name: str) -> str:
    return f"the material {name!r}" if name else "a material"


def _real_profile(profile: complex | Callable[[Any, Any], Any]) -> Any:
    return (lambda x, y: np.real(profile(x, y))) if callable(profile) else profile.real
