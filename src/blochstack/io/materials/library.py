"""A few common materials, in SI. docs/materials.md gives the source of each."""

from blochstack.io.errors import fold, shown, suggestion
from blochstack.io.materials.keys import make_material
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.materials import COUPLED, PHYSICS, Uniform
from blochstack.model.vocabulary import OPTICAL_PHYSICS

# Density, then the speeds of pressure and shear waves. Fluids are at 20 °C and one atmosphere.
_MECHANICAL = {
    "air": (1.204, 343.0, 0.0),
    "water": (998.2, 1480.0, 0.0),
    "aluminium": (2700.0, 6420.0, 3040.0),
    "brass": (8600.0, 4700.0, 2110.0),
    "copper": (8930.0, 5010.0, 2270.0),
    "lead": (11400.0, 2160.0, 700.0),
    "nylon": (1110.0, 2620.0, 1070.0),
    "pmma": (1180.0, 2680.0, 1100.0),
    "silica": (2200.0, 5968.0, 3764.0),
    "steel": (7850.0, 5960.0, 3235.0),
    "titanium": (4500.0, 6070.0, 3125.0),
    "tungsten": (19300.0, 5220.0, 2890.0),
}

# The range in µm, and the coefficients of a Sellmeier formula.
_SELLMEIER = {
    "silicon": (
        (1.357, 11.04),
        (0, 10.6684293, 0.301516485, 0.0030434748, 1.13475115, 1.54133408, 1104),
    ),
    "silica": ((0.21, 6.7), (0, 0.6961663, 0.0684043, 0.4079426, 0.1162414, 0.8974794, 9.896161)),
    "silicon_nitride": ((0.31, 5.504), (0, 3.0249, 0.1353406, 40314, 1239.842)),
}
_SPELLINGS = {"aluminum": "aluminium", "fused_silica": "silica"}


def names(physics: str) -> list[str]:
    """The built-in materials of this physics."""
    if physics in OPTICAL_PHYSICS:
        return ["vacuum", "air", *_SELLMEIER]
    return [name for name, row in _MECHANICAL.items() if row[2] or physics in ("acoustic", COUPLED)]


def common_material(
    material: str, physics: str, *, loss_factor: float = 0.0, name: str = ""
) -> Uniform:
    """A built-in material, in SI units, such as ``common_material("steel", "elastic")``.

    In "acoustic" a solid stands as a fluid, with no shear waves. In "fluid-solid" it is a solid.
    """
    known = names(checks.choice("physics", physics, PHYSICS))
    key = fold(str(material))
    key = _SPELLINGS.get(key, key)
    if key not in known:
        raise InputError(
            "library", f"has no {shown(material)} for {physics!r} physics; {suggestion(key, known)}"
        )
    name = name or key
    values = {"loss_factor": loss_factor}
    if physics not in OPTICAL_PHYSICS:
        values["density"], pressure_speed, shear_speed = _MECHANICAL[key]
        if physics == COUPLED:
            physics = "elastic" if shear_speed else "acoustic"
        values |= {
            "acoustic": {"sound_speed": pressure_speed},
            "sh": {"shear_speed": shear_speed},
            "elastic": {"pressure_speed": pressure_speed, "shear_speed": shear_speed},
        }[physics]
        return make_material(physics, values, name)
    if key not in _SELLMEIER:
        return make_material(physics, values | {"index": 1.0}, name)

    from blochstack.io.materials.dispersion import MICROMETRE, PropertyCurve, dispersive_material
    from blochstack.io.materials.index_formulas import IndexFormula

    span, coefficients = _SELLMEIER[key]
    curve = PropertyCurve("index", "wavelength", MICROMETRE, span, IndexFormula(1, coefficients))
    return dispersive_material(physics, [curve], values, name)
