"""The structure of the [design] table. docs/design.md says what each key means."""

from typing import Any

from pydantic_core.core_schema import CoreSchema

from blochstack.io.case import validation as v
from blochstack.io.case.schema import LENGTH, axis
from blochstack.io.errors import fold
from blochstack.model import limits
from blochstack.studies.design import limits as most
from blochstack.studies.design.objective import OVER, QUANTITIES
from blochstack.studies.design.space.space import ORDERS, SHIFTING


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
            "misfit": v.about("The error of length that sensitivities are for.", LENGTH),
        },
        {"minimise": "minimize", "maximise": "maximize"},
    )


def _objectives() -> CoreSchema:
    quantity = v.keyword(*QUANTITIES, aliases={"stored_energy": "energy"})
    details = {
        "order": v.whole(-limits.HARMONICS, limits.HARMONICS),
        "type": v.keyword("p", "s", aliases={"sv": "s"}),
        "strip": v.whole(0, most.STRIPS - 1),
        "over": v.about("How the values for several waves are combined.", v.keyword(*OVER)),
    }
    table = v.table({"quantity": quantity}, details)
    return v.by_type(
        quantity, mapping=table, array=v.list_of(v.by_type(quantity, mapping=table), 1, 2)
    )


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
    grid = v.about("Steps across the cell, in x and y.", v.list_of(v.whole(1, most.STEPS), 2, 2))
    table = v.table({}, {"grid": grid, "x": _lengths(*words), "y": _lengths(*words), **extra})
    return v.by_type(v.keyword(*words), mapping=table)
