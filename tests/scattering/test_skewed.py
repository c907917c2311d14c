"""Skewed lattices, against the same shapes in rectangular cells and against published bands."""

from dataclasses import replace

import numpy as np
import pytest

import blochstack as bs
from blochstack import plots
from tests.command_line import run

HOST, ROD = bs.Material(1, 1), bs.Material(0.4, 2 + 0.05j)
ROW = 3**0.5 / 2
CELLS = {
    "rods": bs.Cell(HOST, [bs.Circle((0.4, 0.3), 0.25, ROD)], ROW, skew=0.5),
    "ellipses": bs.Cell(HOST, [bs.Ellipse((0.1, 0.3), (0.3, 0.15), ROD, 50)], 0.7, skew=0.31),
    "no gap": bs.Cell(HOST, [bs.Ellipse((0.3, 0.3), (0.4, 0.12), ROD, 20)], 0.6, skew=-0.42),
    "steps": bs.Cell(HOST, [bs.Rectangle((0.2, 0.3), (0.4, 0.5), ROD)], 0.4, skew=1.2),
}
WAVE = bs.Wave(4.0, 35)


def unrolled(cell, cells):
    """So many of them as one rectangular cell."""
    shapes = [
        replace(shape, center=np.add(shape.center, n * np.array([cell.length, cell.skew % 1])))
        for n in range(cells)
        for shape in cell.inclusions
    ]
    return bs.Cell(cell.background, shapes, cells * cell.length)


def stacks(cell, cells=5.3, shift=(-0.9, 0.2)):
    width = cells * cell.length
    pair = (cell, shift), (unrolled(cell, 12), np.subtract(shift, (cell.length, cell.skew)))
    return [bs.Stack([bs.Strip(each, width, tuple(by))], HOST, HOST, 1.0) for each, by in pair]


@pytest.mark.parametrize("name", CELLS)
def test_a_strip_and_its_field_are_those_of_the_same_shapes_in_one_long_cell(name):
    skewed, plain = stacks(CELLS[name])
    found = bs.solve(skewed, WAVE, tolerance=1e-3)
    expected = bs.solve(plain, WAVE, method="full-field", tolerance=1e-3)
    assert found.converged
    assert found.difference(expected) < 1e-3
    points = np.random.default_rng(0).uniform(-0.5, 4.5, (2, 60))
    fields = [bs.wavefield(each) for each in (found, expected)]
    assert fields[0].at(*points).u == pytest.approx(fields[1].at(*points).u, abs=2e-2)
    assert fields[0].power_flow("strips").absorbed == pytest.approx(found.absorptance, abs=2e-3)


@pytest.mark.parametrize("name", ["ellipses", "no gap"])
def test_a_crystal_is_the_limit_of_a_long_lossy_strip(name):
    cell = CELLS[name]
    found = bs.solve(bs.Stack([], HOST, cell, 1.0), WAVE, tolerance=1e-3)
    expected = bs.solve(bs.Stack([bs.Strip(cell, 1000)], HOST, HOST, 1.0), WAVE, tolerance=1e-3)
    assert found.orders[-1].r == pytest.approx(expected.orders[-1].r, abs=2e-3)
    points = np.random.default_rng(0).uniform(0, 4, (2, 30))
    u, truth = (bs.wavefield(each).at(*points).u for each in (found, expected))
    assert u == pytest.approx(truth, abs=2e-2)


def test_modes_are_those_of_two_cells_and_those_that_a_crystal_carries():
    cell = replace(CELLS["rods"], inclusions=[bs.Circle((0.4, 0.3), 0.25, bs.Material(0.4, 2))])
    wave = bs.Wave(2.0, 35)
    found, doubled = (bs.modes(each, wave, 1, period=1) for each in (cell, unrolled(cell, 2)))
    turns = np.exp(2j * ROW * np.array([found.wavenumbers, doubled.wavenumbers]))
    assert turns[0] == pytest.approx(turns[1], abs=1e-3)
    crystal = bs.solve(bs.Stack([], HOST, cell, 1.0), wave)
    assert crystal.transmitted_modes[0].kappa == pytest.approx(found.wavenumbers[0], abs=1e-3)
    x, y = np.random.default_rng(0).uniform(-2, 3, (2, 20))
    waves = [
        each.eigenfunctions(x, y)[:, 0] * np.exp(1j * each.wavenumbers[0] * x)
        for each in (found, doubled)
    ]
    assert waves[0] / waves[1] == pytest.approx(waves[0][0] / waves[1][0], abs=1e-2)


def test_the_skew_and_the_shapes_of_a_wide_strip_have_derivatives():
    def stack(skew, length, a):
        cell = bs.Cell(HOST, [bs.Ellipse((0.4, 0.3), (a, 0.2), ROD)], length, skew=skew)
        return bs.Stack([bs.Strip(cell, 4.3, (-1.3, 0.1))], HOST, HOST, 1.0)

    for a in (0.2, 0.25):
        given, way = {"skew": 0.4, "length": 0.85, "a": a}, np.array([1, 0.6, 0.5 * (a > 0.2)])
        found = bs.gradient(stack, given, WAVE)
        low, high = (
            bs.solve(stack(*np.add([*given.values()], h * way)), WAVE, tolerance=1e-6).orders[-1].t
            for h in (-2e-4, 2e-4)
        )
        slope = way @ [found[key].orders[-1].t for key in given]
        assert slope == pytest.approx((high - low) / 4e-4, rel=1e-3)


@pytest.mark.parametrize("name", ["rods", "ellipses"])
def test_a_search_screens_skewed_strips_rightly(name):
    cell, shifts = CELLS[name], [0, 0.3, 0.9, 1.5]
    stack = bs.Stack([bs.Strip(cell, 4.2 * cell.length), bs.Strip(cell)], HOST, HOST, 1.0)
    space = bs.Space(stack, strips={0: {"shift_x": shifts}})
    found = bs.design(
        space, WAVE, minimize="reflectance", landscape=True, workers=1, keep=1, tolerance=1e-3
    )
    first, second = stack.strips
    each = (replace(stack, strips=[bs.Strip(cell, first.width, (x, 0)), second]) for x in shifts)
    expected = [bs.solve(one, WAVE, tolerance=1e-3).reflectance for one in each]
    assert found.landscape.value.values.ravel() == pytest.approx(expected, abs=1e-2)


HEXAGONAL = """
physics = "optical"
period = 1
materials = { air = { index = 1 }, rod = { permittivity = 12 } }
exterior = { left = "air", right = "air" }
wave = { wavelength = 3, type = "s" }
[cells.rods]
background = "air"
length = 0.8660254
skew = 0.5
inclusions = [{ shape = "circle", center = [0.433, 0.5], radius = 0.2, material = "rod" }]
"""


def test_hexagonal_rods_have_the_gap_of_the_mpb_tutorial(tmp_path):
    """MPB's tutorial gives 0.275 to 0.446; converged plane waves give 0.2744 to 0.4452."""
    (path := tmp_path / "case.toml").write_text(HEXAGONAL)
    found = bs.bands(bs.load_case(path).cell("rods"), period=1, type="s", count=3)
    assert [label for label, _ in found.corners] == [*"ΓMKΓ"]
    for gaps in (found.gaps, found.complete_gaps):
        assert np.divide(gaps[0], 2 * np.pi * 299792458) == pytest.approx(
            [0.2744, 0.4452], abs=1e-4
        )
    shapes = tmp_path / "shapes.png"
    assert (
        run(
            "bands", path, "--cell", "rods", "--path", "GMKG", "--count", 2, "--shapes", shapes
        ).exit_code
        == 0
    )
    assert shapes.exists()
    assert "G, M and K" in run("bands", path, "--cell", "rods", "--path", "GX").output


@pytest.mark.parametrize(("length", "skew"), [(ROW, 0.5), (ROW / 3, 0.5), (0.7, 0.2), (1, 0)])
def test_an_empty_lattice_has_plane_waves_for_its_bands_and_their_shapes(length, skew):
    found = bs.bands(bs.Cell(HOST, [], length, skew=skew), period=1, count=4, points=12)
    n, m = np.indices((9, 9)).reshape(2, -1) - 4
    reciprocal = 2 * np.pi * np.column_stack([(n - skew * m) / length, m])
    free = np.sort(np.linalg.norm(found.wavevectors[:, None] + reciprocal, axis=-1))[:, :4]
    assert found.omega == pytest.approx(free, abs=1e-3)
    x, y = np.random.default_rng(0).uniform(-2, 2, (2, 10))
    u = found.eigenfunctions(1, x, y)[:, 0] * np.exp(-1j * found.wavevectors[1] @ [x, y])
    assert u == pytest.approx(u[0] / abs(u[0]), abs=1e-2)


def test_a_hexagonal_cell_of_solids_in_water_has_the_bands_of_its_double():
    water, solid = bs.acoustic(density=1, sound_speed=1), bs.ElasticMaterial(4, 2, 2)
    cell = bs.Cell(water, [bs.Circle((0.4, 0.3), 0.3, solid)], ROW, skew=0.5)
    found = bs.bands(cell, period=1, count=1, path="GM", points=5, tolerance=1e-3)
    double = bs.bands(unrolled(cell, 2), period=1, count=1, path="GX", points=3, tolerance=1e-3)
    assert found.omega[:3] == pytest.approx(double.omega, abs=1e-3 * double.omega.max())
    assert found.gaps == ()
    # A long wave along x moves both phases along x.
    assert abs(found.eigenfunctions(1, [0.4, 0.4], [0.3, 0.8])[:, 1]).max() < 1e-2


def test_the_picture_shows_no_gap_where_two_bands_cross_between_samples():
    """In an empty lattice, |k − (2π/ℓ, 0)| meets |k − (0, 2π)| between two of the points."""
    found = bs.bands(bs.Cell(HOST, [], 0.8), period=1, count=3, path="0,0.2; 0.5,0.2", points=3)
    ax = plots.plot_bands(found, plots.figures.new_axes())
    second, third = (line.get_ydata() for line in ax.lines[1:3])
    assert np.diff(found.omega[:, 1:]).min() > 0.02 * found.omega.max()
    assert (third - second).min() < 1e-3 * third.max()
