"""Beams and line sources, against images, Sommerfeld integrals, multipoles and reciprocity."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import integrate, special

import blochstack as bs
from blochstack.fields.sources.site import site_of
from tests.random_sources import compared

HOST, OMEGA = bs.Material(1.5, 2), 3.0
K = OMEGA * (2 / 1.5) ** 0.5
RODS = bs.Cell(HOST, [bs.Circle((0.5, 0.5), 0.25, bs.Material(0.4, 3))])


def points(x, y, count=60):
    rng = np.random.default_rng(0)
    return rng.uniform(*x, count), rng.uniform(*y, count)


def free(x, y, source, k=K, modulus=1.5):
    return 0.25j / modulus * special.hankel1(0, k * np.hypot(x - source[0], y - source[1]))


def assert_within(field, u, truth):
    assert field.converged
    assert abs(u - truth).max() < field.tolerance * field.reference


@pytest.mark.parametrize(("wall", "sign"), [("void", 1), ("rigid", -1)])
@pytest.mark.parametrize("distance", [0.01, 0.7, 12])
def test_a_source_before_a_wall_is_itself_and_its_image(wall, sign, distance):
    source = -distance, 103.3
    field = bs.source_field(
        bs.Stack([], HOST, wall, 1), bs.Wave(OMEGA, source=source), tolerance=1e-6
    )
    near = min(distance, 0.3)
    beside = points((-distance - near, -distance + near), (103.3 - near, 103.3 + near))
    x, y = np.hstack([points((-20, 0), (80, 130)), beside])

    def truth(x, y):
        return free(x, y, source) + sign * free(x, y, (distance, 103.3))

    found = field.at(x, y)
    assert_within(field, found.u, truth(x, y))
    assert found.incident_u == pytest.approx(free(x, y, source))
    assert found.insertion_loss == pytest.approx(
        20 * np.log10(abs(free(x, y, source) / truth(x, y))), abs=1e-2
    )
    slopes = [(truth(x + a, y + b) - truth(x - a, y - b)) / 2e-7 for a, b in 1e-7 * np.eye(2)]
    assert found.stress == pytest.approx(1.5 * np.transpose(slopes), abs=1e-4)
    assert np.isnan(field.at([0.1, source[0]], source[1]).u).all()
    pattern, r = field.far_field([100, 180, -135, 10]), 1e8
    far = r * np.exp(1j * np.radians(pattern.angles[:3]))
    expected = truth(far.real, far.imag) * r**0.5 * np.exp(-1j * K * r)
    assert pattern.amplitude[:3] == pytest.approx(expected, abs=1e-4)
    assert np.isnan(pattern.amplitude[3])


@pytest.mark.parametrize("loss", [0, 1e-7, 1e-3])
def test_a_source_in_a_slab_launches_its_guided_waves(loss):
    """Sommerfeld's integral for a source in the middle, on a path under the poles."""
    core, half, x, y = bs.Material(1, 9 + 1j * loss), 0.8, 0.3, np.array([0.5, 3, -9.5, 90])
    k = OMEGA * (9 + 1j * loss) ** 0.5

    def integrand(s):
        q, slope = s - 0.1j * np.tanh(5 * s), 1 - 0.5j / np.cosh(5 * s) ** 2
        inner, outer = 1j * np.sqrt(q**2 - k**2), 1j * np.sqrt(q**2 - K**2)
        echo = (inner - 1.5 * outer) / (inner + 1.5 * outer) * np.exp(2j * inner * half)
        return 1j / np.pi * echo / (1 - echo) * np.cos(inner * x) * np.cos(q * y) / inner * slope

    truth = free(x, y, (0, 0), k, 1) + integrate.quad_vec(integrand, 0, 30, epsabs=1e-9)[0]
    stack = bs.Stack([bs.Strip(core, 2 * half)], HOST, HOST, 1)
    field = bs.source_field(stack, bs.Wave(OMEGA, source=(half, 0)), tolerance=1e-5)
    assert_within(field, field.at(half + x, y).u, truth)


def cluster(host, rod, radius, centres, source, x, y, highest=5):
    """Foldy's equations for finitely many rods, with Graf's theorem, for (G, k) of each medium."""
    (g0, k0), (g1, k1), n = host, rod, np.arange(-highest, highest + 1)
    j1, dj1 = special.jv(n, k1 * radius), g1 * k1 * special.jvp(n, k1 * radius)
    regular = g0 * k0 * special.jvp(n, k0 * radius) * j1 - special.jv(n, k0 * radius) * dj1
    mie = -regular / (
        g0 * k0 * special.h1vp(n, k0 * radius) * j1 - special.hankel1(n, k0 * radius) * dj1
    )

    def outgoing(order, z):
        distinct, which = np.unique(abs(z).round(12), return_inverse=True)
        radial = special.hankel1(order, k0 * distinct[:, None])[which.reshape(z.shape)]
        return np.nan_to_num(radial) * np.exp(1j * order * np.angle(z)[..., None])

    shifts = outgoing(np.arange(-2 * highest, 2 * highest + 1), centres[:, None] - centres)
    loop = (mie[:, None] * shifts[..., 2 * highest + n - n[:, None]]).transpose(0, 2, 1, 3)
    lit = 0.25j / g0 * mie * outgoing(-n, centres - complex(*source))
    b = np.linalg.solve(np.eye(lit.size) - loop.reshape(lit.size, -1), lit.ravel())
    scattered = outgoing(n, (x + 1j * y)[:, None] - centres).reshape(len(x), -1) @ b
    return free(x, y, source, k0, g0) + scattered


@pytest.mark.parametrize(("rows", "source"), [(1, (-0.8, 0.2)), (2, (1.0, 0.2))])
def test_rods_in_a_lossy_host_are_a_long_finite_cluster(rows, source):
    host, k = bs.Material(1.5, 2 + 0.4j), OMEGA * ((2 + 0.4j) / 1.5) ** 0.5
    cell = bs.Cell(host, [bs.Circle((0.5, 0.5), 0.2, bs.Material(0.4, 3))], skew=0.3)
    stack = bs.Stack([bs.Strip(cell, rows)], host, host, 1)
    field = bs.source_field(stack, bs.Wave(OMEGA, source=source), tolerance=1e-4)
    centres = np.add.outer(
        np.arange(rows) * (1 + 0.3j), 0.5 + 0.5j + 1j * np.arange(-25, 25)
    ).ravel()
    x, y = points((-2, 4), (-5, 5), 100)
    x, y = (each[abs((x + 1j * y)[:, None] - centres).min(1) > 0.3] for each in (x, y))
    truth = cluster((1.5, k), (0.4, OMEGA * (3 / 0.4) ** 0.5), 0.2, centres, source, x, y, 7)
    assert_within(field, field.at(x, y).u, truth)


@pytest.mark.parametrize("omega", [1.14, 1.82])
def test_waves_guided_by_a_row_of_rods_are_the_limit_of_lossy_ones(omega):
    """At the higher frequency a guided wave's phase runs against its power."""

    def field(loss):
        cell = bs.Cell(bs.Material(1, 1), [bs.Circle((0.5, 0.5), 0.35, bs.Material(1, 12 + loss))])
        stack = bs.Stack([bs.Strip(cell)], cell.background, cell.background, 1)
        return bs.source_field(stack, bs.Wave(omega, source=(-0.4, 0.2)), tolerance=1e-2, reach=9)

    x, y = points((0, 1), (-9, 9))
    lossless, once, twice = (field(loss).at(x, y).u for loss in (0, 0.004j, 0.008j))
    assert abs(lossless[abs(y) > 6]).max() > 0.02
    assert lossless == pytest.approx(2 * once - twice, abs=2e-3)


WATER = bs.acoustic(density=1000, sound_speed=1480)
PMMA = bs.elastic(density=1190, youngs_modulus=5e9, poissons_ratio=0.35)
OIL = bs.acoustic(density=900, sound_speed=1300)
ELLIPSES = bs.Cell(HOST, [bs.Ellipse((0.5, 0.4), (0.3, 0.15), bs.Material(0.5, 3), 40)])
RIDGES = bs.Cell(HOST, [bs.Rectangle((0.25, 0.5), (0.5, 0.4), bs.Material(0.5, 2))], 0.5)
RECIPROCAL = {
    "ellipses": ([bs.Strip(ELLIPSES, 1.7, (0, 0.2))], HOST, bs.Material(1, 1), 2.5, (3.1, -2.2)),
    "a crystal": ([bs.Strip(bs.Material(1, 2), 1)], HOST, RODS, 1.5, (0.5, 2.6)),
    "ridges": ([bs.Strip(RIDGES)], HOST, bs.Material(1, 1), 2.0, (1.1, 2.4)),
    "a plate": ([bs.Strip(PMMA, 0.8)], WATER, OIL, 6000, (1.5, 4.0)),
}


@pytest.mark.parametrize("name", RECIPROCAL)
def test_source_and_receiver_may_change_places(name):
    *parts, omega, b = RECIPROCAL[name]
    stack, a = bs.Stack(*parts, 1), (-0.9, 0.3)
    one, other = (
        bs.source_field(stack, bs.Wave(omega, source=each), tolerance=3e-3, reach=5)
        for each in (a, b)
    )
    assert_within(one, one.at(*b).observed, other.at(*a).observed)


@pytest.mark.parametrize(("kind", "scalar", "name"), [("s", "ez", "u"), ("p", "hz", "magnetic")])
def test_a_line_source_of_light_is_that_of_its_scalar_physics(kind, scalar, name):
    def field(physics, **keys):
        glass, gold = (bs.optical(physics, index=n) for n in (1.5, 0.2 + 3j))
        stack = bs.Stack([bs.Strip(bs.optical(physics, index=2), 2e-7)], glass, gold, 1e-6)
        found = bs.source_field(stack, bs.Wave(wavelength=6e-7, source=(1e-7, 0), **keys))
        return found.at(*points((-1e-6, 3e-7), (-2e-6, 2e-6)))

    assert getattr(field("optical", type=kind), name)[:, 2] == pytest.approx(
        field(scalar).u, abs=1e-4
    )


SOLID, OTHER_SOLID = bs.ElasticMaterial(2, 1, 1), bs.ElasticMaterial(3, 2, 1.5)
VACUUM, GLASS = (bs.optical("optical", index=n) for n in (1, 1.5))
BEAMS = {
    "rods": ([bs.Strip(RODS, 2)], HOST, HOST, {"omega": 3.0}),
    "from the right": ([bs.Strip(RODS)], bs.Material(1, 3), HOST, {"omega": 3.0, "side": "right"}),
    "a crystal": ([], HOST, RODS, {"omega": 1.2}),
    "shear": ([bs.Strip(OTHER_SOLID, 0.7)], SOLID, OTHER_SOLID, {"omega": 3.0, "type": "s"}),
    "a plate": ([bs.Strip(PMMA, 0.3)], WATER, WATER, {"omega": 5000}),
    "light": ([bs.Strip(GLASS, 0.4)], VACUUM, GLASS, {"omega": 1e9, "type": (1, 1j)}),
}


@pytest.mark.parametrize("name", BEAMS)
def test_a_very_wide_beam_is_a_plane_wave(name):
    *parts, keys = BEAMS[name]
    stack, (x, y) = bs.Stack(*parts, 1), points((-2, 4), (-3, 3))
    center = stack.thickness * ("side" in keys), 0
    beam = bs.source_field(stack, bs.Wave(angle=25, beam=bs.Beam(3000, center), **keys), reach=5)
    plane = bs.wavefield(bs.solve(stack, bs.Wave(angle=25, **keys))).at(x, y)
    for each in ("u", "incident_u", "poynting", "energy_density"):
        found, truth = getattr(beam.at(x, y), each), getattr(plane, each)
        assert abs(found - truth).max() < 5e-3 * abs(truth).max()


@pytest.mark.parametrize(("angle", "kind"), [(0, (1, 0)), (0, "p"), (-35, (0.6, 0.8j))])
def test_a_beam_is_gaussian_across_its_centre(angle, kind):
    wave = bs.Wave(wavelength=1.3, angle=angle, type=kind, beam=bs.Beam(4, (-6, 50.5)))
    field = bs.source_field(bs.Stack([bs.Strip(VACUUM, 1)], VACUUM, VACUUM, 1), wave)
    across = np.linspace(-12, 12, 25)
    z = -6 + 50.5j + 1j * across * np.exp(1j * np.radians(angle))
    found = field.at(z.real, z.imag)
    along_z = found.magnetic[:, 2] if kind == "p" else found.u[:, 2] / kind[0]
    assert_within(field, along_z, np.exp(-((across / 4) ** 2)))


def test_an_oblique_beam_in_a_lossy_medium_is_gaussian_too():
    lossy, across = bs.Material(1, 1 + 0.05j), np.linspace(-8, 8, 9)
    wave = bs.Wave(OMEGA, 40, beam=bs.Beam(4, (-9, 0)))
    field = bs.source_field(bs.Stack([], lossy, lossy, 1), wave)
    z = -9 + 1j * across * np.exp(1j * np.radians(40))
    assert_within(field, field.at(z.real, z.imag).u, np.exp(-((across / 4) ** 2)))


def test_a_beams_power_all_reaches_the_far_field():
    """Its plane waves carry ∫ |A|² k_q dq / 2π; and a pattern f carries k ∫ |f|² dφ."""
    wave = bs.Wave(OMEGA, 20, beam=bs.Beam(4, (0, 7.2)))
    field = bs.source_field(bs.Stack([bs.Strip(RODS, 2)], HOST, HOST, 1), wave)
    pattern = field.far_field()
    sent = integrate.quad(lambda q: 8 * np.exp(-8 * q**2) * np.sqrt(K**2 - q**2), -K, K)[0]
    assert pattern.converged
    assert K * np.mean(abs(pattern.amplitude) ** 2) * 2 * np.pi == pytest.approx(sent, rel=1e-3)
    far, r = 4000 * np.exp(1j * np.radians([20, 160])), 4000
    expected = (
        field.at(far.real, far.imag).scattered_u + [1, 0] * field.at(far.real, far.imag).incident_u
    )
    found = field.far_field([20, 160]).amplitude * np.exp(1j * K * r) / r**0.5
    assert found == pytest.approx(expected, rel=0.05)


def test_a_beam_too_narrow_to_be_gaussian_says_so():
    wave = bs.Wave(OMEGA, 70, beam=bs.Beam(2))
    assert "too narrow" in bs.source_field(bs.Stack([], HOST, "rigid", 1), wave).notes[0]


@pytest.mark.parametrize(
    ("stack", "source", "words"),
    [
        (bs.Stack([bs.Strip(RODS)], HOST, HOST, 1), (0.5, 0), "meets no inclusion"),
        (bs.Stack([bs.Strip(RODS)], HOST, HOST, 1), (0.24, 0), "at least 0.05"),
        (bs.Stack([], HOST, "rigid", 1), (0, 0), "on its face"),
        (bs.Stack([], HOST, bs.Material(1, 1), 1), (0, 0), "flat surface"),
        (bs.Stack([], HOST, RODS, 1), (2, 0), "crystal"),
        (bs.Stack([], HOST, "rigid", 1), (-1e5, 0), "wavelengths"),
        (bs.Stack([], SOLID, SOLID, 1), (2, 0), "solid"),
    ],
)
def test_a_source_where_none_can_stand_is_refused(stack, source, words):
    with pytest.raises(bs.InputError, match=words):
        bs.source_field(stack, bs.Wave(OMEGA, source=source))


@pytest.mark.parametrize("seed", [2, 6])
def test_random_sources_agree_with_their_reciprocals(seed):
    found = compared(seed)
    assert found.converged
    assert found.miss < 1


def painted(stack, x, y):
    """The filling at each point, for cells of upright rectangles."""
    found = np.where(x < 0, stack.left, stack.right)
    for strip, end, width in zip(stack.strips, np.cumsum(stack.widths), stack.widths, strict=True):
        cell, inside = strip.cell, (end - width < x) & (x < end)
        found[inside], length = cell.background, cell.length or 1
        for shape in cell.inclusions:
            across = x - (end - width) - strip.shift[0] - shape.center[0]
            column = np.round(across / length)
            up = (y - strip.shift[1] - shape.center[1] - column * cell.skew + 0.5) % 1 - 0.5
            within = (abs(across - column * length) < shape.size[0] / 2) & (
                abs(up) < shape.size[1] / 2
            )
            found[inside & within] = shape.material
    return found


def test_making_room_for_a_source_changes_no_material():
    """Sizes are quarters, so that shapes, cells, strips and sources often end together."""
    rng, placed = np.random.default_rng(0), 0

    def quarters(low, high):
        return rng.integers(low, high + 1) / 4

    def strip():
        length, background = quarters(2, 8), [HOST, HOST, bs.Material(1, 1)][rng.integers(3)]
        size = min(quarters(1, 2), length), 0.4
        shapes = [bs.Rectangle((size[0] / 2 + quarters(0, 1), 0.5), size, "void")]
        cell = bs.Cell(background, shapes, length, skew=rng.choice([0, 0.3]))
        return bs.Strip(cell, quarters(1, 12), (quarters(-1, 1), rng.random()))

    for _ in range(300):
        stack = bs.Stack([strip(), strip()], HOST, rng.choice([HOST, "rigid"]), 1)
        with suppress(bs.InputError):
            site = site_of(stack, source := quarters(-8, 40) / 2, 1.0)
            if site.stack.period == 1:
                x, y = rng.uniform(source - 1.5, source + 1.5, 400), rng.random(400)
                assert (painted(site.stack, x - site.origin, y) == painted(stack, x, y)).all()
                middle = sum(site.stack.widths[: site.strip]) + site.stack.widths[site.strip] / 2
                assert middle + site.origin == pytest.approx(source)
                placed += 1
    assert placed > 100
