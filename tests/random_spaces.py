"""Seeded design spaces that are small enough for brute force, and the verdict on each search.

``print(check_design(seed))`` repeats one, and ``design_problem(seed)`` gives its inputs.
"""

from dataclasses import replace
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

import blochstack as bs
from tests import multipoles
from tests.poles import quality, refine
from tests.random_devices import absorber, fluid_solid
from tests.resonant_problems import HOST, dense, resonance, rods
from tests.verdicts import Verdict, decade, log_uniform

SINGLE_ROWS = ("whispering gallery", "soft rods", "quasi bound state", "guided by rods")


class Search(NamedTuple):
    """``choices`` is a Space's ``strips``, with lists alone. If it is empty, the space is every
    ordering of the strips, each with any of the ``rises`` as its y-shift."""

    stack: bs.Stack
    wave: bs.Wave
    goal: str
    quantity: str
    choices: dict
    rises: tuple = ()
    quality: float = 0.0
    kind: str = ""
    tolerance: float = 1e-4

    @property
    def space(self):
        if self.choices:
            return bs.Space(self.stack, strips=self.choices)
        return bs.Space(self.stack, order="permutations", shift_y=list(self.rises))

    def designs(self):
        """Every stack of the space, listed without the package's help."""
        if self.choices:
            layouts = [
                [
                    _variants(strip, self.choices.get(i, {}))
                    for i, strip in enumerate(self.stack.strips)
                ]
            ]
        else:
            layouts = permutations(_variants(s, {"shift_y": self.rises}) for s in self.stack.strips)
        return [replace(self.stack, strips=s) for layout in layouts for s in product(*layout)]


def design_problem(seed):
    """Of each 70 seeds, the last 20 are devices."""
    rng = np.random.default_rng([3, seed])
    if seed % 70 >= 50:
        return _device(rng, (absorber, fluid_solid)[seed % 2])
    family = KINDS[seed % len(KINDS)]
    tolerance = decade(rng, 2, 3 if family is cut_rows else 5)
    return family(rng)._replace(kind=family.__name__.replace("_", " "), tolerance=tolerance)


def check_design(seed):
    """The error is the larger of the winner's own, and the margin by which a design beats it."""
    search = design_problem(seed)
    wave, quantity, tolerance = search.wave, search.quantity, search.tolerance
    designs = search.designs()
    where = f" to {search.goal} {quantity} over {len(designs)} designs"
    verdict = Verdict(seed, search.kind, tolerance, search.quality, where=where)
    try:
        options = {search.goal: quantity, "tolerance": tolerance, "workers": 1, "progress": False}
        result = bs.design(search.space, wave, **options)
    except Exception as error:
        return verdict._replace(crash=repr(error))
    if result.evaluated != len(designs):
        return verdict._replace(crash=f"it covered {result.evaluated} designs")
    solver, sign = bs.Solver(wave, tolerance=tolerance / 30), 1 if search.goal == "maximize" else -1

    def merit(stack):
        if multipoles.applies(stack):
            truth, doubt = multipoles.reference(stack, wave)
            return sign * truth[quantity], doubt
        solved = solver.solve(stack)
        return sign * getattr(solved, quantity), solved.error_estimate

    merits, doubts = np.array([merit(stack) for stack in designs]).T
    won, doubt = merit(result.winner.stack)
    contenders = merits + doubts >= merits.max()
    return verdict._replace(
        converged=result.converged,
        estimate=max(result.doubt, result.winner.error_estimate),
        error=max(abs(sign * result.winner.value - won), merits.max() - won),
        doubt=doubt + doubts[contenders].max(),
    )


def _device(rng, family):
    """Its last strip has three widths and two heights."""
    stack, wave = family(rng)
    widths = (stack.widths[-1] * np.array([1, *rng.uniform(0.6, 1.4, 2)])).tolist()
    choices = {len(stack.strips) - 1: {"width": widths, "shift_y": [0, 0.3 * stack.period]}}
    goal = str(rng.choice(["minimize", "maximize"]))
    return Search(stack, wave, goal, "reflectance", choices, kind=family.__name__, tolerance=1e-2)


def _variants(strip, choices):
    own = {
        "cell": strip.cell,
        "width": strip.width,
        "shift_x": strip.shift[0],
        "shift_y": strip.shift[1],
    }
    lists = [choices.get(name, [value]) for name, value in own.items()]
    return [bs.Strip(cell, width, (x, y)) for cell, width, x, y in product(*lists)]


def _widths_through(rng, width, count):
    """Even widths over a span of 0.4, one of which is this one."""
    return (width + 0.4 / count * (np.arange(count) - rng.integers(count // 2))).tolist()


def _tuned(rng, found, stack):
    """A wave on the resonance, as the other strips of ``stack`` move it; and its Q."""
    pole = refine(stack, found.wave, found.pole, max(10 * abs(found.pole.imag), 1e-3))
    moved = found._replace(pole=pole or found.pole)
    return moved.detuned(rng.uniform(-0.5, 0.5)), quality(moved.pole)


def _among_decoys(rng, quantity, decoy):
    """A resonant row or some broad ones, then a spacer of many widths and a weak plate."""
    kind = str(rng.choice(SINGLE_ROWS))
    found = resonance(rng, kind, lossy=quantity == "absorptance", qualities=(1e3, 1e7))
    (resonant,), width = found.stack.strips, rng.uniform(0.7, 1.3)
    plate = bs.Strip(dense(rng.uniform(1.02, 1.5)), rng.uniform(0.1, 0.5))
    stack = replace(found.stack, strips=[resonant, bs.Strip(HOST, width), plate])
    wave, q = _tuned(rng, found, stack)
    cells = [decoy(wave) for _ in range(rng.integers(1, 4))]
    cells.insert(rng.integers(len(cells) + 1), resonant.cell)
    widths = _widths_through(rng, width, round(log_uniform(rng, 10, 300)))
    return Search(
        stack, wave, "maximize", quantity, {0: {"cell": cells}, 1: {"width": widths}}, quality=q
    )


def resonant_absorber(rng):
    """The decoys absorb a few percent: more than the resonant row does off its resonance."""

    def grey(wave):
        return rods(dense(1, log_uniform(rng, 0.05, 0.5) / wave.omega), 0.2)

    return _among_decoys(rng, "absorptance", grey)


def resonant_mirror(rng):
    """A lossless row reflects everything somewhere within its resonance."""
    search = _among_decoys(rng, "reflectance", lambda _: rods(dense(rng.uniform(1.5, 5)), 0.2))
    alone = replace(search.stack, strips=search.stack.strips[:1])
    omegas = search.wave.omega * (1 + np.linspace(-1.5, 1.5, 13) / search.quality)
    waves = [replace(search.wave, omega=omega) for omega in omegas]
    wave = max(waves, key=lambda wave: multipoles.reference(alone, wave)[0]["reflectance"])
    if rng.random() < 0.5:
        search = search._replace(goal="minimize", quantity="transmittance")
    return search._replace(wave=wave)


def tuned_cavity(rng):
    """One width of the spacer is resonant. A leaky or grey first mirror is the decoy."""
    lossy = rng.random() < 0.5
    found = resonance(rng, "cavity", lossy=lossy, qualities=(1e2, 1e6))
    first, spacer, last = found.stack.strips
    choices = {
        0: {"cell": [first.cell, rods(dense(1.5, 0.03 * lossy), 0.2)], "width": [first.width]},
        1: {"width": _widths_through(rng, spacer.width, round(log_uniform(rng, 10, 150)))},
        2: {"shift_y": [last.shift[1] + rise for rise in (0, 0.2, 0.5)]},
    }
    wave, quantity = found.detuned(rng.uniform(-1, 1)), "absorptance" if lossy else "transmittance"
    return Search(found.stack, wave, "maximize", quantity, choices, quality=found.quality)


def orderings(rng):
    """A lossy resonant row and two others, in any order and at any of some heights."""
    found = resonance(rng, str(rng.choice(SINGLE_ROWS)), lossy=True, qualities=(1e2, 1e5))
    others = [bs.Strip(rods(dense(rng.uniform(1.5, 6), loss), 0.15), 1) for loss in (0, 0.01)]
    stack = replace(found.stack, strips=[*found.stack.strips, *others])
    wave, q = _tuned(rng, found, stack)
    rises = (0, *rng.random(rng.integers(1, 7)).tolist())
    goal = [("maximize", "absorptance"), ("minimize", "reflectance")][rng.random() < 0.3]
    return Search(stack, wave, *goal, {}, rises, q)


def cut_rows(rng):
    """Dense rods on a broad Mie resonance, with x-shifts that make the faces cut them."""
    found = resonance(rng, "quasi bound state", lossy=True, qualities=(1e2, 1e3))
    plate = bs.Strip(dense(rng.uniform(1.5, 3)), 0.3)
    stack = replace(found.stack, strips=[*found.stack.strips, plate])
    wave, q = _tuned(rng, found, stack)
    choices = {
        0: {"shift_x": [0, 0.1, *rng.uniform(0.35, 0.65, 2).tolist()]},
        1: {"width": _widths_through(rng, 0.3, 5)},
    }
    goal, quantity = (
        str(rng.choice(["minimize", "maximize"])),
        str(rng.choice(["transmittance", "absorptance"])),
    )
    return Search(stack, wave, goal, quantity, choices, quality=q)


KINDS = (
    *(resonant_absorber, resonant_mirror, tuned_cavity, orderings, resonant_absorber),
    *(cut_rows, resonant_mirror, tuned_cavity, resonant_absorber, orderings),
)
