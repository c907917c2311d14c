"""Paths through the Brillouin zone."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.bloch.bands.lattice import Lattice
from blochstack.model import checks
from blochstack.model.errors import InputError

_MOST_CORNERS = 50

PathLike = str | Sequence[str | Sequence[float]]


class _Usual(str):
    """The default path, which on any lattice goes round that lattice's own points."""


USUAL_PATH = _Usual("GXMYG")


class ZonePath(NamedTuple):
    """``corners`` holds k₁ + ik₂, in radians a period."""

    labels: tuple[str, ...]
    corners: np.ndarray

    @classmethod
    def read(cls, path: PathLike, lattice: Lattice) -> "ZonePath":
        if isinstance(path, _Usual):
            path = [*lattice.points, "Γ"]
        elif isinstance(path, str):
            path = re.split(";" if re.search(r"\d", path) else r"[\s,;–—-]*", path)
            path = [entry for entry in path if entry.strip()]
        if not hasattr(path, "__len__") or not 2 <= len(path) <= _MOST_CORNERS:
            raise InputError("path", f"needs from 2 to {_MOST_CORNERS} points; {_mend(lattice)}")
        labels, corners = zip(*(_point(entry, lattice) for entry in path), strict=True)
        if (abs(lattice.phases(np.diff(corners))) < 6e-6).any():
            raise InputError("path", "has the same point twice in a row; drop one")
        return cls(labels, np.array(corners))

    @property
    def distances(self) -> np.ndarray:
        """How far along the path each corner is."""
        return np.cumsum([0, *abs(np.diff(self.corners))])

    def spread(self, count: int) -> np.ndarray:
        """Distances of ``count`` points, which include the corners."""
        ends, legs = self.distances, len(self.corners) - 1
        # Half go by length and half by leg, so that the short legs of a long cell are not lost.
        shares = (ends / ends[-1] + np.arange(legs + 1) / legs) / 2
        places = np.arange(legs + 1) + np.round(shares * (count - 1 - legs))
        return np.interp(np.arange(count), places, ends)

    def at(self, distance: float, before: bool = False) -> tuple[complex, complex]:
        """The wavevector, and the heading of the leg after it or ``before`` it."""
        ends = self.distances
        leg = int(np.searchsorted(ends[1:-1], distance, "left" if before else "right"))
        start, stop = self.corners[leg : leg + 2]
        share = (distance - ends[leg]) / (ends[leg + 1] - ends[leg])
        return (1 - share) * start + share * stop, (stop - start) / abs(stop - start)


def _mend(lattice: Lattice) -> str:
    letters = "".join(lattice.points).replace("Γ", "G")
    others, last = letters[:-1], letters[-1]
    return (
        f"give letters from {', '.join(others)} and {last}, like {letters[:3]}, or fractions of "
        'the zone, like "G; 0.5,0.25"'
    )


def _point(entry: str | Sequence[float], lattice: Lattice) -> tuple[str, complex]:
    named = lattice.points
    if isinstance(entry, str):
        if (name := entry.strip().upper().replace("G", "Γ")) in named:
            return name, named[name]
        try:
            entry = [float(part) for part in entry.replace("−", "-").strip(" ()[]").split(",")]
        except ValueError:
            problem = f"has the unknown point {entry[:40]!r}; {_mend(lattice)}"
            raise InputError("path", problem) from None
    point = complex(*checks.pair("path", entry))
    if max(abs(point.real), abs(point.imag)) > 2:
        raise InputError(
            "path", "has a point far outside the zone, whose edge is at 0.5; give fractions of it"
        )
    k = lattice.wavevectors(point)
    names = (name for name, each in named.items() if abs(each - k) < 1e-12)
    return next(names, f"({point.real:g}, {point.imag:g})"), k
