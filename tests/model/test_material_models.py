"""Named models against their known limits, and the notes on materials that may be wrong."""

import math

import numpy as np
import pytest
from acoustics import AIR, FOAM, PORES, WATER, rods
from scipy.special import jv

import blochstack as bs
from blochstack.model.dispersion.named import FLUIDS

RHO, C, ETA, PRANDTL, GAMMA = 1.204, 343, 1.82e-5, 0.71, 1.4
LIGHT = 299_792_458


def fluid(material, omega):
    """Its density and its bulk modulus."""
    return 1 / material.at(omega).G, 1 / material.at(omega).rho


def permittivity(material, wavelength):
    return material.at(math.tau * LIGHT / wavelength).rho * LIGHT**2


def notes(stack, **wave):
    return " ".join(bs.solve(stack, bs.Wave(**wave), tolerance=1e-2).notes)


def on_a_wall(material, width=0.03):
    return bs.Stack([bs.Strip(material, width)], AIR, "rigid", 0.02)


@pytest.mark.parametrize(
    ("model", "keys", "resistivity", "porosity"),
    [
        ("jca", PORES, 8900, 0.95),
        ("jcal", PORES | {"thermal_permeability": 5e-9}, 8900, 0.95),
        ("slit", {"width": 1e-3}, 12 * ETA / 1e-6, 1),
        ("slit", {"width": 1e-3, "porosity": 0.2}, 12 * ETA / 1e-6 / 0.2, 0.2),
        ("tube", {"radius": 1e-3}, 8 * ETA / 1e-6, 1),
        ("perforated", {"porosity": 0.1, "radius": 1e-3, "thickness": 2e-3}, 80 * ETA / 1e-6, 0.1),
    ],
)
def test_slow_flow_is_poiseuilles_and_isothermal(model, keys, resistivity, porosity):
    density, modulus = fluid(bs.material_model(model, **keys), 1e-4)
    assert -1e-4j * density == pytest.approx(resistivity, rel=1e-5)
    assert modulus == pytest.approx(RHO * C**2 / GAMMA / porosity, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "keys", "lengths", "inertia"),
    [
        ("jca", PORES, (180e-6, 360e-6), 1.42),
        ("slit", {"width": 1e-3, "porosity": 0.95}, (1e-3, 1e-3), 1),
        ("tube", {"radius": 2e-3, "porosity": 0.95}, (2e-3, 2e-3), 1),
    ],
)
def test_quick_flow_loses_only_in_kirchhoffs_boundary_layers(model, keys, lengths, inertia):
    density, modulus = fluid(bs.material_model(model, **keys), 1e10)
    layer = (1 + 1j) * math.sqrt(2 * ETA / (RHO * 1e10))
    assert 0.95 * density / (RHO * inertia) - 1 == pytest.approx(layer / lengths[0], rel=2e-3)
    thermal = (GAMMA - 1) * layer / math.sqrt(PRANDTL) / lengths[1]
    assert RHO * C**2 / (0.95 * modulus) - 1 == pytest.approx(thermal, rel=2e-3)


def test_a_tube_has_zwikker_and_kostens_density():
    s = 4e-4 * np.sqrt(1j * 900 * RHO / ETA)
    density, _ = fluid(bs.material_model("tube", radius=4e-4), 900)
    assert density == pytest.approx(RHO / (1 - 2 * jv(1, s) / (s * jv(0, s))), rel=1e-12)


def test_delany_and_bazleys_fit_is_near_mikis_where_both_hold():
    models = (bs.material_model(m, flow_resistivity=1e4) for m in ("miki", "delany-bazley"))
    miki, delany = (bs.solve(on_a_wall(m, 0.05), bs.Wave(frequency=2000)) for m in models)
    assert delany.absorption_coefficient == pytest.approx(miki.absorption_coefficient, abs=0.02)
    assert not miki.notes + delany.notes


def test_a_microperforated_panel_absorbs_as_in_maas_formula():
    diameter, thickness, porosity, depth = 4e-4, 1e-3, 0.01, 0.05
    keys = {"porosity": porosity, "radius": diameter / 2, "thickness": thickness}
    strips = [bs.Strip(bs.material_model("perforated", **keys), thickness), bs.Strip(AIR, depth)]
    for omega in math.tau * np.array([300, 600, 900]):
        x = diameter * math.sqrt(omega * RHO / (4 * ETA))  # Maa (1998), eqs. 5a and 5b
        drag = math.sqrt(1 + x**2 / 32) + math.sqrt(2) * x * diameter / (32 * thickness)
        mass = 1 + (9 + x**2 / 2) ** -0.5 + 0.85 * diameter / thickness
        r = 32 * ETA * thickness / (porosity * RHO * C * diameter**2) * drag
        reactance = omega * thickness / (porosity * C) * mass - 1 / math.tan(omega * depth / C)
        found = bs.solve(bs.Stack(strips, AIR, "rigid", 0.01), bs.Wave(omega))
        expected = 4 * r / ((1 + r) ** 2 + reactance**2)
        assert found.absorption_coefficient == pytest.approx(expected, abs=0.06)


def test_another_air_changes_the_models():
    helium = bs.Air(density=0.166, sound_speed=1007, viscosity=1.96e-5, heat_capacity_ratio=5 / 3)
    density, modulus = fluid(bs.material_model("slit", width=1e-3, air=helium), 1e-3)
    assert -1e-3j * density == pytest.approx(12 * 1.96e-5 / 1e-6, rel=1e-5)
    assert modulus == pytest.approx(0.6 * 0.166 * 1007**2, rel=1e-5)


def test_sellmeiers_formula_gives_the_catalogue_index_of_bk7():
    strengths = [1.03961212, 0.231792344, 1.01046945]
    glass = bs.material_model(
        "sellmeier", "ez", B=strengths, C=[0.00600069867, 0.0200179144, 103.560653]
    )
    assert permittivity(glass, 587.56e-9) ** 0.5 == pytest.approx(1.5168, abs=1e-5)  # Schott


def test_drude_and_lorentz_have_their_landmarks():
    metal = bs.material_model("drude", "hz", plasma_omega=1e16, damping=0)
    assert abs(metal.at(1e16 / math.sqrt(2)).G + 1) < 1e-12  # a surface plasmon
    line = bs.material_model("lorentz", "ez", strengths=[3], omegas=[2e15], dampings=[1e14])
    assert permittivity(line, 1.0) == pytest.approx(4)
    assert line.at(2e15).rho * LIGHT**2 == pytest.approx(1 + 3j * 20)  # Δε times Q


@pytest.mark.parametrize(
    ("model", "keys", "key"),
    [
        ("jca", PORES | {"porosity": 95}, "porosity"),
        ("jca", PORES | {"tortuosity": 0.5}, "tortuosity"),
        ("jcal", PORES, "thermal_permeability"),
        ("miki", {"flow_resistivity": -1}, "flow_resistivity"),
        ("slit", {"width": 1e-3, "radius": 1}, "radius"),
        ("drude", {"plasma_omega": 1e16, "damping": 0}, "model"),
        ("sellmeier", {"physics": "ez", "B": [1, 2], "C": [1]}, "C"),
    ],
)
def test_bad_keys_are_named(model, keys, key):
    with pytest.raises(bs.InputError) as caught:
        bs.material_model(model, **keys)
    assert caught.value.key == key


def test_a_model_says_when_it_is_outside_its_range():
    wool = on_a_wall(bs.material_model("miki", flow_resistivity=2e4, name="wool"))
    assert "'wool' is outside its range" in notes(wool, frequency=100)
    assert not notes(wool, frequency=1000)
    assert "outside its range" in bs.sweep(wool, frequency=[100, 1000]).attrs["notes"]
    assert "not small" in notes(on_a_wall(bs.material_model("slit", width=0.03)), frequency=7e3)
    panel = bs.material_model("perforated", porosity=0.1, radius=1e-3, thickness=2e-3)
    misfit = "of 0.002 m, but a layer of it is 0.003 m wide; make the two equal"
    assert misfit in notes(on_a_wall(panel, 3e-3), frequency=500)
    assert not notes(on_a_wall(FOAM), frequency=1000)


def test_a_new_model_of_a_fluid_needs_only_its_formula(monkeypatch):
    def heavy(omega, air, factor):
        return factor * air.density, factor * air.bulk_modulus

    monkeypatch.setitem(FLUIDS, "heavy", heavy)
    stack = bs.Stack([], AIR, bs.material_model("heavy", factor=3), 0.02)
    found = bs.solve(stack, bs.Wave(frequency=500))
    assert found.reflectance == pytest.approx(((3 - 1) / (3 + 1)) ** 2) and not found.notes


@pytest.mark.parametrize(
    ("solid", "host", "noted"),
    [
        (bs.common_material("pmma", "acoustic"), WATER, True),
        (bs.acoustic(density=7800, sound_speed=5900), WATER, True),
        (bs.acoustic(density=1100, sound_speed=1500, name="rubber"), WATER, True),
        (bs.common_material("steel", "acoustic"), AIR, False),
        (bs.acoustic(density=13500, sound_speed=1450, name="mercury"), WATER, False),
    ],
)
def test_a_solid_that_stands_as_a_fluid_draws_a_note_unless_it_is_in_a_gas(solid, host, noted):
    stack = bs.Stack([bs.Strip(rods(host, solid, 3e-3, 0.01))], host, host, 0.01)
    assert ("fluid-solid" in notes(stack, frequency=1e4)) == noted
