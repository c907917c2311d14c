import random
import tomllib

import jsonschema
import pytest
from sample_cases import EXAMPLES, rods

import blochstack as bs
from blochstack.io.case.json_schema import json_schema
from blochstack.model.materials import BODIES_OF, PHYSICS


def random_problem(physics, rng):
    def size():
        return rng.uniform(0.1, 0.3)

    def material():
        common = {
            "loss_factor": rng.choice([0, size()]),
            "name": rng.choice(["", "void", 'a "b".c']),
        }
        if physics in ("acoustic", "fluid-solid") and rng.random() < 0.3:
            return bs.material_model("tube", radius=size(), air=air, name=common["name"])
        if physics in ("ez", "hz") and rng.random() < 0.3:
            keys = {"strengths": [size(), 2], "omegas": [size(), 1], "dampings": [0, size()]}
            return bs.material_model("lorentz", physics, **keys)
        if physics == "elastic" or (physics == "fluid-solid" and rng.random() < 0.5):
            return bs.elastic(
                density=size(), youngs_modulus=size(), poissons_ratio=size(), **common
            )
        if physics in ("acoustic", "fluid-solid"):
            return bs.acoustic(density=size(), sound_speed=size(), **common)
        if physics == "sh":
            return bs.antiplane(density=size(), shear_modulus=[[1, 0.1], [0.1, 2]], **common)
        return bs.optical(physics, index=10 * size(), **common)

    sound, body = physics in ("acoustic", "fluid-solid"), rng.choice(BODIES_OF[physics])
    air = bs.Air(density=size()) if sound else bs.Air()
    shapes = [
        bs.Circle((size(), size()), size(), body),
        bs.Ellipse((size(), size()), (size(), size()), material(), 30),
        bs.Rectangle((size(), size()), (size(), size()), material()),
        bs.SplitRing((size(), size()), 0.5, size(), size(), material(), -10),
        bs.Polygon([(0, 0), (size(), 0), (0, size())], material()),
    ]
    cells = [bs.Cell(material(), rng.sample(shapes, 3), rng.choice([None, size()])) for _ in "ab"]
    choices = [bs.Strip(cells[0]), bs.Strip(cells[1], 2, (size(), 0)), bs.Strip(material(), size())]
    choices += [bs.Strip(body, size()), bs.Strip(bs.Cell(body, shapes[1:3]))]
    right = rng.choice([material(), *cells, body, bs.Impedance(size() + 1j)])
    options = {"wall_losses": sound and rng.random() < 0.5, "fluid_solid": physics == "fluid-solid"}
    stack = bs.Stack(rng.choices(choices, k=6), material(), right, 1.5, air=air, **options)
    direction = rng.choice([{"angle": size()}, {"k2": size(), "side": "right"}])
    return stack, bs.Wave(
        size(),
        **direction,
        type={"elastic": "s", "fluid-solid": "p", "optical": (1, 0)}.get(physics),
    )


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft202012Validator.check_schema(json_schema())
    return jsonschema.Draft202012Validator(json_schema())


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("physics", PHYSICS)
def test_python_to_file_and_back_is_exact(tmp_path, validator, physics, suffix):
    path = tmp_path / f"case{suffix}"
    for seed in range(12):
        stack, wave = random_problem(physics, random.Random(seed))
        bs.save_case(path, stack, wave)
        case = bs.load_case(path)
        assert (case.stack, case.wave) == (stack, wave)
        validator.validate(case.as_dict())


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_examples_fit_the_schema_and_keep_their_text(validator, path):
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    validator.validate(written)
    saved = tomllib.loads(bs.load_case(path).as_toml())
    assert all((path.parent / name).exists() for name in saved.pop("files", ()))
    assert saved == written


@pytest.mark.parametrize(
    "change",
    [
        {"perod": 1},
        {"materials": {"a": {"sound_speed": 1}}},
        {"strips": [{"strips": [{"widht": 1}]}]},
        {"cells": {"a": {"background": "a", "inclusions": [{"shape": "circle", "material": "a"}]}}},
    ],
)
def test_the_schema_catches_mistakes(validator, change):
    assert not validator.is_valid(rods().as_dict() | change)


def test_a_saved_case_carries_its_tables(tmp_path):
    (table := tmp_path / "gel.csv").write_text("omega,G\n1,2\n3,4\n")
    case = rods({"materials.gel": {"table": "gel.csv", "rho": 1}}, tmp_path)
    table.write_text("omega,G\n1,2\n3,5\n")
    assert rods({"materials.gel": {"table": "gel.csv", "rho": 1}}, tmp_path).fingerprint != (
        case.fingerprint
    )
    table.unlink()
    bs.save_case(tmp_path / "copy.toml", case.with_values({"wave.omega": 2.0}))
    copy = bs.load_case(tmp_path / "copy.toml")
    assert (copy, copy.fingerprint) == (case, case.fingerprint)


def test_functions_and_unwritable_paths_are_refused(tmp_path):
    medium = bs.DispersiveMaterial(lambda omega: bs.Material(omega, 1))
    with pytest.raises(bs.InputError, match="is a function"):
        bs.save_case(tmp_path / "a.toml", bs.Stack([], medium, medium, 1), bs.Wave(1))
    with pytest.raises(bs.InputError, match="folder that does not exist"):
        bs.save_case(tmp_path / "absent" / "a.toml", rods())
    assert not list(tmp_path.iterdir())
