"""The keys that describe a material in each physics, and the material that they make."""

from collections.abc import Iterable, Mapping
from typing import Any

from blochstack.io.errors import fold
from blochstack.model import vocabulary
from blochstack.model.errors import InputError
from blochstack.model.materials import COUPLED, ElasticMaterial, Material

_PURE = "pure number"
_COEFFICIENTS = {"G": _PURE, "rho": _PURE}
_SOLID = {"density": "density", "shear_modulus": "modulus", "shear_speed": "speed"}
_OPTICAL = dict.fromkeys(("index", "extinction", "permittivity", "permeability"), _PURE)

# For each physics, its keys and their dimensions.
DIMENSIONS = {
    physics: keys | {"loss_factor": _PURE}
    for physics, keys in {
        "sh": {"G": "modulus", "rho": "density"} | _SOLID,
        "acoustic": {"density": "density", "sound_speed": "speed", "bulk_modulus": "modulus"}
        | _COEFFICIENTS,
        "ez": _OPTICAL | _COEFFICIENTS,
        "hz": _OPTICAL | _COEFFICIENTS,
        "optical": _OPTICAL | _COEFFICIENTS,
        "elastic": _SOLID
        | dict.fromkeys(("lame_lambda", "youngs_modulus", "bulk_modulus"), "modulus")
        | {"poissons_ratio": _PURE, "pressure_speed": "speed"},
    }.items()
}
SOLID_KEYS = DIMENSIONS["elastic"].keys() - DIMENSIONS["acoustic"].keys()
DIMENSIONS[COUPLED] = DIMENSIONS["acoustic"] | DIMENSIONS["elastic"]
DIMENSIONS["backing"] = dict.fromkeys(("impedance", "resistance", "reactance"), "impedance")
DIMENSIONS["spectrum"] = DIMENSIONS["optical spectrum"] = dict.fromkeys(
    ("transmittance", "reflectance", "absorptance", "absorption_coefficient"), _PURE
) | {
    "transmitted_amplitude": _PURE,
    "reflected_amplitude": _PURE,
    "transmission_loss": "level",
    "uncertainty": "level",
}
# Those keys of the named models and of the air that are not pure numbers.
MODEL_DIMENSIONS = (
    dict.fromkeys(("viscous_length", "thermal_length", "width", "radius", "thickness"), "length")
    | dict.fromkeys(("plasma_omega", "damping", "omegas", "dampings"), "rate")
    | {"flow_resistivity": "flow resistivity", "thermal_permeability": "area"}
    | {"density": "density", "sound_speed": "speed", "viscosity": "viscosity"}
    | {"valid_wavelengths": "length"}
)
MATRICES = ("G", "shear_modulus", "density", "permittivity", "permeability")


def spelt(**spellings: str) -> dict[str, str]:
    """From each key's other spellings, with spaces between them, to the key of each spelling."""
    return {alias: key for key, aliases in spellings.items() for alias in aliases.split()}


_SHEAR = spelt(shear_modulus="mu lame_mu", shear_speed="s_speed s_wave_speed shear_wave_speed vs")
_LIGHT = spelt(
    index="n refractive_index",
    extinction="k extinction_coefficient",
    permittivity="epsilon eps",
    permeability="mu",
    loss_factor="loss_tangent",
)
ALIASES = {
    "sh": _SHEAR | spelt(shear_speed="wave_speed speed"),
    "acoustic": spelt(sound_speed="speed_of_sound wave_speed speed c"),
    "ez": _LIGHT,
    "hz": _LIGHT,
    "optical": _LIGHT,
    "elastic": _SHEAR
    | spelt(
        density="rho",
        shear_modulus="G",
        lame_lambda="lambda",
        youngs_modulus="young_modulus E",
        poissons_ratio="poisson_ratio nu",
        pressure_speed="p_speed p_wave_speed longitudinal_speed vp",
    ),
    "backing": spelt(impedance="z"),
}
ALIASES["spectrum"] = ALIASES["optical spectrum"] = spelt(
    transmittance="T",
    reflectance="R",
    absorptance="A",
    absorption_coefficient="alpha α",
    transmission_loss="TL",
    uncertainty="sigma σ",
)
ALIASES[COUPLED] = {
    alias: key
    for alias, key in (ALIASES["acoustic"] | ALIASES["elastic"]).items()
    if alias not in _COEFFICIENTS
}


def phase_of(keys: Iterable[str]) -> str:
    """Whether a material with these keys, among fluids and solids, is "acoustic" or "elastic"."""
    aliases = {fold(alias): key for alias, key in ALIASES[COUPLED].items()}
    return "elastic" if SOLID_KEYS & {aliases.get(k, k) for k in map(fold, keys)} else "acoustic"


def make_material(physics: str, values: Mapping[str, Any], name: str) -> Material | ElasticMaterial:
    """The material that these keys describe. Their values are in SI."""
    if physics == "sh":
        return _antiplane(dict(values), name)
    if coefficients := [key for key in _COEFFICIENTS if key in values]:
        if set(values) != set(_COEFFICIENTS):
            usual = "density" if physics == "acoustic" else "index or permittivity"
            raise InputError(
                coefficients[0],
                f"is a coefficient of the equation, not a property of the {physics} medium; "
                f"use {usual}, or give G and rho together and nothing else",
            )
        return Material(values["G"], values["rho"], physics=physics, name=name)
    if physics in vocabulary.OPTICAL_PHYSICS:
        return vocabulary.optical(physics, **values, name=name)
    if "density" not in values:
        raise InputError("density", "is missing; add it")
    make = vocabulary.acoustic if physics == "acoustic" else vocabulary.elastic
    return make(**values, name=name)


def _antiplane(values: dict[str, Any], name: str) -> Material:
    """For SH waves G is the shear modulus and rho the density, so either word will do."""
    short = not {"shear_modulus", "shear_speed", "density"} & set(values)
    written = {}
    for symbol, word in (("G", "shear_modulus"), ("rho", "density")):
        if symbol in values and word in values:
            raise InputError(word, f"and {symbol} say the same thing; give only one of them")
        written[symbol] = written[word] = symbol if short or symbol in values else word
        if symbol in values:
            values[word] = values.pop(symbol)
    try:
        if "density" not in values:
            raise InputError("density", "is missing; add it")
        return vocabulary.antiplane(**values, name=name)
    except InputError as error:
        raise InputError(written.get(error.key, error.key), error.problem) from None
