"""``field`` and ``report`` with receivers, beams, sources and pulses, before a hard wall in air."""

import csv
import json

import numpy as np
import pytest
import xarray
from PIL import Image
from scipy import special

from tests.command_line import run

CASE = """
physics = "acoustic"
period = "10 cm"
materials = { air = { density = 1.2, sound_speed = 340 } }
exterior = { left = "air", right = "rigid" }
wave = { frequency = "1 kHz" }
"""
K = 2 * np.pi * 1000 / 340
SOURCE = "--set", 'wave.source={position=["-30 cm", "20 cm"]}'
BEAM = "--set", 'wave.beam={waist="1 m"}'
PULSE = "--set", "wave.pulse={cycles=3}"


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "wall.toml").write_text(CASE)
    return path


def document(*arguments):
    result = run("field", *arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def rows(path):
    with open(path, newline="") as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def with_image(x, y, k=K):
    return sum(0.3j * special.hankel1(0, k * np.hypot(x - at, y - 0.2)) for at in (-0.3, 0.3))


def test_a_plane_wave_is_listed_at_points_in_the_unit_of_the_period(case):
    (point,) = document(case, "--at", "-12,3 mm")["points"]
    assert (point["x"], point["y"]) == pytest.approx((-0.12, 0.003))
    assert complex(*point["u"]) == pytest.approx(2 * np.cos(0.12 * K))
    assert "insertion loss" in run("field", case, "--at", "-12,0").stdout


def test_a_source_gives_points_files_and_pictures(case):
    files = "-o", "u.nc", "-o", "u.vtk", "-o", "u.csv", "--plot", "u.png", "--animate", "u.gif"
    (point,) = document(case, *SOURCE, "--at", "-80,150", *files, "--points", 2000)["points"]
    assert complex(*point["u"]) == pytest.approx(with_image(-0.8, 1.5), abs=1e-4)
    assert rows("u.csv")[0]["u_imag"] == point["u"][1]
    saved = xarray.load_dataset("u.nc").sel(x=slice(None, 0))
    truth = with_image(saved.x.values, saved.y.values[:, None])
    assert saved.u_real.values == pytest.approx(truth.real, abs=1e-4)
    assert saved.y.mean() == pytest.approx(0.2)
    assert Image.open("u.gif").n_frames == 24


def test_the_far_field_is_drawn_and_written(case):
    document(case, *SOURCE, "--show", "far-field", "--plot", "far.png", "-o", "far.csv")
    row = rows("far.csv")[40]
    far = 1e7 * np.exp(1j * np.radians(row["angle"]))
    size = np.hypot(row["amplitude_real"], row["amplitude_imag"])
    assert size == pytest.approx(abs(with_image(far.real, far.imag)) * 1e7**0.5, rel=1e-4)


def test_a_range_of_frequencies_gives_a_spectrum_at_each_receiver(case):
    several = "--set", 'wave.frequency=["500 Hz", "700 Hz"]', "--at", "-80,0", "--at", "-5,90"
    points = document(case, *SOURCE, *several, "--plot", "loss.png")["points"]
    assert [complex(*each["u"]) for each in points] == pytest.approx(
        [with_image(x, y, K * f) for f in (0.5, 0.7) for x, y in ((-0.8, 0), (-0.05, 0.9))],
        abs=1e-4,
    )


def test_a_pulse_gives_traces_and_an_animation(case):
    files = "-o", "t.csv", "--plot", "t.png", "--animate", "t.gif", "--points", 200
    found = document(case, *PULSE, "--at", "-170,0", "--until", "10 ms", *files)
    t = np.add.outer([0.005, -0.005], found["t"])
    truth = (0.5 ** ((2000 * t / 3) ** 2) * np.cos(2000 * np.pi * t)).sum(0)
    assert found["points"][0]["u"] == pytest.approx(truth, abs=1e-3)
    assert [row["u"] for row in rows("t.csv")] == found["points"][0]["u"]
    assert found["t"][-1] == 0.01
    assert Image.open("t.gif").n_frames > 60


@pytest.mark.parametrize(
    ("setting", "words"),
    [(BEAM, "far field"), (PULSE, "The pulse"), (("--set", "wave.angle=diffuse"), "all angles")],
)
def test_a_report_takes_any_wave(case, setting, words):
    assert run("report", case, "-o", "r.html", *setting).exit_code == 0
    assert words in (case.parent / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("solve", *SOURCE), "wave.source"),
        (("sweep", *BEAM, "-o", "s.nc"), "wave.beam"),
        (("field", "--at", "3"), "X,Y"),
        (("field", "--until", 1), "pulse"),
        (("field", "--show", "far-field"), "beam"),
        (("field", *PULSE), "--at"),
        (("field", *PULSE, "--at", "0,0", "--until", 5), "cycles"),
        (("field", *SOURCE, "--set", "wave.side=right"), "side"),
        (("field", "--set", "wave.source=[1, 2]"), "position"),
        (("field", *BEAM, "--method", "full-field"), "auto"),
        (("field", *BEAM, "--show", "flow"), "plane wave"),
        (("field", *BEAM, "--set", "wave.frequency=[500, 600]"), "2 values"),
    ],
)
def test_what_has_no_meaning_is_refused(case, arguments, words):
    result = run(arguments[0], case, *arguments[1:])
    assert result.exit_code == 2
    assert words in result.stderr


def test_notes_explain_a_bare_position_and_a_blank_value(case):
    notes = run("field", case, "--set", "wave.source={position=[-3, 0]}", "--at", "5,0").stderr
    assert "has no unit" in notes
    assert "no value" in notes


def test_a_mean_has_totals_and_no_orders(case):
    bands = 'wave={frequency={start=250, stop=1000, bands="octave"}, angle="diffuse"}'
    arguments = "sweep", case, "--set", bands, "-o", "m.nc", "--plot", "m.png", "--workers", 1
    assert run(*arguments).exit_code == 0
    found = xarray.load_dataset("m.nc")
    assert found.reflectance.values == pytest.approx(1)
    assert found.order_reflectance.isnull().all()
    assert run(*arguments, "--show", "reflection_phase").exit_code == 2
