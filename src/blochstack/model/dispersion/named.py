"""Materials from named models: their keys, and the ranges in which they hold."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache, lru_cache
from inspect import signature
from typing import Any

from blochstack.model import checks
from blochstack.model.air import Air, checked_air
from blochstack.model.dispersion import permittivity, porous
from blochstack.model.errors import InputError
from blochstack.model.hashing import hashed_once
from blochstack.model.materials import DispersiveMaterial, Material
from blochstack.model.vocabulary import OPTICAL_PHYSICS, SPEED_OF_LIGHT

FLUIDS: dict[str, Callable] = {
    "jca": porous.jca,
    "jcal": porous.jcal,
    "miki": porous.miki,
    "delany_bazley": porous.delany_bazley,
    "slit": porous.slit,
    "tube": porous.tube,
    "perforated": porous.perforated,
}
DIELECTRICS: dict[str, Callable] = {
    "drude": permittivity.drude,
    "lorentz": permittivity.lorentz,
    "sellmeier": permittivity.sellmeier,
}
_ONE_PER_TERM = ("strengths", "omegas", "dampings", "B", "C")  # of a model's sum
LISTS = (*_ONE_PER_TERM, "valid_wavelengths")
# The shortest half wavelength for which a model holds, as a multiple of the key that sizes its
# pores. A slit or a tube has one mode up to half a wavelength across. A foam's pores must be far
# smaller.
_HALF_WAVELENGTH_PER = {"width": 1, "radius": 2, "thermal_length": 10}
_NO_LONGER_LIGHT = 0.05  # metres: such a wavelength was more likely meant in µm or nm
_SIGNED = ("B", "C", "permittivity")
_MAY_BE_ZERO = ("damping", "dampings", "strengths")


def material_model(
    model: str, physics: str = "acoustic", *, air: Air | None = None, name: str = "", **keys: Any
) -> DispersiveMaterial:
    """A material from a named model and its ``keys``, in SI.

    Fluids are "jca", "jcal", "miki", "delany-bazley", "slit", "tube" and "perforated", with this
    ``air`` in their pores. For light there are "drude", "lorentz" and "sellmeier".
    """
    checks.choice("physics", physics, ("acoustic", "fluid-solid", *OPTICAL_PHYSICS))
    optical = physics in OPTICAL_PHYSICS
    model = checks.choice("model", str(model).replace("-", "_"), tuple(models_of(physics)))
    if optical and air is not None:
        raise InputError("air", "is for the models of fluids; drop it")
    required, optional = keys_of(model)
    if stray := [key for key in keys if key not in required + optional]:
        choices = ", ".join(required + optional)
        raise InputError(stray[0], f"is not a key of the {model} model; its keys are {choices}")
    if missing := [key for key in required if key not in keys]:
        raise InputError(missing[0], f"is missing; the {model} model needs it")
    values = {key: _checked(key, value) for key, value in sorted(keys.items())}
    _check_together(values)
    if not optical:
        physics, air = "acoustic", checked_air(air or Air())
    function = NamedModel(model, physics, tuple(values.items()), air, name)
    return DispersiveMaterial(function, physics=physics, name=name)


def models_of(physics: str) -> dict[str, Callable]:
    """The models that this physics offers, by name."""
    if physics in OPTICAL_PHYSICS:
        return DIELECTRICS
    return FLUIDS if physics in ("acoustic", "fluid-solid") else {}


@cache
def keys_of(model: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The keys that a model needs, and those that it may have: its function's arguments."""
    given = signature((FLUIDS | DIELECTRICS)[model]).parameters.values()
    required = tuple(
        p.name for p in given if p.default is p.empty and p.name not in ("omega", "air")
    )
    optional = tuple(p.name for p in given if p.default is not p.empty)
    return required, optional + ("valid_wavelengths",) * (model in DIELECTRICS)


@hashed_once
@dataclass(frozen=True)
class NamedModel:
    """The function of a DispersiveMaterial that a case file can hold."""

    model: str
    physics: str
    keys: tuple[tuple[str, Any], ...]
    air: Air | None
    name: str = field(compare=False)

    def __call__(self, omega: float) -> Material:
        try:
            return _evaluated(self, omega)
        except ArithmeticError:
            key = f"materials.{self.name}" if self.name else "model"
            problem = f"has no finite value at omega = {omega:.6g}; check its units and its damping"
            raise InputError(key, problem) from None

    def doubts(self, low: float, high: float) -> Iterator[str]:
        """Why it may not hold somewhere between two ω."""
        keys = dict(self.keys)
        if self.air is None:
            yield from _optical_doubts(keys, low, high)
            return
        yield from _fluid_doubts(self.model, keys, self.air, low / math.tau, high / math.tau)
        if self(low).rho.imag < 0 or complex(self(low).tensor[0][0]).imag > 0:
            yield "at the lowest frequency its formulas give power out, which no such material does"


def model_of(filling: object) -> NamedModel | None:
    """The named model behind a material, if it has one."""
    function = getattr(filling, "function", None)
    return function if isinstance(function, NamedModel) else None


@lru_cache(maxsize=1 << 16)
def _evaluated(model: NamedModel, omega: float) -> Material:
    keys = {key: value for key, value in model.keys if key != "valid_wavelengths"}
    if model.air:
        density, bulk_modulus = FLUIDS[model.model](omega, model.air, **keys)
        modulus, rho = 1 / density, 1 / bulk_modulus
    else:
        epsilon = DIELECTRICS[model.model](omega, **keys)
        modulus, rho = (1 / epsilon, 1.0) if model.physics == "hz" else (1.0, epsilon)
        rho /= SPEED_OF_LIGHT**2
    return Material.unchecked(modulus, rho, model.physics)


def _fluid_doubts(model: str, keys: dict, air: Air, low: float, high: float) -> Iterator[str]:
    """Why a fluid's model may not hold between two frequencies, which are in hertz."""
    if model in ("miki", "delany_bazley"):
        scale = keys["flow_resistivity"] / (1 if model == "miki" else air.density)
        if low < 0.01 * scale or high > scale:
            yield f"it was fitted only from {0.01 * scale:.4g} to {scale:.4g} Hz"
    for key in keys.keys() & _HALF_WAVELENGTH_PER.keys():
        if high > (most := air.sound_speed / (2 * _HALF_WAVELENGTH_PER[key] * keys[key])):
            yield f"its pores are not small against the wavelength above {most:.4g} Hz"
    if keys.get("viscous_length", 0) > keys.get("thermal_length", math.inf):
        yield "its viscous length is over its thermal length, which no shape of pore gives"
    if model == "perforated" and keys["porosity"] >= 0.4:
        yield "its end correction is for porosities under 0.4"


def _optical_doubts(keys: dict, low: float, high: float) -> Iterator[str]:
    longest, shortest = (math.tau * SPEED_OF_LIGHT / omega for omega in (low, high))
    first, last = keys.get("valid_wavelengths", (0, math.inf))
    if shortest < first * (1 - 1e-9) or longest > last * (1 + 1e-9):
        yield f"it was fitted only to wavelengths from {1e6 * first:.4g} to {1e6 * last:.4g} µm"
    rates = [*keys.get("omegas", ()), *filter(None, [keys.get("plasma_omega")])]
    if shortest > _NO_LONGER_LIGHT and max(rates, default=math.inf) > 1e4 * high:
        yield f"the wavelength is {shortest:.3g} m; it needs lengths with their units, or in metres"
    if rates and min(rates) < 1e-6 * low:
        yield f"one of its frequencies is only {min(rates):.3g} rad/s; it may lack its unit"
    squares = permittivity.squared_micrometres(high), permittivity.squared_micrometres(low)
    for pole in keys.get("C", ()):
        if squares[0] / 1.5 < pole < squares[1] * 1.5:
            yield f"it has no loss, and so fails near its resonance at {math.sqrt(pole):.4g} µm"


def _checked(key: str, value: Any) -> Any:
    def one(number: Any) -> float:
        if key in _SIGNED or (key in _MAY_BE_ZERO and checks.real(key, number) == 0):
            return checks.real(key, number)
        return checks.positive(key, number)

    if key not in LISTS:
        return one(value)
    return tuple(map(one, value)) if checks.is_sequence(value) else (one(value),)


def _check_together(values: Mapping[str, Any]) -> None:
    if values.get("porosity", 1) > 1:
        raise InputError("porosity", f"is {values['porosity']:g}; give a fraction, up to 1")
    if values.get("tortuosity", 1) < 1:
        raise InputError("tortuosity", f"is {values['tortuosity']:g}; give 1 or more")
    span = values.get("valid_wavelengths", (0, 1))
    if len(span) != 2 or span[0] >= span[1]:
        raise InputError("valid_wavelengths", "must be two lengths, the shorter first")
    terms = [key for key in _ONE_PER_TERM if key in values]
    for key in terms:
        if len(values[key]) != len(values[terms[0]]):
            raise InputError(key, f"must have as many entries as {terms[0]}, one for each term")
