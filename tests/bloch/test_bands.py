import math

import numpy as np
import pytest
from lattices import GAMMA, M, X, rod_frequencies
from sample_cases import EXAMPLES
from scipy.optimize import brentq

from blochstack import (
    Cell,
    Circle,
    DispersiveMaterial,
    ElasticMaterial,
    Ellipse,
    GradedMaterial,
    InputError,
    Material,
    Rectangle,
    Wave,
    bands,
    complex_bands,
    load_case,
    modes,
)

HOST = Material(1, 1)


def laminate(first, second, width=0.3):
    return Cell(first, [Rectangle((0.5, 0.5), (width, 1.0), second)])


def half_trace(omega, first, second, width=0.3, k2=0.0):
    """cos κℓ of a laminate (Rytov)."""
    p, q = (np.sqrt(omega**2 * m.rho / m.G - k2**2 + 0j) for m in (first, second))
    ratio, a, b = first.G * p / (second.G * q), p * (1 - width), q * width
    return np.cos(a) * np.cos(b) - (ratio + 1 / ratio) / 2 * np.sin(a) * np.sin(b)


@pytest.mark.parametrize(
    ("material", "speeds"), [(Material(8, 2), [2]), (ElasticMaterial(7, 1, 1), [1, 3])]
)
def test_an_empty_lattice_has_folded_cones_and_no_gaps(material, speeds):
    length, period = 0.003, 0.002
    found = bands(Cell(material, length=length), period=period, count=5, points=21)
    lattice = 2 * np.pi * (np.mgrid[-4:5, -4:5].reshape(2, -1).T / [length, period])
    sizes = np.linalg.norm(found.wavevectors[:, None] + lattice, axis=-1)
    exact = np.sort(np.hstack([speed * sizes for speed in speeds]))[:, :5]
    np.testing.assert_allclose(found.omega, exact, rtol=1e-4)
    assert found.gaps == found.complete_gaps == ()
    cones = found.group_velocity[0, : len(speeds)]
    np.testing.assert_allclose(cones, np.outer(speeds, [1, 0]), atol=1e-3)
    if len(speeds) == 1:
        np.testing.assert_allclose(np.linalg.norm(found.group_velocity, axis=-1), 2, rtol=2e-3)


def test_a_laminate_has_the_gap_of_its_closed_form_to_a_tight_tolerance():
    soft = Material(0.2, 3)
    found = bands(laminate(HOST, soft), period=1, path="GX", count=2, points=5, tolerance=1e-8)
    edge = [
        brentq(lambda w: half_trace(w, HOST, soft).real + 1, *b) for b in ((1, 1.7), (1.7, 2.4))
    ]
    assert found.converged
    assert found.gaps[0][0] == pytest.approx(edge[0], rel=1e-8)
    assert found.complete_gaps == ()


@pytest.mark.parametrize(
    ("name", "host", "rod"), [("m1", (1, 1), (0.1, 5)), ("m6", (3, 1), (4, 7))], ids=["m1", "m6"]
)
def test_the_rainbow_traps_gaps(name, host, rod):
    """Against plain NGSolve, in which both bands are monotonic from Γ to X."""
    first, second = np.transpose([rod_frequencies(host, rod, 0.18, k) for k in (GAMMA, X)])
    gap = first.max(), second.min()
    cell = load_case(EXAMPLES / "rainbow_trap.toml").cells[name]
    assert bands(cell, period=1, path="GX", count=2, points=3).gaps[0] == pytest.approx(gap, 2e-5)


def test_the_complete_gap_of_the_rods_in_mpbs_tutorial():
    """Against plain NGSolve, in which the first band peaks at M and the second is lowest at X."""
    (low, _), (_, high) = (rod_frequencies((1, 1), (1, 12), 0.2, k) for k in (M, X))
    rods = Cell(HOST, [Circle((0.5, 0.5), 0.2, Material(1, 12))])
    gaps = np.array(bands(rods, period=1, path="GX", count=2, points=2).complete_gaps)
    np.testing.assert_allclose(gaps, [[low, high]], atol=2 * np.pi * 2e-5)


SKEW = Cell(HOST, [Ellipse((0.5, 0.5), (0.42, 0.17), Material(0.1, 4), rotation=30)])


def test_gap_edges_between_samples_are_found():
    options = {"period": 1, "count": 4, "path": [(0.13, -0.45), (0.31, 0.9)], "tolerance": 1e-3}
    sparse, dense = (bands(SKEW, points=points, **options) for points in (2, 500))
    edges = np.column_stack([dense.omega.max(0)[:-1], dense.omega.min(0)[1:]])
    edges = edges[edges[:, 1] > 1.002 * edges[:, 0]]
    assert len(edges) > 1
    np.testing.assert_allclose(sparse.gaps[1:], edges, rtol=5e-5)


def test_complete_gaps_hold_off_the_path_too():
    # The cell has no mirror, so its extremes need not lie on the usual path.
    options = {"period": 1, "count": 3, "tolerance": 1e-3}
    found = bands(SKEW, path="GXM", points=5, **options)
    columns = enumerate(np.linspace(0, 0.5, 11))
    raster = [(x, y * (-1) ** i) for i, x in columns for y in (-0.5, 0.5)]
    everywhere = bands(SKEW, path=raster, points=30, **options)
    # The second band meets the third at a cone, which any raster misses.
    np.testing.assert_allclose(found.complete_gaps, everywhere.gaps[:1], rtol=1e-4)
    assert found.gaps[0] != pytest.approx(found.complete_gaps[0], rel=2e-4)


GRADED = Cell(GradedMaterial(lambda x, y: 2 + np.sin(2 * np.pi * x), lambda x, y: 1 + y * (1 - y)))
SOLID = ElasticMaterial(2, 1, 1)


@pytest.mark.parametrize(
    "cell", [GRADED, Cell(SOLID, [Circle((0.3, 0.5), 0.2, "void")], length=0.7)]
)
def test_each_frequency_gives_its_wavevector_back_as_a_mode(cell):
    found = bands(cell, period=1, path=[(0.3, 0.1), "M"], count=2, points=2, tolerance=1e-3)
    (kappa, k2), omega, velocity = (
        found.wavevectors[0],
        found.omega[0, 1],
        found.group_velocity[0, 1],
    )
    listed = modes(cell, Wave(omega, k2=k2), 4, period=1, tolerance=1e-3)
    nearest = abs(listed.wavenumbers - kappa).argmin()
    assert listed.wavenumbers[nearest] == pytest.approx(kappa, abs=2e-3)
    flow = listed.poynting[nearest]
    assert math.atan2(*flow) == pytest.approx(math.atan2(*velocity), abs=2e-3)


def test_clamped_rods_open_a_gap_from_zero():
    found = bands(Cell(HOST, [Circle((0.5, 0.5), 0.2, "rigid")]), period=1, count=1, points=5)
    assert found.complete_gaps == ((0, pytest.approx(found.omega[0, 0])),)
    assert found.omega[0, 0] > 1


def test_loss_and_dispersion_are_left_out_aloud():
    gel = DispersiveMaterial(lambda omega: Material(0.2 - 0.01j, omega), name="gel")
    options = {"period": 1, "path": "GX", "count": 2, "points": 2, "tolerance": 1e-2}
    found = bands(laminate(HOST, gel), omega=3, **options)
    assert found.gaps == bands(laminate(HOST, Material(0.2, 3)), **options).gaps
    assert ["dispersion" in found.notes[0], "loss" in found.notes[1]] == [True, True]
    with pytest.raises(InputError, match="dispersive"):
        bands(laminate(HOST, gel), **options)
    with pytest.raises(InputError, match="complex bands"):
        bands(laminate(HOST, Material(1, -20)), **options)


@pytest.mark.parametrize(
    "path", ["G", "GQ", "GG", "", "0,0;9,0", "0,0;1", [(0, 0), (np.nan, 0)], 3]
)
def test_a_bad_path_is_refused(path):
    with pytest.raises(InputError, match="path"):
        bands(Cell(HOST), period=1, path=path)


def test_complex_bands_of_a_lossy_laminate_follow_the_closed_form():
    gel, omega = Material(0.5 - 0.03j, 2), np.linspace(0.5, 3.0, 8)
    found = complex_bands(laminate(HOST, gel), [Wave(w, k2=0.4) for w in omega], 1, period=1)
    expected = half_trace(omega, HOST, gel, k2=0.4)
    np.testing.assert_allclose(np.cos(found.wavenumbers), np.outer(expected, [1, 1]), atol=2e-4)
    assert (found.wavenumbers.imag * [1, -1] > 0).all()


def test_modes_keep_their_columns_where_their_order_changes():
    # In a uniform medium the orders 0 and −1 swap places as k₂ passes π.
    k2 = np.linspace(2.6, 3.7, 6)
    found = complex_bands(Cell(HOST), [Wave(1.0, k2=k) for k in k2], 2, period=1, tolerance=1e-3)
    expected = np.sqrt(np.column_stack([k2, k2 - 2 * np.pi]) ** 2 - 1)
    np.testing.assert_allclose(found.wavenumbers[:, :2].imag, expected, rtol=1e-3)
    assert found.continued[1:].all()
