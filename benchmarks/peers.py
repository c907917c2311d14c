"""Against treams (multipoles) and meent (Fourier modes), at equal accuracy.

Needs the "benchmark" extra. Each peer gets the cheapest of its settings that puts the
transmittance within 1e-4 at five frequencies. Finding that setting is not charged to it, while
blochstack's time includes its error estimate.
"""

import warnings
from functools import cache, partial
from itertools import product

import meent
import numpy as np
import treams
from scipy.linalg import toeplitz

import blochstack as bs
from benchmarks.harness import Report, best_time, cold

ANGLE, TOLERANCE = 20.0, 1e-4
OMEGA = np.linspace(1.0, 4.0, 1000)
PROBES = OMEGA[[0, 250, 500, 750, 999]]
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


def compare(report, title, stack, peers):
    truth = bs.sweep(stack, PROBES, ANGLE, tolerance=1e-7).transmittance.values

    point = cold(lambda: bs.solve(stack, bs.Wave(PROBES[2], ANGLE)), 5)
    whole = cold(lambda: bs.sweep(stack, OMEGA, ANGLE, workers=1), 2)
    report.row(f"{title}: blochstack", f"{1e3 * point:.1f} ms; {whole:.2f} s")
    for name, solve, settings in peers:
        for setting in settings:
            error = abs([solve(*setting, omega) for omega in PROBES] - truth).max()
            if error <= TOLERANCE:
                break
        seconds = best_time(partial(solve, *setting, PROBES[2]))
        sample = best_time(lambda s=setting, f=solve: [f(*s, omega) for omega in OMEGA[::50]], 1)
        missed = "" if error <= TOLERANCE else f", still off by {error:.0e}"
        report.row(
            f"{title}: {name} at {setting}{missed}", f"{1e3 * seconds:.1f} ms; {50 * sample:.2f} s"
        )


def run(report: Report) -> None:
    warnings.filterwarnings("ignore", module="treams")
    report.heading("Peers on one core: one point; 1,000 frequencies (a peer's from every 50th)")
    glass = bs.Material(1, PERMITTIVITY)
    rods = bs.Strip(bs.Cell(AIR, [bs.Circle((0.5, 0.5), RADIUS, glass)]), ROWS)
    multipoles = sorted(product(range(1, 8), range(1, 5)), key=sum)
    staircases = sorted(
        product((4, 8, 16, 32, 64), (3, 5, 8, 12, 20)), key=lambda s: s[0] * (s[1] + 8) ** 2
    )
    peers = [("treams", rods_by_treams, multipoles), ("meent", rods_by_meent, staircases)]
    compare(report, "three rows of rods, Ez", bs.Stack([rods], AIR, AIR, 1.0), peers)
    counts = [(count,) for count in (2, 3, 5, 7, 10, 15, 20, 30, 45, 70, 100)]
    for field, material in (("ez", glass), ("hz", bs.Material(1 / PERMITTIVITY, 1))):
        peer = "meent", partial(by_meent, [(DEPTH, FILL)], field), counts
        compare(report, f"lamellar grating, {field.capitalize()}", grating(material), [peer])
