"""Absorbers and fluids with solids, through case files and every command."""

import json

import numpy as np
import pytest
from command_line import run
from matplotlib.figure import Figure
from sample_cases import EXAMPLES

import blochstack as bs
from blochstack import plots

FOAM, RODS = EXAMPLES / "foam_with_rods.toml", EXAMPLES / "rods_in_water.toml"
WALL = """
physics = "acoustic"
period = "1 cm"
materials = { air = "air" }
exterior = { left = "air", right = { impedance = { table = "wall.csv" } } }
wave = { frequency = "1.5 kHz" }
"""


def answer(*arguments):
    outcome = run(*arguments, "--json")
    assert outcome.exit_code == 0, outcome.stderr
    return json.loads(outcome.stdout)


def drawn(sweep, **options):
    return plots.plot_sweep(sweep, Figure().subplots(), **options)


@pytest.mark.parametrize(
    "table",
    [
        "frequency (kHz), impedance\n1, 400+200j\n2, 800-400j",
        "frequency (Hz); resistance (kPa*s/m); reactance (Pa*s/m)\n2000; 0.8; -400\n1000; 0.4; 200",
    ],
)
def test_a_backings_impedance_may_be_a_table_which_a_saved_case_keeps(table, tmp_path):
    (tmp_path / "wall.csv").write_text(table)
    (path := tmp_path / "case.toml").write_text(WALL)
    assert answer("solve", path)["surface_impedance"] == pytest.approx([600, -100])
    assert run("solve", path, "--set", "wave.frequency=3kHz").exit_code == 2
    bs.save_case(path, bs.load_case(path))
    (tmp_path / "wall.csv").unlink()
    found = answer("solve", path)
    expected = 1 - abs((600 - 100j - 1.204 * 343) / (600 - 100j + 1.204 * 343)) ** 2
    assert found["absorption_coefficient"] == pytest.approx(expected)


def test_a_logarithmic_range_is_swept_and_drawn_so(tmp_path):
    band = 'wave.frequency={start="100 Hz", stop="10 kHz", count=9, spacing="log"}'
    output, picture = tmp_path / "foam.nc", tmp_path / "foam.png"
    answer(
        "sweep", FOAM, "--set", band, "-o", output, "--plot", picture, "--show", "surface_impedance"
    )
    swept = bs.load_sweep(output)
    assert swept.frequency.values == pytest.approx(np.geomspace(100, 1e4, 9))
    assert swept.surface_impedance.dtype.kind == "c" and picture.exists()
    ax = drawn(swept)
    assert (ax.get_xscale(), ax.get_ylabel()) == ("log", "absorption coefficient")
    assert drawn(swept, log=False).get_xscale() == "linear"
    assert run("sweep", FOAM, "--set", band, "-o", output, "--db").exit_code == 2


def test_a_deep_gap_is_drawn_in_decibels_against_the_quantity_that_was_given():
    stack = bs.load_case(RODS).stack
    swept = bs.sweep(stack, frequency=np.linspace(3e5, 6e5, 30))
    ax = drawn(swept)
    assert "dB" in ax.get_ylabel() and ax.get_xlabel().startswith("frequency")
    assert ax.lines[0].get_ydata() == pytest.approx(-swept.transmission_loss.values)
    assert "dB" not in drawn(swept, decibels=False).get_ylabel()
    by_length = bs.sweep(stack, wavelength=1480 / swept.frequency.values)
    assert by_length.transmittance.values == pytest.approx(swept.transmittance.values, abs=2e-4)
    assert drawn(by_length).get_xlabel().startswith("wavelength")
    found = bs.bands(stack.cells[0], period=stack.period, frequency=5e5, count=2, points=6)
    assert plots.plot_bands(found, Figure().subplots()).get_ylabel().startswith("frequency")


@pytest.mark.parametrize("name", ["foam_with_rods", "rods_in_water", "alberich_coating"])
def test_every_command_takes_it(name, tmp_path):
    case, loose = EXAMPLES / f"{name}.toml", ("--tolerance", "1e-2")
    solved = answer("solve", case, "--verify", *loose)
    cells = answer("field", case, "-o", tmp_path / "field.nc", "--points", 500, *loose)["cells"]
    assert sum(cell["absorbed"] for cell in cells) == pytest.approx(solved["absorptance"], abs=1e-2)
    assert len(answer("modes", case, "--count", 2, *loose)["modes"]) == 4
    search = "design={minimize='reflectance', shift={x=[0, '0.1 mm']}}"
    winner = tmp_path / "winner.toml"
    best = answer("design", case, "--set", search, "-o", winner, "--workers", 1, *loose)["best"][0]
    assert answer("solve", winner)["reflectance"] == pytest.approx(best["value"], abs=1e-2)
    assert answer("report", winner, "-o", tmp_path / "report.html", *loose)["converged"]


def test_a_note_on_the_physics_reaches_every_command(tmp_path):
    search = "design={minimize='reflectance', shift={y=[0]}}"
    for command in (
        ["solve"],
        ["sweep", "-o", tmp_path / "rods.csv"],
        ["field"],
        ["modes"],
        ["bands", "--count", 2],
        ["design", "--set", search],
        ["report", "-o", tmp_path / "report.html"],
    ):
        options = "--set", "physics=acoustic", "--tolerance", "1e-2"
        assert run(command[0], RODS, *command[1:], *options).stderr.count("fluid-solid") == 1
    assert "fluid-solid" in (tmp_path / "report.html").read_text("utf-8")
