import csv
import json
from html.parser import HTMLParser

import meshio
import numpy as np
import pytest
import xarray
from command_line import run
from lattices import GAMMA, X, rod_frequencies
from sample_cases import RODS

NAME = '=<script>$\\frac{$_\x1b[31m"'
ROUGH = "--tolerance", "1e-2"
PLAIN = "--set", 'strips=[{ material = "host", width = 1 }]'
SPECTRUM = "--set", "wave.omega={ start = 1, stop = 2, count = 3 }"


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = RODS.replace("cells.rods", 'cells."rods"').replace("gel =", '"gel" =')
    text = text.replace('"rods"', json.dumps(NAME)).replace('"gel"', json.dumps(f"_{NAME}"))
    (path := tmp_path / "case.toml").write_text(text)
    return path


@pytest.mark.parametrize(
    ("arguments", "name", "start"),
    [
        (("solve", *ROUGH, "--json"), "a.png", b"\x89PNG"),
        (("modes", *ROUGH, "--count", 1), "a.PDF", b"%PDF"),
        (("bands", *ROUGH, "--complex", "--count", 1, *SPECTRUM), "a.svg", b"<?xml"),
        (("sweep", *PLAIN, *SPECTRUM, "-o", "a.csv", "--workers", 1), "a.svg", b"<?xml"),
        (("field", *ROUGH, "--show", "flow", "--x", "-1:3"), "a.svg", b"<?xml"),
    ],
)
def test_each_command_draws(case, arguments, name, start):
    outcome = run(arguments[0], case, *arguments[1:], "--plot", name)
    assert outcome.exit_code == 0
    assert (case.parent / name).read_bytes().startswith(start)
    assert "\x1b" not in outcome.output


def test_names_stay_plain_text_in_figures(case):
    assert run("draw", case, "-o", "a.svg").exit_code == 0
    assert "_=&lt;script&gt;$\\frac{$_\\x1b" in (case.parent / "a.svg").read_text()


def test_bands_lists_gaps_and_says_what_it_left_out(case):
    outcome = run(
        "bands", case, "--path", "GX", "--count", 2, "--points", 5, "--json", "-o", "b.csv"
    )
    found = json.loads(outcome.stdout)
    # By plain NGSolve, without the loss: the first band peaks at X, and the second is lowest at Γ.
    (low, _), (_, high) = (rod_frequencies((1, 1), (0.1, 5), 0.18, k) for k in (X, GAMMA))
    assert found["gaps"] == [pytest.approx([low, high], abs=1e-4)]
    assert "loss" in outcome.stderr
    table = np.genfromtxt("b.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(
        table["omega"][table["band"] == 2], np.array(found["omega"])[:, 1]
    )
    assert table["k1"].max() == pytest.approx(np.pi)


def test_field_files_hold_the_field(case):
    elastic = (
        "physics=elastic",
        "wave.type=s",
        "cells={}",
        "materials={ host = { lame_lambda = 2, shear_modulus = 1, density = 1 } }",
    )
    settings = [word for setting in elastic for word in ("--set", setting)]
    outcome = run("field", case, *settings, *PLAIN, "--points", 300, "-o", "f.nc", "-o", "f.vtk")
    assert outcome.exit_code == 0
    heading = np.array([np.cos(np.pi / 6), -0.5])

    def exact(x, y):
        return np.exp(2j * (heading[0] * x + heading[1] * y))[..., None] * [0.5, heading[0]]

    with xarray.open_dataset("f.nc", engine="h5netcdf") as file:
        u = (file.u_real + 1j * file.u_imag).transpose("y", "x", "i")
        np.testing.assert_allclose(u, exact(file.x.values, file.y.values[:, None]), atol=1e-10)
    mesh = meshio.read("f.vtk")
    u = mesh.point_data["u_real"] + 1j * mesh.point_data["u_imag"]
    np.testing.assert_allclose(u[:, :2], exact(*mesh.points.T[:2]), atol=1e-10)
    np.testing.assert_allclose(
        mesh.point_data["poynting"] - [*heading / heading[0], 0], 0, atol=1e-6
    )


def test_the_power_flow_is_listed_with_names_that_are_no_formulas(case):
    found = json.loads(run("field", case, *ROUGH, "--json", "-o", "flow.csv").stdout)
    with open("flow.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["cell"][:3] for row in rows] == ["'=<"] * 2
    assert sum(float(row["absorbed"]) for row in rows) == pytest.approx(
        found["strips"][0]["absorbed"]
    )


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_report_stands_alone_and_keeps_names_as_text(case):
    assert run("report", case, *ROUGH, "-o", "r.html").exit_code == 0
    page, result = (
        Page(case.parent / "r.html"),
        json.loads(run("solve", case, *ROUGH, "--json").stdout),
    )
    assert not page.tags & {"script", "link"}
    assert len(page.sources) == 6
    assert all(source.startswith("data:image/png") for source in page.sources)
    assert "=<script>" in page.text
    assert f"{result['reflectance']:.6g}" in page.text


def test_a_report_of_a_design_over_a_spectrum_shows_the_winner(case):
    # A quarter-wave layer reflects most, and a quarter of a wavelength is π/4 here.
    layer = (
        'strips=[{ material = "dense", width = 1 }]',
        "materials.dense={ G = 2, rho = 2 }",
        "wave.angle=0",
        "wave.omega=[1.99, 2.01]",
    )
    design = 'design={ minimize = "transmittance", width = [0.3, 0.785, 1.5], keep = 1 }'
    settings = [word for setting in (*layer, design) for word in ("--set", setting)]
    outcome = run("report", case, *settings, "--workers", 1, "-o", "r.html", "--json")
    parts = [each["part"] for each in json.loads(outcome.stdout)["accuracy"]]
    assert parts == ["design search", "sweep", "reflection and transmission", "field"]
    assert (
        "0.785"
        in Page(case.parent / "r.html").text.partition("The winner")[2].partition("The sweep")[0]
    )


def test_a_missed_tolerance_is_status_3(case):
    outcome = run("field", case, *PLAIN, "--tolerance", "1e-15", "--json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["converged"]) == (3, False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("solve", "--plot", "a.jpg"), ".png or .svg"),
        (("modes", "--plot", "missing/a.png"), "does not exist"),
        (("sweep", "-o", "a.csv", "--plot", "a.png"), "--plot: needs one or two axes"),
        (("draw", "-o", "a.png", "--x", "3:1"), "--x: must be two values that rise"),
        (("draw", "-o", "a.png", "--x", "1:2 kg"), "--x"),
        (("bands", "--path", "GZ"), "--path"),
        (("bands", "--points", 2), "--points"),
        (("bands", "--complex"), "several values"),
        (("field", "-o", "a.txt"), ".nc or .vtk"),
        (("field", *PLAIN, "--show", "ux", "--plot", "a.png"), "--show"),
        (("report", "-o", "case.toml"), "is the case file"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(case, arguments, words):
    outcome = run(arguments[0], case, *arguments[1:])
    assert outcome.exit_code == 2
    assert words in outcome.stderr
    assert list(case.parent.iterdir()) == [case]
