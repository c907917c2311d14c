"""Case files with two periods: their commands, their pictures, and what is refused."""

import json

import numpy as np
import pytest
import xarray
from command_line import run
from sample_cases import EXAMPLES

import blochstack as bs
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.mesh.sheets.painting import paint
from blochstack.mesh.sheets.sections import Plane, section

SCREEN = EXAMPLES / "bubble_screen.toml"
ONE = "--set", "wave.frequency=32kHz"
HOST, DROP = bs.acoustic(density=1, sound_speed=1), bs.acoustic(density=0.6, sound_speed=0.7)
SHAPES = [
    bs.Box((0.5, 0.5, 0.4), (0.3, 1, 0.5), "rigid"),
    bs.Sphere((0.1, 0.9, 0.7), 0.3, DROP),
    bs.Ellipsoid((0.6, 0.3, 0.2), (0.3, 0.2, 0.25), "void"),
    *(bs.Cylinder((0.7, 0.6, 0.5), 0.15, 0.5, axis, DROP) for axis in "xyz"),
]
MIXED = bs.Stack([bs.Strip(bs.Cell(HOST, SHAPES), 1.5, (0.1, 0.2, 0.3))], HOST, "rigid", (1, 0.8))


def test_a_saved_case_reads_back(tmp_path):
    bs.save_case(tmp_path / "sheet.toml", MIXED, bs.Wave(2, 10, azimuth=30))
    assert bs.load_case(tmp_path / "sheet.toml").stack == MIXED


@pytest.mark.parametrize("plane", [Plane("x", 0.71), Plane("y", 0.77), Plane("z", 0.63)])
def test_a_section_shows_what_is_solved(plane):
    cell = Slice(pattern_of(MIXED.cells[0], 1.0), -0.1, 1.5, 0.2 + 0.3j)
    painting, regions = paint([cell], 0.8, (False, False), False, 0)
    flat = section(MIXED, plane)
    (strip,), random = flat.strips, np.random.default_rng(0)
    across, up = random.random((2, 3000)) * [[flat.thickness], [flat.period]]
    points = np.column_stack(np.broadcast_arrays(*plane.points(across, up)))
    points[:, 1:] = painting.corner[1:] + (points - painting.corner)[:, 1:] % (1, 0.8)
    pattern, shown = pattern_of(strip.cell, flat.period), np.full(3000, HOST, dtype=object)
    for outline, offset in pattern.copies((-1, -1, 3, 2)):
        shown[
            outline.contains((across + 1j * up - complex(*strip.shift)) / flat.period - offset)
        ] = outline.filling
    assert len(set(shown)) > 2 and shown.tolist() == [
        regions[n][0] for n in painting.regions_at(points)
    ]


def test_the_bubble_screen_absorbs_at_its_resonance():
    found = bs.sweep(bs.load_case(SCREEN), workers=1).absorptance
    minnaert = 343 * np.sqrt(3 * 1.2 / 1000) / (2 * np.pi * 0.1e-3) / 1e3
    assert found.max() > 0.99 and found.idxmax() == pytest.approx(minnaert, rel=0.03)


def test_the_commands(tmp_path):
    assert json.loads(run("solve", SCREEN, *ONE, "--json").stdout)["orders"][0]["m"] == [0, 0]
    modes = json.loads(run("modes", SCREEN, *ONE, "--count", 1, "--json").stdout)
    assert [each["direction"] for each in modes["modes"]] == ["right", "left"]
    for options in ((), ("--cell", "bubbles"), ("--slice", "x=1")):
        assert run("draw", SCREEN, "-o", tmp_path / "a.png", *options).exit_code == 0
    run("sweep", SCREEN, "--set", 'wave.frequency=["30 kHz", "31 kHz"]', "-o", tmp_path / "a.csv")
    assert "r_real[0,0]" in (tmp_path / "a.csv").read_text()


def test_a_field_file_holds_a_volume(tmp_path):
    """Before a bare wall, the field is a standing wave."""
    import meshio

    bs.save_case(
        case := tmp_path / "a.toml",
        bs.Stack([bs.Strip(HOST, 1)], HOST, "rigid", (1, 2)),
        bs.Wave(2, 30, azimuth=60),
    )
    files = "-o", tmp_path / "a.nc", "-o", tmp_path / "a.vtk", "--plot", tmp_path / "a.png"
    listed = run(
        "field",
        case,
        *files,
        "--x",
        "-1:1",
        "--slice",
        "y",
        "--points",
        2000,
        "--at",
        "0,1,2",
        "--json",
    )

    def standing(x, y, z):
        return 2 * np.cos(3**0.5 * (x - 1)) * np.exp(1j * (3**0.5 + y / 2 + 0.75**0.5 * z))

    assert complex(*json.loads(listed.stdout)["points"][0]["u"]) == pytest.approx(standing(0, 1, 2))
    saved, grid = xarray.load_dataset(tmp_path / "a.nc"), meshio.read(tmp_path / "a.vtk")
    assert abs(saved.u_real + 1j * saved.u_imag - standing(saved.x, saved.y, saved.z)).max() < 1e-9
    assert grid.point_data["u_real"].ravel() == pytest.approx(standing(*grid.points.T).real)
    assert saved.poynting.sel(i="z").values == pytest.approx(
        3**0.5 * saved.poynting.sel(i="y").values
    )


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("solve", "--gradient", "wave.angle"), "gradient"),
        (("solve", "--method", "bloch"), "bloch"),
        (("bands",), "band diagram"),
        (("solve", "--set", 'exterior.right={cell="bubbles"}'), "crystal"),
        (("solve", "--set", "cells.bubbles.skew=1mm"), "skewed"),
        (("solve", "--set", "physics=fluid-solid"), "elastic"),
        (("field", "--show", "flow"), "power flow"),
        (("field", "--set", 'wave.source={position=["-5 mm", 0]}'), "source"),
        (("draw", "-o", "cell.dxf"), "DXF"),
        (("design", "--set", 'design={maximize={quantity="energy", strip=0}}'), "energy"),
        (
            (
                "design",
                "--set",
                'design={maximize="absorptance", parameters={"wave.angle"={min=0, max=9}}}',
            ),
            "parameters",
        ),
    ],
)
def test_what_is_not_offered_is_refused_by_name(arguments, named):
    found = run(arguments[0], SCREEN, *ONE, *arguments[1:])
    assert found.exit_code == 2 and named in found.stderr and "not offered in 3D" in found.stderr


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: bs.Stack(MIXED.strips, HOST, HOST, 1), "shift"),
        (lambda: bs.Stack([bs.Strip(MIXED.cells[0])], HOST, HOST, 1), "two periods"),
        (
            lambda: bs.Stack([bs.Strip(MIXED.cells[0], 1, (0, 0.2))], HOST, HOST, (1, 1)),
            "three numbers",
        ),
        (
            lambda: bs.Stack(
                [bs.Strip(bs.Cell(HOST, [bs.Circle((0, 0), 0.2, DROP)]))], HOST, HOST, (1, 1)
            ),
            "flat",
        ),
        (lambda: bs.Stack([], HOST, HOST, (1, 1000)), "times the other"),
        (lambda: bs.Sphere((0, 0), 1, DROP), "three numbers"),
        (lambda: bs.solve(MIXED, bs.Wave(100)), "wavelengths"),
        (lambda: bs.solve(MIXED, bs.Wave(2, "diffuse")), "diffuse"),
        (
            lambda: bs.solve(
                bs.Stack([bs.Strip(MIXED.cells[0], 1e6)], HOST, HOST, (1, 1)), bs.Wave(2)
            ),
            "no clear plane",
        ),
        (lambda: bs.bands(MIXED.cells[0], period=(1, 1)), "3D"),
    ],
)
def test_bad_input(make, words):
    with pytest.raises(bs.InputError, match=words):
        make()
