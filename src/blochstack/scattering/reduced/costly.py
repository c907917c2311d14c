"""Fill in a costly slab's response along lines of waves, from as few solves as can be (eq. 46).

Its many numbers share their poles. So the barycentric interpolant whose weights make the least
mixture of the samples has those poles too (minimal rational interpolation: Pradovera, 2020).
"""

from collections.abc import Callable

import numpy as np

from blochstack.physics.waves import WaveBatch
from blochstack.scattering.reduced.lines import lines_of
from blochstack.scattering.response import Response

_FEWEST, _MOST = 3, 24  # samples on one line; one that needs more is halved
_CHECKS = 2  # solves in a row that must have been foreseen
_INPUT_SHARE = 0.01  # of the error, for the materials' values, which a resonance may magnify


def sparingly(
    solve: Callable[[int], Response],
    waves: WaveBatch,
    materials: np.ndarray,
    importance: np.ndarray,
    error: float,
) -> Response:
    """As ``solve`` at every wave, to about this error. ``materials`` (wave, number) vary."""
    places, pending = lines_of(waves)
    known: dict[int, Response] = {}
    parts, filled = [], []
    while pending:
        line = pending.pop()
        if len(line) > _FEWEST + _CHECKS:
            fit = _fitted(solve, known, line, places[line], materials[line], importance, error)
            if fit is None:
                pending += np.array_split(line, 2)
                continue
            parts.append(fit)
        else:
            parts += [known.get(index) or solve(index) for index in line.tolist()]
        filled.append(line)
    return Response.join(parts).take(np.argsort(np.concatenate(filled)))


def _fitted(
    solve: Callable[[int], Response],
    known: dict[int, Response],
    line: np.ndarray,
    places: np.ndarray,
    materials: np.ndarray,
    importance: np.ndarray,
    error: float,
) -> Response | None:
    """The next sample goes where the last one changed the fit most; or where the fit misses the
    materials, whose values are known everywhere."""

    def sample(place: int) -> np.ndarray:
        if (index := int(line[place])) not in known:
            known[index] = solve(index)
        return np.append(known[index].weighted(importance, bounded=False), materials[place])

    ends = [0, len(line) // 2, len(line) - 1]
    nodes = sorted({*ends, *np.flatnonzero(np.isin(line, list(known))).tolist()})
    samples = np.array([sample(place) for place in nodes])
    passed = 0
    before = np.column_stack(
        [np.interp(places, places[nodes], unit) for unit in np.eye(len(nodes))]
    )
    while len(nodes) <= _MOST:
        triangle = np.asarray(np.linalg.qr(samples.T, mode="r"))
        mixing = _mixing(places, nodes, np.linalg.svd(triangle)[2][-1].conj())
        missed = abs(mixing @ materials[nodes] - materials).max(1, initial=0) / _INPUT_SHARE
        changes = np.linalg.norm((mixing - before) @ triangle.T, axis=1) + missed
        changes[nodes] = -1
        settled = passed >= _CHECKS and changes.max() < 10 * error and missed.max() < error
        if settled or len(nodes) == len(line):
            solved = Response.join([known[index] for index in line[nodes].tolist()])
            mixed = [np.tensordot(mixing, array, 1) for array in solved[:-1]]
            return Response(*mixed, np.full(len(line), solved.rounding.max()))  # type: ignore[call-arg]
        truth = sample(place := int(changes.argmax()))
        foreseen = abs(mixing[place] @ samples - truth).max() < error
        passed = passed + 1 if foreseen else 0
        nodes = [*nodes, place]
        samples = np.vstack([samples, truth])
        before = np.pad(mixing, ((0, 0), (0, 1)))
    return None


def _mixing(places: np.ndarray, nodes: list[int], weights: np.ndarray) -> np.ndarray:
    """(place, node): how much of each sample the interpolant has at each place."""
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = weights / (places[:, None] - places[nodes])
        mixing = terms / terms.sum(1, keepdims=True)
    mixing[nodes] = np.eye(len(nodes))
    return mixing
