"""The designer without its page. Every curve is checked against a solve that knows no history."""

import queue
import time
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import blochstack as bs
from blochstack.explorer import edits
from blochstack.explorer.designer import Designer
from blochstack.explorer.examples import EXAMPLES, example
from blochstack.explorer.knobs import knobs_of, parts_of
from blochstack.explorer.picture import Frame, Picture
from blochstack.explorer.scene import Scene
from blochstack.explorer.worker import Worker
from blochstack.numerics.pulse import pulse

TRAP = Path(__file__).parents[2] / "examples/rainbow_trap.toml"
BAND = {"wave.omega": {"start": 1, "stop": 3, "count": 9}}
COATING = {
    "physics": "acoustic",
    "period": "10 mm",
    "materials": {
        "light": {"density": 1000, "sound_speed": 1000},
        "middle": {"density": 2000, "sound_speed": 1000},
        "heavy": {"density": 4000, "sound_speed": 1000},
    },
    "exterior": {"left": "light", "right": "heavy"},
    "strips": [{"material": "middle", "width": "4 mm"}],
    "wave": {"frequency": "50 kHz"},
}


class Driven:
    """Runs what the worker posts, as the server's loop would."""

    def __init__(self, case, tolerance):
        self.posted = queue.Queue()
        self.designer = Designer(case, tolerance, lambda *call: self.posted.put(call))

    def until(self, condition):
        while not condition(self.designer):
            call, *arguments = self.posted.get(timeout=120)
            call(*arguments)
        return self.designer

    def settled(self):
        return self.until(lambda d: d.curve_is_current and d.curve.refined and not d.searching)


@pytest.fixture
def drive():
    made = []
    yield lambda case, tolerance=1e-4: made.append(Driven(case, tolerance)) or made[-1]
    for each in made:
        each.designer.close()


def names(designer):
    return [strip.cell.name for strip in designer.case.stack.strips]


def drag(designer, start, end):
    designer.press(start)
    for point in np.linspace(start, end, 5)[1:]:
        designer.move(complex(point))
    designer.release()


def test_a_layer_dragged_to_a_quarter_wave_reflects_nothing(drive):
    """Its impedance is the geometric mean, so R = 0 at a quarter wave and 9/25 at a half."""
    driven = drive(bs.Case.from_dict(COATING))
    designer = driven.settled()
    drag(designer, 4e-3 + 2e-3j, 4.96e-3 + 2e-3j)
    width = designer.case.stack.thickness
    assert width == pytest.approx(4.96e-3)
    curve = driven.settled().curve
    cosine = np.cos(2 * np.pi * curve.x * width) ** 2  # x is in kHz, and the speed 1000 m/s
    assert curve.powers["reflectance"] == pytest.approx(9 * cosine / (16 + 9 * cosine), abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_storm_of_edits_ends_on_the_right_curve_and_can_be_undone(drive, seed):
    random, case = np.random.default_rng(seed), bs.load_case(TRAP, BAND)
    driven = drive(case)
    designer = driven.designer
    for _ in range(12):
        x, top = random.uniform(0, designer.case.stack.thickness, 2), designer.picture.frame.top
        kind = random.integers(5)
        if kind == 0:
            drag(designer, x[0] + 1.1j * top, x[1] + 1.1j * top)
        elif kind == 1:
            drag(designer, x[0] + 0.1j, x[0] + 1j * random.uniform(0.2, top))
        elif kind == 2:
            radius = knobs_of(designer.case, next(iter(parts_of(designer.case, 0).values())))[0]
            designer.edit(partial(radius.turned, value=random.uniform(0.1, 0.3)))
        elif kind == 3:
            designer.edit(partial(edits.added, index=1, kind="cell", name="m2"))
        else:
            designer.edit(partial(edits.removed, index=int(x[0])))
        time.sleep(random.uniform(0, 0.05))
    curve, fresh = driven.settled().curve, bs.sweep(designer.case, tolerance=1e-6, workers=1)
    assert curve.powers["transmittance"] == pytest.approx(fresh.transmittance.values, abs=1e-4)
    assert designer.case != case
    while designer.can_undo:
        designer.undo()
    assert designer.case is case


def test_a_quick_answer_comes_first_and_an_old_one_is_not_current(drive):
    driven = drive(bs.load_case(TRAP))
    designer = driven.until(lambda d: d.curve)
    assert not designer.curve.refined
    designer.pin()
    assert (designer.pins, designer.message) == ((), "Only a converged curve can be pinned.")
    driven.settled().edit(partial(edits.removed, index=0))
    assert not (designer.curve_is_current or designer.image_is_current)


def test_undo_during_a_solve_brings_the_old_curve_back(drive):
    driven = drive(bs.load_case(TRAP))
    before = driven.settled().curve
    driven.designer.edit(partial(edits.removed, index=0))
    driven.until(lambda d: d.curve_is_current).undo()
    assert driven.settled().curve.powers["reflectance"] == pytest.approx(
        before.powers["reflectance"], abs=2e-4
    )


def test_a_case_that_cannot_be_solved_is_not_left_waiting(drive):
    designer = drive(bs.load_case(TRAP, {"wave.omega": [4000, 5000]})).until(lambda d: d.gave_up)
    assert "wavelengths" in designer.message


def test_the_field_before_a_step_is_a_standing_wave(drive):
    """At a half wave the layer is not there, and r = (4 − 1)/(4 + 1)."""
    driven = drive(bs.Case.from_dict(COATING))
    driven.designer.choose(2 * np.pi * 125e3)
    image = driven.until(lambda d: d.image_is_current).image
    edges = np.linspace(*image.frame[:2], image.values.shape[1] + 1)
    x = (edges[1:] + edges[:-1]) / 2
    assert image.values[3, x < 0] == pytest.approx(1.6 * np.cos(250 * np.pi * x[x < 0]), abs=1e-5)


def test_an_edit_that_is_refused_or_cannot_be_solved_keeps_the_last_good_state(drive):
    driven = drive(case := bs.load_case(TRAP, BAND))
    designer = driven.settled()
    designer.edit(lambda case: case.with_values({"cells.m1.inclusions[0].radius": -1}))
    assert designer.case is case and "radius" in designer.message and designer.curve_is_current
    designer.set_band("3", "2")
    assert "must rise" in designer.message and not designer.can_undo
    designer.set_band("4000", "5000")  # too many wavelengths in a period
    driven.until(lambda d: "wavelengths" in d.message)
    assert designer.curve_is_current and designer.curve.x[-1] == 3 and not designer.can_undo


@pytest.mark.parametrize(
    "table",
    [
        {"order": "permutations"},
        {"order": "permutations", "search": "genetic", "budget": 100},
        {"parameters": {"cells.m1.inclusions[0].radius": {"min": 0.1, "max": 0.3}}, "starts": 1},
    ],
    ids=["grid", "genetic", "parameters"],
)
def test_a_search_shows_ever_better_designs_and_is_undone_at_once(drive, table):
    strips = [{"cell": f"m{number}"} for number in (6, 5, 4, 1)]
    case = bs.load_case(TRAP, {"strips": strips, "design": {"minimize": "transmittance", **table}})
    driven = drive(case)
    driven.designer.search()
    designer = driven.settled()
    *leaders, last = designer.steps
    scores = [step.score for step in leaders]
    assert scores and scores == sorted(scores, reverse=True)
    found, first = (bs.solve(each.stack, each.wave).transmittance for each in (designer.case, case))
    assert found == pytest.approx(last.score, abs=2e-4) and found < first
    assert "The best of" in last.verdict and designer.case.design == case.design
    designer.undo()
    assert designer.case is case


def test_a_band_is_typed_in_any_unit(drive):
    designer = drive(bs.Case.from_dict(COATING)).designer
    designer.set_band("600 Hz", "0,7")
    assert designer.scene.swept.waves.spectral.values[::299] == pytest.approx((600, 700))


def test_an_edit_never_turns_a_search_on_another_strip_unsaid(drive):
    strips = [{"cell": "m1", "repeat": 2}, {"material": "outside", "width": 1}]
    design = {"minimize": "transmittance", "parameters": {"strips[1].width": {"min": 1, "max": 2}}}
    designer = drive(case := bs.load_case(TRAP, {"strips": strips, "design": design})).designer
    drag(designer, 3 + 0.5j, 3.5 + 0.5j)
    assert designer.case is case and "renumber" in designer.message
    design = {"minimize": "transmittance", "strips": [{"index": 0, "width": "fixed"}]}
    designer.open(case.with_values({"design": design}))
    designer.edit(partial(edits.removed, index=0))
    assert "by their place" in designer.message


def test_a_bare_interface_gains_its_first_strip():
    case = edits.added(bs.load_case(TRAP, {"strips": None}), 0, "cell", "m2")
    assert [strip.cell.name for strip in case.stack.strips] == ["m2"]


def test_a_search_that_is_refused_says_why(drive):
    driven = drive(bs.load_case(TRAP, {"design": {"minimize": "colour"}}))
    driven.designer.search()
    assert "minimize" in driven.until(lambda d: d.message).message
    assert not driven.designer.searching


def test_a_newer_job_ends_an_endless_one():
    worker, said = Worker(), queue.Queue()

    def endless():
        said.put("began")
        while True:
            pulse()
            time.sleep(0.01)

    worker.submit(endless)
    assert said.get(timeout=30) == "began"
    worker.submit(lambda: said.put("newer"))
    assert said.get(timeout=30) == "newer"
    worker.close()


@pytest.mark.parametrize("title", EXAMPLES)
def test_each_example_can_be_drawn_and_rewritten_without_change(title):
    case = example(title)
    assert len(Scene.of(case).waves) > 1
    picture = Picture.of(case, Frame.around(case))
    assert picture.faces[-1] * case.length_unit.scale == pytest.approx(case.stack.thickness)
    again = edits.with_strips(case, case.stack.strips)
    again = bs.Case.from_dict(tomllib.loads(again.as_toml()))
    assert again.stack.widths == pytest.approx(case.stack.widths, rel=1e-14)
    assert replace(again.stack, strips=case.stack.strips) == case.stack
    assert again.stack.cells == case.stack.cells
    knobs = [knob for part in parts_of(case, 0).values() for knob in knobs_of(case, part)]
    assert knobs and all(knob.low <= knob.value <= knob.high for knob in knobs)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"wave.beam": {"waist": 5, "center": [0, 0]}}, "plane waves"),
        ({"strips": [{"cell": "m1", "repeat": 201}]}, "200"),
    ],
)
def test_what_it_cannot_show_is_refused_by_name(change, words):
    with pytest.raises(bs.InputError, match=words):
        bs.explore(bs.load_case(TRAP, change))
