"""Seeded sweeps with features that interpolation between points would miss.

``check_sweep(seed)`` gives a Verdict for each point, and ``sweep_problem(seed)`` the inputs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

import blochstack as bs
from tests import multipoles
from tests.random_devices import absorber, fluid_solid, resonators
from tests.random_solves import anomaly, rod_stack
from tests.resonant_problems import FAMILIES, HOST, resonance
from tests.verdicts import TOTALS, Verdict, decade, distance, log_uniform, values

KINDS = (
    *("spike", "resonance", "step", "rounded table", "resonance"),
    *("Lorentz", "spike", "Rayleigh anomaly", "resonance", "rounded table"),
)
MOST_SOLVES = 8


class Sweep(NamedTuple):
    """One of ``omega`` and ``angle`` is an array. ``risky`` lists the points most exposed."""

    kind: str
    stack: bs.Stack
    omega: np.ndarray | float
    angle: np.ndarray | float
    risky: list[int]
    type: str | None = None
    quality: float = 0.0
    tolerance: float = 1e-4


def sweep_problem(seed):
    """Of each 130 seeds, the last 30 are devices."""
    rng = np.random.default_rng([2, seed])
    if seed % 130 >= 100:
        family = (absorber, fluid_solid, resonators)[seed % 3]
        stack, wave = family(rng)
        omega = wave.omega * np.linspace(rng.uniform(0.2, 0.8), 1, rng.integers(40, 120))
        risky = rng.choice(len(omega), 2).tolist()
        return Sweep(
            family.__name__, stack, omega, wave.angle, risky, wave.type, 0, decade(rng, 2, 4)
        )
    kind, points = KINDS[seed % len(KINDS)], round(log_uniform(rng, 60, 600))
    if kind == "resonance":
        sweep = _through_a_resonance(rng, points)
    elif kind == "Rayleigh anomaly":
        sweep = _through_an_anomaly(rng, points)
    else:
        sweep = _dispersive(rng, kind, points)
    return sweep._replace(tolerance=decade(rng, 2, 6))


def check_sweep(seed):
    """Multipoles judge every point that they can. Single solves judge the riskiest of the rest,
    and three at random."""
    kind, stack, omega, angle, risky, wave_type, quality, tolerance = sweep_problem(seed)
    blank = Verdict(seed, kind, tolerance, quality)
    try:
        swept = bs.sweep(
            stack, omega, angle, type=wave_type, tolerance=tolerance, workers=1, progress=False
        )
    except Exception as error:
        return [blank._replace(crash=repr(error))]
    waves = [bs.Wave(*map(float, pair), type=wave_type) for pair in np.broadcast(omega, angle)]
    points = _values(swept)
    truths = [({}, np.inf)] * len(waves)
    if multipoles.applies(stack):
        truths = [multipoles.reference(stack, wave) for wave in waves]
    chosen = [*risky[: MOST_SOLVES - 3], *np.random.default_rng(seed).choice(len(waves), 3)]
    for i in chosen:
        if truths[i][1] > tolerance / 3:
            single = bs.solve(stack, waves[i], tolerance=tolerance / 100)
            if single.error_estimate < truths[i][1]:
                truths[i] = values(single), single.error_estimate
    states = zip(
        *(swept[name].values for name in ("converged", "error_estimate", "failure")), strict=True
    )
    return [
        blank._replace(
            converged=bool(converged),
            estimate=float(estimate),
            error=distance(point, truth) if truth else np.nan,
            doubt=doubt,
            gain=-point["absorptance"],
            crash=str(failure),
            where=f" at ω = {wave.omega!r}, {wave.angle!r}°",
        )
        for wave, point, (truth, doubt), (converged, estimate, failure) in zip(
            waves, points, truths, states, strict=True
        )
    ]


def _values(swept):
    """Each point's values, named as in ``verdicts.values``."""
    totals = np.array([swept[name].values for name in TOTALS]).T
    points = [dict(zip(TOTALS, row, strict=True)) for row in totals.tolist()]
    types = swept["type"].values.tolist() if "type" in swept["r"].dims else [None]
    for name in ("r", "t", "order_reflectance", "order_transmittance"):
        table = swept[name].transpose(..., "m", *["type"] * (types != [None])).values
        table = table.reshape(len(points), -1, len(types))
        orders = swept["m"].values.tolist()
        for i, j, k in np.argwhere(~np.isnan(table)).tolist():
            points[i][name.removeprefix("order_"), orders[j], types[k]] = table[i, j, k]
    return points


def _grid_through(value, low, high, points):
    """An even grid of about this range that has ``value`` as a point, and that point's index."""
    step = (high - low) / points
    index = int(np.clip((value - low) // step, 0, points - 1))
    return value + step * (np.arange(points) - index), index


def _around(index, points):
    return [i for i in (index, index - 1, index + 1) if 0 <= i < points]


def _through_a_resonance(rng, points):
    """One point is within a half-width of the pole. Usually its neighbours barely feel it."""
    kind = str(rng.choice(list(FAMILIES)))
    found = resonance(rng, kind, lossy=rng.random() < 0.25)
    wave = found.detuned(rng.choice([0, rng.uniform(-1, 1)]))
    omega, angle, share = wave.omega, wave.angle, rng.uniform(0.1, 0.9)
    points = min(points, 200) if wave.type or kind == "band edge" else points
    if rng.random() < 0.3:
        span = rng.uniform(10, 40)
        low = angle - share * span
        angle, index = _grid_through(angle, low, low + span, points)
    else:
        span = omega * log_uniform(rng, 0.02, 0.4)
        low = omega - share * span
        omega, index = _grid_through(omega, low, low + span, points)
    risky = _around(index, points)
    return Sweep(kind, found.stack, omega, angle, risky, wave.type, found.quality)


def _through_an_anomaly(rng, points):
    """One point is on a Rayleigh anomaly, or misses it by 1e-12 to 1e-4."""
    stack, angle = replace(rod_stack(rng, most_strips=2), right=HOST), rng.uniform(10, 50)
    offset = rng.choice([0, 1, -1]) * log_uniform(rng, 1e-12, 1e-4)
    omega = anomaly(stack, angle, -1) * (1 + offset)
    if rng.random() < 0.5:
        angle, index = _grid_through(angle, 0, 70, points)
    else:
        omega, index = _grid_through(omega, omega - rng.uniform(0.3, 2), omega + 1, points)
    return Sweep("Rayleigh anomaly", stack, omega, angle, _around(index, points))


def _profile(rng, kind, omegas):
    """A factor of order one as a function of ω, and the points where it is least smooth."""
    step, span = omegas[1] - omegas[0], np.ptp(omegas)
    centre = rng.choice(omegas[5:-5]) + step * rng.uniform(-0.3, 0.3)
    height, half_width = log_uniform(rng, 0.003, 0.4), step * log_uniform(rng, 0.5, 4)
    nearest = np.argsort(abs(omegas - centre))[:5].tolist()
    if kind == "Lorentz":
        strength, damping = 2 * height * centre * half_width, 2 * half_width
        return lambda w: 1 + strength / (centre**2 - w**2 - 1j * damping * w), nearest
    if kind == "rounded table":
        knots = np.linspace(omegas[0] - step, omegas[-1] + step, rng.integers(20, 200))
        smooth = 1 + 0.1 * np.sin(rng.uniform(0.3, 3) * (knots - centre) / span + rng.uniform(0, 6))
        table = smooth.round(3)
        rounding = np.interp(omegas, knots, table - smooth)
        nearest = np.argsort(-abs(rounding))[:5].tolist()
    else:
        knots = centre + half_width * np.array([-1, 0, 1])
        table = 1 + height * np.array([0, 1, 0] if kind == "spike" else [0, 0.5, 1])
    return lambda w: float(np.interp(w, knots, table)), nearest


def _dispersive(rng, kind, points):
    """A table or a Lorentz line scales G or ρ of one medium. A quarter have no circles."""
    low = rng.uniform(0.5, 3)
    omegas = np.linspace(low, low + rng.uniform(0.5, 2), points)
    factor, risky = _profile(rng, kind, omegas)
    places = ["rods", "rods", "background", "layer", "left half-space", "right half-space"]
    place = str(rng.choice(places[:4] if kind == "Lorentz" else places))
    scales_density = kind == "Lorentz" or rng.random() < 0.7

    def medium(name, modulus, rho):
        if name != place:
            return bs.Material(modulus, rho)
        if scales_density:
            return bs.DispersiveMaterial(lambda w: bs.Material(modulus, rho * factor(w)))
        return bs.DispersiveMaterial(lambda w: bs.Material(modulus * factor(w), rho))

    filling = medium("rods", log_uniform(rng, 0.4, 2), rng.uniform(2, 6))
    radius = rng.uniform(0.15, 0.33)
    shape = bs.Circle((0.5, 0.5), radius, filling)
    if rng.random() < 0.25:
        shape = bs.Ellipse(
            (rng.random(), 0.5), (radius, 0.6 * radius), filling, rng.uniform(0, 180)
        )
    strips = [bs.Strip(bs.Cell(medium("background", 1, 1), [shape], 1.0), int(rng.integers(1, 4)))]
    if place == "layer":
        strips.append(bs.Strip(medium("layer", 1, 2), rng.uniform(0.3, 1.5)))
    sides = medium("left half-space", 1, 1), medium("right half-space", 1, rng.choice([1, 2.25]))
    stack = bs.Stack(strips, *sides, 1.0)
    return Sweep(f"{kind} in the {place}", stack, omegas, rng.uniform(0, 45), risky)
