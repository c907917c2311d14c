"""Searches over parameters, on problems whose optima are known."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
import sample_cases
from command_line import run
from painted import painted
from sample_cases import EXAMPLES

import blochstack as bs

HOST, DENSE = bs.Material(1, 1), bs.Material(1, 16)
QUICK = {"workers": 1, "starts": 2, "keep": 1, "progress": False}


def coated(width, rho=4.0):
    return bs.Stack([bs.Strip(bs.Material(1, rho), width)], HOST, DENSE, 1.0)


def reflectance(phase):
    """Of that coating at rho = 4, by Airy's formula."""
    return abs((1 + np.exp(2j * phase)) / 3 / (1 + np.exp(2j * phase) / 9)) ** 2


def test_the_quarter_wave_coating_is_found_and_called_local():
    bounds = {"width": (0.2, 1.2), "rho": (1.5, 9)}
    found = bs.design(coated, bs.Wave(1), minimize="reflectance", parameters=bounds, **QUICK)
    assert found.winner.parameters == pytest.approx({"width": np.pi / 4, "rho": 4}, rel=1e-2)
    assert found.converged and "local" in found.notes[0] and len(found.history) == 2
    assert len(bs.plots.plot_design(found).lines) == 3


def test_the_worst_of_a_band_is_least_where_its_two_ends_are_equal():
    waves, worst = (
        [bs.Wave(omega) for omega in (0.8, 0.9, 1.4)],
        bs.Objective("reflectance", over="worst"),
    )
    found = bs.design(coated, waves, minimize=worst, parameters={"width": (0.3, 1.0)}, **QUICK)
    assert found.winner.parameters["width"] == pytest.approx(np.pi / 4.4, rel=1e-4)
    assert found.winner.value == pytest.approx(reflectance(0.8 * np.pi / 2.2), rel=1e-3)


def test_an_error_of_manufacture_moves_the_optimum_to_the_wider_dip():
    """A half-wave layer passes all at each mπ; an error of ρ matters m times as much."""

    def stack(rho, turns):
        return bs.Stack([bs.Strip(bs.Material(1, rho), turns * np.pi / 2)], HOST, HOST, 1.0)

    bounds = {"rho": bs.Parameter(3.99, 4.01, error=0.2), "turns": bs.Parameter(0.7, 3.3, start=3)}
    found = bs.design(
        stack, bs.Wave(1), minimize="reflectance", parameters=bounds, **QUICK | {"starts": 6}
    )
    best = found.winner.parameters
    worst = max(
        bs.solve(stack(best["rho"] + error, best["turns"]), bs.Wave(1)).reflectance
        for error in (-0.2, 0.2)
    )
    assert best["turns"] == pytest.approx(1, abs=0.02)
    assert found.winner.score == found.winner.worst_value == pytest.approx(worst)


def test_constraints_hold_the_gap_and_the_feature():
    """At long waves a heavier cell reflects more, so the rod grows or shrinks to its limit."""

    def stack(radius):
        return bs.Stack(
            [bs.Strip(bs.Cell(HOST, [bs.Circle((0.5, 0.5), radius, DENSE)]))], HOST, HOST, 1
        )

    given: dict = {"min_gap": 0.2, "min_feature": 0.1}
    given["parameters"] = {"radius": bs.Parameter(0.01, 0.6, start=0.2)}
    for goal, radius in (("maximize", 0.4), ("minimize", 0.05)):
        found = bs.design(stack, bs.Wave(0.1), **{goal: "reflectance"}, **given, **QUICK)
        assert found.winner.parameters["radius"] == pytest.approx(radius, abs=1e-3)
    with pytest.raises(bs.InputError, match="meets the constraints"):
        bs.design(
            stack, bs.Wave(0.1), minimize="reflectance", **given | {"min_feature": 0.9}, **QUICK
        )


def test_parameters_mix_with_an_ordering():
    """Two quarter-wave layers match 1 to 4 only with the impedances z and 2z, in that order."""

    def space(z):
        layers = [bs.Strip(bs.Material(1, each**2), np.pi / 2 / each) for each in (z, 1.2)]
        return bs.Space(bs.Stack(layers, HOST, DENSE, 1.0), order="permutations")

    found = bs.design(
        space, bs.Wave(1), minimize="reflectance", parameters={"z": (1.5, 3.5)}, **QUICK
    )
    assert found.winner.parameters["z"] == pytest.approx(2.4, rel=1e-3)
    assert found.winner.stack.strips[0].cell.background.rho == pytest.approx(1.44)


def test_a_fit_has_the_standard_error_of_linear_regression():
    omegas, noise = np.linspace(0.3, 1.2, 40), 0.002 * np.random.default_rng(0).normal(size=40)
    data = bs.Objective(
        "reflectance", measured=reflectance(2 * omegas * 0.7) + noise, uncertainty=0.002
    )
    found = bs.design(
        coated, map(bs.Wave, omegas), minimize=data, parameters={"width": (0.4, 1)}, **QUICK
    )
    slopes = (reflectance(2 * omegas * 0.700001) - reflectance(2 * omegas * 0.7)) / 1e-6
    expected = 0.7 + slopes @ noise / (slopes @ slopes)
    assert found.winner.parameters["width"] == pytest.approx(expected, abs=1e-5)
    assert found.winner.standard_errors["width"] == pytest.approx(
        0.002 / np.linalg.norm(slopes), rel=1e-2
    )


def test_the_foam_of_the_example_is_recovered_and_its_table_travels_with_the_case(tmp_path):
    bs.save_case(path := tmp_path / "fit.toml", bs.load_case(EXAMPLES / "foam_fit.toml"))
    found = json.loads(
        run("design", path, "--json", "--workers", 1, "-o", tmp_path / "foam.toml").stdout
    )
    best, truth = found["best"][0], {"flow_resistivity": 14e3, "tortuosity": 1.3}
    for name, value in ((f"materials.foam.{key}", value) for key, value in truth.items()):
        assert (
            abs(best["parameters"][name] - value) < 2 * best["standard_errors"][name] < 0.03 * value
        )
    assert "kPa" in (tmp_path / "foam.toml").read_text()


def test_a_name_drives_several_keys_and_the_winner_is_written_as_a_case_and_a_drawing(tmp_path):
    shape = "cells.rods.inclusions[0]"
    keys = {f"{shape}.radius": 1, f"{shape}.center[1]": {"factor": 2, "offset": 0.1}}
    table = {
        "maximize": "reflectance",
        "starts": 1,
        "parameters": {"size": {"min": 0.1, "max": 0.2, "keys": keys}},
    }
    bs.save_case(
        path := tmp_path / "case.toml", sample_cases.rods({"design": table, "wave.omega": 0.3})
    )
    outputs = (
        "-o",
        tmp_path / "won.toml",
        "--drawing",
        tmp_path / "won.dxf",
        "--plot",
        tmp_path / "h.png",
    )
    outcome = run("design", path, "--workers", 1, *outputs)
    assert outcome.exit_code == 0 and "on a bound" in outcome.stderr
    won = bs.load_case(tmp_path / "won.toml")
    (rod,) = won.cell("rods").inclusions
    assert (rod.radius, *rod.center) == pytest.approx((0.2, 0.5, 0.5)) and won.design is None
    drawn = bs.read_dxf(tmp_path / "won.dxf", won.materials, background=HOST, period=1)
    assert drawn.cell.inclusions == (rod,)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"period": {"min": 1}}, "needs min and max"),
        ({"period": {"min": 2, "max": 1}}, "above min"),
        ({"period": {"min": "1 kg", "max": 2}}, "not a unit of length"),
        ({"size": {"min": 1, "max": 2}}, "not in the case"),
    ],
)
def test_a_bad_parameter_is_named(entry, cause):
    with pytest.raises(bs.InputError, match=rf"design\.parameters.*{cause}"):
        bs.read_design(
            sample_cases.rods({"design": {"minimize": "reflectance", "parameters": entry}})
        )


def test_a_parameter_must_have_an_effect_that_the_search_does_not_undo():
    def space(width, idle=0):
        return bs.Space(coated(width), width=[0.5, 0.9])

    for name, cause in (("width", "search sets too"), ("idle", "changes nothing")):
        with pytest.raises(bs.InputError, match=cause):
            bounds = {name: (0.1, 1), "width": (0.1, 1)}
            bs.design(space, bs.Wave(1), minimize="reflectance", parameters=bounds)


def test_a_plain_layer_keeps_the_least_feature():
    given = {"parameters": {"width": (0.01, 0.7)}, "min_feature": 0.2}
    found = bs.design(coated, bs.Wave(1), maximize="reflectance", **given, **QUICK)
    assert found.winner.value == pytest.approx(reflectance(0.4), rel=1e-4)


def test_the_points_of_a_free_shape_are_each_a_parameter():
    shape = {"shape": "free", "points": [[0.2, 0.2], [0.8, 0.3], [0.5, 0.8]], "material": "gel"}
    table = {
        "minimize": "reflectance",
        "parameters": {"cells.rods.inclusions[0].points": {"within": 0.1}},
    }
    found = bs.read_design(sample_cases.rods({"cells.rods.inclusions": [shape], "design": table}))
    bounds = [each.min for each in found["parameters"].values()]
    assert bounds == pytest.approx([0.1, 0.1, 0.7, 0.2, 0.4, 0.7])


def test_a_drawn_cell_reads_back_as_it_was(tmp_path):
    points = [(0.1, 0.1), (0.9, 0.15), (0.5, 0.3), (0.8, 0.5), (0.1, 0.45)]
    shapes = [bs.FreeShape(points, "void"), bs.SplitRing((0.3, 0.75), 0.2, 0.05, 0.1, "rigid", 70)]
    shapes.append(bs.Ellipse((0.8, 0.8), (0.05, 0.15), "rigid", 30))
    for suffix in ("dxf", "svg"):
        bs.save_cell(tmp_path / f"cell.{suffix}", bs.Cell(HOST, shapes), period=1)
    layers = {"void": "void", "rigid": "rigid"}
    drawn = bs.read_dxf(
        tmp_path / "cell.dxf", layers, background=HOST, period=1, simplify=1e-4
    ).cell
    assert list(
        painted(bs.Cell(HOST, drawn.inclusions[:2]), [0.3, 0.7, 0.3, 0.36], [0.3, 0.3, 0.58, 0.91])
    ) == ["void", HOST, "rigid", HOST]
    both = [bs.Stack([bs.Strip(cell)], HOST, HOST, 1) for cell in (bs.Cell(HOST, shapes), drawn)]
    one, two = (bs.solve(each, bs.Wave(4, 10), tolerance=1e-2) for each in both)
    assert one.difference(two) < 2e-3
    paths = ElementTree.parse(tmp_path / "cell.svg").findall(".//{*}path")
    assert [each.get("class") for each in paths] == ["void", "rigid", "rigid"]
