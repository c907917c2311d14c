"""Searches among absorbers, and among fluids with solids, against brute force."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from acoustics import AIR, FOAM, RUBBER, STEEL, WATER, rods

import blochstack as bs

SEA = bs.acoustic(density=1000, sound_speed=1480, loss_factor=0.05)
PMMA = bs.common_material("pmma", "elastic")
IN_FOAM = [rods(FOAM, "rigid", radius, 0.01) for radius in (2e-3, 4e-3)]
IN_AIR = [rods(AIR, "rigid", radius, 0.01) for radius in (3e-3, 4.5e-3)]
IN_WATER = [rods(WATER, RUBBER, 2e-3, 0.01), rods(WATER, PMMA, 3e-3, 0.01)]
COATS = [rods(RUBBER, "void", 2e-3, 0.01), bs.Cell(STEEL, length=2e-3)]
FRAMES = {
    "a wall": (IN_FOAM, AIR, "rigid", 4e4),
    "a free surface": (IN_FOAM, AIR, "void", 4e4),
    "an impedance": (IN_FOAM, AIR, bs.Impedance(300 + 500j), 4e4),
    "wall losses": (IN_AIR, AIR, "rigid", 6e4),
    "solid rods": (IN_WATER, WATER, WATER, 2e5),
    "a solid beyond": (IN_WATER, WATER, STEEL, 2e5),
    "a lossy sea": (IN_WATER, SEA, "rigid", 2e5),
    "plates": (COATS, WATER, AIR, 3e4),
}


def framed(name):
    cells, left, right, omega = FRAMES[name]
    stack = bs.Stack([*map(bs.Strip, cells)], left, right, 0.01, wall_losses=name == "wall losses")
    return stack, bs.Wave(omega, 20)


@pytest.mark.parametrize("name", FRAMES)
def test_the_screen_and_the_winner_agree_with_solving_every_design(name):
    stack, wave = framed(name)
    shifts, solver = [0, 2e-3, 5e-3], bs.Solver(wave)
    values = [
        solver.solve(replace(stack, strips=[a, replace(b, shift=(0, y))])).absorption_coefficient
        for a, b in permutations(stack.strips)
        for y in shifts
    ]
    space = bs.Space(stack, order="permutations", strips={1: {"shift_y": shifts}})
    found = bs.design(space, wave, maximize="absorption_coefficient", landscape=True, workers=1)
    assert found.converged and found.winner.value == pytest.approx(max(values), abs=2e-4)
    screened = np.sort(found.landscape.value.values, axis=None)
    assert screened == pytest.approx(np.sort(values), abs=1e-2)


@pytest.mark.parametrize("name", ["a wall", "wall losses", "plates"])
def test_a_genetic_search_of_widths_that_cut_shapes_beats_its_ends(name):
    stack, wave = framed(name)
    space = bs.Space(stack, strips={1: {"width": bs.Range(4e-3, 0.01)}})
    options = {"budget": 12, "polish": False, "tolerance": 1e-2, "workers": 1}
    found = bs.design(space, wave, minimize="reflectance", **options)
    assert found.winner.value == pytest.approx(
        bs.solve(found.winner.stack, wave, tolerance=1e-3).reflectance, abs=1e-2
    )
    middle = replace(stack, strips=[stack.strips[0], replace(stack.strips[1], width=7e-3)])
    assert found.winner.value < bs.solve(middle, wave, tolerance=1e-3).reflectance + 1e-2


@pytest.mark.parametrize("name", ["wall losses", "solid rods", "plates"])
def test_the_energy_objective_is_the_fields(name):
    stack, wave = framed(name)
    space, goal = bs.Space(stack, order="permutations"), bs.Objective("energy", strip=0)
    found = bs.design(space, wave, maximize=goal, workers=1, tolerance=1e-3, landscape=True)
    results = (bs.solve(replace(stack, strips=each), wave) for each in permutations(stack.strips))
    energies = [bs.wavefield(each).power_flow("strips").stored_energy[0] for each in results]
    assert found.winner.value == pytest.approx(max(energies), rel=1e-2)
    assert np.sort(found.landscape.value.values) == pytest.approx(np.sort(energies), rel=0.05)
