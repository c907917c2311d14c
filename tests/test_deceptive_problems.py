"""Problems on which a wrong answer looks converged, each with its right value."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import h1vp, hankel1, jv, jvp

import blochstack as bs
from blochstack.studies.design import limits
from tests.closed_forms import layered
from tests.media import HOST, rods, specular, stack_of
from tests.multipoles import reference
from tests.random_stacks import random_problem
from tests.rod_rows import lattice_sums
from tests.verdicts import distance, values

PRINTED = 5e-7  # the rounding of a figure that has six decimals


def tabulated_rods(omegas, densities):
    table = bs.DispersiveMaterial(lambda omega: bs.Material(1, np.interp(omega, omegas, densities)))
    return stack_of(bs.Strip(rods(table), 2))


def swept(stack):
    omegas = np.linspace(1.2, 3, 400)
    found = bs.sweep(stack, omegas, 20, workers=1)
    return omegas, found["transmittance"].values.ravel(), found["error_estimate"].values.ravel()


def test_a_sweep_sees_a_narrow_line_in_a_materials_table():
    omegas, found, errors = swept(tabulated_rods([1, 2, 2.02, 2.04, 3.1], [4, 4, 5, 4, 4]))
    at = abs(omegas - 2.0210526).argmin()
    assert abs(found[at] - 0.287651) <= errors[at] + PRINTED  # independent full field
    assert errors.max() <= 1e-4


def test_a_sweep_follows_the_rounding_of_a_smooth_table():
    """Against the multipoles."""
    nodes = np.linspace(1, 3.1, 200)
    stack = tabulated_rods(nodes, (4 + 0.3 * np.sin(nodes)).round(3))
    for omega, found, error in np.transpose(swept(stack))[7::20]:
        truth, doubt = reference(stack, bs.Wave(omega, 20))
        assert abs(found - truth["transmittance"]) <= error + doubt
        assert error <= 1e-4


def absorbers():
    """A broad absorber, and one whose sharp resonance a coarse screen misplaces."""
    resonant, grey = (rods(bs.Material(1, rho), 0.2) for rho in (12 + 0.0024j, 1 + 0.058j))
    stack = stack_of(resonant, bs.Strip(HOST, 0.5 + 22 / 59), bs.Strip(bs.Material(1, 1.05), 0.3))
    choices = {0: {"cell": [resonant, grey]}, 1: {"width": np.linspace(0.5, 1.5, 60)}}
    space, wave = bs.Space(stack, strips=choices), bs.Wave(5.307499, 0.3)
    absorbed = reference(stack, wave)[0]["absorptance"]
    assert absorbed == pytest.approx(0.099069, abs=PRINTED)
    result = bs.design(space, wave, maximize="absorptance", keep=1, workers=1)
    return result, result.winner.stack.cells[
        0
    ] == resonant and result.winner.value > absorbed - 1e-4


def test_a_resonant_absorber_beats_a_grey_one():
    """It absorbs 0.099069, by the multipoles."""
    result, won = absorbers()
    assert won and result.converged


def test_a_screened_search_finds_that_absorber_or_says_that_it_is_unsure(monkeypatch):
    monkeypatch.setattr(limits, "OUTRIGHT_DESIGNS", 0)
    result, won = absorbers()
    assert won or not result.converged


def test_a_dispersive_layer_stores_the_most_energy():
    """Back from its far face, a layer with G = 1 has u = t (cos kx − i (ω/k) sin kx).

    Brillouin's density is (|u′|² + ω² |u|² d(ωρ)/dω) / 4, and the incident power is ω² / 2.
    """
    omega, width, plasma = 2.0, 2.0, 3.24

    def energy(rho, storing):
        k, t = omega * np.sqrt(rho), layered((1, 1), [(1, rho, width)], (1, 1), omega, 0)[1]

        def density(x):
            cos, sin = np.cos(k * x) ** 2, np.sin(k * x) ** 2
            return k**2 * sin + omega**2 * cos + omega**2 * (cos + sin / rho) * storing

        return abs(t) ** 2 * quad(density, 0, width)[0] / (2 * omega**2)

    exact, rivals = energy(1 - plasma / omega**2, 1 + plasma / omega**2), np.linspace(0.8, 1.2, 81)
    assert exact == pytest.approx(3.5905, abs=5e-5)
    assert max(energy(rho, rho) for rho in rivals) < exact
    drude = bs.DispersiveMaterial(lambda omega: bs.Material(1, 1 - plasma / omega**2))
    layers = [bs.Strip(each, width) for each in (*(bs.Material(1, rho) for rho in rivals), drude)]
    space = bs.Space(stack_of(layers[0]), strips={0: {"cell": layers}})
    result = bs.design(space, bs.Wave(omega), maximize=bs.Objective("energy", strip=0), workers=1)
    assert result.converged
    assert result.winner.value == pytest.approx(exact, abs=1e-6)


def rubber_rods(omega, tolerance):
    epoxy = bs.ElasticMaterial(4.518528916339134, 1.587591240875912, 1.18)
    rubber = bs.ElasticMaterial(4.9993332888864765, 0.0010000666711114075, 1.1)
    stack = stack_of(rods(rubber, background=epoxy), left=epoxy)
    return bs.solve(stack, bs.Wave(omega, 20, type="p"), tolerance=tolerance)


def assert_within_its_estimate_of_the_multipoles(result):
    truth, doubt = reference(result.stack, result.wave)
    assert distance(values(result), truth) <= result.error_estimate + doubt


def test_a_loose_tolerance_does_not_miss_a_resonance_of_rubber_rods():
    result = rubber_rods(0.3849472, 1e-2)
    assert result.converged
    truth = 0.986815  # independent full field
    assert abs(result.transmittance - truth) <= result.error_estimate + PRINTED
    assert_within_its_estimate_of_the_multipoles(result)


def test_a_sharp_resonance_of_rubber_rods_is_right_or_not_converged():
    result = rubber_rods(0.7625431, 1e-4)
    truth = 0.991085  # independent full field
    assert abs(result.transmittance - truth) <= result.error_estimate + PRINTED
    assert_within_its_estimate_of_the_multipoles(result)


def test_a_stall_on_the_way_to_a_resonance_is_not_given_up():
    result = rubber_rods(0.6410946, 1e-3)
    assert result.converged
    assert_within_its_estimate_of_the_multipoles(result)


def test_a_million_rows_of_holes_are_right_or_not_converged():
    result = bs.solve(stack_of(bs.Strip(rods("void", 0.2), 1e6)), bs.Wave(3e-6))
    homogenised = -0.999080 - 0.042119j  # the closed form of one layer
    assert abs(specular(result).t - homogenised) <= result.error_estimate + 2 * PRINTED
    assert -result.absorptance <= result.error_estimate


def test_the_estimate_of_a_field_covers_the_inside_of_a_small_rod():
    """Against Mie's series, in which the other rods add S b to the plane wave's a."""
    modulus, rho, radius, k, angle = 0.001, 1.5, 0.02, 4.9, np.radians(20)
    n, inner = np.arange(-6, 7), k * np.sqrt(rho / modulus)
    x, inside = k * radius, jv(n, inner * radius)
    admittance = modulus * inner / k * jvp(n, inner * radius) / inside
    mie = -(jvp(n, x) - admittance * jv(n, x)) / (h1vp(n, x) - admittance * hankel1(n, x))
    sums = lattice_sums(complex(k), k * np.sin(angle), 2 * n.max() + 1)[abs(n[:, None] - n)]
    plane = np.exp(0.5j * k * (np.cos(angle) + np.sin(angle))) * (1j * np.exp(-1j * angle)) ** n
    arriving = np.linalg.solve(np.eye(len(n)) - sums * mie, plane)
    amplitudes = arriving * (jv(n, x) + mie * hankel1(n, x)) / inside
    z = radius * np.outer(np.linspace(0, 0.98, 12), np.exp(1j * np.arange(19))).ravel()
    exact = (jv(n, inner * abs(z[:, None])) * np.exp(1j * n * np.angle(z[:, None]))) @ amplitudes

    stack = stack_of(rods(bs.Material(modulus, rho), radius))
    field = bs.wavefield(bs.solve(stack, bs.Wave(k, 20)))
    error = abs(field.at(0.5 + z.real, 0.5 + z.imag).u - exact).max() / max(1, abs(exact).max())
    assert error <= field.error_estimate <= 1e-3


@pytest.mark.parametrize("options", [{}, {"modes": 1, "harmonics": 5}], ids=["auto", "one mode"])
@pytest.mark.parametrize(("width", "omega"), [(1, 2.0), (1e4, 3e-4), (1e6, 1e-6)])
def test_passive_holes_make_no_more_power_than_the_estimate(width, omega, options):
    stack = stack_of(bs.Strip(rods("void", 0.2), width))
    result = bs.solve(stack, bs.Wave(omega, 10), tolerance=1e-2, **options)
    assert result.reflectance + result.transmittance - 1 <= result.error_estimate


@pytest.mark.parametrize("seed", range(4))
def test_nor_does_a_random_passive_stack(seed):
    stack, wave = random_problem(seed, clear=True, most_strips=2)
    result = bs.solve(replace(stack, right=bs.Material(1, 2 + 0.5j)), wave, tolerance=1e-2)
    assert result.reflectance + result.transmittance - 1 <= result.error_estimate
