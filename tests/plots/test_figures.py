import math
import runpy

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.quiver import Quiver
from painted import painted
from PIL import Image
from sample_cases import EXAMPLES, rods

import blochstack as bs
from blochstack import plots
from blochstack.plots.figures import new_axes

HOST, GEL, LEAD = (
    bs.Material(1, rho, name=name) for rho, name in enumerate(("host", "gel", "lead"), 1)
)
IN_MILLIMETRES = {
    "period": "10 mm",
    "cells.rods.inclusions": [
        {"shape": "circle", "center": ["5 mm", "5 mm"], "radius": "2 mm", "material": "gel"}
    ],
    "strips": [{"cell": "rods", "width": "20 mm"}],
    "wave.frequency": "0.03 kHz",
}


def colours_at(ax, x, y):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    across, up = ax.transData.transform(np.column_stack([x, y])).astype(int).T
    return np.asarray(canvas.buffer_rgba())[-1 - up, across] / 255


@pytest.mark.parametrize("seed", range(3))
def test_the_geometry_shows_each_material_where_it_is(seed):
    random = np.random.default_rng(seed)
    shapes = [
        bs.Circle(random.uniform(0, 0.8, 2), r, m)
        for r, m in ((0.4, GEL), (0.25, LEAD), (0.12, HOST))
    ]
    cell, shift = bs.Cell(HOST, shapes, 0.8), random.uniform(-1, 1, 2)
    stack = bs.Stack([bs.Strip(LEAD, 0.5), bs.Strip(cell, 2.3, shift)], HOST, HOST, 1)
    ax = plots.plot_geometry(stack, new_axes((9, 5)), x=(0, 3))
    legend = ax.get_legend()
    key = {
        t.get_text(): p.get_facecolor()
        for t, p in zip(legend.get_texts(), legend.get_patches(), strict=True)
    }
    x, y = random.uniform(0.52, 2.78, 600), random.uniform(0.02, 1.98, 600)
    expected = [
        key[m.name] for m in painted(cell, (x - 0.5 - shift[0]) % 0.8, (y - shift[1]) % 1, 0.8)
    ]
    assert (
        abs(colours_at(ax, x, y) - expected).max(1) < 0.01
    ).mean() > 0.9  # the rest are on lines


def test_a_very_long_stack_is_drawn_in_part_and_says_so():
    cell = bs.Cell(HOST, [bs.Circle((0.5, 0.5), 0.2, "rigid")])
    ax = plots.plot_geometry(bs.Stack([bs.Strip(cell, 1e8)], HOST, HOST, 1), new_axes())
    assert ax.get_xlim()[1] < 100
    assert "1e+08" in ax.get_xlabel()


@pytest.mark.parametrize(("z", "missed"), [(0.25, 1), (0.5, 0), (0.75, 1), (0.0, 2)])
def test_a_plane_says_how_many_strips_it_shows_without_their_shapes(z, missed):
    # One sphere spans z from 0.2 to 0.6, and the other from 0.4 to 0.8. A layer has no shapes.
    cells = [bs.Cell(HOST, [bs.Sphere((0.5, 0.5, centre), 0.2, GEL)]) for centre in (0.4, 0.6)]
    stack = bs.Stack([*map(bs.Strip, cells), bs.Strip(LEAD, 1)], HOST, HOST, (1, 1))
    label = plots.plot_geometry(stack, new_axes(), plane=("z", z)).get_xlabel()
    warning = f"; this plane misses the shapes of {missed} strip(s)" if missed else ""
    assert label == f"x, at z = {z:g}{warning}"


@pytest.fixture(scope="module")
def solved():
    case = rods(IN_MILLIMETRES)
    return case, bs.wavefield(bs.solve(case.stack, case.wave, tolerance=1e-2))


def test_the_field_is_drawn_where_it_is_in_the_users_unit(solved):
    case, field = solved
    ax = new_axes()
    assert plots.plot_field(field, ax, case=case, points=20_000) is ax
    (image,), x, y = ax.images, -4.1, 14.2
    left, right, bottom, top = image.get_extent()
    rows, columns = image.get_array().shape
    shown = image.get_array()[
        int(rows * (y - bottom) / (top - bottom)), int(columns * (x - left) / (right - left))
    ]
    assert shown == pytest.approx(field.at(x / 1000, y / 1000).u.real, abs=0.05)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (mm)", "y (mm)")
    assert "0.03 kHz" in ax.get_title()


def test_arrows_follow_a_plane_wave():
    field = bs.wavefield(
        bs.solve(bs.Stack([bs.Strip(HOST, 2)], HOST, HOST, 1), bs.Wave(2, -25, side="right"))
    )
    for ax in (
        plots.plot_field(field, new_axes(), points=3000),
        plots.plot_power_flow(field, new_axes()),
    ):
        (arrows,) = (each for each in ax.collections if isinstance(each, Quiver))
        np.testing.assert_allclose(np.degrees(np.arctan2(arrows.V, arrows.U)), -155)


def test_an_animation_turns_through_one_period(solved, tmp_path):
    plots.animate_field(solved[1], path := tmp_path / "wave.gif", points=2000, frames=4)
    frames = []
    with Image.open(path) as gif:
        for index in range(gif.n_frames):
            gif.seek(index)
            red, _, blue = np.moveaxis(np.array(gif.convert("RGB"), float), -1, 0)
            frames.append((red - blue)[:, : int(0.8 * gif.width)].ravel())  # not the colour bar
    assert len(frames) == 4
    assert np.corrcoef(frames[0], frames[2])[0, 1] < -0.6


def test_gaps_are_shaded_in_the_users_unit(solved):
    case = solved[0]
    found = bs.bands(case.cells["rods"], period=0.01, path="GX", count=2, points=4, tolerance=1e-2)
    ax = plots.plot_bands(found, new_axes(), case=case)
    shaded = ax.patches[0].get_y(), ax.patches[0].get_y() + ax.patches[0].get_height()
    np.testing.assert_allclose(shaded, np.array(found.gaps[0]) / (2000 * math.pi))
    assert ax.get_ylabel() == "frequency (kHz)"


def test_rayleigh_lines_are_where_orders_open_on_either_side():
    stack = bs.Stack([], HOST, bs.Material(1, 4), 1)
    found = bs.sweep(stack, np.linspace(1, 4, 30), 20, workers=1)
    lines, sine = plots.plot_sweep(found, new_axes()).lines[2:], math.sin(math.radians(20))
    expected = [2 * math.pi / (2 + sine), 2 * math.pi / (2 - sine)]
    np.testing.assert_allclose(sorted(line.get_xdata()[0] for line in lines), expected)


def test_a_map_has_rayleigh_lines_unless_the_half_spaces_vary():
    stack = bs.Stack([], HOST, HOST, 1)
    found = bs.sweep(stack, np.linspace(3, 6, 25), np.linspace(0, 80, 25), workers=1)
    (_, contour) = plots.plot_sweep(found, new_axes()).collections
    angle, omega = contour.get_paths()[0].vertices.T
    np.testing.assert_allclose(omega * (1 + np.sin(np.radians(angle))), 2 * math.pi, rtol=1e-3)

    periods = {"period": np.linspace(1, 2, 8)}
    varied = bs.sweep(
        lambda period: bs.Stack([], HOST, HOST, period),
        np.linspace(3, 7, 8),
        vary=periods,
        workers=1,
    )
    assert len(plots.plot_sweep(varied, new_axes()).collections) == 1


def test_objects_show_themselves_in_notebooks(solved):
    case, field = solved
    cell = bs.Cell(bs.GradedMaterial(1, lambda x, y: 1 + x), [bs.Circle((0.5, 0.5), 0.2, "void")])
    stack = bs.Stack([bs.Strip(bs.Cell(HOST, name="<b>"))], HOST, HOST, 1)
    assert all("<img" in each._repr_html_() for each in (cell, case, stack, field))
    assert "&lt;b&gt;" in stack._repr_html_()
    assert f"{field.result.transmittance:.6g}" in field.result._repr_html_()
    assert f"{field.power_flow().absorbed[1]:.4g}" in field.power_flow()._repr_html_()


def test_the_papers_figures_are_drawn(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    script = runpy.run_path(EXAMPLES / "paper_figures.py")
    stack, wave = bs.Stack(script["TRAP"].strips[:1], HOST, HOST, 1), bs.Wave(2, 30)
    modal, meshed = (
        [bs.wavefield(bs.solve(stack, wave, method=m, tolerance=1e-3))]
        for m in ("bloch", "full-field")
    )
    (ax,) = script["centre_lines"](modal, meshed).axes
    assert float(ax.get_title("right").split()[-1]) < 0.05
    assert "method: bloch" in ax.get_legend_handles_labels()[1]
    assert len(script["poynting_map"](modal, [(1.6, 2.1), (2.3, 3.3)]).axes[0].lines) == 1
    assert len(script["eigenspectrum"](2).axes[1].collections[0].get_offsets()) == 2
