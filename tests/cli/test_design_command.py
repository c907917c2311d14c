import json
import math

import pytest
import xarray
from command_line import run
from sample_cases import EXAMPLES

from blochstack.studies.design.search.tiles import GridScreen

# Layers of impedance 2 and 1/2, each a quarter of a wavelength thick or half of that.
LAYERS = f"""
period = 1
strips = [{{ material = "high", width = 1 }}, {{ material = "low", width = 1 }}]
exterior = {{ left = "host", right = "host" }}
wave = {{ omega = 2 }}
materials.host = {{ G = 1, rho = 1 }}
materials.high = {{ G = 2, rho = 2 }}
materials.low = {{ G = 0.5, rho = 0.5 }}
design = {{ minimize = "transmittance", width = [{math.pi / 8}, {math.pi / 4}] }}
"""
# By the transfer matrix, quarter-wave layers pass 4 / (z + 1/z)², where z is the impedance of one
# layer, or the ratio of the impedances of a pair.
ONE_LAYER, BRAGG_PAIR = (4 / (z + 1 / z) ** 2 for z in (2, 4))


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "case.toml").write_text(LAYERS)
    return path


def test_the_three_strip_grid_has_its_true_winner(tmp_path):
    winner = tmp_path / "winner.toml"
    options = "--json", "--set", "design.keep=1", "-o", winner
    outcome = run("design", EXAMPLES / "three_strip_design.toml", *options)
    found = json.loads(outcome.stdout)
    assert (outcome.exit_code, found["evaluated"], found["computed"]) == (0, 7**6, 7**5)
    # By plain NGSolve (benchmarks/full_field.py, with size=0.06, corner_size=1e-4, harmonics=8 and
    # pad=0.5): 0.00351888 at orders 8 and 10 for this design, and 0.0035225 for the runner-up.
    assert found["best"][0]["value"] == pytest.approx(0.0035189, abs=1e-6)
    solved = json.loads(run("solve", winner, "--json").stdout)
    assert solved["transmitted_amplitude"] == pytest.approx(0.0035189, abs=1e-6)


def test_the_table_the_landscape_and_the_picture(case, tmp_path):
    landscape, picture = tmp_path / "all.nc", tmp_path / "surface.svg"
    outcome = run("design", case, "--landscape", landscape, "--plot", picture)
    assert outcome.exit_code == 0 and f"{BRAGG_PAIR:.6g}" in outcome.stdout
    with xarray.open_dataset(landscape) as data:
        quarter = data["value"].sel(width_0=math.pi / 4, width_1=math.pi / 4)
        assert float(quarter) == pytest.approx(BRAGG_PAIR)
    assert "strip 1, width" in picture.read_text()


@pytest.mark.parametrize(
    ("setting", "label"),
    [('design.minimize=["transmittance", "thickness"]', "thickness"), ("design.budget=4", "rank")],
)
def test_fronts_and_genetic_searches_are_drawn(case, tmp_path, setting, label):
    outcome = run("design", case, "--set", setting, "--json", "--plot", tmp_path / "picture.svg")
    assert json.loads(outcome.stdout)["best"][0]["value"] == pytest.approx(BRAGG_PAIR)
    assert label in (tmp_path / "picture.svg").read_text()


def test_each_count_and_ordering_has_its_place_in_the_landscape(case, tmp_path):
    settings = "--set", "design.order=permutations", "--set", "design.count=[1, 2]"
    bound = "--set", f"design.max_thickness={3 * math.pi / 8}"
    run("design", case, *settings, *bound, "--landscape", tmp_path / "all.nc")
    with xarray.open_dataset(tmp_path / "all.nc") as data:
        single = data["value_of_1_strips"].sel(ordering_of_1_strips="low", width_0=math.pi / 4)
        assert float(single) == pytest.approx(ONE_LAYER)
        assert data["value_of_2_strips"].isnull().sum() == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--set", "design.order=repetitions", "--set", "design.count=30"), "design.search"),
        (("--set", 'design.minimize={ quantity = "reflectance", order = 3 }'), "design.minimize"),
        (("--set", "design.count=9"), "design.count"),
        (("--workers", "0"), "--workers"),
        (("--set", "design.budget=9", "--landscape", "all.nc"), "--landscape"),
        (("--plot", "picture.bmp"), "picture.bmp"),
        (("-o", "case.toml"), "is the case file"),
    ],
)
def test_bad_input_is_named(case, arguments, message, monkeypatch):
    monkeypatch.chdir(case.parent)
    outcome = run("design", case, *arguments)
    assert outcome.exit_code == 2 and message in outcome.stderr and not outcome.stdout


def test_an_unreachable_tolerance_gives_status_3(case):
    outcome = run("design", case, "--json", "--tolerance", "1e-16")
    assert outcome.exit_code == 3 and not json.loads(outcome.stdout)["converged"]


def test_an_interrupt_still_writes_the_best_so_far(case, tmp_path, monkeypatch):
    screen = GridScreen.screen

    def interrupted(grid, tile):
        if tile.family:
            raise KeyboardInterrupt
        return screen(grid, tile)

    monkeypatch.setattr(GridScreen, "screen", interrupted)
    options = "--set", "design.count=[1, 2]", "--workers", 1, "-o", tmp_path / "winner.toml"
    assert run("design", case, *options).exit_code == 130
    solved = json.loads(run("solve", tmp_path / "winner.toml", "--json").stdout)
    assert solved["transmittance"] == pytest.approx(ONE_LAYER)
