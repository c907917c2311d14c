"""Fill in a slab's response along dense lines of waves, by a checked rational fit.

Between real-impedance ports, the response is analytic in ω and k₂ but for the slab's resonances,
which all its entries share. So one low-degree denominator Q makes every entry a polynomial. The
misfit over |Q| bounds the error at each wave; any wave that it does not clear is evaluated.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from blochstack.physics.waves import WaveBatch
from blochstack.scattering.response import Response

_SAMPLES, _NUMERATOR, _DENOMINATOR = 26, 19, 7
_SHORTEST = 2 * _SAMPLES
_MARGIN = 0.1  # of the error allowed


def interpolated(
    evaluate: Callable[[np.ndarray], Response],
    setting: WaveBatch,
    importance: np.ndarray,
    error: float,
) -> Response:
    """As ``evaluate`` at every wave. ``importance`` weighs the error of each channel."""
    places, pending = _lines(setting)
    parts: list[Response] = []
    filled: list[np.ndarray] = []
    while pending := [line for line in pending if len(line) >= _SHORTEST]:
        chosen = [line[_nodes(places[line])] for line in pending]
        known, retry = evaluate(np.concatenate(chosen)), []
        for index, (line, nodes) in enumerate(zip(pending, chosen, strict=True)):
            samples = known.take(np.arange(_SAMPLES) + _SAMPLES * index)
            mixing, doubt = _fit(places[nodes], samples.weighted(importance), places[line])
            clear = doubt < _MARGIN * error
            if clear.mean() < 0.7:
                retry += np.array_split(line, 2)
            else:
                parts.append(samples.mixed(mixing[clear]))
                filled.append(line[clear])
        pending = retry
    if len(rest := np.setdiff1d(np.arange(len(setting)), np.concatenate([[], *filled]))):
        parts.append(evaluate(rest))
        filled.append(rest)
    return Response.join(parts).take(np.argsort(np.concatenate(filled)))


def _lines(setting: WaveBatch) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each wave's place along its line, and the lines, in whichever direction has the fewest."""
    size = np.sqrt(setting.incident_squared)
    zone = np.round(setting.k2 / (2 * np.pi))  # the ports' impedances jump with it
    options = []
    for fixed, places in (
        (setting.k2 / size, setting.omega),
        (setting.k2, setting.omega),
        (setting.omega, setting.k2),
    ):
        key = (fixed / max(abs(fixed).max(), 1e-300)).round(12) + 1j * zone
        order = np.lexsort((places, key.real, zone))
        breaks = 1 + np.flatnonzero((np.diff(key[order]) != 0) | (np.diff(places[order]) == 0))
        options.append((places, np.split(order, breaks)))
    return min(options, key=lambda option: len(option[1]))


def _nodes(places: np.ndarray) -> np.ndarray:
    """The indices of different places, in rising order, near the Chebyshev points."""
    steps = np.arange(_SAMPLES)
    wanted = places[0] + np.ptp(places) * (1 - np.cos(np.pi * steps / (_SAMPLES - 1))) / 2
    found = np.rint(np.interp(wanted, places, np.arange(len(places)))).astype(int)
    return steps + np.minimum(np.maximum.accumulate(found - steps), len(places) - _SAMPLES)


def _fit(
    nodes: np.ndarray, values: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The matrix (place, node) that takes values at the nodes to the places, and their doubts."""
    at_nodes, at_places = (
        chebvander(2 * (z - places[0]) / np.ptp(places) - 1, _NUMERATOR) for z in (nodes, places)
    )
    left, sizes, right = np.linalg.svd(at_nodes)
    fitting, beyond = (
        (at_places @ right.T / sizes) @ left[:, : len(sizes)].T,
        left[:, len(sizes) :].T,
    )
    terms = at_nodes[:, : _DENOMINATOR + 1]
    misfits = (beyond * terms.T[:, None]).reshape(-1, len(nodes)) @ values
    triangle = np.linalg.qr(misfits.reshape(terms.shape[1], -1).T, mode="r")
    *_, misfit, directions = np.linalg.svd(triangle)
    denominator = directions[-1].conj()
    below = at_places[:, : len(denominator)] @ denominator
    with np.errstate(divide="ignore", invalid="ignore"):
        doubt = (misfit[-1] + 1e-15) * np.linalg.norm(fitting, axis=1) / abs(below)
        return fitting * (terms @ denominator) / below[:, None], doubt
