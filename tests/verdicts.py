"""How an answer is judged against a reference that has a doubt of its own."""

from math import inf, nan
from typing import NamedTuple

import numpy as np

TOTALS = ("reflectance", "transmittance", "absorptance")


class Verdict(NamedTuple):
    """One answer. ``error`` is its distance from the reference, and ``gain`` is R + T − 1.

    ``quality`` is the Q of the resonance that it was placed on, if any.
    """

    seed: int
    kind: str
    tolerance: float
    quality: float = 0.0
    converged: bool = False
    estimate: float = nan
    error: float = nan
    doubt: float = inf
    gain: float = nan
    crash: str = ""
    where: str = ""

    @property
    def wrong(self):
        return self.converged and self.error > self.tolerance + self.doubt

    @property
    def judged(self):
        return self.doubt <= self.tolerance / 3

    @property
    def creates_energy(self):
        """Every stack here is passive. The floor is the rounding of a sum of powers."""
        return self.gain > self.estimate + 1e-14

    @property
    def faults(self):
        found = {"crashed": self.crash, "WRONG": self.wrong, "creates energy": self.creates_energy}
        return [name for name, present in found.items() if present]

    def __str__(self):
        remarks = self.faults + ["not converged"] * (not self.converged and not self.crash)
        name = f"seed {self.seed} ({self.kind}{f', Q {self.quality:.1e}' * bool(self.quality)})"
        figures = ", ".join(
            f"{figure} {getattr(self, figure):.1e}"
            for figure in ("tolerance", "estimate", "error", "doubt")
        )
        return f"{name}{self.where}: {', '.join(remarks) or 'fine'}; {self.crash or figures}"


def values(result):
    """A Result's totals by name, and its orders' amplitudes and powers by (name, m, type)."""
    found = {name: getattr(result, name) for name in TOTALS}
    for order in result.orders:
        for name in ("r", "t", "reflectance", "transmittance"):
            found[name, order.m, order.type] = getattr(order, name)
    return found


def distance(first, second):
    """The largest difference between two sets of values; infinite if one is not a number.

    A power that one lacks is zero. An amplitude that one lacks does not propagate, so at least
    one of the two must leave out those that do not.
    """
    differences = [
        abs(first.get(key, 0) - second.get(key, 0))
        for key in first.keys() | second.keys()
        if (key in first and key in second) or key[0] not in ("r", "t")
    ]
    return float(np.max(differences)) if np.isfinite(differences).all() else inf


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def decade(rng, loosest, tightest):
    """A tolerance from 10^−loosest to 10^−tightest."""
    return 10.0 ** -int(rng.integers(loosest, tightest + 1))
