"""The text of a case file as plain dictionaries and lists."""

import json
import re
import tomllib
from collections.abc import Callable, Mapping
from numbers import Complex, Integral
from typing import Any

from blochstack.io.errors import shown
from blochstack.model.errors import InputError

DEPTH = 32

# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "“": '"', "”": '"', "„": '"', "‘": "'", "’": "'"}
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u200b\ufeff")
)
_TOO_DEEP = f"is nested more than {DEPTH} levels deep; flatten it"
# tomllib takes quadratic time and memory over the parts of one dotted key.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_LONG_KEY = rf"(?m)(?:^|[{{,])[ \t\[]{{0,80}}+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{DEPTH}}}"


def parse_document(text: str) -> dict[str, Any]:
    """Read TOML, or JSON if the text opens with a brace."""
    is_json = text.lstrip().startswith(("{", "//", "/*"))
    parse: Callable[[str], Any] = _parse_json if is_json else parse_toml
    try:
        try:
            return parse(text)
        except (json.JSONDecodeError, tomllib.TOMLDecodeError):
            if (retyped := text.translate(_TYPOGRAPHY)) == text:
                raise
            return parse(retyped)
    except InputError:
        raise
    except RecursionError:
        raise InputError("", _TOO_DEEP) from None
    except ValueError as error:
        kind = "JSON" if is_json else "TOML"
        raise InputError("", f"is not valid {kind}: {error}{_hint(text, error)}") from None


def parse_toml(text: str) -> dict[str, Any]:
    if re.search(_LONG_KEY, text):
        raise InputError("", _TOO_DEEP)
    return tomllib.loads(text)


def plain_copy(value: Any, depth: int = 0) -> Any:
    """A deep copy made only of what JSON can hold."""
    if depth > DEPTH:
        raise InputError("", _TOO_DEEP)
    if value is None or type(value) in (str, float, int, bool):
        return value
    if hasattr(value, "tolist"):
        return plain_copy(value.tolist(), depth + 1)
    if isinstance(value, Mapping):
        return {str(k): plain_copy(v, depth + 1) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [plain_copy(item, depth + 1) for item in value]
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Complex):
        number = complex(value)
        return f"{number.real!r}{number.imag:+}j" if number.imag else number.real
    return str(value)


def _parse_json(text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        table: dict[str, Any] = {}
        for key, value in pairs:
            if key in table:
                raise InputError(key, "appears twice in one object; keep one")
            table[key] = value
        return table

    return json.loads(text, object_pairs_hook=without_repeats)


def _hint(text: str, error: ValueError) -> str:
    if not (place := re.search(r"line (\d+)", str(error))):
        return ""
    line = "".join(text.split("\n")[int(place[1]) - 1 :][:1]).strip()
    start = line[:500]
    if "\\" in start:
        mend = "; write paths with forward slashes"
    elif re.search(r"=\s*-?\d+,\d", start):
        mend = "; write decimals with a point"
    elif re.search(r"[=:\[,]\s*[-+\d.e]*\d\s*[^\W\d_eE]", start):
        mend = '; put units and complex numbers in quotes, like "3 mm" or "1-0.1j"'
    elif re.search(r"[\s=\[,-]\.\d|\d\.(?!\d)", start):
        mend = "; a decimal point needs a digit on each side"
    elif re.search(r"=\s*[^\W\d]", start):
        mend = "; put names in quotes"
    else:
        mend = ""
    return f", in {shown(line)}{mend}"


def toml_text(document: Mapping[str, Any]) -> str:
    from tomli_w import dumps

    # Pairs of numbers read best on one line. Strings never span lines, so none is touched.
    entry = r'(-?[\w.+-]+|"[^"\\\n]*")'
    return re.sub(
        rf"\[\n +{entry},\n +{entry},\n *\]", r"[\1, \2]", dumps(without_defaults(document))
    )


def without_defaults(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_defaults(item) for key, item in value.items() if item is not None}
    return list(map(without_defaults, value)) if isinstance(value, list) else value
