"""The best designs of a stream, in flat memory."""

from typing import NamedTuple

import numpy as np

KEPT = 32_768


class Leaders(NamedTuple):
    """``costs`` is (design, goal), and ``labels`` (design, ...) says which designs they are.

    Any design that was left out lags the front by at least ``cutoff``.
    """

    costs: np.ndarray
    labels: np.ndarray
    cutoff: float = np.inf

    def merged(self, other: "Leaders") -> "Leaders":
        costs = np.concatenate([self.costs, other.costs])
        kept, cutoff = leading(costs)
        labels = np.concatenate([self.labels, other.labels])
        return Leaders(costs[kept], labels[kept], min(self.cutoff, other.cutoff, cutoff))


def leading(costs: np.ndarray) -> tuple[np.ndarray, float]:
    """The indices of the finite designs that lag least, and the least lag of the rest."""
    lag = lags(costs)
    if len(lag) <= KEPT:
        return np.flatnonzero(np.isfinite(lag)), np.inf
    order = np.argpartition(lag, KEPT)
    return order[:KEPT][np.isfinite(lag[order[:KEPT]])], float(lag[order[KEPT]])


def lags(costs: np.ndarray) -> np.ndarray:
    """How far each first cost is above the least of those whose second cost is no greater."""
    first = np.where(np.isfinite(costs).all(1), costs[:, 0], np.inf)
    least: np.ndarray | float = first.min(initial=np.inf)
    if costs.shape[1] == 2 and len(costs):
        order = np.argsort(costs[:, 1])
        ends = np.searchsorted(costs[order, 1], costs[:, 1], side="right") - 1
        least = np.minimum.accumulate(first[order])[ends]
    return first - np.where(np.isfinite(least), least, 0)
