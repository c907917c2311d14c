"""Changing one key of a case, named by a dotted path such as cells.rods.inclusions[0].radius."""

import re
from typing import Any

from blochstack.io.case.document import DEPTH, parse_toml, plain_copy
from blochstack.io.case.schema import LATERAL
from blochstack.io.errors import find_name, fold, shown, suggestion
from blochstack.io.units import SPECTRAL
from blochstack.model.errors import InputError

_PART = r'"([^"]*)"|\[\s*(-?\d{1,9})\s*\]|([^.\[\]"]+)'


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is TOML, or else text that needs no quotes."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not (key and equals and text):
        raise InputError("--set", f"{shown(setting)} is not KEY=VALUE, like wave.omega=3")
    try:
        (value,) = parse_toml(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[0] in "[{":
            raise InputError(
                key, f"{shown(text)} is not valid TOML; inside brackets, put text in quotes"
            ) from None
        if re.search(r"\d\s*,\s*[-+.\d]", text):
            raise InputError(
                key,
                f"{shown(text)} is ambiguous; put a list in [brackets], and a point in decimals",
            ) from None
        value = text
    return key, value


def key_parts(key: str) -> list[str]:
    parts = ["".join(groups).strip() for groups in re.findall(_PART, key)]
    if not 0 < len(parts) <= DEPTH or re.sub(_PART, "", key).strip("."):
        raise InputError(key, "is not a key; write it like cells.rods.inclusions[0].radius")
    return parts


def folded_parts(key: str) -> list[str]:
    """The parts of a key in one spelling, so that two ways to write it compare equal."""
    return list(map(fold, key_parts(key)))


def written_at(document: Any, key: str) -> Any:
    """The value of a key as the case writes it, or None if a table lacks it."""
    for part in key_parts(key):
        place = _place(document, part, key)
        if isinstance(document, dict) and place not in document:
            return None
        document = document[place]
    return document


def override(document: dict[str, Any], key: str, value: Any) -> None:
    """Set ``key`` in place, or remove it if ``value`` is None. Its parents must exist."""
    parts = key_parts(key)
    if fold(parts[0]) in ("design", "air") and find_name(parts[0], document) is None:
        document[fold(parts[0])] = {}
    parent: Any = document
    for part in parts[:-1]:
        place = _place(parent, part, key)
        if isinstance(parent, dict) and fold(part) == "shift" and fold(parts[0]) == "strips":
            two_periods = isinstance(document.get(find_name("period", document) or ""), list)
            parent.setdefault(place, [0, 0, 0] if two_periods else [0, 0])
        if isinstance(parent, dict) and place not in parent:
            raise InputError(key, f"the case has no {shown(part)}; {suggestion(part, parent)}")
        parent = parent[place]
    place = _place(parent, parts[-1], key)
    if value is None:
        if isinstance(parent, list) or place in parent:
            del parent[place]
        return
    if len(parts) == 2 and fold(parts[0]) == "wave" and isinstance(parent, dict):
        for rivals in (SPECTRAL, LATERAL):
            if fold(parts[1]) in rivals:
                for rival in [name for name in parent if fold(name) in rivals]:
                    del parent[rival]
    parent[place] = plain_copy(value)


def _place(parent: Any, part: str, key: str) -> Any:
    if isinstance(parent, dict):
        return find_name(part, parent) or part
    if not isinstance(parent, list):
        raise InputError(key, f"{shown(part)} is inside a single value; set that value as a whole")
    if not re.fullmatch(r"-?\d{1,9}", part) or not -len(parent) <= int(part) < len(parent):
        raise InputError(
            key, f"{shown(part)} is not in a list of {len(parent)}; entries are numbered from 0"
        )
    return int(part)
