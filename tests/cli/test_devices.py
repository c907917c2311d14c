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


AIR, WATER = (bs.common_material(name, "fluid-solid") for name in ("air", "water"))
WOOL = bs.material_model("miki", flow_resistivity=15e3)
SLIT_IN_STEEL = bs.Cell(
    bs.common_material("steel", "fluid-solid"), [bs.Rectangle((5e-3, 5e-3), (0.01, 2e-3), AIR)]
)


def mirror(model, **keys):
    vacuum = bs.optical("ez", index=1)
    return bs.Stack([], vacuum, bs.material_model(model, "ez", **keys), 1e-7)


@pytest.mark.parametrize(
    ("stack", "wave", "words"),
    [
        (mirror("sellmeier", B=[1.1], C=[0.01]), {"wavelength": 0.6}, "wavelength is 0.6 m"),
        (mirror("drude", plasma_omega=9, damping=0.1), {"wavelength": 6e-7}, "may lack its unit"),
        (bs.Stack([bs.Strip(WOOL, 0.05)], WATER, "rigid", 0.01), {}, "unlike any fluid"),
        (
            bs.Stack([bs.Strip(WOOL, 0.05)], AIR, "rigid", 0.01, air=bs.Air(density=1.1)),
            {},
            "not that of",
        ),
        (bs.Stack([bs.Strip(SLIT_IN_STEEL)], AIR, "rigid", 0.01, wall_losses=True), {}, "on steel"),
        (bs.Stack([], WOOL, AIR, 0.01), {}, "need not lie from 0 to 1"),
    ],
)
def test_a_model_that_may_not_be_what_was_meant_draws_a_note(stack, wave, words):
    notes = bs.solve(stack, bs.Wave(**(wave or {"frequency": 500})), tolerance=1e-2).notes
    assert words in " ".join(notes)


def test_a_search_may_raise_the_transmission_loss():
    """A layer's loss is 10 log₁₀[1 + ((z − 1/z) sin(kd) / 2)²], greatest at a quarter wave."""
    host, heavy = bs.Material(1, 1), bs.Material(9, 9)
    space = bs.Space(bs.Stack([bs.Strip(heavy, 1)], host, host, 1), width=[0.5, np.pi / 2, 2.5])
    found = bs.design(space, bs.Wave(1), maximize="transmission_loss", workers=1)
    assert found.winner.value == pytest.approx(10 * np.log10(1 + (40 / 9) ** 2)) and found.converged


def test_decibels_go_as_deep_as_the_answer_is_known_and_added_points_keep_a_log_axis():
    host, heavy = bs.Material(1, 1), bs.Material(1e6, 1e6)
    wall = bs.Stack([bs.Strip(heavy, 0.1)], host, host, 1)
    ax = drawn(bs.sweep(wall, np.geomspace(0.1, 3, 9), adaptive=True), quantity="transmittance")
    deepest = -20 * np.log10(1e6 * np.sin(0.3) / 2)  # the same formula
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(deepest) and ax.get_xscale() == "log"
