"""The elements along each line between two columns: graded to corners, with degrees to match."""

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from blochstack.lamellar.columns import Column
from blochstack.lamellar.elements import LineMesh
from blochstack.mesh.sizing import Traits
from blochstack.mesh.triangulate.singularities import singular_terms
from blochstack.model.materials import Filling
from blochstack.numerics.resolution import TooLargeError, target_error

_RATIO = 0.18  # of one layer to the next at a corner; near (√2 − 1)², which is the best for any λ
_STRENGTH = 0.1  # of a corner's term in the energy, relative to its weight, as found on gratings
_TYPICAL_ROOM = 0.4  # between the corners of those gratings
# An element is cut if its degree would be more than this at a corner, or this far above the
# ladder's elsewhere: two of lower degree then have fewer unknowns.
_CORNER_DEGREE, _MOST_EXTRA = 3, 4
# Every band is cut here. On an element that a field is symmetric over, odd degrees add nothing.
_OFF_CENTRE = 0.44
SMALLEST_ELEMENT = 1e-8  # its fastest modes are then lost in the rounding of the slowest
_MOST_ELEMENTS = 300
_DEGREES = np.arange(1, 41)
_LOG_FACTORIALS = np.cumsum(np.log(_DEGREES))


class Singularities(NamedTuple):
    """Each term r^λ of each corner: its place x + iy, its λ and its weight."""

    points: np.ndarray
    exponents: np.ndarray
    weights: np.ndarray


def singularities(
    columns: Sequence[Column], traits: Mapping[Filling, Traits]
) -> list[tuple[float, ...]] | None:
    """Each term's x, y, λ and weight. None if materials meet at a single point somewhere, which
    the lines could not keep apart."""
    rows: list[tuple[float, ...]] = []
    for (left, right), x in zip(
        pairwise(columns), accumulate(c.width for c in columns), strict=False
    ):
        for y in {*left.starts, *right.starts}:
            (below, above), (under, over) = (c.at((y - 1e-9, y + 1e-9)) for c in (left, right))
            around = [traits[filling] for filling in (over, above, below, under)]
            if [each.solid for each in around] in ([True, False] * 2, [False, True] * 2):
                return None
            sectors = [i for i in range(4) if around[i] != around[i - 1]]
            openings = [(b - a) % 4 * math.pi / 2 for a, b in pairwise([*sectors, *sectors[:1]])]
            if any(each.solid for each in around) and sectors:
                rows += [
                    (x, y, *term) for term in singular_terms(openings, [around[i] for i in sectors])
                ]
    terms = np.array(rows).reshape(-1, 4)
    terms[:, 3] *= _crowding(*terms.T[:3])
    return list(map(tuple, terms.tolist()))


def _crowding(x: np.ndarray, y: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """How much stronger each term is for a sharp corner near it, as across a resonator's neck.

    The scale of r shrinks to the room between them, and a resonance gathers its energy there too.
    """
    sharp = exponents < 1
    apart = np.hypot(x[:, None] - x[sharp], (y[:, None] - y[sharp] + 0.5) % 1 - 0.5)
    room = np.where(apart > 1e-12, apart, 1).min(1, initial=_TYPICAL_ROOM)
    return np.minimum((_TYPICAL_ROOM / room) ** (3 * exponents * sharp), 1e3)


def line_mesh(
    nodes: np.ndarray, wavenumbers: np.ndarray, corners: Singularities, harmonics: int, degree: int
) -> LineMesh:
    """Refine the intervals between ``nodes``, in which the fastest waves have these wavenumbers.

    The corners' x is measured from the line. Beside a port there must be unknowns for its
    ``harmonics``. Every element also gains a degree at each step of the ladder: one that stayed
    the same would hide its error.
    """
    errors = np.array([target_error(degree), target_error(4)])[:, None, None]
    felt = _STRENGTH * corners.weights > errors.min()
    corners = Singularities(*(each[felt] for each in corners))
    nodes = np.sort(np.append(nodes, nodes[:-1] + _OFF_CENTRE * np.diff(nodes)))
    wavenumbers = np.repeat(wavenumbers, 2)
    while (lengths := np.diff(nodes)).min() >= SMALLEST_ELEMENT and len(lengths) < _MOST_ELEMENTS:
        (degrees, base), low, high = _degrees(nodes, wavenumbers, corners, errors)
        degrees = np.maximum(degrees, beside_port := np.ceil(1.3 * harmonics * lengths))
        if not (cut := low | high | (degrees > degree + _MOST_EXTRA)).any():
            stepped = np.maximum(base, 2) + degree - 4
            degrees = (np.maximum if degree > 3 else np.minimum)(degrees, stepped)
            return LineMesh(nodes, np.maximum(degrees, beside_port).astype(int))
        shares = np.where(low == high, 0.5, np.where(low, _RATIO, 1 - _RATIO))
        places = nodes[:-1] + lengths * shares
        nodes = np.sort(np.append(nodes, places[cut]))
        wavenumbers = np.repeat(wavenumbers, 1 + cut)
    raise TooLargeError("a corner needs too many layers")


def _degrees(
    nodes: np.ndarray, wavenumbers: np.ndarray, corners: Singularities, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least degrees (error, element) at which each element's share of the energy is right; and
    which elements should be cut towards their lower end, and towards their upper."""
    lengths, middles = np.diff(nodes)[:, None], (nodes[1:] + nodes[:-1])[:, None] / 2
    # A wave's error at degree p is (kh/4)ᵖ/p!. The field also varies on the scale of the period.
    turn = np.log(np.hypot(wavenumbers, math.tau)[:, None] * lengths / 4)
    too_few = np.log(lengths / errors) + 2 * (_DEGREES * turn - _LOG_FACTORIALS) > 0
    offsets = (corners.points.imag - middles + 0.5) % 1 - 0.5 + 1j * corners.points.real
    offsets = 2 * offsets / lengths
    touching = abs(abs(offsets.real) - 1) + abs(offsets.imag) < 1e-6
    # At a corner the error falls as degree^−4λ. Elsewhere it falls by the square of Bernstein's
    # ellipse through the corner, for each degree.
    ellipse = abs(np.log(abs(offsets + np.sqrt(offsets - 1) * np.sqrt(offsets + 1)))) + 1e-9
    excess = np.log(_STRENGTH * corners.weights / errors)
    excess = excess + 2 * corners.exponents * np.log(np.minimum(lengths * (1 + abs(offsets)), 1))
    at_corner = np.exp(np.minimum(excess / (4 * corners.exponents), 9))
    needed = np.where(touching, at_corner, excess / (2 * ellipse))
    steep = touching & (needed[0] > _CORNER_DEGREE)
    low, high = ((steep & (sign * offsets.real > 0)).any(1) for sign in (-1, 1))
    return np.maximum(too_few.sum(2), np.ceil(needed).max(2, initial=1)), low, high
