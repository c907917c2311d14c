"""The released names, their parameters, and the attributes of what they return."""

import inspect
import pkgutil
from types import SimpleNamespace

import numpy as np
import pytest
from released.snapshot import FILES, RELEASED, assert_kept

import blochstack as bs
from blochstack import plots


def outline(function):
    """Each parameter's name, kind and default. A unit counts as its symbol and its scale."""

    def plain(value):
        return (value.symbol, value.scale) if hasattr(value, "symbol") else value

    parameters = inspect.signature(function).parameters.values()
    return [(each.name, each.kind, plain(each.default)) for each in parameters]


def assert_still_takes(parameters, function):
    released = outline(eval(f"lambda {parameters}: None", {"Unit": SimpleNamespace}))
    # A parameter that was required may have gained a default.
    required = {name for name, _, default in released if default is inspect.Parameter.empty}
    present = [
        (name, kind, inspect.Parameter.empty if name in required else default)
        for name, kind, default in outline(function)
    ]
    assert_kept(released, present)
    by_position = [each for each in released if each[1] < inspect.Parameter.VAR_POSITIONAL]
    assert present[: len(by_position)] == by_position
    # A call with only the released parameters must be complete.
    named = [name for name, kind, _ in released if kind == inspect.Parameter.KEYWORD_ONLY]
    inspect.signature(function).bind(*by_position, **dict.fromkeys(named))


def make_samples(folder):
    """One of each kind of object that a user can come to hold, by the name that it has here."""
    host, rough = bs.Material(1, 1), {"tolerance": 1e-2}
    circle = bs.Circle((0.5, 0.5), 0.2, bs.Material(0.5, 2))
    cell, wave = bs.Cell(host, [circle]), bs.Wave(1.5, 20)
    stack = bs.Stack([bs.Strip(bs.Material(2, 2), 1)], host, host, 1)
    solver, space, batches = bs.Solver(wave, **rough), bs.Space(stack, width=[0.5, 1]), []
    result, matrix = solver.solve(stack), solver.scattering_matrix(stack)
    field, case = bs.wavefield(result), bs.load_case(FILES / "layers.toml")
    objective = bs.Objective(lambda batch: batches.append(batch) or batch.reflectance, strip=0)
    found = bs.design(space, wave, minimize=objective, workers=1, **rough)
    refracted = bs.solve(bs.Stack([], host, cell, 1), wave, **rough)
    page = plots.write_report(folder / "report.html", case, workers=1, **rough)
    with pytest.raises(bs.InputError) as refusal:
        bs.Wave(-1)
    return {
        "Material": host,
        "ElasticMaterial": bs.ElasticMaterial(2, 1, 1),
        "DispersiveMaterial": bs.DispersiveMaterial(lambda omega: host),
        "GradedMaterial": bs.GradedMaterial(1, lambda x, y: 1 + x),
        "Circle": circle,
        "Ellipse": bs.Ellipse((0, 0), (0.2, 0.1), host),
        "Rectangle": bs.Rectangle((0, 0), (0.2, 0.1), host),
        "Polygon": bs.Polygon([(0, 0), (1, 0), (0, 1)], host),
        "SplitRing": bs.SplitRing((0, 0), 0.4, 0.1, 0.1, host),
        "Cell": cell,
        "Strip": stack.strips[0],
        "Stack": stack,
        "Wave": wave,
        "InputError": refusal.value,
        "Drawing": bs.read_mask(np.tri(8), "void", background=host, period=1),
        "Case": case,
        "WaveGrid": case.waves,
        "Axis": case.waves.spectral,
        "Unit": case.length_unit,
        "Solver": solver,
        "Result": result,
        "Order": result.orders[0],
        "TransmittedMode": refracted.transmitted_modes[0],
        "StackMatrix": matrix,
        "Channel": matrix.channels[0],
        "Modes": bs.modes(cell, wave, 1, period=1, **rough),
        "Bands": bs.bands(cell, period=1, path="GX", count=1, points=2, **rough),
        "ComplexBands": bs.complex_bands(cell, [wave, bs.Wave(1.6, 20)], 1, period=1, **rough),
        "Wavefield": field,
        "FieldValues": field.at(0.5, 0.5),
        "PowerFlow": field.power_flow(),
        "Space": space,
        "Range": bs.Range(0, 1),
        "Steps": bs.Steps(2),
        "Objective": objective,
        "Batch": batches[0],
        "DesignResult": found,
        "Winner": found.winner,
        "Accuracy": page[0],
    }


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    return make_samples(tmp_path_factory.mktemp("samples"))


@pytest.mark.parametrize("module", [bs, plots], ids=lambda module: module.__name__)
def test_every_name_is_still_exported(module):
    names = RELEASED["names"][module.__name__].split()
    assert set(names) - set(module.__all__) == set()
    assert [name for name in names if not callable(getattr(module, name))] == []


def test_the_version_and_the_kinds_of_error():
    assert isinstance(bs.__version__, str)
    assert issubclass(bs.InputError, ValueError)
    assert issubclass(bs.GainWarning, UserWarning)


@pytest.mark.parametrize(
    ("module", "name"),
    [(module, name) for module, names in RELEASED["parameters"].items() for name in names],
)
def test_each_function_and_class_takes_its_parameters(module, name):
    function = pkgutil.resolve_name(f"{module}:{name}")
    assert_still_takes(RELEASED["parameters"][module][name], function)


@pytest.mark.parametrize("kind", RELEASED["objects"])
def test_each_object_has_its_attributes_and_methods(samples, kind):
    sample, released = samples[kind], RELEASED["objects"][kind]
    fields = released.get("tuple", "").split()
    names = fields + released.get("attributes", "").split()
    assert [name for name in names if not hasattr(sample, name)] == []
    assert [name for name in names if inspect.ismethod(getattr(sample, name))] == []
    assert [i for i, name in enumerate(fields) if sample[i] is not getattr(sample, name)] == []
    for name, parameters in released.get("methods", {}).items():
        assert_still_takes(parameters, getattr(sample, name))


def test_a_cases_waves_can_be_counted_and_listed(samples):
    case = samples["Case"]
    assert (len(case.waves), list(case.waves)) == (1, [case.wave])
