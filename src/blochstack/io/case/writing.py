"""Case files from Python objects."""

import json
import math
from dataclasses import asdict, fields
from itertools import groupby
from pathlib import Path
from typing import Any

from blochstack.io.atomic import replacing
from blochstack.io.case.document import plain_copy, toml_text, without_defaults
from blochstack.io.case.geometry import SHAPES
from blochstack.io.case.materials import BODY_NAMES
from blochstack.io.case.reading import Case
from blochstack.io.case.schema import FORMAT_VERSION
from blochstack.io.errors import fold
from blochstack.io.files import FilePath
from blochstack.io.materials.keys import make_material
from blochstack.model.air import Air
from blochstack.model.dispersion.named import model_of
from blochstack.model.errors import InputError
from blochstack.model.impedance import Impedance
from blochstack.model.materials import ElasticMaterial, Filling, Material
from blochstack.model.stack import Cell, Stack, Strip
from blochstack.model.vocabulary import OPTICAL_PHYSICS, SPEED_OF_LIGHT
from blochstack.model.wave import Wave

_IS_A_FUNCTION = (
    "is a function, which a case file cannot hold; if it came from a case file, save that Case, "
    "changed by with_values"
)


def save_case(path: FilePath, case: Case | Stack, wave: Wave | None = None) -> None:
    """Write a Case, or a Stack and its wave, as a file that stands alone. JSON if it ends .json."""
    if isinstance(case, Case) == (wave is not None):
        raise InputError("wave", "goes with a Stack, and only with one; a Case has its own")
    document = case.as_dict() if isinstance(case, Case) else describe(case, wave)  # type: ignore[arg-type]
    path = Path(path)
    is_json = path.suffix.lower() == ".json"
    text = json.dumps(document, indent=2) + "\n" if is_json else toml_text(document)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def describe(stack: Stack, wave: Wave) -> dict[str, Any]:
    """The tables of a case file that reads back as exactly this stack and wave."""
    names = _Names()
    exterior = {"left": names.material(stack.left), "right": names.exterior(stack.right)}
    wave = wave.within(getattr(stack, wave.side))
    airs = {stack.air} if stack.wall_losses else set()
    airs |= {model.air for model in map(model_of, stack.fillings) if model and model.air}
    if len(airs) > 1:
        raise InputError("air", "differs between the models or the walls; a case file holds one")
    air = next(iter(airs), stack.air)
    strips = [names.strip(strip, len(list(run))) for strip, run in groupby(stack.strips)]
    # In optics a low bare omega is refused, in case it was meant with c = 1.
    omega = f"{wave.omega!r} rad/s" if stack.physics in OPTICAL_PHYSICS else wave.omega
    side = None if wave.side == "left" else wave.side
    incident = {"omega": omega, "angle": wave.angle, "k2": wave.k2, "type": wave.type, "side": side}
    incident |= {"azimuth": wave.azimuth or None, "largest_angle": wave.largest_angle}
    incident["source"] = wave.source and {"position": wave.source}
    incident |= {key: asdict(own) for key in ("beam", "pulse") if (own := getattr(wave, key))}
    if wave.bands:
        centre = dict.fromkeys(("start", "stop"), wave.omega / math.tau)
        incident |= {"omega": None, "frequency": centre | {"bands": wave.bands}}
    document = plain_copy(
        {
            "version": FORMAT_VERSION,
            "physics": stack.physics,
            "period": stack.periods,
            "air": None if air == Air() == stack.air else asdict(air),
            "wall_losses": stack.wall_losses or None,
            "materials": names.materials,
            "exterior": exterior,
            "cells": names.cells,
            "strips": strips,
            "wave": incident,
        }
    )
    return without_defaults(document)


class _Names:
    """Collects the materials and cells in use, each under a name of its own."""

    def __init__(self) -> None:
        self.materials: dict[str, Any] = {}
        self.cells: dict[str, Any] = {}
        self._given: dict[Filling | Cell, str] = {}

    def material(self, filling: Filling) -> str:
        if isinstance(filling, str):
            return filling
        if filling not in self._given:
            name = _unused(filling.name or "material", [*self.materials, *BODY_NAMES])
            self._given[filling], self.materials[name] = name, _material_keys(filling, name)
        return self._given[filling]

    def exterior(self, beyond: Filling | Cell | Impedance) -> Any:
        if isinstance(beyond, Cell):
            return {"cell": self.cell(beyond)}
        if not isinstance(beyond, Impedance):
            return self.material(beyond)
        if callable(beyond.impedance):
            raise InputError("exterior.right.impedance", _IS_A_FUNCTION)
        return {"impedance": beyond.impedance}

    def cell(self, cell: Cell) -> str:
        if cell not in self._given:
            kinds = {kind: name for name, kind in SHAPES.items()}
            inclusions = [
                {"shape": kinds[type(shape)]}
                | {field.name: getattr(shape, field.name) for field in fields(shape)}
                | {"material": self.material(shape.material)}
                for shape in cell.inclusions
            ]
            name = self._given[cell] = _unused(cell.name or "cell", list(self.cells))
            self.cells[name] = {
                "length": cell.length,
                "skew": cell.skew or None,
                "background": self.material(cell.background),
                "inclusions": inclusions,
            }
        return self._given[cell]

    def strip(self, strip: Strip, repeat: int) -> dict[str, Any]:
        cell = strip.cell
        is_layer = strip.width and not cell.inclusions and cell.length is None
        what = (
            {"material": self.material(cell.background)} if is_layer else {"cell": self.cell(cell)}
        )
        shift = strip.shift if any(strip.shift) else None
        return {
            **what,
            "width": strip.width,
            "shift": shift,
            "repeat": repeat if repeat > 1 else None,
        }


def _unused(name: str, taken: list[str]) -> str:
    folded = set(map(fold, taken))
    candidates = (f"{name}_{number}" if number > 1 else name for number in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if fold(candidate) not in folded)


def _material_keys(material: Filling, name: str) -> dict[str, Any]:
    """In the physics' own words where those give the same numbers to the last digit."""
    if isinstance(material, ElasticMaterial):
        return {key: getattr(material, key) for key in ("lame_lambda", "shear_modulus", "density")}
    if not isinstance(material, Material):
        if model := model_of(material):
            return {"model": model.model.replace("_", "-"), **dict(model.keys)}
        raise InputError(f"materials.{name}", _IS_A_FUNCTION)
    modulus, rho, physics = material.G, material.rho, material.physics
    if physics != "sh" and not isinstance(modulus, tuple) and rho:
        if physics == "acoustic":
            words = {"density": 1 / modulus, "bulk_modulus": 1 / rho}
        else:
            keys = ("permittivity", "permeability")[:: 1 if physics == "hz" else -1]
            words = dict(zip(keys, (1 / modulus, rho * SPEED_OF_LIGHT**2), strict=True))
        rounded = {key: complex(f"{value:.14g}") for key, value in words.items()}
        for candidate in (rounded, words):
            if make_material(physics, candidate, name) == material:
                return dict(candidate)
    return {"G": modulus, "rho": rho}
