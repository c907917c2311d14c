"""The parts from which case-file schemas are built, and their errors in the user's terms.

These are pydantic's core schemas. Model classes would say the same, but importing and building
them takes about half as long again as a whole ``solve`` command.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from pydantic_core import SchemaValidator, ValidationError, core_schema
from pydantic_core.core_schema import CoreSchema

from blochstack.io.errors import fold, shown, suggestion
from blochstack.io.quantities import parse_quantity
from blochstack.model import checks
from blochstack.model.errors import InputError

_FORM = "\0"  # Marks the branches of a union, which pydantic lists among an error's keys.
_VALIDATORS: dict[int, tuple[CoreSchema, SchemaValidator]] = {}  # Each schema is made only once.
_PROBLEMS = {
    "missing": "is missing; add it",
    "dict_type": "must be a table of keys and values, not {input}",
    "list_type": "must be a list in square brackets, not {input}",
    "string_type": "must be text in quotes, not {input}",
    "string_unicode": "holds a broken character; retype it",
    "too_short": "needs at least {min_length} entries, but has {actual_length}",
    "too_long": "takes at most {max_length:,} entries; remove the rest",
}


def validate(schema: CoreSchema, value: Any) -> Any:
    """The checked value, with keys in their standard spelling. The first fault is raised."""
    try:
        if id(schema) not in _VALIDATORS:
            _VALIDATORS[id(schema)] = schema, SchemaValidator(schema)
        return _VALIDATORS[id(schema)][1].validate_python(value)
    except ValidationError as failure:
        fault = failure.errors(include_url=False)[0]
    parts = [part for part in fault["loc"] if not str(part).startswith(_FORM)]
    key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in parts).removeprefix(".")
    context = fault.get("ctx", {})
    if isinstance(cause := context.get("error"), InputError):
        raise cause.within(key) if key else cause
    if template := _PROBLEMS.get(fault["type"]):
        raise InputError(key, template.format(input=shown(fault["input"]), **context))
    raise InputError(key, f"is {shown(fault['input'])}; {fault['msg'].lower()}")


def table(
    required: Mapping[str, CoreSchema],
    optional: Mapping[str, CoreSchema] | None = None,
    aliases: Mapping[str, str] | None = None,
) -> CoreSchema:
    """A table with known keys, in any letter case. ``aliases`` maps other spellings to them."""
    fields = {**required, **(optional or {})}
    spellings = {fold(key): key for key in fields} | {
        fold(alias): key for alias, key in (aliases or {}).items() if key in fields
    }

    def respell(value: Any) -> Any:
        if not isinstance(value, dict):
            if len(required) == 1:
                problem = f"must be a table of keys and values, not {shown(value)}"
                raise InputError("", f"{problem}; write {{ {next(iter(required))} = ... }}")
            return value
        result = {}
        for written, entry in value.items():
            if (key := spellings.get(fold(written))) is None:
                raise InputError(written, f"is not a key here; {suggestion(written, fields)}")
            if key in result:
                raise InputError(written, f"gives {key} a second time; keep one")
            result[key] = entry
        return result

    typed = {k: core_schema.typed_dict_field(s, required=k in required) for k, s in fields.items()}
    inner = core_schema.typed_dict_schema(typed, extra_behavior="forbid")
    return core_schema.no_info_before_validator_function(respell, inner)


def either(choose: Callable[[Any], str], forms: Mapping[str, CoreSchema]) -> CoreSchema:
    """One of several forms. ``choose`` names the one meant, so only its faults are reported."""
    union = core_schema.tagged_union_schema(
        {_FORM + name: schema for name, schema in forms.items()},
        lambda value: _FORM + choose(value),
    )

    def chosen(value: Any) -> Any:
        choose(value)  # Its errors get their key here; raised in a discriminator they would not.
        return value

    return core_schema.no_info_before_validator_function(chosen, union)


def by_type(
    other: CoreSchema, *, array: CoreSchema | None = None, mapping: CoreSchema | None = None
) -> CoreSchema:
    """A value that may also be written as a list, or as a table."""
    given = {"other": other, "list": array, "dict": mapping}
    forms = {name: schema for name, schema in given.items() if schema is not None}
    return either(lambda v: name if (name := type(v).__name__) in forms else "other", forms)


def checked(check: Callable[[Any], Any], json_schema: dict[str, Any]) -> CoreSchema:
    """A single value, read by a function that raises InputError."""
    return core_schema.no_info_plain_validator_function(check, metadata={"json": json_schema})


def quantity(dimension: str, *, real: bool = True) -> CoreSchema:
    """A number, with or without a unit of ``dimension``. It is read as a Quantity."""
    return checked(
        lambda value: parse_quantity(value, dimension, real=real), {"type": ["number", "string"]}
    )


def whole(least: int, most: int) -> CoreSchema:
    def check(value: Any) -> int:
        number = parse_quantity(value, "pure number").value
        return checks.count("", int(number) if number.is_integer() else number, least, most)

    return checked(check, {"type": "integer", "minimum": least, "maximum": most})


def pick(value: Any, options: Iterable[str], aliases: Mapping[str, str] | None = None) -> str:
    """The option that ``value`` spells."""
    spellings = {fold(option): option for option in options} | dict(aliases or {})
    if isinstance(value, str) and fold(value) in spellings:
        return spellings[fold(value)]
    raise InputError("", f"{shown(value)} is not known; {suggestion(str(value), options)}")


def keyword(*options: str, aliases: Mapping[str, str] | None = None) -> CoreSchema:
    return checked(lambda value: pick(value, options, aliases), {"enum": list(options)})


def or_word(word: str, other: CoreSchema) -> CoreSchema:
    """A keyword that may stand in place of a value."""
    forms = {word: keyword(word), "other": other}
    return either(lambda v: word if isinstance(v, str) and fold(v) == word else "other", forms)


def text() -> CoreSchema:
    return core_schema.str_schema(strict=True)


def flag() -> CoreSchema:
    return core_schema.bool_schema()


def list_of(item: CoreSchema, least: int = 0, most: int | None = None) -> CoreSchema:
    return core_schema.list_schema(
        item, min_length=least, max_length=most, strict=True, fail_fast=True
    )


def named(entry: CoreSchema | None = None) -> CoreSchema:
    """A table whose keys are the user's own names."""
    return core_schema.dict_schema(text(), entry, strict=True)


def about(description: str, schema: Any) -> CoreSchema:
    """The schema, with the description that editors show."""
    return schema | {"metadata": {**schema.get("metadata", {}), "description": description}}
