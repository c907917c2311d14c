"""A crystal as the right half-space."""

import numpy as np
import pytest
from closed_forms import layered
from media import HOST, MIDDLING, SOFT, STIFF, assert_agree, cell_of, rods, specular, stack_of

import blochstack as bs


@pytest.mark.parametrize("length", [0.3, np.pi / np.sqrt(15), 2 * np.pi / np.sqrt(15)])
@pytest.mark.parametrize("meshed", [False, True])
def test_a_uniform_crystal_refracts_by_snell_and_fresnel(length, meshed):
    """At the last two lengths its two modes cross, at the zone's edge and at its centre."""
    glass = bs.Material(1, 4)
    shapes = [bs.Circle((0.1, 0.3), 0.1, SOFT), bs.Circle((0.1, 0.3), 0.12, glass)] * meshed
    crystal = cell_of(*shapes, background=glass, length=length)
    result = bs.solve(stack_of(right=crystal), bs.Wave(2, 30))
    r, _ = layered((1, 1), [], (1, 4), 2, 1)
    (mode,) = result.transmitted_modes
    assert result.converged
    assert specular(result).r == pytest.approx(r, abs=1e-4)
    assert mode.transmittance == pytest.approx(1 - abs(r) ** 2, abs=1e-4)
    assert mode.direction == pytest.approx(np.degrees(np.arcsin(0.25)), abs=0.01)


@pytest.mark.parametrize(
    "shape",
    [
        bs.Circle((0.5, 0.5), 0.3, STIFF),
        bs.Circle((0.1, 0.5), 0.3, STIFF),
        bs.Ellipse((0.5, 0.5), (0.7, 0.2), STIFF, 30),
    ],
)
def test_a_lossy_crystal_is_a_very_wide_strip(shape):
    crystal = cell_of(shape, background=bs.Material(1, 1 + 0.05j))
    wave = bs.Wave(2.2, 25)
    endless = bs.solve(stack_of(rods(), right=crystal), wave)
    wide = bs.solve(stack_of(rods(), bs.Strip(crystal, 3000)), wave)
    assert specular(endless).r == pytest.approx(specular(wide).r, abs=2e-4)
    assert endless.transmittance == pytest.approx(1 - endless.reflectance, abs=2e-4)
    assert endless.transmitted_modes == ()


def test_modes_share_the_power_and_match_the_eigenproblem():
    wave, crystal = bs.Wave(6.0, 35), rods(MIDDLING, 0.35)
    result = bs.solve(stack_of(right=crystal), wave)
    found = bs.modes(crystal, wave, 3, period=1, tolerance=1e-6)
    onward = np.flatnonzero(found.propagating[:3])
    # In lattices.rod_frequencies, the fifth and sixth bands each cross this ω once for 0 < κ < π.
    assert len(result.transmitted_modes) == len(onward) == 2
    assert sum(
        m.transmittance for m in result.transmitted_modes
    ) + result.reflectance == pytest.approx(1, abs=1e-4)
    for mode in result.transmitted_modes:
        twin = onward[abs(found.wavenumbers[onward] - mode.kappa).argmin()]
        assert mode.kappa == pytest.approx(found.wavenumbers[twin], abs=1e-3)
        assert mode.direction == pytest.approx(
            np.degrees(np.arctan2(*found.poynting[twin, ::-1])), abs=0.1
        )
    assert_agree(
        result, bs.solve(stack_of(bs.Strip(crystal, 2), right=crystal), wave, method="full-field")
    )


def test_refraction_is_negative_where_the_band_falls_with_k2():
    """Power flows along the group velocity, whose y-component is −∂κ/∂k₂ times its x-component."""
    crystal = rods(bs.Material(1 / 12, 1), 0.35)
    results = [
        bs.solve(stack_of(right=crystal), bs.Wave(3, k2=k2), tolerance=1e-6)
        for k2 in (0.519, 0.52, 0.521)
    ]
    below, mode, above = (result.transmitted_modes[0] for result in results)
    # In lattices.rod_frequencies, the third band's gradient points at −83° where κ = 1.908.
    assert mode.transmittance > 0.1 and mode.direction < -45
    assert np.tan(np.radians(mode.direction)) == pytest.approx(
        (below.kappa - above.kappa) / 0.002, rel=1e-3
    )


def test_the_narrow_gap_of_a_weak_grating_is_not_taken_for_a_crossing():
    grating = cell_of(bs.Rectangle((0.25, 0.5), (0.5, 1), bs.Material(1, 1 + 1e-5)))
    result = bs.solve(stack_of(right=grating), bs.Wave(np.pi * (1 - 0.25e-5)))
    assert result.reflectance == pytest.approx(1, abs=1e-4)


def test_in_a_gap_all_is_reflected():
    """By ``lattices.rod_frequencies``, the gap runs from ω = 1.603 to 2.078."""
    result = bs.solve(stack_of(right=rods(SOFT, 0.18)), bs.Wave(1.8))
    assert result.transmitted_modes == ()
    assert result.reflectance == pytest.approx(1, abs=1e-4)
    assert result.as_dict()["orders"][0]["t"] is None


@pytest.mark.parametrize(
    "options", [{"wave": bs.Wave(2, side="right")}, {"wave": bs.Wave(2), "method": "bloch"}]
)
def test_what_a_crystal_rules_out_is_refused(options):
    with pytest.raises(bs.InputError):
        bs.solve(stack_of(bs.Strip(HOST, 1), right=rods()), **options)
