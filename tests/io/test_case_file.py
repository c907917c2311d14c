import copy
import json
import math
import pickle
import random
import tomllib

import pytest
from sample_cases import RODS, rods, uniform

from blochstack import (
    Case,
    Cell,
    Circle,
    InputError,
    Material,
    SplitRing,
    Stack,
    Strip,
    Wave,
    common_material,
    load_case,
)
from blochstack.io.files import CASE_BYTES
from blochstack.io.materials.library import names
from blochstack.model.materials import PHYSICS

ROD = "cells.rods.inclusions[0]"


def load(tmp_path, content):
    path = tmp_path / "case.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_case(path)


def test_a_file_gives_the_stack_that_python_describes(tmp_path):
    host = Material(1, 1)
    cell = Cell(host, [Circle((0.5, 0.5), 0.18, Material(0.1 - 0.002j, 5))])
    case = load(tmp_path, RODS)
    assert case.stack == Stack([Strip(cell, 2)], host, host, 1)
    assert case.wave == Wave(2, -30)
    assert pickle.loads(pickle.dumps(case)) == case


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(tomllib.loads(RODS)),
        *(("# µ\n" + RODS).encode(e) for e in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(RODS.encode(e) for e in ("utf-16-le", "utf-16-be")),
        RODS.replace("\n", "\r\n"),
        RODS.replace("\n", "\r"),
        RODS.replace("-", "−").replace("002j", "002 i"),
        RODS.replace('"host"', "“host”").replace(" = ", "\u00a0= "),
        RODS.replace('"circle"', '" Circle "').replace("center", "Centre").replace("wave", "WAVE"),
        RODS.replace('"gel"', '"Gel "'),
    ],
    ids=lambda _: "",
)
def test_files_as_people_save_them(tmp_path, content):
    assert load(tmp_path, content) == rods()


def test_a_micro_sign_survives_a_windows_code_page(tmp_path):
    text = RODS.replace("period = 1.0", 'period = "1e6 µm"')
    assert load(tmp_path, text.encode("cp1252")).stack.period == pytest.approx(1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no case"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        ("period = 3 mm", "in quotes"),
        (json.dumps(tomllib.loads(RODS)).replace("-30.0", "null"), "angle: must be a number"),
        ("period = 0,5", "with a point"),
        ('{"period": 1, "period": 2}', "twice"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested"),
        ('{"a": ' + "[" * 100 + "]" * 100 + "}", "nested"),
        ("a." * 50_000 + "a = 1", "nested"),
        (b"#" * (CASE_BYTES + 1), "larger than"),
        ("version = 2\nnovelty = 1", "upgrade"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_unreadable_files_name_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=rf"case\.toml: .*{cause}"):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("key", "value", "mend"),
    [
        ("perod", 1, "did you mean 'period'"),
        (f"{ROD}.radious", 1, "did you mean 'radius'"),
        (f"{ROD}.radius", None, "missing"),
        (f"{ROD}.shape", "circel", "did you mean 'circle'"),
        (f"{ROD}.material", "gell", "did you mean 'gel'"),
        (f"{ROD}.material", "steel", "library"),
        (f"{ROD}.material", "pec", "no meaning"),
        (f"{ROD}.center", [1, 2, 3], 'at most 2.*shape = "sphere"'),
        ("exterior.left", "void", "no wave can come through"),
        ("materials.gel.rho", None, "missing"),
        ("materials.gel.G", 0, "zero"),
        ("materials.gel.sound_speed", 1, 'physics = "acoustic"'),
        ("strips[0].width", -1, "above zero"),
        ("strips[0].width", math.nan, "finite"),
        ("strips[0].cell", "rod", "did you mean 'rods'"),
        ("physics", "TE", "opposite things"),
        ("wave.angle", [0, 91], "90"),
        ("wave.omega", [1, 0], "above zero"),
        ("wave.type", "p", "elastic"),
        ("wave.frequency", {"start": 1, "stop": "2 kHz", "count": 3}, "mixes bare"),
    ],
)
def test_bad_values_name_their_key_and_mend(key, value, mend):
    with pytest.raises(InputError, match=mend) as caught:
        rods({key: value})
    assert caught.value.key == key


def test_a_sphere_with_two_coordinates_suggests_a_circle():
    with pytest.raises(InputError, match=r'center: needs at least 3.*shape = "circle"'):
        rods({f"{ROD}.shape": "sphere"})


@pytest.mark.filterwarnings("ignore::blochstack.GainWarning")
def test_any_damage_gives_a_case_or_an_input_error():
    rng = random.Random(1)
    junk = [
        None,
        0,
        -1,
        1e308,
        10**400,
        math.inf,
        True,
        "",
        "x",
        "1j",
        [],
        [[]],
        [0, "a"],
        {},
        {"a": 1},
    ]

    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    originals = [
        tomllib.loads(RODS),
        uniform("hz", {"index": 2, "loss_factor": 0.1, "permeability": 2}, {"wavelength": 1}),
        uniform("acoustic", {"density": 2, "sound_speed": 3}, {"wavelength": [1, 2], "k2": 1}),
        uniform("elastic", {"E": 2, "nu": 0.3, "rho": 1}, {"wavelength": 1, "type": "p"}),
    ]
    refused = 0
    for _ in range(1200):
        document = copy.deepcopy(rng.choice(originals))
        parent, key = rng.choice(list(places(document)))
        parent[key] = rng.choice(junk)
        try:
            Case.from_dict(document)
        except InputError:
            refused += 1
    assert refused > 900


def test_groups_layers_and_a_crystal_half_space():
    group = {
        "repeat": 2,
        "strips": [{"cell": "rods", "repeat": 2}, {"material": "gel", "width": 3}],
    }
    case = rods({"strips": [group], "exterior.right": {"cell": "rods"}})
    assert case.stack.widths == (1, 1, 3, 1, 1, 3)
    assert case.stack.strips[2].cell == Cell(case.materials["gel"])
    assert case.stack.right == case.cell("rods")


def test_nested_repeats_are_counted_before_they_are_made():
    group = {"cell": "rods"}
    for _ in range(6):
        group = {"repeat": 1000, "strips": [group]}
    with pytest.raises(InputError, match="limit of 100,000 strips"):
        rods({"strips": [group]})


def test_a_split_ring_and_an_anisotropic_material():
    ring = {"shape": "split ring", "center": [0, 0], "radius": 0.4, "thickness": 0.1, "gap": 0.2}
    ring |= {"rotation": "90 deg", "material": "Void"}
    case = rods({ROD: ring, "materials.gel.G": [[2, "0.5"], [0.5, 1]]})
    assert case.cell("rods").inclusions == (SplitRing((0, 0), 0.4, 0.1, 0.2, "void", 90),)
    assert case.materials["gel"].G == ((2, 0.5), (0.5, 1))


def test_a_length_that_lost_its_unit_is_caught():
    with pytest.raises(InputError, match=r'"0\.5 mm"'):
        rods({"period": "1 mm", f"{ROD}.radius": "0.2 mm"})
    case = rods({"period": "1 mm", f"{ROD}.radius": "0.2 mm", f"{ROD}.center": [5e-4, 0]})
    assert "strips[0].width: 2 has no unit" in case.notes[0]


def test_a_grid_of_waves_keeps_the_users_unit():
    span = {"start": "1 kHz", "stop": "3000 Hz", "count": 3}
    case = rods({"wave.frequency": span, "wave.k2": [0, 1], "wave.side": "right"})
    assert (case.waves.spectral.label, case.waves.spectral.displayed) == (
        "frequency (kHz)",
        (1, 2, 3),
    )
    assert list(case.waves)[3] == Wave(math.tau * 2000, k2=1, side="right")
    assert case.waves.spectral_value(math.tau * 1500) == pytest.approx(1.5)
    with pytest.raises(InputError, match=r"sweep.*--set wave\.frequency=1kHz"):
        _ = case.wave


@pytest.mark.parametrize(
    ("physics", "material", "extra", "speed"),
    [
        ("ez", {"index": 2}, {}, 299_792_458),
        ("hz", {"G": 4, "rho": 1}, {}, 2),
        ("acoustic", {"density": 5, "sound_speed": 3}, {}, 3),
        ("sh", {"density": 5, "wave_speed": 4}, {}, 4),
        ("elastic", {"density": 5, "vp": 7, "vs": 2}, {"type": "P"}, 7),
        ("elastic", {"density": 5, "vp": 7, "vs": 2}, {"type": "SV"}, 2),
    ],
)
def test_wavelength_is_in_vacuum_for_light_and_else_the_incident_waves(
    physics, material, extra, speed
):
    case = Case.from_dict(uniform(physics, material, {"wavelength": 1.55} | extra))
    assert case.wave.omega == pytest.approx(math.tau * speed / 1.55)


def test_a_bare_optical_frequency_is_si_or_refused():
    with pytest.raises(InputError, match="wavelength = 2,"):
        Case.from_dict(uniform("ez", {"index": 2}, {"frequency": 0.5}))
    case = Case.from_dict(uniform("ez", {"index": 2}, {"frequency": 2e14}, period=1e-6))
    assert case.wave.omega == math.tau * 2e14


def test_rho_is_not_taken_for_a_fluids_density():
    with pytest.raises(InputError, match="use density"):
        Case.from_dict(uniform("acoustic", {"rho": 1000, "sound_speed": 1500}, {"omega": 1}))


def test_overrides_leave_the_original_and_change_the_fingerprint():
    case = rods()
    changed = case.with_values({"cells.rods.inclusions.0.radius": 0.3})
    assert [c.cell("rods").inclusions[0].radius for c in (case, changed)] == [0.18, 0.3]
    assert changed.fingerprint != case.fingerprint
    assert changed.with_values({f"{ROD}.radius": 0.18}).fingerprint == case.fingerprint


@pytest.mark.parametrize("key", ["materials.jel.G", "strips[1].width", "period.x", "a[b", ""])
def test_an_override_of_something_absent_is_refused(key):
    with pytest.raises(InputError) as caught:
        rods({key: 1})
    assert caught.value.key == key


@pytest.mark.parametrize("physics", PHYSICS)
def test_every_library_material_takes_a_loss_factor(physics):
    for name in names(physics):
        plain, lossy = (common_material(name, physics, loss_factor=eta) for eta in (0, 0.1))
        assert plain.physics in (("acoustic", "elastic") if physics == "fluid-solid" else [physics])
        assert plain != lossy


@pytest.mark.parametrize(
    ("name", "wavelength", "index"),
    # Silicon: Li's table at 293 K in refractiveindex.info, which is not the library's source.
    # Silica: Malitson's (1965) formula as given there, worked out apart from the package.
    [("silicon", 1.55e-6, 3.4757), ("silicon", 3e-6, 3.4302), ("silica", 587.6e-9, 1.4585)],
)
def test_library_indices(name, wavelength, index):
    material = common_material(name, "hz").at(math.tau * 299_792_458 / wavelength)
    assert abs(material.G**-0.5 - index) < 3e-3


def test_a_lone_unit_beside_a_bare_period_draws_a_note():
    (note,) = rods({"cells.rods.inclusions[0].radius": "140 nm"}).notes
    assert "140 nm" in note and "period" in note
