"""Real drags in Chromium. What the page draws is checked against stacks that are built here."""

import csv
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from browser import ON_TAB, Tab, chromium

import blochstack as bs
from blochstack.explorer.examples import example

TRAP = Path(__file__).parents[2] / "examples/rainbow_trap.toml"
FEW = {"wave.omega": {"start": 1, "stop": 3, "count": 5}}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def assert_drawn(tab, stack):
    expected = bs.sweep(stack, tab.column("points", "x"), 30, workers=1).transmittance.values
    near = pytest.approx(expected.ravel().tolist(), abs=2e-4)
    tab.until(lambda: tab.column("points", "transmittance") == near)
    tab.wait("status", "Converged")


def downloaded(tab, name):
    with tab.page.expect_download() as event:
        tab.page.get_by_role("link", name=name).click()
    return event.value.path()


def test_a_session_of_drags(browser, tmp_path):
    path = Path(shutil.copy(TRAP, tmp_path))
    case = bs.load_case(path, FEW)
    strips = list(case.stack.strips)
    with bs.explore(case) as explorer:
        tab = Tab(browser, explorer.url)
        tab.wait("status", "Converged")
        tab.press("Pin curve")
        pinned = tab.column("points", "transmittance")

        tab.drag((0.5, ON_TAB), (3.5, ON_TAB))
        strips.insert(3, strips.pop(0))
        tab.drag((1.5, 0.5), (1.52, 0.8), pause=600)
        strips[1] = replace(strips[1], shift=(0, 0.3))
        tab.drag((6, 0.9), (7, 0.9))
        strips[5] = replace(strips[5], width=2)
        tab.until(lambda: list(explorer.case.stack.strips) == strips)
        assert_drawn(tab, replace(case.stack, strips=strips))
        assert tab.column("pins", "transmittance")[:-1] == pinned

        tab.slide(0, 0.4)
        tab.until(lambda: abs(explorer.case.cell("m6").inclusions[0].radius - 0.216) < 0.003)
        assert_drawn(tab, explorer.case.stack)
        tab.press("Undo")
        tab.press("Remove")
        tab.press("Add")
        strips[5] = strips[3]
        tab.until(lambda: list(explorer.case.stack.strips) == strips)
        assert_drawn(tab, replace(case.stack, strips=strips))

        tab.page.mouse.click(*tab.pixel("spectrum", 1.45, 0.5))
        tab.wait("caption", "ω = 1.5,")

        assert bs.load_case(downloaded(tab, "case.toml")).stack == explorer.case.stack
        lines = downloaded(tab, "spectrum.csv").read_text().splitlines()
        rows = csv.DictReader(line for line in lines if not line.startswith("#"))
        data = [float(row["transmittance"]) for row in rows]
        assert data == pytest.approx(tab.column("points", "transmittance"), abs=2e-4)
        assert tab.faults == []
        assert [url for url in tab.requests if not url.startswith(explorer.url)] == []
    assert path.read_bytes() == TRAP.read_bytes()
    tab.page.get_by_text("The designer has stopped").wait_for()


def test_names_stay_text_and_a_refused_edit_says_why(browser):
    name = "<img src=x onerror=window.ran=1> $$x$$"
    document = {
        "period": 1,
        "materials": {name: {"G": 2, "rho": 1}, "outside": {"G": 1, "rho": 1}},
        "exterior": {"left": "outside", "right": "outside"},
        "strips": [{"material": name, "width": 1}],
        "wave": {"omega": [1, 2]},
    }
    with bs.explore(bs.Case.from_dict(document)) as explorer:
        tab = Tab(browser, explorer.url)
        tab.slide(0, -0.1)
        tab.wait("message", "G")
        tab.wait("status", "Converged")
        assert explorer.case.materials[name].G > 0
        assert tab.page.get_by_text(f"materials.{name}").is_visible()
        assert tab.page.locator("img").count() == 0
        assert "Every part met its tolerance" in downloaded(tab, "report.html").read_text("utf-8")


def test_a_missed_tolerance_is_shown(browser):
    with bs.explore(bs.load_case(TRAP, {"wave.omega": [1, 3000]})) as explorer:
        tab = Tab(browser, explorer.url)
        tab.wait("status", "NOT CONVERGED: 1 of 2 points")
        assert "wavelengths" in tab.text("notes")


def test_with_no_case_it_offers_the_examples_and_runs_a_search(browser):
    with bs.explore() as explorer:
        tab = Tab(browser, explorer.url)
        for title, part in (("Seismic barrier", "pile"), ("Three strips to design", "m2")):
            tab.page.locator(".examples select").select_option(title)
            tab.wait_for_part(part)
            assert explorer.case.as_dict() == example(title).as_dict()
        tab.press("Run the design search")
        tab.wait("verdict", "The best of 117,649")
        scores, case = tab.column("scores", "score"), explorer.case
        assert len(scores) > 1 and (np.diff(scores[:-1]) < 0).all()
        amplitude = np.linalg.norm([order.t for order in bs.solve(case.stack, case.wave).orders])
        assert amplitude == pytest.approx(scores[-1], abs=2e-4)
