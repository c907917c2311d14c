"""Adaptive means over a box of one to three dimensions, from many points at a time."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from blochstack.numerics.polynomials import gauss

_NODES = {1: (10,), 2: (6, 6), 3: (6, 6, 3)}  # along each axis of a box
# Many boxes' errors have random signs, but those along a kink or a ridge may share theirs.
_SPREAD, _SHARED = 1.5, 0.05
_CAUTION = 10  # a single line meets a peak only once, where many would meet a ridge again and again
_FIXED_NODES = 16
_LATTICES = {2: (55, 34), 3: (101, 40, 85)}  # Fibonacci's and Korobov's: the count, then strides
_ALIKE = 0.6  # a box is halved along each axis that has this share of its worst axis's error
_NARROWEST = 2.0**-40  # of a box: any narrower, and rounding would move its nodes


class Mean(NamedTuple):
    """``values`` and their ``errors`` are (quantity,). They are the sums of the integrand at the
    ``points`` (point, axis), times the ``weights``."""

    values: np.ndarray
    errors: np.ndarray
    points: np.ndarray
    weights: np.ndarray


def mean_over(
    integrand: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    divisions: tuple[int, ...],
    allowed: Callable[[np.ndarray], np.ndarray],
    most: int,
) -> list[Mean]:
    """Over the unit box, first cut into so many ``divisions`` along each axis.

    The ``integrand`` gives densities (point, mean) and values (point, quantity). Boxes are halved
    until the errors are under those ``allowed`` for each mean, or the ``most`` points are used.
    """
    nodes, weights = _rule(len(divisions))
    shape = _NODES[len(divisions)]
    # Boxes are (box, 2, axis): the lowest corner, and then the widths.
    corners = np.indices(divisions).reshape(len(divisions), -1).T / divisions
    fresh = np.stack([corners, np.broadcast_to(1 / np.array(divisions), corners.shape)], axis=1)
    kept: list[np.ndarray] = []
    used = 0
    while True:
        points = fresh[:, :1] + fresh[:, 1:] * nodes
        density, values = integrand(points.reshape(-1, len(divisions)))
        density, values = (each.reshape(*points.shape[:2], -1) for each in (density, values))
        new = [fresh, density * (weights * fresh[:, 1].prod(1)[:, None])[..., None], values]
        boxes, masses, samples = map(np.concatenate, zip(kept, new, strict=True)) if kept else new
        used += values[..., 0].size
        shares = masses / masses.sum((0, 1))  # (box, node, mean)
        means = np.tensordot(shares, samples, ((0, 1), (0, 1)))
        by_axis = np.zeros((len(shape), len(boxes), *means.shape))  # errors, by mean and quantity
        for index, mean in enumerate(means):
            own = np.flatnonzero(shares[..., index].any(1))
            terms = shares[own, :, index, None] * (samples[own] - mean)
            by_axis[:, own, index] = _errors(terms, shape)
        limits = np.array([allowed(mean) for mean in means])
        by_box = by_axis.sum(0)
        errors = _combined(by_box.sum(0), np.linalg.norm(by_box, axis=0))
        by_axis = (by_axis / limits).reshape(len(shape), len(boxes), -1)
        urgency = (boxes[:, 1] > _NARROWEST).T * by_axis.max(2)
        if (errors <= limits).all() or used >= most or not urgency.any():
            points = (boxes[:, :1] + boxes[:, 1:] * nodes).reshape(-1, len(divisions))
            each = zip(means, errors, shares.reshape(len(points), -1).T, strict=True)
            return [Mean(mean, error, points, share) for mean, error, share in each]
        # Halve the worst boxes of each mean that has missed its limit, as far as points are left.
        missed = np.flatnonzero((errors > limits).any(1))
        by_mean = (by_axis.reshape(*urgency.shape, *means.shape)[:, :, i] for i in missed)
        urgency *= 0
        for own in by_mean:
            worst = _worst(own.sum(0), np.argsort(-own.max(2).sum(0)))
            urgency[:, worst] += (boxes[worst, 1] > _NARROWEST).T * own[:, worst].max(2)
        chosen = np.argsort(-urgency.sum(0))[: max(1, urgency.any(0).sum())]
        chosen = chosen[: 1 + (most - used) // (2 * len(weights))]
        fresh = _parts(boxes[chosen], urgency[:, chosen])
        kept = [np.delete(each, chosen, 0) for each in (boxes, masses, samples)]


def fixed_rule(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's rule along a line, or else a lattice: its points (point, axis) and their weights."""
    if dimensions == 1:
        nodes, weights = gauss(_FIXED_NODES)
        return nodes[:, None], weights
    count, *strides = _LATTICES[dimensions]
    points = (np.outer(np.arange(count), [1, *strides]) % count + 0.5) / count
    return points, np.full(count, 1 / count)


@cache
def _rule(dimensions: int) -> tuple[np.ndarray, np.ndarray]:
    """Gauss's nodes (node, axis) and weights."""
    rules = zip(*(gauss(count) for count in _NODES[dimensions]), strict=True)
    nodes, weights = (np.reshape(np.meshgrid(*e, indexing="ij"), (dimensions, -1)) for e in rules)
    return nodes.T, weights.prod(0)


def _errors(terms: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(axis, box, quantity): the size of the last terms of Legendre's series along each axis.

    That is the error of Gauss's rule beside a ridge, and far more than it where all is smooth. The
    lines along an axis may err together, or each its own way.
    """
    found, grid = [], terms.reshape(len(terms), *shape, -1)
    for axis, count in enumerate(shape):
        last = np.arange(count - 1 - (count > 3), count)
        table = legvander(2 * gauss(count)[0] - 1, count - 1)[:, last] * np.sqrt(2 * last + 1)
        series = (np.moveaxis(grid, 1 + axis, -1) @ table).reshape(
            len(terms), -1, grid.shape[-1], len(last)
        )
        together, apart = (series.sum(1) ** 2).sum(-1), (series**2).sum((1, 3))
        found.append(np.sqrt(np.maximum(together, apart)))
    return np.array(found) * (_CAUTION if len(shape) == 1 else 1)


def _combined(total: np.ndarray, root_sum_square: np.ndarray) -> np.ndarray:
    """The error of a sum over boxes, from the sum of their errors and the root of their squares."""
    return np.minimum(total, np.maximum(_SPREAD * root_sum_square, _SHARED * total))


def _worst(errors: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The fewest boxes, taken in this order, that hold most of the error.

    ``errors`` (box, quantity) are relative to their limits. The other boxes leave at most 0.6 of
    the limit, or 0.3 of the present error.
    """
    rest = errors[order][::-1]
    sums, squares = np.cumsum(rest, axis=0), np.cumsum(rest**2, axis=0)
    left = _combined(sums, np.sqrt(squares)).max(1)
    return order[: max(1, int((left > max(0.6, 0.3 * left[-1])).sum()))]


def _parts(boxes: np.ndarray, urgency: np.ndarray) -> np.ndarray:
    """Halved along each axis that errs about as much as the worst, which saves a generation."""
    wanted = (urgency >= _ALIKE * urgency.max(0)).T
    for axis in range(boxes.shape[2]):
        boxes[wanted[:, axis], 1, axis] /= 2
        high = boxes[wanted[:, axis]]
        high[:, 0, axis] += high[:, 1, axis]
        boxes, wanted = np.concatenate([boxes, high]), np.vstack([wanted, wanted[wanted[:, axis]]])
    return boxes
