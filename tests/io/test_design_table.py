"""The [design] table, and the files that a search writes."""

import re
import tomllib

import jsonschema
import pytest
from sample_cases import EXAMPLES

from blochstack import Case, InputError, Objective, Range, Steps, Strip, load_case, read_design
from blochstack.io.case.json_schema import json_schema
from blochstack.io.design.writing import with_strips

CONVERTER = load_case(EXAMPLES / "p_to_s_converter.toml")
MANUAL = (EXAMPLES.parent / "docs" / "design.md").read_text(encoding="utf-8")


def read(**table):
    return read_design(CONVERTER.with_values({"design": {"minimize": "reflectance", **table}}))


def test_lengths_take_units_in_every_form():
    found = read(
        order="Repetitions",
        count={"min": 2, "max": 4},
        width={"min": "5 mm", "max": "1 cm"},
        shift={"grid": [1, 6], "x": {"start": "0 mm", "stop": "2 mm", "count": 3}},
        strips=[{"index": 1, "cell": ["falling"], "width": "fixed", "shift": {"y": "continuous"}}],
        max_thickness="3 cm",
        thickness_penalty="0.5 /mm",
    )
    space = found["space"]
    assert space.counts == (2, 3, 4)
    assert (space.thickness_limit, found["thickness_penalty"]) == pytest.approx((0.03, 500))
    assert space.slots[0].lengths == (Range(0.005, 0.01), (0, 0.001, 0.002), Steps(6))
    assert space.slots[1] == ((Strip(CONVERTER.cell("falling")),), None, (0, 0.001, 0.002), Range())


def test_objectives_are_names_or_tables():
    found = read(minimize="thickness", maximize={"quantity": "transmittance", "type": "SV"})
    assert found["minimize"] == [Objective("thickness")]
    assert found["maximize"] == [Objective("transmittance", type="s")]


@pytest.mark.parametrize(
    ("table", "key", "mend"),
    [
        ({"minimize": "transmitance"}, "minimize", "transmittance"),
        ({"minimize": {"quantity": "energy"}}, "minimize.strip", "which strip"),
        ({"oder": "fixed"}, "oder", "order"),
        ({"shift": {"grid": [7]}}, "shift.grid", "2 entries"),
        ({"shift": {"grid": [7, 0]}}, "shift.grid[1]", "from 1"),
        ({"shift": {"strips": "together"}}, "shift", "grid"),
        ({"shift": {"grid": [7, 7], "x": [0]}}, "shift.x", "steps to 1"),
        ({"shift": {"y": [0, 5]}}, "shift.y", "5 mm"),
        ({"width": {"min": "2 mm", "max": "1 mm"}}, "width.max", "above min"),
        ({"width": "continuous"}, "width", "fixed"),
        ({"order": "repetitions", "cells": ["risng"]}, "cells", "rising"),
        ({"count": 2}, "count", "repetitions"),
        ({"strips": [{"index": 0}, {"index": 0}]}, "strips[1].index", "merge"),
        ({"max_thickness": "1 mm"}, "max_thickness", "raise it"),
    ],
)
def test_a_fault_names_its_key_and_its_mend(table, key, mend):
    with pytest.raises(InputError, match=re.escape(mend)) as caught:
        read(**table)
    assert caught.value.key == f"design.{key}"


def test_a_winner_is_written_in_the_cases_own_unit():
    strips = [
        {"cell": "falling", "shift": ["1 mm", "2.5 mm"]},
        {"material": "aluminium", "width": "3 mm"},
    ]
    stack = CONVERTER.with_values({"strips": strips}).stack
    written = tomllib.loads(with_strips(CONVERTER, stack).as_toml())
    assert written["strips"] == [strips[0] | {"width": "10 mm"}, strips[1]]
    assert Case.from_dict(written).design is None


def test_the_json_schema_knows_the_table():
    schema, document = json_schema(), CONVERTER.as_dict()
    jsonschema.validate(document, schema)
    document["design"]["order"] = "shuffled"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document, schema)


def test_the_manuals_examples_work():
    case = load_case(EXAMPLES / "three_strip_design.toml")
    for text in re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL):
        assert read_design(case.with_values(tomllib.loads(text)))["space"].order == "permutations"
    for code in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(code, names := {})
        assert names["result"].converged
