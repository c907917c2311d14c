"""Bands and modes of cells that hold both fluids and solids."""

import numpy as np
import pytest
from acoustics import ALUMINIUM, STEEL, WATER, rods

import blochstack as bs

PMMA = bs.common_material("pmma", "elastic")
TUBE = bs.Cell(WATER, [bs.Circle((5e-3, 5e-3), r, m) for r, m in ((4e-3, PMMA), (3e-3, WATER))])
CELLS = {
    "rods": rods(WATER, PMMA, 3e-3, 0.01),
    "holes": rods(ALUMINIUM, WATER, 3e-3, 0.01),
    "tubes": TUBE,
    "squares": bs.Cell(WATER, [bs.Rectangle((5e-3, 5e-3), (6e-3, 4e-3), STEEL, 20)]),
}


def test_plates_in_water_have_rytovs_bands():
    cell = bs.Cell(WATER, [bs.Rectangle((5e-3, 1e-3), (4e-3, 2e-3), PMMA)], 0.01)
    found = bs.bands(cell, period=2e-3, path=[(0.1, 0), (0.4, 0)], count=5, points=4)
    ratio = 1180 * 2680 / (1000 * 1480)
    first, second = found.omega * 6e-3 / 1480, found.omega * 4e-3 / 2680
    mixed = (ratio + 1 / ratio) / 2 * np.sin(first) * np.sin(second)
    misses = np.cos(first) * np.cos(second) - mixed - np.cos(0.01 * found.wavevectors[:, :1])
    # The rest are the layers' motions along y, in which each slides on the next.
    sliding = abs(np.sin(found.omega * 4e-3 / 1100)) < 1e-3
    assert found.converged and ((abs(misses) < 1e-3) | sliding).all()
    assert (abs(misses) < 1e-3).sum() >= 8


def test_long_waves_among_thin_rods_have_the_speed_of_the_mixture():
    fill, loading = np.pi * 0.1**2, (7850 - 1000) / (7850 + 1000)
    density = 1000 * (1 + fill * loading) / (1 - fill * loading)  # Berryman (1980), in the plane
    compliance = (1 - fill) / (1000 * 1480**2) + fill / (112e9 + 81e9)  # Wood
    cell = rods(WATER, STEEL, 1e-3, 0.01)
    found = bs.bands(cell, period=0.01, path=["G", (0.01, 0)], count=2, points=2)
    assert found.group_velocity[:, 0, 0] == pytest.approx(
        2 * [(density * compliance) ** -0.5], 1e-3
    )


@pytest.mark.parametrize("name", CELLS)
def test_each_band_is_a_mode_and_its_slope_is_its_group_velocity(name):
    found = bs.bands(CELLS[name], period=0.01, path=[(0.2, 0.1), (0.202, 0.1)], count=4, points=2)
    assert found.converged and found.omega.min() > 1e4
    slopes = np.diff(found.omega, axis=0)[0] / np.diff(found.wavevectors[:, 0])
    assert slopes == pytest.approx(found.group_velocity[..., 0].mean(0), abs=2)
    (k1, k2), band = found.wavevectors[0], np.argmax(abs(slopes))
    wave = bs.Wave(found.omega[0, band], k2=k2, type="p")
    modes = bs.modes(CELLS[name], wave, 3, period=0.01, tolerance=1e-3)
    assert abs(modes.wavenumbers - k1).min() < 2e-3 * k1


def test_a_thick_crystal_decays_as_its_least_evanescent_mode():
    cell, wave = rods(WATER, STEEL, 3.5e-3, 0.01), bs.Wave(frequency=70e3)
    thin, thick = (
        bs.solve(bs.Stack([bs.Strip(cell, w)], WATER, WATER, 0.01), wave, tolerance=1e-8)
        for w in (0.08, 0.09)
    )
    decay = abs(bs.modes(cell, wave, 1, period=0.01).wavenumbers.imag).min()
    ratio = thick.transmitted_amplitude / thin.transmitted_amplitude
    assert decay > 30 and ratio == pytest.approx(np.exp(-0.01 * decay), rel=1e-3)
