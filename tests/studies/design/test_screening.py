"""The screens against the solver, and their two cascades against each other."""

from dataclasses import replace

import numpy as np
import pytest
from design_cases import (
    DENSE,
    ELASTIC_RODS,
    HOLES,
    HOST,
    LAMELLAE,
    PINS,
    SHORT,
    SOFT_RODS,
    SOLID,
    STIFF,
    TILTED,
    WAVE,
    stack_of,
)

from blochstack import (
    Cell,
    Circle,
    ElasticMaterial,
    Ellipse,
    GradedMaterial,
    Material,
    Objective,
    Rectangle,
    Space,
    Steps,
    Strip,
    Wave,
    solve,
    wavefield,
)
from blochstack.scattering.partition.strips import Cutout, TurnedSlabSpec, slabs_of
from blochstack.studies.design.objective import Goals
from blochstack.studies.design.progress import Progress
from blochstack.studies.design.screening.half_turn import HalfTurn
from blochstack.studies.design.search.found import Stopwatch
from blochstack.studies.design.search.grid import search_grid
from blochstack.studies.design.search.problem import COARSE, FINE, Problem
from blochstack.studies.parallel.workers import Workers

MIXED = Cell(HOST, [Circle((0.5, 0.25), 0.15, "void"), Circle((0.5, 0.75), 0.1, "rigid")])
GRADED = Cell(GradedMaterial(1.0, lambda x, y: 2 + np.sin(2 * np.pi * (x + y))))
ELASTIC_HOLES = Cell(SOLID, [Circle((0.5, 0.5), 0.2, "void")])
CUT, SLID = Strip(SOFT_RODS, 1.0, (0.4, 0.1)), Strip(TILTED, 0.8, (0.3, 0.45))
SOLIDS = {"left": SOLID, "right": ElasticMaterial(3, 2, 1.5)}

# Each stack, its wave, and the error allowed in any r, t or power on the fine screen.
CASES = {
    "uncut": (stack_of(SOFT_RODS, Strip(SHORT, 0.6, (0, 0.3)), right=DENSE), WAVE, 2e-4),
    "cut": (stack_of(CUT, SLID), Wave(4.5, 40.0), 2e-3),
    "wide": (stack_of(Strip(SHORT, 30.2, (0.1, 0.2)), Strip(DENSE, 0.3), CUT), WAVE, 1e-3),
    "from the right": (stack_of(CUT, SLID, left=STIFF), Wave(2.0, 20.0, side="right"), 1e-3),
    "lossy outlet": (stack_of(CUT, right=Material(1, 2 + 1j)), WAVE, 1e-3),
    "crystal outlet": (stack_of(SLID, right=SHORT), WAVE, 1e-3),
    "no gap": (stack_of(Strip(LAMELLAE, 3.7, (0, 0.2)), SOFT_RODS), WAVE, 2e-3),
    "graded": (stack_of(Strip(GRADED, 0.7, (0.2, 0.3))), WAVE, 1e-3),
    "cut voids": (stack_of(Strip(HOLES, 1, (0.4, 0)), Strip(HOLES, 1, (0.6, 0.2))), WAVE, 1e-2),
    "cut rigid": (stack_of(Strip(PINS, 1, (0.4, 0)), Strip(PINS, 0.6, (0.6, 0.1))), WAVE, 1e-2),
    "void and rigid": (stack_of(Strip(MIXED, 0.5), SLID), WAVE, 3e-2),
    "elastic": (
        stack_of(Strip(ELASTIC_RODS, 1, (0.4, 0.2)), Strip(ELASTIC_HOLES, 0.5), **SOLIDS),
        Wave(3.0, 25.0, type="p"),
        1e-2,
    ),
}


def problem_of(space, waves, objective="transmittance"):
    return Problem(space, waves, Goals.of(objective, None, 0.0), Workers(1), Progress(False))


def filled(stack):
    return tuple(Strip(s.cell, w, s.shift) for s, w in zip(stack.strips, stack.widths, strict=True))


@pytest.mark.parametrize("name", CASES)
def test_the_fine_screen_agrees_with_the_solver(name):
    stack, wave, allowed = CASES[name]
    seen = []
    problem = problem_of(Space(stack), [wave], lambda b: seen.append(b) or b.reflectance)
    problem.screened(FINE, [filled(stack)])
    (batch,), exact = seen, solve(stack, wave, tolerance=min(allowed / 3, 1e-3))
    for quantity in ("transmittance", "reflectance", "transmitted_amplitude"):
        assert getattr(batch, quantity) == pytest.approx(getattr(exact, quantity), abs=allowed)
    for order in exact.orders:
        at = 0, 0, order.m - batch.m[0], int(order.type == "s")
        assert batch.order_transmittance[at] == pytest.approx(order.transmittance, abs=allowed)
        if order.reflectance:
            assert batch.r[at] == pytest.approx(order.r, abs=allowed)
        if order.transmittance:
            assert batch.t[at] == pytest.approx(order.t, abs=allowed)


SKEW = Material(((2, 0.5), (0.5, 1)), 2 + 0.4j)
SYMMETRIC = {
    "lossy and anisotropic": Cell(SKEW, [Ellipse((0.9, 0.7), (0.6, 0.3), DENSE, rotation=30)]),
    "coated": Cell(
        HOST, [Rectangle((0.7, 0.3), (1, 0.7), DENSE, 20), Circle((0.7, 0.3), 0.2, SKEW)], 1.6
    ),
    "void": Cell(HOST, [Ellipse((0.9, 0.7), (0.6, 0.3), "void", rotation=30)]),
    "elastic": Cell(SOLID, [Ellipse((0.9, 0.7), (0.6, 0.3), SOLIDS["right"], rotation=30)]),
}


@pytest.mark.parametrize("name", SYMMETRIC)
def test_a_slab_is_its_twin_turned(name):
    """Reciprocity, against the slab on its own mesh. The period is 2."""
    cell, elastic = SYMMETRIC[name], name == "elastic"
    stack = stack_of(cell, period=2.0, **(SOLIDS if elastic else {}))
    waves = [Wave(omega, 35.0, type="p" if elastic else None) for omega in (1.0, 2.5)]
    cutout = Cutout(cell, cell.length or 2.0, -1.1)
    resolution = problem_of(Space(stack), waves).screen(FINE, [cutout])._resolution
    slab = slabs_of(cutout, 2.0)[-1]
    assert isinstance(slab, TurnedSlabSpec)
    turned = HalfTurn(resolution.solve(slab.twin), slab.height, resolution.waves)
    low = abs(np.repeat(resolution.window, 1 + elastic)) <= 2
    for found, meshed in zip(turned.smatrix, resolution.solve(slab).smatrix, strict=True):
        assert found[:, low][..., low] == pytest.approx(meshed[:, low][..., low], abs=2e-3)


@pytest.mark.parametrize("side", ["left", "right"])
def test_screened_energy_is_that_of_the_wavefield(side):
    stack = stack_of(Strip(SHORT, 2.2, (0.2, 0.3)), Strip(Material(1, 2 + 0.3j), 1.3), CUT)
    wave = replace(WAVE, side=side)
    exact = wavefield(solve(stack, wave, tolerance=1e-3)).power_flow("strips").stored_energy
    for strip in (0, 1):
        problem = problem_of(Space(stack), [wave], Objective("energy", strip=strip))
        assert problem.screened(COARSE, [filled(stack)]) == pytest.approx(exact[strip], rel=1e-2)


@pytest.mark.parametrize("seed", range(4))
def test_the_few_channel_product_agrees_with_the_full_size_cascade(seed):
    random = np.random.default_rng(seed)
    count = 2 + seed
    strips = [Strip(SOFT_RODS), Strip(SHORT), Strip(DENSE, 0.4)]
    space = Space(
        stack_of(*strips, right=(HOST, Material(1, 2 + 1j), STIFF, SHORT)[seed]),
        order="repetitions",
        count=count,
        shift_y=random.random((5, 3, 2, 1)[seed]),
    )
    side = "right" if seed == 2 else "left"
    waves = [Wave(omega, 35.0, side=side) for omega in random.uniform(2, 5, 2)]
    problem = problem_of(space, waves, lambda b: (b.t.real + b.r.imag).sum((2, 3)) + b.absorptance)
    found = search_grid(problem, False, Stopwatch())
    assert found.evaluated >= 200
    assert found.costs == pytest.approx(problem.costs(COARSE, found.designs), abs=1e-3)


def test_symmetry_saves_work_and_loses_no_value():
    space = Space(stack_of(SOFT_RODS, TILTED, SHORT), shift_y=Steps(6))
    whole, reduced = (
        search_grid(problem_of(space, [WAVE]), landscape, Stopwatch())
        for landscape in (True, False)
    )
    assert (whole.computed, reduced.computed, reduced.evaluated) == (216, 36, 216)
    every = np.sort(whole.landscape["value"].values.ravel())
    assert every == pytest.approx(reduced.costs[:, 0].repeat(6), abs=1e-8)
