"""The points where the field is not smooth, and how small the elements there must be."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.contacts import approaches
from blochstack.mesh.geometry.drawing import OUTSIDE, EdgeGraph
from blochstack.mesh.geometry.sketch import SNAP, box_tree
from blochstack.mesh.sizing import SMALLEST_ELEMENT, Traits
from blochstack.numerics.libraries import linalg
from blochstack.numerics.resolution import target_error

_TYPICAL_FEATURE = 0.25
_NEAR = 0.05  # curves further apart than this need no grading
_NARROWEST_SECTOR = 1e-3
_THINNEST_ELEMENT = 1e-13  # across a cusp or a wedge; rounding would fold anything thinner
_SMALLEST_EDGE_ELEMENT = 2e-7  # its curl's term is 1 / size² times the rest, and rounds them away


class Sector(NamedTuple):
    angle: float
    kind: str
    modulus: complex


class Corner(NamedTuple):
    """A vertex where the field has terms r^λ. Each term is a pair (Re λ, weight)."""

    vertex: int
    terms: tuple[tuple[float, float], ...]
    smallest: float

    def size(self, room: float, degree: int) -> tuple[float, float]:
        """The element size here, when the next feature is ``room`` away.

        A term leaves an error of about weight × (size / (scale × degree²))^2λ. Also returns the
        least λ that would need an element under the smallest possible, or infinity.
        """
        scale = math.sqrt(min(room, _TYPICAL_FEATURE) * _TYPICAL_FEATURE)
        size, unresolved = room, math.inf
        for exponent, weight in self.terms:
            wanted = scale * degree**2 * min(1, target_error(degree) / weight) ** (0.5 / exponent)
            size = min(size, wanted)
            if wanted < self.smallest:
                unresolved = min(unresolved, exponent)
        return max(size, self.smallest), unresolved


def corners(drawing: EdgeGraph, traits: list[Traits]) -> list[Corner]:
    """Every vertex inside the frame at which materials meet."""
    spokes: dict[int, list[tuple[float, float, int]]] = defaultdict(list)
    for edge in drawing.edges:
        for vertex, s, sign, region in (
            (edge.start, 0, 1, edge.left),
            (edge.end, 1, -1, edge.right),
        ):
            heading = sign * edge.tangent(float(s))
            # Edges that leave at a tangent are told apart by which way they bend.
            bend = cmath.phase(sign * edge.tangent(s + sign * 1e-3) / heading)
            bend /= abs(heading)
            order = (cmath.phase(heading) + 1.0 + 1e-2 * math.atan(bend)) % math.tau
            spokes[vertex].append((order, cmath.phase(heading), region))
    found = []
    for vertex, around in spokes.items():
        around.sort()
        if any(region == OUTSIDE for *_, region in around):
            continue
        near = [traits[region] for *_, region in around]
        headings = [heading for _, heading, _ in around]
        openings = (np.diff(headings, append=headings[0]) + 1e-4) % math.tau - 1e-4
        if openings.sum() < 1:  # the tip of a crack: all of its edges leave the same way
            openings[-1] += math.tau
        if any(region.solid for region in near) and (
            terms := singular_terms(openings.tolist(), near)
        ):
            sharpest = max(abs(openings).min(), math.sqrt(_THINNEST_ELEMENT) / 10)
            least = _SMALLEST_EDGE_ELEMENT if any(each.dual for each in near) else SMALLEST_ELEMENT
            found.append(Corner(vertex, terms, max(least, _THINNEST_ELEMENT / sharpest)))
    return found


def singular_terms(openings: list[float], near: list[Traits]) -> tuple[tuple[float, float], ...]:
    """Pairs (Re λ, weight), for sectors that open by these angles in turn."""
    if any(region.dual for region in near):
        electric = [each._replace(dual=0.0) for each in near]
        magnetic = [
            t._replace(modulus=t.dual, dual=0.0) if t.solid else Traits("free") for t in near
        ]
        return singular_terms(openings, electric) + singular_terms(openings, magnetic)
    if any(region.opposed for region in near):
        return tuple(term for phase in _phases(near) for term in singular_terms(openings, phase))
    sectors = tuple(
        Sector(round(max(opening, _NARROWEST_SECTOR), 6), region.kind, region.modulus)
        for opening, region in zip(openings, near, strict=True)
    )
    # Even with no r^λ term, a jump in k² at a corner leaves r² log r.
    kink = max(math.sin(opening / 2 - math.pi / 2) ** 2 for opening in openings)
    if len(set(near)) == 1 or (kink < 1e-12 and len(near) == 2):
        return ()
    wavenumber = max(region.wavenumber for region in near)
    terms = [(2.0, kink * min(1.0, (wavenumber * _TYPICAL_FEATURE) ** 4) + 1e-30)]
    # A term whose λ is a whole number is a polynomial, and costs nothing.
    for exponent in exponents(sectors):
        weight = math.sin(math.pi * exponent) ** 2 if exponent > 0.5 else 1.0
        terms.append((exponent, weight + 1e-30))
    if not all(region.isotropic_scalar for region in near):
        # These exponents are those of a scalar stand-in, so leave a margin.
        terms = [(0.85 * exponent, weight) for exponent, weight in terms] + [(0.6, kink + 1e-30)]
    return tuple(terms)


def _phases(near: list[Traits]) -> Iterator[list[Traits]]:
    """A corner as its solids see it, and as any fluids do. Near it, each is free of the other."""
    free, clamped = Traits("free"), Traits("clamped")
    yield [
        t._replace(opposed=False) if t.opposed else clamped if t.kind == "free" else free
        for t in near
    ]
    if any(each.solid and not each.opposed for each in near):
        yield [free if each.opposed else each for each in near]


@lru_cache(maxsize=4096)
def exponents(sectors: tuple[Sector, ...]) -> tuple[float, ...]:
    """Re λ under 2.5 for the fields r^λ Φ(θ) of div(G grad u) = 0 in sectors around a point."""
    bodies = [i for i, sector in enumerate(sectors) if sector.kind != "material"]
    if not bodies:
        return _fan_exponents(sectors, None)
    ring = (*sectors[bodies[0] :], *sectors[: bodies[0] + 1])
    found: list[float] = []
    for solid, run in groupby(range(len(ring)), key=lambda i: ring[i].kind == "material"):
        members = list(run)
        first, last = members[0], members[-1]
        if solid:
            clamps = ring[first - 1].kind == "clamped", ring[last + 1].kind == "clamped"
            found += _fan_exponents(ring[first : last + 1], clamps)
    return tuple(found)


# Cubic Lagrange elements on an interval of unit length.
_STIFFNESS = (
    np.array(
        [[148, -189, 54, -13], [-189, 432, -297, 54], [54, -297, 432, -189], [-13, 54, -189, 148]]
    )
    / 40
)
_MASS = (
    np.array([[128, 99, -36, 19], [99, 648, -81, -36], [-36, -81, 648, 99], [19, -36, 99, 128]])
    / 1680
)


def _fan_exponents(fan: tuple[Sector, ...], clamps: tuple[bool, bool] | None) -> tuple[float, ...]:
    """Solve −(G Φ')' = λ² G Φ over a fan; ``clamps`` is None if it closes on itself."""
    parts = [(sector, math.ceil(sector.angle / 1.1)) for sector in fan]
    elements = [(sector.angle / n, sector.modulus) for sector, n in parts for _ in range(n)]
    size = 3 * len(elements) + (clamps is not None)
    stiffness, mass = np.zeros((2, size, size), dtype=complex)
    for index, (angle, modulus) in enumerate(elements):
        nodes = (3 * index + np.arange(4)) % size
        np.add.at(stiffness, np.ix_(nodes, nodes), modulus / angle * _STIFFNESS)
        np.add.at(mass, np.ix_(nodes, nodes), modulus * angle * _MASS)
    first, last = clamps or (False, False)
    free = slice(int(first), size - int(last))
    scale = 1 / np.sqrt(abs(mass[free, free]).sum(1))
    scaled = (scale[:, None] * matrix[free, free] * scale for matrix in (stiffness, mass))
    squares = linalg.eigvals(*scaled)
    roots = np.sqrt(squares[np.isfinite(squares)])
    roots = roots[np.argsort(abs(roots))][0 if first or last else 1 :]  # a constant is no term
    return tuple(max(float(root.real), 1e-3) for root in roots if root.real < 2.5)


class Neck(NamedTuple):
    """Where two edges nearly or just touch, and the element size needed there."""

    edge: int
    point: complex
    gap: float
    size: float


def necks(drawing: EdgeGraph, traits: list[Traits], degree: int) -> list[Neck]:
    """The field in a gap g between curves of relative radius R varies over √(gR). In a gap that
    closes, it varies over R / contrast at the least."""
    edges, error = drawing.edges, target_error(degree)
    tree = box_tree([edge.curve for edge in edges], _NEAR / 2)
    found = []
    for i, j in tree.query(tree.geometries).T.tolist():
        one, other = edges[i], edges[j]
        for point, gap, radius in approaches(one.curve, other.curve, SNAP) if i < j else ():
            sides = {one.left, one.right, other.left, other.right} - {OUTSIDE}
            moduli = [abs(traits[side].modulus) * traits[side].solid for side in sides]
            evenness = min(moduli) / max(*moduli, 1e-300)
            duals = [abs(traits[side].dual) for side in sides]
            evenness = min(evenness, min(duals) / max(duals)) if any(duals) else evenness
            evenness *= len({traits[side].opposed for side in sides}) == 1
            least = radius * max(error * degree**2, evenness * error ** (1 / 8))
            size = max(2 * math.sqrt((gap + 10 * _THINNEST_ELEMENT) * radius), least)
            if gap < _NEAR:
                found.append(Neck(i, point, gap, size))
    return found
