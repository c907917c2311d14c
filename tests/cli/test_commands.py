import json
import math
import subprocess
import sys
from dataclasses import replace

import pytest
from command_line import run
from sample_cases import RODS

import blochstack
from blochstack.model.materials import PHYSICS

# A quarter-wave layer of impedance 2 in a unit host reflects ((4 - 1) / (4 + 1))² of the power.
QUARTER_WAVE = [
    *("--set", "materials.gel = { G = 2, rho = 2 }"),
    *("--set", f'strips = [{{ material = "gel", width = {math.pi / 4} }}]'),
    *("--set", "wave.angle=0"),
]


@pytest.fixture
def case(tmp_path):
    (path := tmp_path / "case.toml").write_text(RODS)
    return path


def test_solve_prints_json_alone(case):
    outcome = run("solve", case, "--json", *QUARTER_WAVE)
    assert outcome.exit_code == 0
    assert json.loads(outcome.stdout)["reflectance"] == pytest.approx(0.36, abs=1e-4)


def test_solve_prints_the_users_quantity_and_unit(case):
    outcome = run("solve", case, *QUARTER_WAVE, "--set", f"wave.frequency={1e3 / math.pi} mHz")
    assert "frequency 318.30989 mHz" in outcome.stdout
    assert "(-1.94 dB)" in outcome.stdout  # 10 log₁₀(1 − 0.36)


def test_verify_reports_the_second_method(case):
    outcome = run("solve", case, "--json", "--verify")
    check = json.loads(outcome.stdout)["verify"]
    assert (outcome.exit_code, check["method"], check["agrees"]) == (0, "full-field", True)
    assert 0 < check["difference"] <= 2e-4


def test_verify_fails_when_the_methods_disagree(case, monkeypatch):
    solve = blochstack.solve

    def detuned(stack, wave, **options):
        return solve(stack, replace(wave, omega=2.1) if "modes" in options else wave, **options)

    monkeypatch.setattr(blochstack, "solve", detuned)
    outcome = run("solve", case, "--verify", *QUARTER_WAVE)
    assert outcome.exit_code == 3
    assert "not confirmed" in outcome.stderr


def test_a_missed_tolerance_exits_3_with_the_result(case):
    outcome = run("solve", case, "--json", "--method=bloch", "--modes=1", "--tolerance=1e-6")
    assert outcome.exit_code == 3
    assert json.loads(outcome.stdout)["converged"] is False
    assert "tolerance was not reached" in outcome.stderr


def test_modes_of_an_empty_cell_are_plane_waves(case):
    outcome = run("modes", case, "--count=1", "--json", "--set", "cells.rods.inclusions=[]")
    found = {
        mode["direction"]: complex(*mode["kappa"]) for mode in json.loads(outcome.stdout)["modes"]
    }
    assert found == pytest.approx({"right": 3**0.5, "left": -(3**0.5)}, abs=2e-4)


def test_modes_are_shown_in_the_unit_of_the_period(case):
    changes = ["period=100cm", "cells.rods.inclusions=[]"]
    outcome = run("modes", case, "--count=1", *(f"--set={change}" for change in changes))
    assert "1/cm" in outcome.stdout
    assert "0.01732" in outcome.stdout  # a plane wave's ω cos 30° = √3 per metre


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "--set", "wave.angle=90"], "wave.angle: is 90"),
        (["solve", "--set", "wave.omega=[1, 2]"], "wave.omega: has 2 values"),
        (["solve", "--set", "wave.omega"], "--set: 'wave.omega' is not KEY=VALUE"),
        (["solve", "--set", "wave.frequency=1 GHz"], "wave: has 1e+09 wavelengths"),
        (["solve", "--set", "wave.omega=1,2"], "wave.omega: '1,2' is ambiguous"),
        (["solve", "--tolerance", "nan"], "--tolerance: "),
        (["modes", "--cell", "rod"], "--cell: 'rod' is not in [cells]; did you mean 'rods'?"),
        (["modes", "--count", "0"], "--count: "),
    ],
)
def test_bad_input_exits_2_with_one_line(case, arguments, message):
    outcome = run(*arguments, case, "--json")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert outcome.stderr.startswith(f"error: {case}: {message}")
    assert outcome.stderr.count("\n") == 1


def test_gain_is_one_warning_on_standard_error(case):
    outcome = run("solve", case, "--json", *QUARTER_WAVE, "--set", "materials.gel.rho=2-0.01i")
    assert json.loads(outcome.stdout)["absorptance"] < 0
    assert outcome.stderr.startswith("warning: material 'gel' has gain")
    assert outcome.stderr.count("has gain") == 1


def test_names_stay_plain_text(case):
    name = r'"[red]\u001b[2J\u202e"'
    case.write_text(RODS.replace('"rods"', name).replace("cells.rods", f"cells.{name}"))
    for outcome in (run("modes", case, "--count=1"), run("solve", case, "--set=period=1e9")):
        assert r"[red]\x1b[2J\u202e" in outcome.output


@pytest.mark.parametrize("physics", PHYSICS)
def test_a_new_case_solves_and_conserves_energy(tmp_path, physics):
    assert run("new", tmp_path / "start", "--physics", physics).exit_code == 0
    assert blochstack.load_case(tmp_path / "start.toml").stack.physics == physics
    outcome = run("solve", tmp_path / "start.toml", "--json", "--tolerance=1e-3")
    result = json.loads(outcome.stdout)
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    assert result["reflectance"] + result["transmittance"] == pytest.approx(1, abs=2e-3)


def test_new_takes_the_physics_from_its_name_and_overwrites_nothing(tmp_path, case):
    run("new", tmp_path / "acoustic")
    assert blochstack.load_case(tmp_path / "acoustic.toml").stack.physics == "acoustic"
    assert run("new", case).exit_code == run("new", tmp_path / "absent" / "a").exit_code == 2
    assert case.read_text() == RODS


def test_a_new_case_with_two_periods_solves_and_conserves_energy(tmp_path):
    assert run("new", tmp_path / "start", "--3d").exit_code == 0
    assert blochstack.load_case(tmp_path / "start.toml").stack.period_z
    outcome = run("solve", tmp_path / "start.toml", "--json")
    result = json.loads(outcome.stdout)
    assert (outcome.exit_code, outcome.stderr) == (0, "")
    assert result["reflectance"] + result["transmittance"] == pytest.approx(1, abs=2e-4)


def test_new_refuses_two_periods_for_another_physics(tmp_path):
    outcome = run("new", tmp_path / "start", "--3d", "--physics", "elastic")
    assert outcome.exit_code == 2 and "--3d" in outcome.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("option", ["--modes=3", "--harmonics=9", "--method=bloch"])
@pytest.mark.parametrize("obstacle", ["two periods", "skewed lattices"])
def test_the_bloch_method_is_refused_under_the_option_that_chose_it(tmp_path, obstacle, option):
    in_3d = obstacle == "two periods"
    run("new", path := tmp_path / "start.toml", "--3d" if in_3d else "--physics=acoustic")
    outcome = run("solve", path, option, *([] if in_3d else ["--set", "cells.rods.skew=0.05"]))
    assert outcome.exit_code == 2
    assert f"{option.partition('=')[0]}: " in outcome.stderr and obstacle in outcome.stderr


def test_schema_is_json():
    assert "period" in json.loads(run("schema").stdout)["required"]


def output_and_imports(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "blochstack", *arguments]
    outcome = subprocess.run(command, capture_output=True, text=True, check=True)
    return outcome.stdout, {line.split("|")[-1].strip() for line in outcome.stderr.splitlines()}


@pytest.mark.parametrize(
    ("shape", "needed"),
    [('"circle", radius = 0.2', set()), ('"rectangle", size = [0.4, 0.3]', {"shapely"})],
)
def test_a_solve_with_no_mesh_loads_nothing_heavy(case, shape, needed):
    inclusion = f'{{ shape = {shape}, center = [0.5, 0.5], material = "rigid" }}'
    output, loaded = output_and_imports(
        "solve", case, "--set", f"cells.rods.inclusions=[{inclusion}]"
    )
    heavy = {"scipy.sparse.linalg", "scipy.optimize", "shapely", "basix", "pint", "rich"}
    assert "transmittance" in output
    assert loaded & {*heavy, "matplotlib", "xarray"} <= needed


def test_help_loads_nothing_heavy():
    output, loaded = output_and_imports("--help")
    assert "solve" in output
    assert "typer" in loaded
    assert not loaded & {"numpy", "ngsolve", "pydantic_core"}
