"""Fill in a slab's response along dense lines of waves, by checked rational fits (eq. 22).

Between ports of real impedance, the response is analytic in ω, k₂ and the materials' values, but
for the slab's resonances. So it may be fitted along a line only where those values are smooth.
"""

from collections.abc import Callable, Iterable

import numpy as np

from blochstack.model.materials import DispersiveMaterial, Filling
from blochstack.numerics.rational import SAMPLES, line_through
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.response import Response, ResponseCache

_SHORTEST = 2 * SAMPLES  # a shorter line leaves too little for a fit to save
_MARGIN = 0.1  # of the error allowed, as a fit's doubt is an estimate
_WORTHWHILE = 0.7  # the share of a line that a fit must clear, or its halves will do better


def interpolated(
    evaluate: Callable[[np.ndarray], Response],
    waves: WaveBatch,
    materials: np.ndarray,
    importance: np.ndarray,
    error: float,
) -> Response:
    """As ``evaluate`` at every wave. ``materials`` (wave, number) are those that vary."""
    if len(waves) < _SHORTEST:
        return evaluate(np.arange(len(waves)))
    places, pending = lines_of(waves)
    inputs = np.column_stack([materials, waves.incident_squared, waves.k2, waves.kz])
    known = ResponseCache(len(waves))  # so that a fit that fails has cost nothing
    known.expect(np.zeros(0, dtype=int))

    def solve_once(chosen: np.ndarray) -> Response:
        return known.get(None, chosen, evaluate)

    parts: list[Response] = []
    filled: list[np.ndarray] = []
    while pending := [line for line in pending if len(line) >= _SHORTEST]:
        smooth = [line_through(places[line]).is_smooth(inputs[line]) for line in pending]
        failed = [line for line, fits in zip(pending, smooth, strict=True) if not fits]
        lines = [line for line, fits in zip(pending, smooth, strict=True) if fits]
        nodes = [line_through(places[line]).nodes for line in lines]
        fitted = []
        samples = _each(solve_once, [line[own] for line, own in zip(lines, nodes, strict=True)])
        for line, own, sampled in zip(lines, nodes, samples, strict=True):
            fit = line_through(places[line]).fit(sampled.weighted(importance, bounded=False))
            clear = np.flatnonzero(fit.doubt < _MARGIN * error)
            if len(clear) < _WORTHWHILE * len(line):
                failed.append(line)
                continue
            tests = fit.checkpoints(clear[(clear[:, None] != own).all(1)])
            mixing = fit.mixing[clear]
            mixed = [
                (mixing @ array.reshape(SAMPLES, -1)).reshape(len(clear), *array.shape[1:])
                for array in sampled[:-1]
            ]
            rounding = np.interp(clear, own, sampled.rounding)
            fitted.append((line, clear, tests, Response(*mixed, rounding)))  # type: ignore[call-arg]
        truths = _each(solve_once, [line[tests] for line, _, tests, _ in fitted])
        for (line, clear, tests, found), truth in zip(fitted, truths, strict=True):
            predicted = found.take(np.searchsorted(clear, tests))
            if abs(predicted.weighted(importance) - truth.weighted(importance)).max() < error / 3:
                parts.append(found)
                filled.append(line[clear])
            else:
                failed.append(line)
        pending = [half for line in failed for half in np.array_split(line, 2)]
    if len(rest := np.setdiff1d(np.arange(len(waves)), np.concatenate([[], *filled]))):
        parts.append(solve_once(rest))
        filled.append(rest)
    return Response.join(parts).take(np.argsort(np.concatenate(filled)))


def varying_materials(fillings: Iterable[Filling], waves: WaveBatch) -> np.ndarray:
    """The real numbers (wave, number) of the dispersive materials, each relative to its largest."""
    media = [
        waves.medium(each)
        for each in dict.fromkeys(fillings)
        if isinstance(each, DispersiveMaterial)
    ]
    if not media:
        return np.zeros((len(waves), 0))
    table = np.column_stack(
        [
            c
            for m in media
            for c in (m.stiffness.reshape(len(waves), -1), m.inertia / waves.omega**2)
        ]
    )
    table /= np.maximum(abs(table).max(0), 1e-300)
    table = np.hstack([table.real, table.imag])
    return table[:, np.ptp(table, axis=0) > 1e-14]


def _each(evaluate: Callable[[np.ndarray], Response], groups: list[np.ndarray]) -> list[Response]:
    """The responses of several equal groups of waves, from one call."""
    if not groups:
        return []
    whole = evaluate(np.concatenate(groups))
    return [whole.take(rows) for rows in np.arange(len(whole.matrix)).reshape(len(groups), -1)]


def lines_of(waves: WaveBatch) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each wave's place along its line, and the lines, in whichever direction has the fewest."""
    size = np.sqrt(waves.incident_squared)
    k2 = waves.k2
    zone = np.round(k2 / (2 * np.pi))  # the ports' impedances jump with it
    if waves.aspect:
        k2, zone = ((k2 + 1j * waves.kz) / waves.heading).real, np.angle(waves.heading)
    options = []
    for fixed, places in ((k2 / size, waves.omega), (k2, waves.omega), (waves.omega, k2)):
        key = (fixed / max(abs(fixed).max(), 1e-300)).round(12) + 1j * zone
        order = np.lexsort((places, key.real, zone))
        breaks = 1 + np.flatnonzero((np.diff(key[order]) != 0) | (np.diff(places[order]) == 0))
        options.append((places, order, breaks))
    places, order, breaks = min(options, key=lambda option: len(option[2]))
    return places, np.split(order, breaks)
