"""Sheets on tetrahedra, against one period, multipoles, closed forms and mode matching."""

import os

import numpy as np
import pytest

import blochstack as bs
from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.mesh.sheets import generate, mesher
from blochstack.mesh.sheets.grading import graded
from blochstack.mesh.sheets.painting import paint
from blochstack.mesh.sheets.reference import rule
from blochstack.mesh.sheets.rims import rims
from blochstack.mesh.sheets.sheet_mesh import SheetLayout, SheetMesh
from blochstack.mesh.sizing import Traits
from blochstack.numerics.resolution import ResolutionError
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.reduced.costly import sparingly
from blochstack.scattering.response import Response

HOST, DROP = bs.acoustic(density=1, sound_speed=1), bs.acoustic(density=0.6, sound_speed=0.7)
LOSSY = bs.acoustic(density=1.5, sound_speed=0.9 - 0.1j)


def assert_same(sheets, rods, tolerance):
    """Within the estimate, too."""
    assert sheets.converged
    by_order = {order.m: order for order in sheets.orders}
    errors = [abs(sheets.transmittance - rods.transmittance)]
    for order in rods.orders:
        own = by_order[order.m if isinstance(order.m, tuple) else (order.m, 0)]
        errors += [abs(own.r - order.r), abs((own.t or 0) - (order.t or 0))]
    assert max(errors) < min(tolerance, 2 * sheets.error_estimate)


@pytest.mark.parametrize(
    ("filling", "width", "right"),
    [
        (DROP, 3, HOST),
        ("void", 1, "rigid"),
        (LOSSY, 0.62, LOSSY),
        ("rigid", 0.85, bs.Impedance(1 + 1j)),
    ],
)
def test_cylinders_that_run_the_whole_depth_are_rods(filling, width, right):
    rods = bs.Cell(HOST, [bs.Circle((0.5, 0.9), 0.3, filling)])
    cylinders = bs.Cell(HOST, [bs.Cylinder((0.5, 0.9, 0.1), 0.3, 0.4, "z", filling)])
    wave = bs.Wave(2.5, 35, azimuth=40)
    flat = bs.solve(
        bs.Stack([bs.Strip(rods, width, (0, 0.2))], HOST, right, 1), wave, tolerance=1e-6
    )
    solid = bs.Stack([bs.Strip(cylinders, width, (0, 0.2, 0.3))], HOST, right, (1, 0.4))
    assert_same(bs.solve(solid, wave, tolerance=2e-3), flat, 2e-3)


def test_a_slotted_plate_with_wall_losses_and_its_field():
    air, period, wave = (
        bs.common_material("air", "acoustic"),
        0.01,
        bs.Wave(frequency=3000, angle=30, azimuth=30),
    )
    slot = bs.Cell("rigid", [bs.Rectangle((1.5e-3, 4e-3), (3e-3, 3e-3), air)], 3e-3)
    groove = bs.Cell("rigid", [bs.Box((1.5e-3, 4e-3, 0), (3e-3, 3e-3, 4e-3), air)], 3e-3)
    flat, solid = (
        bs.solve(
            bs.Stack(
                [bs.Strip(cell), bs.Strip(air, 0.01)], air, "rigid", periods, wall_losses=True
            ),
            wave,
            tolerance=2e-3,
        )
        for cell, periods in ((slot, period), (groove, (period, 4e-3)))
    )
    assert flat.absorptance > 0.03
    assert_same(solid, flat, 2e-3)
    x, y, z = (
        np.array([[-9, -1, 1.5, 1.5, 4, 12], [3, -2, 14, 8, 5, 1], [0, 1, 7, 1, -3, 2]]) * 1e-3
    )
    expected, found = bs.wavefield(flat).at(x, y), bs.wavefield(solid).at(x, y, z)
    along_z = 1j * wave.omega / 343 / 4
    assert found.u == pytest.approx(expected.u * np.exp(along_z * z), abs=1e-2, nan_ok=True)
    assert found.poynting[:, :2] == pytest.approx(expected.poynting, abs=0.05, nan_ok=True)
    assert found.energy_density == pytest.approx(expected.energy_density, rel=0.03, nan_ok=True)
    assert found.incident_u == pytest.approx(expected.incident_u * np.exp(along_z * z))


def test_an_ellipsoid_that_a_seam_must_cut():
    """Nearly a sphere, which overlaps its own copies; and a sphere's surface is met exactly."""
    found = [
        bs.solve(
            bs.Stack([bs.Strip(bs.Cell(HOST, [shape], 0.7))], HOST, HOST, (1, 0.4)),
            bs.Wave(2),
            tolerance=1e-2,
        )
        for shape in (
            bs.Ellipsoid((0.35, 0.5, 0.2), (0.24, 0.2401, 0.24), DROP),
            bs.Sphere((0.35, 0.5, 0.2), 0.24, DROP),
        )
    ]
    assert found[0].orders[0].r == pytest.approx(found[1].orders[0].r, abs=5e-4)


def test_each_kind_of_sheet_is_one_piece_whatever_its_neighbours():
    cells = [bs.Cell(HOST, [bs.Box((0.5,) * 3, (a, 0.5, 0.5), DROP)]) for a in (0.4, 0.5, 0.6)]
    strips = [bs.Strip(cells[kind]) for kind in (0, 1, 2, 0, 2, 1, 1, 0, 0, 2, 2)]
    assert len(partition_stack(bs.Stack(strips, HOST, HOST, (1, 1))).meshed) == 3


def test_a_sphere_far_wider_than_the_period_is_refused_at_once():
    cell = bs.Cell(HOST, [bs.Sphere((0.5, 0.5, 0.5), 3, DROP)])
    with pytest.raises(bs.InputError, match="over two periods wide"):
        bs.solve(bs.Stack([bs.Strip(cell)], HOST, HOST, (1, 1)), bs.Wave(1))


def test_too_many_meshed_spheres_are_refused_before_meshing(monkeypatch):
    monkeypatch.setattr(generate, "run_mesher", None)
    places = 0.15 + np.indices((4, 4, 4)).reshape(3, -1).T / 4.3
    cell = bs.Cell(HOST, [bs.Sphere(place, 0.06, DROP) for place in places.tolist()])
    with pytest.raises(bs.InputError, match="tetrahedra, past 20,000"):
        bs.solve(bs.Stack([bs.Strip(cell)], HOST, HOST, (1, 1)), bs.Wave(1), method="full-field")


@pytest.mark.parametrize(
    ("background", "shapes"),
    [
        (
            "rigid",
            [bs.Box((x, y, 0.5), (0.5, 0.2, 0.2), HOST) for x, y in ((0.25, 0.4), (0.75, 0.6))],
        ),
        (
            HOST,
            [bs.Box((x, y, 0), (0.3, 0.5, 1), "rigid") for x, y in ((0.35, 0.25), (0.65, 0.75))],
        ),
    ],
)
def test_nothing_passes_where_bodies_meet_along_an_edge(background, shapes):
    stack = bs.Stack([bs.Strip(bs.Cell(background, shapes))], HOST, HOST, (1, 1))
    assert bs.solve(stack, bs.Wave(0.5), tolerance=3e-2).transmittance < 1e-20


@pytest.mark.parametrize(("place", "pinched"), [((0.6, 0.6, 0.6), True), ((0.6, 0.5, 0.5), False)])
def test_stiff_boxes_that_meet_at_a_corner_are_known_to_converge_slowly(place, pinched):
    boxes = [
        bs.Box(at, (0.2,) * 3, bs.acoustic(density=1e-4, sound_speed=1))
        for at in ((0.4,) * 3, place)
    ]
    layout = SheetLayout((Slice(pattern_of(bs.Cell(HOST, boxes), 1.0), 0.0, 1.0),))
    sheet = SheetMesh(layout, WaveBatch.incident([bs.Wave(1)], HOST, 1.0, aspect=1.0))
    assert (sheet.exponent < 0.1) == pinched


@pytest.mark.parametrize("gap", [1e-6, -1e-6, 3e-9])
@pytest.mark.parametrize(
    "shapes",
    [
        lambda gap: [bs.Box((0.5,) * 3, (0.2, 1 - abs(gap), 1), "rigid")],
        lambda gap: [bs.Cylinder((0.5, y, 0), 0.25 - gap / 2, 1, "z", "rigid") for y in (0, 0.5)],
        lambda gap: [
            bs.Cylinder((0.4, 0.3, 0), 0.1, 1, "z", "rigid"),
            bs.Cylinder((0.58, 0.54, 0), 0.2 - gap, 1, "z", "rigid"),
        ],
        lambda gap: [
            bs.Box((0.5,) * 3, (0.4, 1, 1), "rigid"),
            bs.Cylinder((0.5,) * 3, 0.2, 0.4 - 2 * gap, "x", HOST),
        ],
    ],
)
def test_a_gap_that_the_mesher_would_seal_is_refused(shapes, gap):
    stack = bs.Stack([bs.Strip(bs.Cell(HOST, shapes(gap)))], HOST, HOST, (1, 1))
    with pytest.raises(bs.InputError, match="too little to mesh"):
        bs.solve(stack, bs.Wave(0.1))


def test_a_coated_sphere_across_the_seams_on_a_mesh():
    shapes = [bs.Sphere((0.5, 0.95, 0.1), r, m) for r, m in ((0.32, DROP), (0.18, "rigid"))]
    built, wave = bs.Stack([bs.Strip(bs.Cell(HOST, shapes))], HOST, HOST, (1, 0.9)), bs.Wave(2.2)
    meshed = bs.solve(built, wave, tolerance=1e-3, method="full-field")
    assert_same(meshed, bs.solve(built, wave, tolerance=1e-7), 1e-3)


def test_a_plate_with_round_holes():
    """From mode matching with functions that carry the rims' singularity."""
    shapes = [
        bs.Box((0.2, 0.5, 0.5), (0.4, 1, 1), "rigid"),
        bs.Cylinder((0.2, 0.45, 0.55), 0.28, 0.4, "x", HOST),
    ]
    built = bs.Stack([bs.Strip(bs.Cell(HOST, shapes, 0.4))], HOST, HOST, (1, 1))
    found = bs.solve(built, bs.Wave(5.2, 28, azimuth=20), tolerance=1e-2)
    expected = {
        (-1, 0): (0.5593145 - 0.2374494j, 0.4342369 - 0.3940738j),
        (0, 0): (0.5248586 - 0.0699399j, -0.4251437 + 0.1931889j),
    }
    assert found.converged and abs(found.energy_balance) < 1e-10
    for order in found.orders:
        assert (order.r, order.t) == pytest.approx(expected[order.m], abs=found.error_estimate)


def test_the_modes_of_a_cell_with_no_clear_plane_are_those_of_its_section():
    wave, size = bs.Wave(2, 20), (1, 0.4)
    flat = bs.modes(bs.Cell(HOST, [bs.Rectangle((0.5, 0.5), size, DROP)]), wave, 2, period=1)
    solid = bs.modes(
        bs.Cell(HOST, [bs.Box((0.5, 0.5, 0), (*size, 1), DROP)]),
        wave,
        2,
        period=(1, 0.4),
        tolerance=1e-2,
    )
    assert solid.converged and solid.wavenumbers == pytest.approx(flat.wavenumbers, abs=2e-3)


def test_a_costly_sweep_finds_a_narrow_resonance_from_few_solves():
    random, omegas, solved = np.random.default_rng(0), np.linspace(1, 2, 400), []
    residues, poles = (
        random.normal(size=(4, 6, 6)),
        np.array([1.4321 - 1e-4j, 0.4 - 0.1j, 2.6 - 0.3j, -1]),
    )

    def exact(omega):
        return np.tensordot([1e-3, 1, 1, 1] / (omega - poles), residues, 1)

    def solve(index):
        solved.append(index)
        none = np.zeros((1, 0, 6, 6))
        return Response(exact(omegas[index])[None], none, none, np.zeros((1, 2)), np.zeros(1))

    waves = WaveBatch.incident([bs.Wave(each) for each in omegas], HOST, 1.0, aspect=1.0)
    found = sparingly(solve, waves, np.zeros((400, 0)), np.ones(6), 1e-4)
    assert len(solved) < 12 and found.matrix == pytest.approx(
        np.array([*map(exact, omegas)]), abs=1e-4
    )
    # A kink in a material is seen, though the response here has none.
    solved.clear()
    sparingly(solve, waves, abs(omegas - 1.7)[:, None], np.ones(6), 1e-4)
    assert abs(omegas[solved] - 1.7).min() < 0.01


@pytest.fixture(scope="module")
def cylinder():
    """A request, and all that Netgen returns for it."""
    cell = bs.Cell(HOST, [bs.Cylinder((0.5, 0.5, 0.5), 0.25, 0.4, "y", "rigid")])
    painting, _ = paint([Slice(pattern_of(cell, 1.0), 0.0, 1.0)], 1.0, (False, False), False, 0)
    request = generate.Request(painting, (0.5, 0.0), (1.0, 1.0), False, 0)
    return request, mesher.run_mesher(generate._document(request))


def test_a_graded_mesh_keeps_its_volume_and_stays_conforming(cylinder):
    request, arrays = cylinder
    mesh = generate.checked(arrays, request).mesh
    found = rims(mesh, [Traits(), Traits("free")])
    assert found and all(
        min(terms)[0] == pytest.approx(2 / 3, abs=1e-3) for terms in found.values()
    )
    finer, *_ = graded(mesh, found, 5, 1e-5)
    (points, weights), (faces, _) = rule(10), finer.numbered(1 - np.eye(4, dtype=int))
    determinants = np.linalg.det(finer.place(points)[1])
    assert len(finer) > 3 * len(mesh) and determinants.min() > 0
    assert (determinants @ weights).sum() == pytest.approx(1 - np.pi * 0.25**2 * 0.4, abs=1e-6)
    assert ((np.bincount(faces.ravel())[faces] == 2) == (finer.across == -1)).all()


@pytest.mark.parametrize("fault", ["hole", "seam", "fold", "bulge"])
def test_a_faulty_mesh_is_caught(cylinder, fault):
    request, arrays = cylinder
    arrays = {name: each.copy() for name, each in arrays.items()}
    if fault == "hole":
        arrays |= {name: arrays[name][1:] for name in ("cells", "nodes", "regions")}
    elif fault == "seam":
        y = arrays["points"][:, 1]
        arrays["points"][y.argmax(), 0] += 1e-3
    elif fault == "fold":
        arrays["nodes"][3, -1] += 0.2
    else:
        arrays["nodes"][abs(request.painting.misfit(arrays["nodes"])) < 1e-5] += 5e-4
    with pytest.raises(ResolutionError):
        generate.checked(arrays, request)


def cube(size):
    cell = bs.Cell(HOST, [bs.Box((0.5, 0.5, 0.5), (size,) * 3, DROP)])
    return bs.Stack([bs.Strip(cell)], HOST, HOST, (1, 1))


def test_the_meshers_crash_is_an_error_message(tmp_path, monkeypatch):
    (program := tmp_path / "crash.py").write_text("import os\nos.abort()\n")
    mesher.close_idle()
    monkeypatch.setattr(mesher, "PROGRAM", program)
    with pytest.raises(bs.InputError, match="the mesher failed"):
        bs.solve(cube(0.411), bs.Wave(2))


def test_a_mesher_that_failed_or_has_gone_leaves_no_trace(cylinder):
    request, first = cylinder
    document = generate._document(request)
    with pytest.raises(ResolutionError, match="KeyError"):
        mesher.run_mesher('{"seconds": 9}')
    with pytest.raises(ResolutionError, match="did not finish"):
        mesher.run_mesher(document.replace('"seconds": 60', '"seconds": 0.001'))
    again = mesher.run_mesher(document)
    for process in mesher._IDLE[os.getpid()]:
        process.kill()
    for arrays in (again, mesher.run_mesher(document)):
        assert np.array_equal(arrays["cells"], first["cells"])


def test_without_the_extra_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(generate, "find_spec", lambda name: None)
    with pytest.raises(bs.InputError, match=r"pip install .*\[3d\]"):
        bs.solve(cube(0.4), bs.Wave(2))
