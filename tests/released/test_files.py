"""Files that commit 53b0277 wrote still open whole, and still mean what they meant."""

import hashlib
import json
import shlex
import shutil
import tomllib

import numpy as np
import pytest
import xarray
from command_line import run
from released.snapshot import FILES, RELEASED

import blochstack as bs

TOLERANCE = 1e-4  # the default, which the sweeps were written with
SOLVED = json.loads((FILES / "solved.json").read_text(encoding="utf-8"))


def every_shape():
    """What shapes.toml and shapes.json were saved from."""
    host, gel = bs.Material(1, 1, name="host"), bs.Material(0.5 - 0.02j, 2 + 0.1j, name="gel")
    shapes = [
        bs.Circle((0.2, 0.2), 0.1, "void"),
        bs.Ellipse((0.6, 0.2), (0.15, 0.08), bs.Material([[2, 0.5], [0.5, 1]], 1), 30),
        bs.Rectangle((0.2, 0.5), (0.2, 0.1), "rigid", 10),
        bs.SplitRing((0.6, 0.7), 0.2, 0.05, 0.08, gel, 90),
        bs.Polygon([(0.1, 0.7), (0.3, 0.7), (0.1, 0.9)], gel),
    ]
    strips = [bs.Strip(bs.Cell(host, shapes, 0.9), 1.8, (0.05, 0.25)), bs.Strip(gel, 0.3)]
    return bs.Stack(strips, host, bs.Material(2, 1.5), 1), bs.Wave(1.2, k2=0.4, side="right")


def layout_of(dataset):
    return {name: " ".join(variable.dims) for name, variable in dataset.variables.items()}


def case_in(dataset):
    return bs.Case.from_dict(tomllib.loads(dataset.attrs["case"]))


def assert_reproduces(stored, fresh, allowed):
    """``allowed`` gives the error allowed in a variable."""
    assert set(stored.attrs) - set(fresh.attrs) == set()
    for name, old in stored.variables.items():
        new = fresh.variables[name]
        assert (new.dims, new.dtype.kind) == (old.dims, old.dtype.kind), name
        assert new.attrs.get("units") == old.attrs.get("units"), name
        if old.dtype.kind not in "fc":
            np.testing.assert_array_equal(new, old, err_msg=name)
        elif name in stored.coords:
            np.testing.assert_allclose(new, old, rtol=1e-12, atol=1e-12, err_msg=name)
        else:
            np.testing.assert_allclose(new, old, rtol=0, atol=allowed(name), err_msg=name)


@pytest.fixture
def written_again(tmp_path, monkeypatch):
    """Runs the command that wrote a stored file, and gives the path of the new one."""

    def write(name):
        monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))
        (path := tmp_path / "files" / name).unlink()
        outcome = run(*shlex.split(RELEASED["datasets"][name]["command"]))
        assert outcome.exit_code == 0, outcome.stderr
        return path

    return write


def test_no_file_was_written_again():
    sums = RELEASED["sha256"]
    assert {n: hashlib.sha256((FILES / n).read_bytes()).hexdigest()[:16] for n in sums} == sums


@pytest.mark.parametrize("name", ["shapes.toml", "shapes.json"])
def test_a_saved_case_is_what_was_saved(name):
    case = bs.load_case(FILES / name)
    assert (case.stack, case.wave) == every_shape()


@pytest.mark.parametrize("name", SOLVED)
def test_a_case_opens_whole_and_has_its_answer(name):
    case, stored = bs.load_case(FILES / name), SOLVED[name]
    parse = json.loads if name.endswith(".json") else tomllib.loads
    assert case.as_dict() == parse((FILES / name).read_text(encoding="utf-8"))
    result = bs.solve(case.stack, case.wave, tolerance=stored["tolerance"])
    found = {f"{order.m}{order.type or ''}": (order.r, order.t or 0) for order in result.orders}
    allowed = stored["tolerance"] + stored["error_estimate"]
    assert result.converged and found.keys() == stored["orders"].keys()
    assert result.transmittance == pytest.approx(stored["transmittance"], abs=allowed)
    for order, amplitudes in stored["orders"].items():
        assert found[order] == pytest.approx(tuple(map(complex, amplitudes)), abs=allowed)


@pytest.mark.parametrize("name", RELEASED["datasets"])
def test_plain_xarray_finds_every_variable(name):
    released, stored = RELEASED["datasets"][name], xarray.load_dataset(FILES / name)
    assert layout_of(stored) == {
        variable: dims
        for dims, names in released["variables"].items()
        for variable in names.split()
    }
    assert set(stored.attrs) == set(released["attributes"].split())


@pytest.mark.parametrize("name", ["sweep.nc", "sweep_elastic.nc"])
def test_a_sweep_loads_whole_and_agrees_with_a_fresh_one(name, written_again):
    plain, stored = xarray.load_dataset(FILES / name), bs.load_sweep(FILES / name)
    for variable in plain.variables:
        whole, _, part = variable.rpartition("_")
        joined = getattr(stored[whole], part) if part in ("real", "imag") else stored[variable]
        np.testing.assert_array_equal(joined, plain[variable], err_msg=variable)

    # Each sweep is within the tolerance of the truth. A phase and a loss in dB magnify that.
    least = float(min(abs(stored[each].sel(m=0)).min() for each in "rt"))
    gains = {"transmission_loss": 10 / np.log(10) / float(stored.transmittance.min())}
    gains |= dict.fromkeys(("reflection_phase", "transmission_phase"), 1 / least)

    def allowed(variable):
        return 2 * TOLERANCE * gains.get(variable, 1)

    path, keys = written_again(name), [dim for dim in stored.dims if dim.startswith("materials.")]
    assert_reproduces(plain, xarray.load_dataset(path), allowed)
    vary = {key: stored[key].values.tolist() for key in keys}
    assert_reproduces(stored, bs.sweep(case_in(stored), vary=vary or None, workers=1), allowed)


@pytest.mark.parametrize("name", ["field.nc", "field_elastic.nc"])
def test_a_field_agrees_with_a_fresh_one(name, written_again):
    stored, fresh = xarray.load_dataset(FILES / name), xarray.load_dataset(written_again(name))
    size = max(1, float(np.hypot(stored.u_real, stored.u_imag).max()))

    def allowed(variable):
        """Twice the field's tolerance. The manual gives the rest fifty times the error of u."""
        if variable.removeprefix("scattered_") in ("u_real", "u_imag"):
            return 2e-3 * size
        return 50 * (stored.error_estimate + 1e-3) * float(abs(stored[variable]).max()) + 1e-12

    assert_reproduces(stored, fresh, allowed)
    assert fresh.incident_flux == pytest.approx(stored.incident_flux)


def test_a_landscape_and_its_winner_agree_with_a_fresh_search(written_again):
    # Plain layers are screened exactly.
    stored, path = xarray.load_dataset(FILES / "landscape.nc"), written_again("landscape.nc")
    assert_reproduces(stored, xarray.load_dataset(path), lambda _: TOLERANCE)
    winner = bs.design(**bs.read_design(case_in(stored)), workers=1).winner
    assert winner.stack == bs.load_case(FILES / "winner.toml").stack
    assert winner.value == pytest.approx(float(stored["value"].min()), abs=TOLERANCE)
