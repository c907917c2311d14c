"""The structure of a case file. docs/case-file.md says what each key means."""

from dataclasses import fields
from functools import cache
from typing import Any

from pydantic_core import core_schema
from pydantic_core.core_schema import CoreSchema

from blochstack.io.case import validation as v
from blochstack.io.errors import fold, under
from blochstack.io.files import from_base64
from blochstack.io.materials.keys import ALIASES, DIMENSIONS, MATRICES, MODEL_DIMENSIONS, phase_of
from blochstack.io.units import SPECTRAL
from blochstack.model import limits
from blochstack.model.air import Air
from blochstack.model.dispersion.named import LISTS, keys_of, models_of
from blochstack.model.errors import InputError
from blochstack.model.materials import COUPLED, MIXED, PHYSICS
from blochstack.model.sources import BANDS
from blochstack.model.volumes import AXES
from blochstack.model.wave import DIFFUSE

FORMAT_VERSION = 1
AXIS_POINTS = 1_000_000

# The keys of [wave] that may take many values, and their dimensions.
LATERAL = {"angle": "angle", "k2": "wavenumber"}

LENGTH = v.quantity("length")
POINT = v.list_of(LENGTH, 2, 2)
TRIPLE = v.list_of(LENGTH, 3, 3)
_PURE = v.quantity("pure number")
COLUMNS = v.about('The table\'s headings; "" skips a column.', v.list_of(v.text(), 2, 100))
_TURN = {"rotation": v.about("Degrees, counter-clockwise.", v.quantity("angle"))}
_SHAPES: dict[str, tuple[dict[str, CoreSchema], dict[str, CoreSchema]]] = {
    "circle": ({"center": POINT, "radius": LENGTH}, {}),
    "ellipse": ({"center": POINT, "semi_axes": POINT}, _TURN),
    "rectangle": ({"center": POINT, "size": POINT}, _TURN),
    "split_ring": ({"center": POINT, "radius": LENGTH, "thickness": LENGTH, "gap": LENGTH}, _TURN),
    "polygon": ({"vertices": v.list_of(POINT, 3, limits.VERTICES_PER_CELL)}, {}),
    "free": ({"points": v.list_of(POINT, 3, limits.VERTICES_PER_CELL)}, {}),
    "sphere": ({"center": TRIPLE, "radius": LENGTH}, {}),
    "ellipsoid": ({"center": TRIPLE, "semi_axes": TRIPLE}, {}),
    "box": ({"center": TRIPLE, "size": TRIPLE}, {}),
    "cylinder": (
        {"center": TRIPLE, "radius": LENGTH, "height": LENGTH, "axis": v.keyword(*AXES)},
        {},
    ),
}
_TWINS = {"circle": "sphere", "ellipse": "ellipsoid", "rectangle": "box"}


def axis(dimension: str, bands: bool = False) -> CoreSchema:
    """One value, a list of them, or { start, stop, count, spacing }; or { start, stop, bands }."""
    value, count = v.quantity(dimension), {"count": v.whole(1, AXIS_POINTS)}
    ends = {"start": value, "stop": value}
    spacing = {"spacing": v.keyword("linear", "log", aliases={"logarithmic": "log"})}
    span = v.table(ends | count, spacing)
    if bands:
        kinds = v.keyword(*BANDS, aliases={"third_octave": "third-octave"})
        forms = {"count": span, "bands": v.table(ends | {"bands": kinds})}
        span = v.either(lambda entry: "bands" if "bands" in map(fold, entry) else "count", forms)
    return v.by_type(value, array=v.list_of(value, 1, AXIS_POINTS), mapping=span)


@cache
def material_schema(physics: str) -> CoreSchema:
    def form(entry: dict) -> str:
        for key, name in entry.items():
            if fold(key) == "model" and models:
                with under("model"):
                    return v.pick(name, models)
        return phase_of(entry) if physics == COUPLED else physics

    models = {name: _model(name) for name in models_of(physics)}
    plain = {each: _properties(each) for each in (MIXED if physics == COUPLED else [physics])}
    return v.by_type(v.text(), mapping=v.either(form, plain | models))


def _model(name: str) -> CoreSchema:
    required, optional = ({key: _model_value(key) for key in keys} for keys in keys_of(name))
    return v.table({"model": v.keyword(name.replace("_", "-")), **required}, optional)


def _model_value(key: str) -> CoreSchema:
    value = v.quantity(MODEL_DIMENSIONS.get(key, "pure number"))
    return v.by_type(value, array=v.list_of(value, 1, 100)) if key in LISTS else value


def _properties(physics: str) -> CoreSchema:
    keys = {}
    for key, dimension in DIMENSIONS[physics].items():
        keys[key] = v.quantity(dimension, real=False)
        if key in MATRICES and physics != "elastic":
            keys[key] = v.by_type(keys[key], array=v.list_of(v.list_of(keys[key], 2, 2), 2, 2))
    keys["library"] = v.about("The name of a built-in material.", v.text())
    keys["table"] = v.about("A CSV, refractiveindex.info, SOPRA or Woollam file.", v.text())
    keys["columns"] = COLUMNS
    return v.table({}, keys, ALIASES[physics])


@cache
def case_schema() -> CoreSchema:
    """Materials and the design pass unchecked, for their own readers."""
    return whole_schema()


def whole_schema(design: CoreSchema | None = None) -> CoreSchema:
    table = v.table({"table": v.text()}, {"columns": COLUMNS})
    impedance = v.by_type(v.quantity("impedance", real=False), mapping=table)
    beyond = v.table({}, {"cell": v.text(), "impedance": impedance})
    exterior = {"left": v.text(), "right": v.by_type(v.text(), mapping=beyond)}
    air = v.table({}, {each.name: _model_value(each.name) for each in fields(Air)})
    strips = v.list_of(core_schema.definition_reference_schema("strip"), 0, limits.STRIPS)
    case = v.table(
        {
            "period": v.about(
                "The period along y, shared by every strip; or, in 3D, those along y and z.",
                v.by_type(LENGTH, array=POINT),
            ),
            "materials": v.about("Materials, by name.", v.named()),
            "exterior": v.about("The two half-spaces, or one and a backing.", v.table(exterior)),
            "wave": v.about("The incident plane wave.", _wave()),
        },
        {
            "version": v.about("The version of this format.", v.whole(1, FORMAT_VERSION)),
            "physics": v.checked(read_physics, {"enum": list(PHYSICS), "default": "sh"}),
            "air": v.about("The fluid in pores and at walls.", air),
            "wall_losses": v.about("Boundary layers on rigid surfaces in the air.", v.flag()),
            "cells": v.about("Unit cells, by name.", v.named(_cell())),
            "strips": v.about("The strips, from left to right.", strips),
            "design": v.about("A design search.", design or v.named()),
            "files": v.about(
                "The contents of tables and drawings, in base64, by path.",
                v.named(v.checked(from_base64, {"type": "string"})),
            ),
            "$schema": v.text(),
        },
        {"format_version": "version"},
    )
    strip: Any = _strip(strips)
    return core_schema.definitions_schema(case, [strip | {"ref": "strip"}])


def check_version(document: dict[str, Any]) -> None:
    """Refuse a later format before its unknown keys are blamed."""
    for key, value in document.items():
        later = isinstance(value, int) and value > FORMAT_VERSION
        if later and fold(key) in ("version", "format_version"):
            raise InputError(
                key, f"is newer than format {FORMAT_VERSION}, which this reads; upgrade blochstack"
            )


def read_physics(value: Any) -> str:
    if fold(str(value)) in ("te", "tm"):
        raise InputError(
            "",
            f"{value!r} means opposite things for gratings and for photonic crystals; name the "
            'field that lies along the rods: "ez" (electric) or "hz" (magnetic)',
        )
    return v.pick(value, PHYSICS)


def _wave() -> CoreSchema:
    axes = {key: axis(dimension) for key, dimension in (SPECTRAL | LATERAL).items()}
    axes["frequency"] = axis("frequency", bands=True)
    axes["angle"] = v.or_word(DIFFUSE, axes["angle"])
    axes["azimuth"] = v.about("Turns the plane of incidence from y towards z.", axis("angle"))
    jones = v.list_of(v.quantity("pure number", real=False), 2, 2)
    kind = v.by_type(v.keyword("p", "s", "sh", aliases={"sv": "s"}), array=jones)
    beam = v.table({"waist": LENGTH}, {"center": POINT}, {"centre": "center"})
    others = {
        "type": v.about("The kind of elastic wave, or the polarisation of light.", kind),
        "side": v.keyword("left", "right"),
        "largest_angle": v.about("Of diffuse incidence.", v.quantity("angle")),
        "source": v.about("A line source, in place of a direction.", v.table({"position": POINT})),
        "beam": v.about("Makes the wave a Gaussian beam.", beam),
        "pulse": v.about("Makes the wave a Gaussian pulse.", v.table({"cycles": _PURE})),
    }
    return v.table({}, axes | others)


def _cell() -> CoreSchema:
    shapes = {
        name: v.table(
            {"shape": v.keyword(name), **required, "material": v.text()},
            optional,
            {"centre": "center"},
        )
        for name, (required, optional) in _SHAPES.items()
    }
    drawing = v.table(
        {"file": v.text()},
        {"unit": v.text(), "origin": POINT, "layers": v.named(v.text()), "simplify": LENGTH},
    )
    mask = v.table(
        {"file": v.text(), "material": v.text()},
        {"threshold": _PURE, "invert": v.flag(), "simplify": _PURE, "despeckle": _PURE},
    )
    return v.table(
        {"background": v.text()},
        {
            "length": v.about("The cell's length along x; by default the period.", LENGTH),
            "skew": v.about("How far along y each cell sits above the one before it.", LENGTH),
            "inclusions": v.list_of(v.either(_shape_name, shapes), 0, limits.SHAPES_PER_CELL),
            "drawing": v.about("A DXF file.", v.by_type(v.text(), mapping=drawing)),
            "mask": v.about("A PNG image, a NumPy array or a CSV file.", mask),
        },
    )


def _shape_name(value: Any) -> str:
    if not isinstance(value, dict):
        raise InputError("", 'must be a table, like { shape = "circle", ... }')
    with under("shape"):
        for key, name in value.items():
            if fold(key) == "shape":
                shape = v.pick(name, _SHAPES)
                break
        else:
            raise InputError("", f"is missing; give one of {', '.join(_SHAPES)}")
    _check_dimension(shape, value)
    return shape


def _check_dimension(shape: str, entry: dict[str, Any]) -> None:
    """A centre with the wrong count of coordinates suggests the shape's twin in 2D or 3D."""
    for key, center in entry.items():
        if fold(key) not in ("center", "centre") or not isinstance(center, list):
            continue
        for flat, solid in _TWINS.items():
            if shape == flat and len(center) == 3:
                mend = f'drop the third, or give two periods and use shape = "{solid}"'
                raise InputError("center", f"takes at most 2 entries in a flat shape; {mend}")
            if shape == solid and len(center) == 2:
                mend = f'add z, or give one period and use shape = "{flat}"'
                raise InputError("center", f"needs at least 3 entries in a 3D shape; {mend}")


def _strip(strips: CoreSchema) -> CoreSchema:
    return v.table(
        {},
        {
            "cell": v.text(),
            "material": v.about("Makes a plain layer, in place of a cell.", v.text()),
            "strips": v.about("Makes a group, in place of a cell.", strips),
            "width": v.about("By default the cell's length.", LENGTH),
            "shift": v.list_of(LENGTH, 2, 3),
            "repeat": v.whole(1, limits.STRIPS),
        },
    )
