"""Three dimensions: against acoustotreams, against a full-field solve, and the cost of a design."""

import time
import warnings

import numpy as np

import blochstack as bs
from benchmarks.full_field_3d import transmitted
from benchmarks.harness import Report, best_time, cold

HOST, DROP = bs.acoustic(density=1, sound_speed=1), bs.acoustic(density=0.6, sound_speed=0.5)
SPHERES = bs.Cell(HOST, [bs.Sphere((0.5, 0.5, 0.5), 0.3, DROP)])
OMEGAS = np.linspace(1, 5, 500)
KINDS = ((0.3, 0.24, 0.27), 1.6, 3.0), ((0.22, 0.3, 0.26), 0.5, 0.7)  # semi-axes, G and rho
SEQUENCE = [KINDS[bin(index).count("1") % 2] for index in range(20)]


def peer(omega, degree):
    """The transmittance of the spheres at 30°, by acoustotreams, whose sheets lie across z."""
    import acoustotreams as at

    warnings.simplefilter("ignore", UserWarning)  # or it is timed printing them
    host, drop = at.AcousticMaterial(1.0, 343.0), at.AcousticMaterial(0.6, 171.5)
    lateral, lattice = [omega / 2, 0], at.Lattice.square(1.0)
    sphere = at.AcousticTMatrix.sphere(degree, omega, [0.3], [drop, host])
    basis = at.ScalarPlaneWaveBasisByComp.diffr_orders(lateral, lattice, 6.3)
    sheet = at.AcousticSMatrices.from_array(
        sphere.latticeinteraction.solve(lattice, lateral), basis
    )
    return sheet.tr(
        at.plane_wave_scalar(lateral, k0=omega, basis=basis, material=host, modetype="up")
    )[0]


def spheres(report: Report) -> None:
    stack, wave = bs.Stack([bs.Strip(SPHERES)], HOST, HOST, (1, 1)), bs.Wave(5, 30)
    ours, true = cold(lambda: bs.solve(stack, wave), 5), bs.solve(stack, wave, tolerance=1e-8)
    sweep = cold(lambda: bs.sweep(stack, OMEGAS, angle=30, workers=1))
    try:
        degree = next(n for n in range(1, 12) if abs(peer(5.0, n) - true.transmittance) < 1e-4)
    except ImportError:
        report.row("spheres, with no peer (install the benchmark extra)", f"{ours:.3f} s")
        return
    theirs = best_time(lambda: peer(5.0, degree))
    report.row(
        "one sheet of spheres",
        f"{1e3 * ours:.0f} ms, against {1e3 * theirs:.0f}",
        "no slower",
        ours <= theirs,
    )
    theirs = 25 * best_time(lambda: [peer(omega, degree) for omega in OMEGAS[::25].tolist()], 1)
    report.row(
        "its 500 frequencies",
        f"{sweep:.1f} s, {theirs / sweep:.0f} times quicker",
        "10",
        theirs >= 10 * sweep,
    )


def twenty_meshed(report: Report, name: str, shifts: np.ndarray) -> None:
    """The full field has the lowest order that is right to 1e-4, and makes no estimate."""
    host, omega = bs.Material(1, 1), 2.0
    cells = {
        kind: bs.Cell(host, [bs.Ellipsoid((0.5, 0.5, 0.5), kind[0], bs.Material(*kind[1:]))])
        for kind in KINDS
    }
    strips = [bs.Strip(cells[k], shift=(0, *s)) for k, s in zip(SEQUENCE, shifts, strict=True)]
    stack, wave = bs.Stack(strips, host, host, (1, 1)), bs.Wave(omega)
    ours = cold(lambda: bs.solve(stack, wave, tolerance=1e-4))
    true = bs.solve(stack, wave, tolerance=2e-5).orders[0].t
    for order in (3, 4, 5, 6):  # Netgen fails on a coarser mesh than this
        start = time.perf_counter()
        error = abs(transmitted(SEQUENCE, shifts, omega, order, curvature=1.5) - true)
        theirs = time.perf_counter() - start
        if error < 1e-4:
            break
    measured = f"{ours:.1f} s, against {theirs:.0f} s at order {order}: {theirs / ours:.1f} times"
    report.row(f"twenty meshed sheets of two kinds, {name}", measured, "10", theirs >= 10 * ours)


def further_designs(report: Report) -> None:
    cells = [
        bs.Cell(HOST, [bs.Sphere((0.5, 0.5, 0.5), r, DROP)]) for r in np.linspace(0.16, 0.3, 8)
    ]
    spaces = {
        "ordering of eight sheets": bs.Space(
            bs.Stack(map(bs.Strip, cells), HOST, HOST, (1, 1)), order="permutations"
        ),
        "set of shifts of four": bs.Space(
            bs.Stack(map(bs.Strip, cells[4:]), HOST, HOST, (1, 1)),
            shift_y=bs.Steps(7),
            shift_z=bs.Steps(7),
        ),
    }
    for name, space in spaces.items():
        found = bs.design(space, bs.Wave(5, 30, azimuth=25), minimize="transmittance", workers=1)
        each = 1e6 * found.seconds["cascade"] / found.computed
        report.row(
            f"one more {name}, of {found.computed:,}", f"{each:.0f} µs", "100 µs", each < 100
        )


def run(report: Report) -> None:
    report.heading("Three dimensions")
    spheres(report)
    further_designs(report)
    twenty_meshed(report, "shifted", np.random.default_rng(0).uniform(-0.1, 0.1, (20, 2)))
    twenty_meshed(report, "in line", np.zeros((20, 2)))
