"""The [materials] table, and the names that refer to it."""

from collections.abc import Mapping
from typing import Any, cast

from blochstack.io.case.schema import material_schema
from blochstack.io.case.validation import validate
from blochstack.io.errors import find_name, fold, shown, suggestion, under
from blochstack.io.files import Attachments
from blochstack.io.materials import library
from blochstack.io.materials.keys import DIMENSIONS, make_material, phase_of
from blochstack.io.quantities import Quantity
from blochstack.model.air import Air
from blochstack.model.dispersion.named import material_model, models_of
from blochstack.model.errors import InputError
from blochstack.model.materials import BODIES, BODIES_OF, COUPLED, PHYSICS, Body, Filling, Uniform
from blochstack.model.vocabulary import OPTICAL_PHYSICS

BODY_NAMES = cast(dict[str, Body], {body: body for body in BODIES} | {"pec": "conductor"})


def read_materials(
    entries: Mapping[str, Any], physics: str, air: Air, attachments: Attachments
) -> dict[str, Filling]:
    materials = {}
    for name, entry in entries.items():
        with under(f"materials.{name}"):
            materials[name] = _material(name, _checked(entry, physics), physics, air, attachments)
    return materials


def find_filling(name: str, materials: Mapping[str, Filling], physics: str) -> Filling:
    """The material or body that ``name`` refers to."""
    if (found := find_name(name, materials)) is not None:
        return materials[found]
    if fold(name) in BODY_NAMES:
        return BODY_NAMES[fold(name)]
    if fold(name) in library.names(physics):
        mend = f'for the built-in one, add {fold(name)} = {{ library = "{fold(name)}" }} there'
    else:
        mend = suggestion(name, [*materials, *BODIES_OF[physics]])
    raise InputError("", f"{shown(name)} is not in [materials]; {mend}")


def find_medium(name: str, materials: Mapping[str, Filling], physics: str) -> Uniform:
    """The material that ``name`` refers to, where a body will not do."""
    filling = find_filling(name, materials, physics)
    if not isinstance(filling, Uniform):
        raise InputError("", f"is {filling}, which no wave can come through; name a material here")
    return filling


def plain_values(value: Any) -> Any:
    """Checked values with their units dropped, which leaves them in SI."""
    if isinstance(value, Quantity):
        return value.value
    return tuple(map(plain_values, value)) if isinstance(value, list) else value


def _checked(entry: Any, physics: str) -> Any:
    try:
        return validate(material_schema(physics), entry)
    except InputError as error:
        key = fold(error.key)
        homes = [p for p in PHYSICS if key in DIMENSIONS[p] or (key == "model" and models_of(p))]
        if homes and physics not in homes and error.problem.startswith("is not a key"):
            choices = " or ".join(f'"{home}"' for home in homes)
            raise InputError(
                error.key, f"is not a key of {physics!r} materials; it needs physics = {choices}"
            ) from None
        raise


def _material(name: str, entry: Any, physics: str, air: Air, attachments: Attachments) -> Filling:
    if isinstance(entry, str):
        return BODY_NAMES.get(fold(entry)) or library.common_material(entry, physics, name=name)
    values = {key: plain_values(value) for key, value in entry.items()}
    if "model" in values:
        fluid = None if physics in OPTICAL_PHYSICS else air
        return material_model(physics=physics, air=fluid, name=name, **values)
    if "library" in values:
        if extra := sorted(set(values) - {"library", "loss_factor"}):
            raise InputError(extra[0], "cannot change a library material; only loss_factor can")
        loss_factor = values.get("loss_factor", 0.0)
        return library.common_material(
            values["library"], physics, loss_factor=loss_factor, name=name
        )
    if "table" in values:
        from blochstack.io.materials.dispersion import dispersive_material
        from blochstack.io.materials.tables import read_table

        file, columns = values.pop("table"), values.pop("columns", None)
        with under("table"):
            curves = read_table(attachments.read(file), file, physics, columns)
        if physics == COUPLED:
            physics = phase_of([*values, *(curve.key for curve in curves)])
        return dispersive_material(physics, curves, values, name)
    if "columns" in values:
        raise InputError("columns", "names the columns of a table; add the key table, or drop it")
    return make_material(phase_of(values) if physics == COUPLED else physics, values, name)
