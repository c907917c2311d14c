"""Against treams (multipoles) and meent (Fourier modes), at equal accuracy.

Needs the "benchmark" extra. Each peer gets the cheapest of its settings that puts the
transmittance within 1e-4 at every frequency. Finding that setting is not charged to it, while
blochstack's time includes its error estimate. It redraws docs/images/peers.png.
"""

import time
import warnings
from functools import cache, partial
from itertools import product

import meent
import numpy as np
import treams
from matplotlib.figure import Figure
from scipy.linalg import toeplitz

import blochstack as bs
from benchmarks.harness import EXAMPLES, Report, best_time, cold

ANGLE, TOLERANCE = 20.0, 1e-4
OMEGA = np.linspace(1.0, 4.0, 1000)
COUNTS = 1, 20, len(OMEGA)
COLOURS = {"blochstack": "C0", "treams": "C1", "meent": "C2"}
PERMITTIVITY, RADIUS, ROWS = 4.0, 0.25, 3
DEPTH, FILL = 0.6, 0.4
AIR = bs.Material(1, 1)


def rods_by_treams(orders, harmonics, omega):
    k2 = omega * np.sin(np.radians(ANGLE))
    rod = treams.TMatrixC.cylinder([0], orders, omega, [RADIUS], [PERMITTIVITY, 1])
    row = rod.latticeinteraction.solve(treams.Lattice(1.0, "x"), k2)
    steps = 2 * np.pi * np.arange(-harmonics, harmonics + 1)
    basis = treams.PlaneWaveBasisByComp.default([[0, k2 + step] for step in steps])
    basis.lattice, basis.kpar = treams.Lattice(1.0, "y"), treams.WaveVector([0, k2, np.nan])
    layer = treams.SMatrices.from_array(row, basis)
    gap = treams.SMatrices.propagation([0, 0, 1.0], basis, omega, 1)
    whole = treams.SMatrices.stack([layer, gap] * (ROWS - 1) + [layer])
    return whole.tr(treams.plane_wave([0, k2], [1, 0, 0], k0=omega, basis=basis, material=1))[0]


@cache
def convolutions(widths, harmonics):
    """meent's three matrices for centred ridges, exactly. Making them is not charged to it."""
    steps, widths = np.arange(2 * harmonics + 1), np.array(widths)[:, None]
    ridges = np.array([toeplitz(row) for row in widths * np.sinc(widths * steps)], dtype=complex)
    direct, inverse = (
        np.eye(len(steps)) + (value - 1) * ridges for value in (PERMITTIVITY, 1 / PERMITTIVITY)
    )
    return np.linalg.inv(inverse), direct, np.linalg.inv(direct)


def by_meent(layers, field, harmonics, omega):
    """``layers`` are (thickness, width of the ridge)."""
    thicknesses, widths = zip(*layers, strict=True)
    solver = meent.call_mee(
        backend=0,
        pol=("ez", "hz").index(field),
        theta=np.radians(ANGLE),
        fto=[harmonics, 0],
        wavelength=2 * np.pi / omega,
        period=[1.0, 1.0],
        ucell=np.ones((len(layers), 1, 2)),
        thickness=thicknesses,
    )
    return solver.solve_for_conv(solver.wavelength, *convolutions(widths, harmonics)).de_ti.sum()


def rods_by_meent(slices, harmonics, omega):
    """Each slice keeps its share of the rod's area."""
    edges = -np.cos(np.linspace(0, np.pi, slices + 1))
    areas = np.diff(RADIUS**2 * (edges * np.sqrt(1 - edges**2) + np.arcsin(edges)))
    rod = list(zip(RADIUS * np.diff(edges), areas / (RADIUS * np.diff(edges)), strict=True))
    return by_meent([*rod, (1 - 2 * RADIUS, 0)] * ROWS, "ez", harmonics, omega)


def grating(material):
    cell = bs.Cell(AIR, [bs.Rectangle((DEPTH / 2, 0.5), (DEPTH, FILL), material)], DEPTH)
    return bs.Stack([bs.Strip(cell)], AIR, AIR, 1.0)


def right_everywhere(solve, truth):
    """The seconds for the whole band; or None as soon as a point misses the tolerance."""
    start = time.perf_counter()
    for index in np.argsort(np.arange(len(OMEGA)) * 0.618 % 1):  # far apart, to fail soon
        if abs(solve(OMEGA[index]) - truth[index]) > TOLERANCE:
            return None
    return time.perf_counter() - start


def compare(report, title, stack, peers):
    """Each solver's seconds for COUNTS points."""
    truth = bs.sweep(stack, OMEGA, ANGLE, tolerance=1e-7, workers=1).transmittance.values
    middle, some = OMEGA[len(OMEGA) // 2], OMEGA[:: len(OMEGA) // COUNTS[1]]
    sweeps = [cold(partial(bs.sweep, stack, each, ANGLE, workers=1), 3) for each in (some, OMEGA)]
    times = {"blochstack": [cold(lambda: bs.solve(stack, bs.Wave(middle, ANGLE)), 9), *sweeps]}
    report.row(f"{title}: blochstack", listed(times["blochstack"]))
    for name, solve, settings in peers:
        for setting in settings:
            if whole := right_everywhere(at := partial(solve, *setting), truth):
                break
        one = best_time(partial(at, middle))
        if not whole:
            report.row(f"{title}: {name} misses the tolerance even at {setting}", listed([one]))
            continue
        times[name] = [one, whole * COUNTS[1] / len(OMEGA), whole]
        report.row(f"{title}: {name} at {setting}", listed(times[name]))
        if "lamellar" in title:
            slower, sooner = np.divide(times["blochstack"], times[name])[:2]
            report.row("our time over its, at one point", f"{slower:.1f}", "2", slower <= 2)
            report.row("and at 20 points", f"{sooner:.1f}", "1", sooner <= 1)
    return times


def listed(seconds):
    return "; ".join(f"{each:.3g} s" for each in seconds)


def draw(problems):
    figure = Figure(figsize=(9, 3), layout="constrained")
    panels = figure.subplots(1, len(problems), sharey=True)
    for axes, (title, times) in zip(panels, problems.items(), strict=True):
        for name, seconds in times.items():
            axes.loglog(COUNTS, seconds, "o-", label=name, color=COLOURS[name])
        axes.set(title=title, xlabel="frequencies")
        axes.legend(frameon=False)
    panels[0].set_ylabel("seconds, on one core")
    figure.savefig(EXAMPLES.parent / "docs" / "images" / "peers.png", dpi=100)


def run(report: Report) -> None:
    warnings.filterwarnings("ignore", module="treams")
    report.heading("Peers on one core: one point; 20 frequencies; 1,000 frequencies")
    glass = bs.Material(1, PERMITTIVITY)
    rods = bs.Strip(bs.Cell(AIR, [bs.Circle((0.5, 0.5), RADIUS, glass)]), ROWS)
    multipoles = sorted(product(range(1, 8), range(1, 5)), key=sum)
    staircases = sorted(
        product((4, 8, 16, 32, 64), (3, 5, 8, 12, 20)), key=lambda s: s[0] * (s[1] + 8) ** 2
    )
    peers = [("treams", rods_by_treams, multipoles), ("meent", rods_by_meent, staircases)]
    problems = {"three rows of rods, Ez": (bs.Stack([rods], AIR, AIR, 1.0), peers)}
    counts = [(count,) for count in (2, 3, 5, 7, 10, 15, 20, 30, 45, 70, 100)]
    for field, material in (("ez", glass), ("hz", bs.Material(1 / PERMITTIVITY, 1))):
        peer = "meent", partial(by_meent, [(DEPTH, FILL)], field), counts
        problems[f"lamellar grating, {field.capitalize()}"] = grating(material), [peer]
    draw({title: compare(report, title, *problem) for title, problem in problems.items()})
