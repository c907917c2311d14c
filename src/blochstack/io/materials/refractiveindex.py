"""The YAML files of the refractiveindex.info database. Their wavelengths are in µm."""

import math
from collections.abc import Iterator
from typing import Any

import yaml

from blochstack.io.errors import fold, shown
from blochstack.io.materials.dispersion import MICROMETRE, PropertyCurve, sampled_curve
from blochstack.io.materials.index_formulas import MOST_COEFFICIENTS, IndexFormula
from blochstack.model.errors import InputError

_COLUMNS = {
    "tabulated_n": ("index",),
    "tabulated_k": ("extinction",),
    "tabulated_nk": ("index", "extinction"),
}
_FORMULAS = {f"formula_{number}": number for number in MOST_COEFFICIENTS}


def read_yaml_curves(text: str) -> list[PropertyCurve]:
    try:
        # This loader makes only strings, lists and dictionaries, whatever tags the file holds.
        document = yaml.load(text, Loader=yaml.BaseLoader)
    except yaml.YAMLError as error:
        raise InputError("", f"is not valid YAML: {' '.join(str(error).split())[:200]}") from None
    except RecursionError:
        raise InputError("", "is nested too deeply; use the file as it was published") from None
    entries = _folded(document).get("data")
    if not isinstance(entries, list) or not 1 <= len(entries) <= 2:
        raise InputError("", "needs a DATA list of one or two entries, as refractiveindex.info has")
    return [curve for entry in entries for curve in _curves(_folded(entry))]


def _curves(entry: dict[str, Any]) -> Iterator[PropertyCurve]:
    kind = fold(_text(entry, "type"))
    if kind in _COLUMNS:
        keys = _COLUMNS[kind]
        rows = [_numbers(line) for line in _text(entry, "data").splitlines() if line.strip()]
        for row in rows:
            if len(row) != len(keys) + 1:
                raise InputError("", f"has a row {shown(row)}; each needs {len(keys) + 1} numbers")
        for column, key in enumerate(keys, 1):
            yield sampled_curve(key, "wavelength", MICROMETRE, [(r[0], r[column]) for r in rows])
    elif kind in _FORMULAS:
        span = _numbers(_text(entry, "range" if "range" in entry else "wavelength_range"))
        if len(span) != 2 or not 0 < span[0] < span[1]:
            raise InputError("", "needs a wavelength_range of two rising numbers above zero")
        number, coefficients = _FORMULAS[kind], _numbers(_text(entry, "coefficients"))
        if not 0 < len(coefficients) <= MOST_COEFFICIENTS[number]:
            raise InputError("", f"needs 1 to {MOST_COEFFICIENTS[number]} coefficients for {kind}")
        formula = IndexFormula(number, coefficients)
        yield PropertyCurve("index", "wavelength", MICROMETRE, (span[0], span[1]), formula)
    else:
        raise InputError("", f"has data of type {shown(kind)}; use a file of n and k")


def _folded(node: Any) -> dict[str, Any]:
    return {fold(key): value for key, value in node.items()} if isinstance(node, dict) else {}


def _text(entry: dict[str, Any], key: str) -> str:
    if not isinstance(entry.get(key), str):
        raise InputError("", f"has a DATA entry without {key}; use the file as it was published")
    return entry[key]


def _numbers(text: str) -> tuple[float, ...]:
    try:
        numbers = tuple(map(float, text.replace("−", "-").split()))
        if all(map(math.isfinite, numbers)):
            return numbers
    except ValueError:
        pass
    raise InputError("", f"has {shown(text)}; give finite numbers with spaces between them")
