"""Whole searches, against closed forms and against brute force with the solver."""

import math
from itertools import permutations, product

import numpy as np
import pytest
from design_cases import (
    DENSE,
    ELASTIC_RODS,
    HOLES,
    HOST,
    PINS,
    SHORT,
    SOFT_RODS,
    SOLID,
    STIFF,
    TILTED,
    WAVE,
    brute_force,
    stack_of,
)

from blochstack import (
    Cell,
    Circle,
    Material,
    Objective,
    Range,
    Space,
    Steps,
    Strip,
    Wave,
    design,
    solve,
)
from blochstack.studies.design import limits
from blochstack.studies.design.search import leaders
from blochstack.studies.design.search.tiles import GridScreen
from blochstack.studies.design.verification import margins

# Waves travel at unit speed in both layers, whose impedances are 2 and 1/2.
HIGH, LOW = Material(2, 2), Material(0.5, 0.5)
QUARTER, NORMAL = math.pi / 4, Wave(2.0)


def search(space, waves=WAVE, **options):
    return design(space, waves, **{"workers": 1, "tolerance": 1e-3, **options})


def airy(width, omega=2.0):
    """The transmittance of one layer of HIGH or LOW."""
    return 1 / (1 + (0.75 * np.sin(omega * width)) ** 2)


def bragg(layers):
    """The transmittance of quarter-wave layers of HIGH and LOW in turn."""
    return 4 / (2.0**layers + 2.0**-layers) ** 2


def quarter_waves(**options):
    stack = stack_of(Strip(HIGH, QUARTER), Strip(LOW, QUARTER))
    return Space(stack, order="repetitions", **options)


def test_the_best_orderings_are_those_of_brute_force():
    stack = stack_of(SOFT_RODS, TILTED, SHORT, SOFT_RODS, right=DENSE)
    truth = sorted(brute_force(stack, set(permutations(stack.strips)), WAVE, "transmittance"))
    result = search(Space(stack, order="permutations"), minimize="transmittance", keep=2)
    assert result.converged and result.evaluated == 12
    assert [each.value for each in result.best] == pytest.approx(truth[:2], abs=1e-4)


def test_a_grid_that_cuts_voids_finds_the_true_winner():
    stack, shifts = stack_of(Strip(HOLES, 0.6), SOFT_RODS), list(product((0, 0.5), (0, 0.3)))
    designs = [[Strip(HOLES, 0.6, shift), stack.strips[1]] for shift in shifts]
    truth = brute_force(stack, designs, WAVE, "reflectance")
    space = Space(stack, strips={0: {"shift_x": (0, 0.5), "shift_y": (0, 0.3)}})
    winner = search(space, maximize="reflectance", keep=1).winner
    assert winner.stack.strips[0].shift == shifts[np.argmax(truth)]
    assert winner.value == pytest.approx(max(truth), abs=1e-3)


def test_a_common_y_shift_is_listed_once():
    space = Space(stack_of(SOFT_RODS, SHORT), shift_y=[0, 0.25, 0.5, 0.75])
    result = search(space, minimize="transmittance", keep=10)
    offsets = [np.subtract(*(s.shift[1] for s in each.stack.strips)) % 1 for each in result.best]
    assert result.evaluated == 16 and sorted(offsets) == [0, 0.25, 0.5, 0.75]


def test_a_function_of_phase_tells_common_shifts_apart():
    wave, space = Wave(7.0), Space(stack_of(SOFT_RODS), shift_y=Steps(4))

    def phase(batch):
        return batch.t[:, :, batch.m.tolist().index(1), 0].real

    result = search(space, wave, maximize=phase, keep=1)
    unshifted = next(order.t for order in solve(space.stack, wave).orders if order.m == 1)
    assert result.winner.value == pytest.approx(
        (unshifted * 1j ** np.arange(4)).real.max(), abs=1e-3
    )
    assert 0 < result.winner.error_estimate < 1e-3


@pytest.mark.parametrize("options", [{}, {"budget": 200, "seed": 3}])
def test_the_best_mirror_within_a_thickness_is_braggs(options):
    space = quarter_waves(count=range(1, 9), max_thickness=5 * QUARTER)
    result = search(space, NORMAL, minimize="transmittance", **options)
    assert result.winner.value == pytest.approx(bragg(5))
    assert result.evaluated <= 200 if options else result.evaluated == 2**9 - 2


def test_a_penalty_trades_thickness_against_the_value():
    penalty, layers = 0.05, np.arange(1, 9)
    scores = bragg(layers) + penalty * QUARTER * layers
    space = quarter_waves(count=layers)
    winner = search(space, NORMAL, minimize="transmittance", thickness_penalty=penalty).winner
    assert len(winner.stack.strips) == layers[scores.argmin()] == 4
    assert (winner.score, winner.value) == pytest.approx((scores.min(), bragg(4)))


@pytest.mark.parametrize("options", [{}, {"budget": 400}])
def test_the_front_of_transmission_against_thickness(options):
    space = quarter_waves(count=range(1, 6))
    result = search(space, NORMAL, minimize=["thickness", "transmittance"], **options)
    expected = [(bragg(n), n * QUARTER) for n in range(5, 0, -1)]
    assert np.array([each.values for each in result.best]) == pytest.approx(np.array(expected))


def test_a_long_front_is_thinned_and_keeps_its_ends():
    space = Space(stack_of(Strip(HIGH, 1)), width=np.linspace(0.1, QUARTER, 300))
    result = search(space, NORMAL, maximize="reflectance", minimize="thickness", keep=6)
    reflectance, thickness = np.array([each.values for each in result.best]).T
    assert len(thickness) == 6 and thickness[[0, -1]] == pytest.approx([QUARTER, 0.1])
    assert reflectance == pytest.approx(1 - airy(thickness))


@pytest.mark.parametrize(("over", "combine"), [("mean", np.mean), ("worst", np.max)])
def test_a_band_is_combined(over, combine):
    omegas, widths = np.linspace(1, 3, 9), np.linspace(0.2, 3, 300)
    truth = combine(airy(widths[:, None], omegas), axis=1)
    space, objective = (
        Space(stack_of(Strip(LOW, 1)), width=widths),
        Objective("transmittance", over=over),
    )
    winner = search(space, map(Wave, omegas), minimize=objective).winner
    assert (winner.value, winner.stack.thickness) == pytest.approx(
        (truth.min(), widths[truth.argmin()])
    )


@pytest.mark.parametrize(
    ("width", "options"), [(Range(0.3, 1.4), {"budget": 8}), ([0.3, 0.6, 1.4], {"polish": True})]
)
def test_polish_finds_the_quarter_wave_coating(width, options):
    stack = stack_of(Strip(HIGH, 1), right=Material(4, 4))
    winner = search(Space(stack, width=width), NORMAL, minimize="reflectance", **options).winner
    assert winner.stack.thickness == pytest.approx(QUARTER, abs=3e-3)


def test_polish_keeps_within_the_thickness():
    space = Space(stack_of(Strip(HIGH, 1), Strip(LOW, 1)), width=Range(0.1, 1), max_thickness=1)
    winner = search(space, NORMAL, minimize="transmittance", budget=30).winner
    assert winner.stack.widths == pytest.approx([0.5, 0.5], abs=0.02)
    assert winner.stack.thickness <= 1 + 1e-12


def test_the_genetic_search_is_seeded():
    space = Space(
        stack_of(Strip(HIGH, 1), Strip(LOW, 1)), order="permutations", width=Range(0.1, 2)
    )
    one, again, other = (
        search(space, NORMAL, minimize="transmittance", budget=60, seed=seed, polish=False)
        for seed in (1, 1, 2)
    )
    assert one.evaluated == 60
    assert one.winner.stack == again.winner.stack != other.winner.stack


def test_a_tiny_power_has_an_error_estimate_to_match():
    space = Space(stack_of(Strip(PINS, 2)), width=(1, 2))
    winner = search(space, minimize="transmittance", keep=1).winner
    truth = solve(winner.stack, WAVE, tolerance=1e-6).transmittance
    assert abs(winner.value - truth) <= winner.error_estimate < truth


def test_harvesting_finds_the_resonance():
    space = Space(
        stack_of(Strip(HOST, 1)), strips={0: {"cell": Strip(HIGH, 1), "width": (1, 1.5, 1.7)}}
    )
    winner = search(space, NORMAL, maximize=Objective("energy", strip=0)).winner
    # The layer's two waves carry T(2 ± 1)²/8 of the incident power each, at unit speed.
    assert winner.value == pytest.approx(1.7 * 1.25 * airy(1.7), abs=winner.error_estimate + 1e-9)


def test_conversion_into_one_type_and_order():
    wave, stack = Wave(2.5, 30.0, type="p"), stack_of(ELASTIC_RODS, left=SOLID, right=SOLID)
    objective = Objective("transmittance", order=0, type="s")
    result = search(Space(stack, width=(1, 2)), wave, maximize=objective, keep=2)
    for each in result.best:
        orders = solve(each.stack, wave, tolerance=1e-3).orders
        (converted,) = (order for order in orders if (order.m, order.type) == (0, "s"))
        assert each.value == pytest.approx(converted.transmittance, abs=1e-3)
    assert result.best[0].value > result.best[1].value + 1e-3


def test_sensitivities_are_the_solvers_differences():
    strips = [Strip(SOFT_RODS, 1.0, (0.4, 0.1)), Strip(STIFF, 0.3)]
    winner = search(Space(stack_of(*strips)), minimize="reflectance", misfit=0.02).winner
    for axis, step in enumerate(0.02 * np.eye(3)[:2]):
        lengths = [np.array([1.0, 0.4, 0.1]) + sign * step for sign in (-1, 1)]
        designs = [[Strip(SOFT_RODS, w, (x, y)), strips[1]] for w, x, y in lengths]
        changes = np.subtract(brute_force(winner.stack, designs, WAVE, "reflectance"), winner.value)
        assert winner.sensitivities[0, axis] == pytest.approx(abs(changes).max(), rel=0.05)
    assert winner.sensitivities[:, 2] == pytest.approx(0, abs=1e-9)


def test_an_interrupt_keeps_the_best_so_far(monkeypatch):
    screen = GridScreen.screen

    def interrupted(grid, tile):
        if tile.family == 3:
            raise KeyboardInterrupt
        return screen(grid, tile)

    monkeypatch.setattr(GridScreen, "screen", interrupted)
    result = search(quarter_waves(count=range(1, 9)), NORMAL, minimize="transmittance")
    assert result.interrupted and not result.converged
    assert (result.evaluated, result.winner.value) == pytest.approx((2 + 4 + 8, bragg(3)))


def spoil_the_screens(monkeypatch, size):
    """Give every screened t a relative error that varies quickly with the thickness."""
    from blochstack.studies.design.screening.ends import Ends

    batch = Ends.batch

    def spoilt(ends, thickness, reflected, transmitted, energy=None):
        errors = size * np.cos(1e4 * thickness)[:, None]
        return batch(ends, thickness, reflected, transmitted * (1 + errors), energy)

    monkeypatch.setattr(Ends, "batch", spoilt)


def test_a_false_screened_winner_is_found_out(monkeypatch):
    spoil_the_screens(monkeypatch, 0.03)
    widths = np.linspace(0.1, 1.4, 40)
    space = Space(stack_of(Strip(HIGH, 1)), width=widths)
    result = search(space, NORMAL, minimize="transmittance", tolerance=1e-6, landscape=True)
    assert result.landscape["value"].values.argmin() != airy(widths).argmin()
    assert result.converged and 3 < result.verified < 40
    assert result.winner.value == pytest.approx(airy(widths).min(), abs=1e-9)


@pytest.mark.parametrize(("module", "name"), [(limits, "SOLVES"), (leaders, "KEPT")])
def test_a_winner_that_cannot_be_certified_says_so(monkeypatch, module, name):
    spoil_the_screens(monkeypatch, 0.03)
    monkeypatch.setattr(module, name, 4)
    space = Space(stack_of(Strip(HIGH, 1)), width=np.linspace(0.6, 1, 100))
    result = search(space, NORMAL, minimize="transmittance")
    assert not result.converged and result.doubt > 1e-3
    assert "not certain" in result.notes[0]


def test_workers_and_a_cluster_agree_with_one_process():
    distributed = pytest.importorskip("distributed")
    space = Space(stack_of(SOFT_RODS, SHORT), order="permutations", shift_y=Steps(15))
    options = {"minimize": lambda batch: batch.transmittance, "keep": 1, "misfit": 0.1}
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        results = [search(space, **options, workers=None, client=client)]
    results += [search(space, **options, workers=count) for count in (1, 2)]
    assert [each.winner.value for each in results] == pytest.approx([results[0].winner.value] * 3)


@pytest.mark.parametrize(("pairs", "certain"), [(10, True), (1, False)])
def test_a_winner_that_lets_nothing_through_is_certain_however_wide_the_margins(
    pairs, certain, monkeypatch
):
    """Each pair of quarter-wave layers quarters the amplitude, whatever the rods do."""
    monkeypatch.setattr(limits, "OUTRIGHT_DESIGNS", 0)
    monkeypatch.setattr(limits, "SOLVES", 2)
    monkeypatch.setattr(margins, "_SAFETY", 1e12)
    stack = stack_of(SOFT_RODS, *(Strip(layer, QUARTER) for layer in (HIGH, LOW) * pairs))
    space = Space(stack, strips={0: {"shift_x": (0, 0.05, 0.1, 0.15, 0.9)}})
    assert search(space, NORMAL, minimize="transmitted_amplitude").converged == certain


@pytest.mark.parametrize("sign", [1, -1])
def test_different_x_shifts_of_a_skewed_cell_are_different_designs(sign):
    rods = Cell(HOST, [Circle((0.5, 0.5), 0.1, DENSE)], skew=0.3)
    shifts = [sign * each for each in (0.05, 0.1, 0.15)]
    space = Space(stack_of(Strip(rods), Strip(DENSE, 0.4)), strips={0: {"shift_x": shifts}})
    found = search(space, minimize="transmittance", keep=3)
    assert sorted(each.stack.strips[0].shift[0] for each in found.best) == sorted(shifts)
