"""Meshes fill their materials exactly, whatever the geometry."""

import numpy as np
import pytest
from media import HOST, SOFT, STIFF, cell_of
from scipy.spatial import ConvexHull

import blochstack as bs
from blochstack.mesh import generate as generation
from blochstack.mesh.generate import Layout, generate
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.mesh.triangulate.singularities import Sector, exponents
from blochstack.mesh.triangulate.triangulation import Triangulation
from blochstack.numerics import polynomials
from blochstack.numerics.resolution import ResolutionError
from blochstack.physics.waves import WaveBatch

SETTING = WaveBatch.incident([bs.Wave(2, 30)], HOST, 1.0)
LENS = 2 * 0.09 * np.arccos(0.5) - 0.15 * np.sqrt(0.27)
AREAS = [
    ([bs.Circle((0.9, 0.05), 0.3, SOFT)], 0.09 * np.pi),
    ([bs.Circle((0.5, 0.5), 0.5, SOFT)], 0.25 * np.pi),
    ([bs.Circle((0.3 + 1e-9, 0.3), 0.3, SOFT)], 0.09 * np.pi),
    ([bs.Circle((0.3 - 1e-4, 0.3), 0.3, SOFT)], 0.09 * np.pi),
    ([bs.Circle((0.4, 0.5), 0.3, SOFT), bs.Circle((0.7, 0.5), 0.3, STIFF)], 0.09 * np.pi - LENS),
    ([bs.Circle((0.5, 0.5), 0.3, SOFT), bs.Circle((0.6, 0.5), 0.2, "void")], 0.05 * np.pi),
    ([bs.Circle((0.5, 0.5), 0.3 + 1e-9, SOFT), bs.Circle((0.5, 0.5), 0.3, STIFF)], 0.6e-9 * np.pi),
    ([bs.Ellipse((0.5, 0.5), (0.7, 1e-6), SOFT, 35)], 0.7e-6 * np.pi),
    ([bs.Rectangle((0.5, 0.5), (1e-9, 0.6), SOFT, 20)], 0.6e-9),
    ([bs.Rectangle((0.2, 0.9), (1.5, 0.3), SOFT)], 0.3),
    ([bs.Polygon([(0, 0), (1, 1), (1, 0)], SOFT)], 0.5),
]


def mesh_of(shapes, start=0.0, rise=0.0):
    return generate(
        Layout((Slice(pattern_of(cell_of(*shapes), 1.0), start, 1.0, rise),)), SETTING, 6
    )


@pytest.mark.parametrize(("shapes", "area"), AREAS)
@pytest.mark.parametrize(("start", "rise"), [(0.0, 0.0), (0.37, 0.61)])
def test_a_material_has_its_exact_area(shapes, area, start, rise):
    mesh = mesh_of(shapes, start, rise)
    reference, weights = polynomials.quadrature(8)
    soft = np.array([region.filling == SOFT for region in mesh.drawing.regions])[mesh.regions]
    assert (abs(mesh.sample(reference)[1]) @ weights)[soft].sum() == pytest.approx(area, rel=1e-5)


def test_points_are_found_in_curved_elements_and_not_in_holes():
    mesh = mesh_of(
        [bs.Ellipse((0.5, 0.5), (0.4, 0.2), SOFT, 30), bs.Circle((0.5, 0.5), 0.1, "void")]
    )
    rng = np.random.default_rng(0)
    points = rng.random(2000) + 1j * (mesh.drawing.seam + rng.random(2000))
    elements, reference = mesh.locate(points)
    distance = abs(points.real - 0.5 + 1j * (points.imag % 1 - 0.5))
    assert ((elements < 0) == (distance < 0.1))[abs(distance - 0.1) > 1e-3].all()
    inside = elements >= 0
    assert mesh.place(elements[inside], reference[inside])[0] == pytest.approx(
        points[inside], abs=1e-12
    )


def test_a_mesh_with_a_wrong_area_is_tried_again_and_never_used(monkeypatch):
    fill, calls = generation.fill, []

    def lose_a_triangle(*arguments):
        points, triangles, regions = fill(*arguments)
        calls.append(len(calls) < failures)
        return points, triangles[int(calls[-1]) :], regions[int(calls[-1]) :]

    monkeypatch.setattr(generation, "fill", lose_a_triangle)
    failures = 1
    mesh_of([bs.Circle((0.5, 0.5), 0.2003, SOFT)])  # radii whose meshes are not kept yet
    assert calls == [True, False]
    failures = 100
    with pytest.raises(ResolutionError, match="area"):
        mesh_of([bs.Circle((0.5, 0.5), 0.2007, SOFT)])


@pytest.mark.parametrize("seed", range(5))
def test_degenerate_points_are_triangulated(seed):
    """A lattice is full of collinear and cocircular points, and some others are all but equal."""
    rng = np.random.default_rng(seed)
    points = [complex(i, j) / 6 for i in range(7) for j in range(7)]
    points += [0.5 + 0.5j + 1e-13 * complex(*rng.uniform(0.1, 1, 2)) for _ in range(20)]
    triangulation = Triangulation(points)
    for a, b in [(i, i + 1) for i in (*range(6), *range(42, 48))] + [
        (i, i + 7) for i in (*range(0, 42, 7), *range(6, 48, 7))
    ]:
        triangulation.fix(a, b)
    triangulation.fix(1, 20)
    corners = np.array(points)[triangulation.flood(0, 7, set())]
    areas = ((corners[:, 1] - corners[:, 0]).conj() * (corners[:, 2] - corners[:, 0])).imag / 2
    hull = ConvexHull([(z.real, z.imag) for z in points]).volume
    assert (1, 20) in triangulation.apex
    assert (areas > 0).all()
    assert hull - 0.2 < areas.sum() <= hull + 1e-12


@pytest.mark.parametrize(
    ("sectors", "least"),
    [
        ([(1.5 * np.pi, "material", 1), (0.5 * np.pi, "free", 1)], 2 / 3),
        ([(np.pi, "material", 1), (2, "clamped", 1), (np.pi - 2, "free", 1)], 0.5),
        ([(np.pi / 2, "material", g) for g in (1, 100, 1, 100)], 4 / np.pi * np.arctan(0.1)),
        ([(np.pi / 2, "material", 5), (1.5 * np.pi, "material", 1)], 2 / np.pi * np.arccos(1 / 3)),
    ],
)
def test_singular_exponents_match_closed_forms(sectors, least):
    assert min(exponents(tuple(Sector(*sector) for sector in sectors))) == pytest.approx(
        least, abs=1e-4
    )
