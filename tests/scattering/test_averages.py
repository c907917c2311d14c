"""Means over diffuse incidence and over bands, against closed forms and plain quadrature."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import blochstack as bs
from blochstack.numerics.cubature import mean_over
from tests.command_line import run

AIR = bs.acoustic(density=1.2, sound_speed=343)
WATER = bs.acoustic(density=1000, sound_speed=1480)


def rods(material="rigid", center=0.05):
    cell = bs.Cell(AIR, [bs.Circle((0.05, center), 0.03, material)])
    return bs.Stack([bs.Strip(cell, 0.2)], AIR, AIR, 0.1)


@pytest.mark.parametrize("largest", [90, 78])
def test_a_locally_reacting_wall_follows_paris_formula(largest):
    z = 2.5 + 1.5j
    stack = bs.Stack([], AIR, bs.Impedance(z * 1.2 * 343), 0.1)
    found = bs.solve(stack, bs.Wave(frequency=500, angle="diffuse", largest_angle=largest))

    def absorbed(angle):
        return (1 - abs((z * np.cos(angle) - 1) / (z * np.cos(angle) + 1)) ** 2) * np.sin(2 * angle)

    expected = quad(absorbed, 0, np.radians(largest))[0] / np.sin(np.radians(largest)) ** 2
    assert found.converged
    assert abs(found.absorption_coefficient - expected) <= max(found.error_estimate, 1e-12)


def test_a_heavy_limp_wall_follows_the_mass_law_to_a_fraction_of_a_decibel():
    """τ = ln(1 + a²) / a² for a = ωm / 2ρc; nearly all of it comes from near grazing."""
    sheet = bs.acoustic(density=1e9, bulk_modulus=1e18)
    stack = bs.Stack([bs.Strip(sheet, 1e-7)], AIR, AIR, 0.01)
    a = 2 * np.pi * 4000 * 100 / (2 * 1.2 * 343)
    found = bs.solve(stack, bs.Wave(frequency=4000, angle="diffuse"))
    assert found.transmission_loss == pytest.approx(-10 * np.log10(np.log1p(a**2) / a**2), abs=0.05)


def test_a_band_holds_the_area_of_a_resonance_that_no_first_point_meets():
    """A layer has T = 1 / (1 + F sin²kL), whose peaks are here 6e-4 of the band wide."""
    dense = bs.acoustic(density=1.2 * 1e4, sound_speed=343)
    stack = bs.Stack([bs.Strip(dense, 343 / 2 / 1037.7)], AIR, AIR, 0.1)
    found = bs.solve(stack, bs.Wave(frequency=1000, bands="third-octave"), tolerance=1e-4)
    root = (1e4 + 1e-4) / 2  # √(1 + F)
    phases = np.pi * 1000 * 10 ** np.array([-0.05, 0.05]) / 1037.7
    expected = np.diff(np.arctan(root * np.tan(phases))).item() / root / np.diff(phases).item()
    assert expected > 8e-4
    assert found.transmittance == pytest.approx(expected, rel=0.01)


def test_a_band_across_a_rayleigh_anomaly_matches_a_dense_sweep():
    frequencies = 1000 * 10**0.3 * 10 ** np.array([-0.15, 0.15])
    found = bs.solve(rods(), bs.Wave(frequency=2000, angle=30, bands="octave"))
    dense = np.interp(np.arange(4000) + 0.5, [0, 4000], frequencies)
    expected = bs.sweep(rods(), frequency=dense, angle=30, workers=1).transmittance.mean()
    assert found.transmittance == pytest.approx(expected.item(), abs=1e-4)


def test_diffuse_incidence_on_rods_matches_a_plain_sum_over_the_hemisphere():
    stack = rods(bs.acoustic(density=5, sound_speed=250))
    strips = [stack.strips[0], bs.Strip(stack.strips[0].cell, None, (0, 0.03))]
    stack = replace(stack, strips=strips)
    found = bs.solve(stack, bs.Wave(frequency=900, angle="diffuse"), tolerance=1e-3)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    angles, azimuths = 45 * (nodes + 1), 360 * (np.arange(14) + 0.3) / 14
    powers = bs.sweep(stack, frequency=900, angle=angles, azimuth=azimuths, workers=1).transmittance
    shares = weights * np.sin(np.radians(2 * angles))
    assert found.transmittance == pytest.approx(
        powers.values.mean(0) @ shares / shares.sum(), abs=1e-3
    )


@pytest.mark.parametrize("largest", [90, 70])
def test_symmetries_change_nothing(largest):
    """Rigid rods have one speed and a mirror. Nearly rigid ones, a little shifted, do not."""
    wave = bs.Wave(frequency=1250, angle="diffuse", largest_angle=largest, bands="third-octave")
    heavy = rods(bs.acoustic(density=1e7, sound_speed=3000))
    cell = heavy.strips[0].cell
    heavy = replace(heavy, strips=[bs.Strip(cell), bs.Strip(cell, None, (0, 1e-6))])
    found, expected = (bs.solve(stack, wave, tolerance=2e-3) for stack in (rods(), heavy))
    assert found.converged and expected.converged
    assert found.transmittance == pytest.approx(expected.transmittance, abs=2e-3)


@pytest.mark.parametrize("largest", [90, 70])
def test_bands_that_share_their_waves_are_those_solved_one_by_one(largest):
    air = bs.acoustic(density=1.2, sound_speed=343)
    stack = bs.Stack(
        [bs.Strip(bs.Cell(air, [bs.Circle((0.05, 0.05), 0.035, "rigid")]))], air, air, 0.1
    )
    keys = {"angle": "diffuse", "largest_angle": largest, "bands": "octave"}
    found = bs.sweep(stack, frequency=[250, 1000], **keys, tolerance=1e-3)
    for frequency, together in zip(found.frequency.values, found.transmittance.values, strict=True):
        alone = bs.solve(stack, bs.Wave(frequency=frequency, **keys), tolerance=1e-3)
        assert together == pytest.approx(alone.transmittance, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_the_cubature_bounds_its_error_on_seeded_ridges(seed):
    rng = np.random.default_rng(seed)
    width, place, slope = 10 ** rng.uniform(-3.5, -1), rng.uniform(0.3, 0.5), rng.uniform(0, 0.3)

    def ridge(points):
        peak = 1 / (1 + ((points[:, 0] - place - slope * points[:, 1]) / width) ** 2)
        return np.ones(len(points)), np.column_stack([peak, np.sqrt(peak) / 2])

    def across(y):
        return width * np.diff(np.arctan((np.array([0, 1]) - place - slope * y) / width)).item()

    (found,) = mean_over(ridge, (2, 2), lambda _: np.full(2, 1e-4), 300_000)
    assert abs(found.values[0] - quad(across, 0, 1)[0]) < found.errors.max() <= 1e-4


CASE = """
physics = "acoustic"
period = "10 cm"
materials = { air = "air", foam = { model = "miki", flow_resistivity = 10000 } }
exterior = { left = "air", right = "rigid" }
strips = [{ material = "foam", width = "4 cm" }, { material = "air", width = "3 cm" }]
[wave]
angle = "diffuse"
frequency = { start = "125 Hz", stop = "4 kHz", bands = "octave" }
"""


def test_a_sweeps_table_has_a_row_for_each_band_by_its_exact_centre(tmp_path):
    (path := tmp_path / "case.toml").write_text(CASE)
    plot, table = tmp_path / "bands.png", tmp_path / "bands.csv"
    assert run("sweep", path, "-o", table, "--plot", plot, "--workers", 1).exit_code == 0
    rows = list(csv.DictReader(table.read_text().splitlines()))
    centres = [float(row["frequency (Hz)"]) for row in rows]
    assert centres == pytest.approx(1000 * 10 ** (0.3 * np.arange(-3, 3)))
    one = run("solve", path, "--json", "--set", "wave.frequency.start=4kHz")
    assert json.loads(one.stdout)["absorptance"] == pytest.approx(float(rows[-1]["absorptance"]))
    assert "one plane wave" in run("field", path, "--set", "wave.frequency=500").output


def test_means_are_objectives_of_a_search_and_of_parameters():
    foam = bs.material_model("miki", flow_resistivity=3e4)

    def stack(gap):
        return bs.Stack([bs.Strip(foam, 0.01), bs.Strip(AIR, gap)], AIR, "rigid", 0.1)

    wave, gaps = (
        bs.Wave(frequency=1000, angle="diffuse", bands="third-octave"),
        np.linspace(0.03, 0.15, 13),
    )
    each = [bs.solve(stack(gap), wave).absorptance for gap in gaps]
    space = bs.Space(stack(0.03), strips={1: {"width": gaps.tolist()}})
    assert bs.design(space, wave, maximize="absorptance", workers=1).winner.value == pytest.approx(
        max(each)
    )
    tuned = bs.design(
        stack, wave, maximize="absorptance", parameters={"gap": (0.03, 0.15)}, starts=1, workers=1
    )
    assert tuned.winner.value >= max(each) - 1e-3
    function = bs.objective_function(stack, {"gap": 0.05}, wave, minimize="absorptance")
    low, high = (bs.solve(stack(gap), wave, tolerance=1e-8).absorptance for gap in (0.0499, 0.0501))
    assert function([0.05])[1] == pytest.approx([(high - low) / 2e-4], rel=1e-2)
    with pytest.raises(bs.InputError, match="total of power"):
        bs.design(space, wave, minimize="reflected_amplitude", workers=1)
