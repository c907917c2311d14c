"""What a space holds, and what it refuses."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from design_cases import DENSE, HOST, SHORT, SOFT_RODS, STIFF, TILTED, WAVE, stack_of

from blochstack import InputError, Objective, Range, Space, Steps, Strip, Wave, design
from blochstack.studies.design.search.genome import design_of, genes_of
from blochstack.studies.design.search.leaders import lags
from blochstack.studies.design.space.families import count_orderings, families_of

TRIO = stack_of(SOFT_RODS, TILTED, SHORT)


def size(space):
    return sum(math.prod(family.shape) for family in families_of(space, True)[0])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"shift_x": Steps(7), "shift_y": Steps(7)}, 7**6),
        ({"order": "permutations", "shift_y": Steps(5), "shifting": "separately"}, 6 * 3 * 5),
        ({"order": "permutations", "count": [1, 2]}, 3 + 6),
        ({"order": "permutations", "strips": {1: {"cell": "fixed"}}}, 2),
        ({"order": "repetitions", "cells": [SHORT, TILTED], "count": 5, "width": [1, 2]}, 4**5),
        ({"width": [1, 2, 3], "strips": {0: {"width": "fixed", "shift_x": [0, 0.1]}}}, 2 * 9),
    ],
)
def test_the_number_of_designs(options, expected):
    assert size(Space(TRIO, **options)) == expected


@pytest.mark.parametrize("seed", range(6))
def test_orderings_are_the_distinct_permutations(seed):
    random = np.random.default_rng(seed)
    kinds, count = random.integers(0, 3, 6).tolist(), int(random.integers(1, 7))
    stack = stack_of(*(Strip(HOST, 1 + kind) for kind in kinds))
    space = Space(stack, order="permutations", count=count)
    (family,), cutouts = families_of(space, True)
    widths = np.array([cutout.width - 1 for cutout in cutouts])[family.stages[0].kinds[:, 0]]
    assert sorted(map(tuple, widths[family.orderings])) == sorted(set(permutations(kinds, count)))
    assert count_orderings(space, family.slots) == len(family.orderings)


def test_every_genome_is_a_design_of_the_space():
    space = Space(
        stack_of(SOFT_RODS, TILTED, SHORT, Strip(DENSE, 0.5)),
        order="permutations",
        count=[3, 4],
        width=Range(0.31, 0.9),
        shift_x=Range(),
        shift_y=Range(0.1, 0.2),
        shifting="separately",
        strips={1: {"cell": "fixed", "width": "fixed"}},
    )
    random = np.random.default_rng(0)
    for _ in range(100):
        genes = {name: gene.sample(random_state=random) for name, gene in genes_of(space).items()}
        strips = design_of(space, genes)
        assert len({strip.cell for strip in strips}) == len(strips) in (3, 4)
        assert (strips[1].cell, strips[1].width) == (TILTED, 1)
        assert all(0.31 <= strip.width <= 0.9 for strip in (strips[0], *strips[2:]))
        shifted = [strip.shift[1] for strip in strips if any(strip.shift)]
        assert len(shifted) <= 1 and all(0.1 <= y <= 0.2 for y in shifted)


def test_only_undominated_designs_have_no_lag():
    costs = np.random.default_rng(0).random((200, 2))
    dominated = (costs[:, None] > costs).all(2).any(1)
    assert ((lags(costs) > 0) == dominated).all()


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"order": "shuffled"}, "order"),
        ({"count": 4}, "count"),
        ({"cells": [SHORT]}, "cells"),
        ({"order": "repetitions", "cells": [STIFF]}, "cells"),
        ({"width": Steps(3)}, "width"),
        ({"width": [1, -1]}, "width"),
        ({"width": [1e-12]}, "width"),
        ({"shift_x": []}, "shift_x"),
        ({"strips": {3: {}}}, "strips"),
        ({"strips": {0: {"shift": 1}}}, "strips[0]"),
        ({"max_thickness": 2.5}, "max_thickness"),
    ],
)
def test_a_bad_space_names_its_key(options, key):
    with pytest.raises(InputError) as caught:
        Space(TRIO, **options)
    assert caught.value.key == key


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({"minimize": None}, "minimize"),
        ({"minimize": "transmission"}, "minimize"),
        ({"minimize": "thickness"}, "minimize"),
        ({"minimize": Objective("transmittance", order=1)}, "minimize.order"),
        ({"minimize": Objective("transmittance", type="s")}, "minimize.type"),
        ({"minimize": Objective("energy", strip=1)}, "minimize.strip"),
        ({"minimize": lambda batch: batch.t}, "objective"),
        ({"minimize": lambda batch: np.nan * batch.thickness}, ""),
        ({"search": "grid", "budget": 10}, "budget"),
        ({"search": "genetic", "landscape": True}, "landscape"),
        ({"waves": [WAVE, Wave(2.0, side="right")]}, "waves"),
    ],
)
def test_a_bad_search_names_its_key(options, key):
    arguments = {"waves": WAVE, "minimize": "transmittance", "workers": 1, **options}
    with pytest.raises(InputError) as caught:
        design(Space(stack_of(Strip(DENSE, 1))), **arguments)
    assert caught.value.key == key


@pytest.mark.parametrize(
    ("options", "count"),
    [
        ({"shift_x": Steps(100), "shift_y": Steps(100)}, "1,000,000,000,000 designs"),
        ({"order": "repetitions", "count": 200, "shift_x": Steps(100_000)}, "over 1e300 designs"),
    ],
)
def test_a_huge_grid_is_refused_with_its_size_and_the_alternative(options, count):
    with pytest.raises(InputError, match=f"{count}.*genetic"):
        design(Space(TRIO, **options), WAVE, minimize="transmittance", workers=1)


def test_equal_cells_keep_their_own_names_in_each_space():
    for name in ("first", "second"):
        cell = replace(SHORT, name=name)
        assert Space(stack_of(cell)).strip(cell, 1.0, 0.0, 0.0).cell.name == name
