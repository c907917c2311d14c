"""Each example does what its opening comment says."""

import math

import pytest
from lattices import GAMMA, X, ring_frequencies
from sample_cases import EXAMPLES

from blochstack import load_case, modes, solve, wavefield


def solved(name, changes=None, tolerance=1e-3):
    case = load_case(EXAMPLES / f"{name}.toml", changes)
    result = solve(case.stack, case.wave, tolerance=tolerance)
    assert result.converged
    return result


def test_rainbow_trap():
    # From the multipole solver treams 0.4.7.
    assert solved("rainbow_trap", tolerance=1e-5).transmittance == pytest.approx(
        0.00149449, abs=2e-6
    )


def test_the_sonic_crystal_stops_its_bragg_band_and_passes_low_tones():
    assert solved("sonic_crystal_barrier").transmittance < 0.002
    assert solved("sonic_crystal_barrier", {"wave.frequency": "200 Hz"}).transmittance > 0.95


def test_the_sonic_crystal_is_a_heavy_fluid_to_long_waves():
    filling = math.pi * (6.5 / 17) ** 2
    index = math.sqrt(1 + filling)  # Maxwell Garnett, for hard cylinders
    impedance = (1 + filling) / (1 - filling) / index
    phase = math.tau * 100 / 343 * index * 0.68
    slab = 1 / (1 + ((impedance - 1 / impedance) / 2 * math.sin(phase)) ** 2)  # Airy
    result = solved("sonic_crystal_barrier", {"wave.frequency": "100 Hz"})
    assert result.transmittance == pytest.approx(slab, abs=0.02)


def test_the_split_rings_trap_their_tone():
    result = solved("split_ring_trap", tolerance=1e-2)
    assert result.transmittance < 1e-3
    assert result.reflectance == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize(
    ("hertz", "stop", "radius"), [(600, "large", 0.4), (700, "medium", 0.35), (900, "small", 0.3)]
)
def test_lower_tones_travel_deeper_into_the_split_rings(hertz, stop, radius):
    # By plain NGSolve the gaps are 750 to 1004 Hz, 607 to 886 Hz and 491 to 819 Hz, in turn.
    (low, _), (_, high) = (ring_frequencies(radius, 0.04, 0.12, k) for k in (X, GAMMA))
    assert low < math.tau * hertz * 0.1 / 343 < high
    case = load_case(EXAMPLES / "split_ring_trap.toml", {"wave.frequency": hertz})
    options = {"period": case.stack.period, "exterior": case.stack.left, "tolerance": 1e-2}
    closed = (c for c in case.stack.cells if not any(modes(c, case.wave, 1, **options).propagating))
    assert next(closed).name == stop


def test_the_piles_screen_by_reflection_rather_than_by_damping():
    damped = solved("seismic_barrier")
    undamped = solved("seismic_barrier", {"materials.backfill.loss_factor": 0})
    assert max(damped.transmittance, undamped.transmittance) < 0.01
    assert 0.01 < damped.absorptance < 0.2
    assert undamped.absorptance == pytest.approx(0, abs=1e-3)
    assert solved("seismic_barrier", {"wave.frequency": "2 Hz"}).transmittance > 0.7


@pytest.mark.parametrize("wavelength", ["1400 nm", "1550 nm", "1650 nm"])
def test_the_grating_is_a_broadband_mirror(wavelength):
    assert solved("silicon_grating_mirror", {"wave.wavelength": wavelength}).reflectance > 0.99


def test_the_grating_passes_the_other_polarisation():
    assert solved("silicon_grating_mirror", {"physics": "ez"}).transmittance > 0.5


def test_the_resonant_barrier_blocks_only_through_its_rubber():
    case = load_case(EXAMPLES / "resonant_barrier.toml")
    bare = case.with_values({"cells.resonators.inclusions[0].material": "epoxy"})
    coated, uncoated = (solve(each.stack, each.wave) for each in (case, bare))
    assert coated.converged and uncoated.converged
    assert coated.transmittance < 0.01 and uncoated.transmittance > 0.9


def test_the_rods_make_the_foam_a_perfect_absorber():
    assert solved("foam_with_rods").absorption_coefficient > 0.995
    assert solved("foam_with_rods", {"cells.rods.inclusions": []}).absorption_coefficient < 0.8


def test_the_cavities_stop_the_hulls_echo():
    assert solved("alberich_coating").reflectance < 0.1
    assert solved("alberich_coating", {"cells.coating.inclusions": []}).reflectance > 0.95


def test_only_their_shear_lets_the_rods_in_water_stop_a_wave():
    fluid = solved("rods_in_water", {"physics": "acoustic"})
    assert solved("rods_in_water").transmittance < 0.01 and fluid.transmittance > 0.8
    assert "fluid-solid" in fluid.notes[0]


def test_lower_tones_are_absorbed_deeper_in_the_rainbow_absorber():
    results = (solved("rainbow_absorber", {"wave.frequency": f}, 1e-2) for f in (2100, 1500, 1100))
    stages = [wavefield(each).power_flow("strips").absorbed.argmax() for each in results]
    assert stages[0] < stages[1] < stages[2]
