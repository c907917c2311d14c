"""The structure of the [design] table. docs/design.md says what each key means."""

from functools import cache
from typing import Any

from pydantic_core.core_schema import CoreSchema

from blochstack.io.case import validation as v
from blochstack.io.case.schema import COLUMNS, LENGTH, axis
from blochstack.io.errors import fold
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.studies.design import limits as most
from blochstack.studies.design.objective import OVER, QUANTITIES
from blochstack.studies.design.space.space import ORDERS, SHIFTING


@cache
def design_schema() -> CoreSchema:
    names = v.list_of(v.text(), 1, most.STRIPS)
    count = v.whole(1, most.STRIPS)
    counts = v.by_type(
        count, array=v.list_of(count, 1, most.STRIPS), mapping=v.table({"min": count, "max": count})
    )
    rule = v.table(
        {"index": v.about("The strip's place, from 0.", v.whole(0, most.STRIPS - 1))},
        {
            "cell": v.about('"fixed", or a list of cells.', v.by_type(v.text(), array=names)),
            "width": _lengths("fixed"),
            "shift": _shift({}),
        },
    )
    return v.table(
        {},
        {
            "minimize": v.about("An objective, or two for a Pareto front.", _objectives()),
            "maximize": v.about("An objective, or two for a Pareto front.", _objectives()),
            "order": v.keyword(*ORDERS),
            "cells": v.about("What repetitions choose from; by default the strips.", names),
            "count": v.about("The number of strips.", counts),
            "width": _lengths("fixed"),
            "shift": _shift({"strips": v.keyword(*SHIFTING)}),
            "strips": v.about("Exceptions for single strips.", v.list_of(rule, 0, most.STRIPS)),
            "max_thickness": LENGTH,
            "thickness_penalty": v.about("For each unit of thickness.", v.quantity("wavenumber")),
            "search": v.keyword(*most.SEARCHES),
            "budget": v.about("How many designs a genetic search tries.", v.whole(1, most.BUDGET)),
            "seed": v.whole(0, most.SEED),
            "polish": v.about("Refine the best design's lengths continuously.", v.flag()),
            "keep": v.about("How many designs to report.", v.whole(1, most.KEPT)),
            "parameters": v.about("Numbers of the case, by key or by name.", v.named(_parameter())),
            "starts": v.about("How many local searches move them.", v.whole(1, most.STARTS)),
            "min_feature": v.about("The least size of any shape, as they move.", LENGTH),
            "min_gap": v.about("The least distance between two shapes.", LENGTH),
            "misfit": v.about("The error of length that sensitivities are for.", LENGTH),
        },
        {"minimise": "minimize", "maximise": "maximize"},
    )


def _objectives() -> CoreSchema:
    quantity = v.keyword(*QUANTITIES, aliases={"stored_energy": "energy"})
    order = v.whole(-limits.HARMONICS, limits.HARMONICS)
    details = {
        "order": v.by_type(order, array=v.list_of(order, 2, 2)),
        "type": v.keyword("p", "s", aliases={"sv": "s"}),
        "strip": v.whole(0, most.STRIPS - 1),
        "over": v.about("How the values for several waves are combined.", v.keyword(*OVER)),
        "measured": v.about("A table of this quantity, to fit.", v.text()),
        "columns": COLUMNS,
        "uncertainty": v.about("That of each measured value.", v.quantity("level")),
    }
    table = v.table({"quantity": quantity}, details)
    return v.by_type(
        quantity, mapping=table, array=v.list_of(v.by_type(quantity, mapping=table), 1, 2)
    )


def _parameter() -> CoreSchema:
    """Its values are read later, in the dimension of the key that it drives."""
    value, factor = v.checked(_one_value, {"type": ["number", "string"]}), v.quantity("pure number")
    rule = v.by_type(factor, mapping=v.table({}, {"factor": factor, "offset": value}))
    keys = v.by_type(v.list_of(v.text(), 1), mapping=v.named(rule))
    words = dict.fromkeys(("min", "max", "within", "start", "error"), value)
    return v.table({}, words | {"keys": v.about("The keys that it drives, with factors.", keys)})


def _one_value(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        raise InputError("", "must be one number")
    return value


def _lengths(*words: str) -> CoreSchema:
    def form(value: Any) -> str:
        if isinstance(value, str) and value.strip()[:1].isalpha():
            return "word"
        keys = set(map(fold, value)) if isinstance(value, dict) else set()
        return "range" if keys & {"min", "max"} else "values"

    forms = {"word": v.keyword(*words), "range": v.table({"min": LENGTH, "max": LENGTH})}
    return v.either(form, {**forms, "values": axis("length")})


def _shift(extra: dict[str, CoreSchema]) -> CoreSchema:
    words = "fixed", "continuous"
    grid = v.about(
        "Steps across the cell, in x and y; in 3D, z too.", v.list_of(v.whole(1, most.STEPS), 2, 3)
    )
    table = v.table({}, {"grid": grid, **{name: _lengths(*words) for name in "xyz"}, **extra})
    return v.by_type(v.keyword(*words), mapping=table)
