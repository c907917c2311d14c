"""How fast a slab's boundaries move along their normals, as each of some parameters changes.

Where curves coincide, the one that shows decides. If that depends on the sign of the change, or if
a sliver opens between them, the answer has a kink and no derivative.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Arc, Curve, Line, dot
from blochstack.mesh.geometry.drawing import OUTSIDE, Edge, EdgeGraph
from blochstack.mesh.geometry.pattern import Outline, Slice
from blochstack.mesh.geometry.sketch import SNAP

_ON, _PARALLEL = 4 * SNAP, 1e-6
_NEAR_ENDS = np.array([1e-3, 0.5, 1 - 1e-3])  # where a line is tested for hidden twins
NOISE = 1e-4  # of a velocity, relative to the largest that its parameter causes


class Reshaping(NamedTuple):
    """An outline a little ``before`` and ``after``, as a ``parameter`` changes by ``step``."""

    parameter: int
    before: Outline
    after: Outline
    step: float


class SliceMotion(NamedTuple):
    """For each parameter: the complex velocity of the origin of a slice's pattern, and the rate at
    which the step from one cell to the next grows. ``reshapings`` are listed by the outline's place
    in the pattern."""

    drift: np.ndarray
    stretch: np.ndarray
    reshapings: dict[int, list[Reshaping]]


class _MovingCopy(NamedTuple):
    slice: int
    outline: Outline
    origin: complex
    drift: np.ndarray
    reshapings: list[Reshaping]


class _Source(NamedTuple):
    """One curve of a copy, in the slab's coordinates; or the face before slice ``number``."""

    curve: Curve
    copy: _MovingCopy | None
    number: int


class Velocities:
    """``faces`` (face, parameter) has the velocities along x of the slices' ends, ports included.

    ``kinks`` (parameter,) marks those for which no derivative exists. ``largest`` is each one's
    largest velocity so far.
    """

    def __init__(
        self,
        drawing: EdgeGraph,
        slices: Sequence[Slice],
        motions: Sequence[SliceMotion],
        faces: np.ndarray,
    ) -> None:
        self._drawing, self._slices, self.faces = drawing, slices, faces
        self.kinks = np.zeros(faces.shape[1], dtype=bool)
        self.largest = abs(faces).max(0)
        self._copies = [c for i, motion in enumerate(motions) for c in self._copies_in(i, motion)]
        low, high = 1j * (drawing.seam - 1), 1j * (drawing.seam + 2)
        self._sources = [
            *(
                _Source(Line(x + high, x + low), None, i)
                for i, x in [*enumerate(drawing.faces)][1:-1]
            ),
            *(
                _Source(curve.moved(copy.origin), copy, number)
                for copy in self._copies
                for number, curve in enumerate(copy.outline.curves)
            ),
        ]
        self.edges = [e for e in drawing.edges if OUTSIDE != e.left != e.right != OUTSIDE]
        self._leaders = self._settle()

    def along(self, edge: Edge, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """The velocities (point, parameter) of points on an edge, along these unit normals."""
        sources, leaders = self._leaders[edge]
        speeds = np.array([self._speeds(source, points, normals) for source in sources])
        found = np.take_along_axis(speeds, leaders[None, None], 0)[0]
        self.largest = np.maximum(self.largest, abs(found).max(0))
        return found

    def _copies_in(self, index: int, motion: SliceMotion) -> list[_MovingCopy]:
        """With those just beyond its ends, which a wider slice would show."""
        pattern, start, width, shift_y = self._slices[index]
        seam = self._drawing.seam
        origin = complex(self._drawing.faces[index] - start, shift_y)
        window = start - _ON, seam - shift_y - _ON, start + width + _ON, seam - shift_y + 1 + _ON
        places = {outline: place for place, outline in enumerate(pattern.outlines)}
        return [
            _MovingCopy(
                index,
                outline,
                origin + offset,
                motion.drift + motion.stretch * round(offset.real / pattern.length),
                motion.reshapings.get(places[outline], []),
            )
            for outline, offset in pattern.copies(window)
        ]

    def _settle(self) -> dict[Edge, tuple[list[_Source], np.ndarray]]:
        """For each edge, the sources along it, and the one that it follows for each parameter."""
        places = [(complex(e.at(0.5)), complex(e.tangent(0.5))) for e in self.edges]
        for curve, copy, _ in self._sources:
            if copy is None:
                continue
            along = curve.first + _NEAR_ENDS * (curve.last - curve.first)
            low, high = self._drawing.faces[copy.slice : copy.slice + 2]
            for point, tangent in zip(curve.at(along), curve.tangent(along), strict=True):
                if low - _ON < point.real < high + _ON and 0 <= point.imag - self._drawing.seam < 1:
                    places.append((point, tangent))
        points, tangents = np.reshape(places, (-1, 2)).T
        normals = 1j * tangents / abs(tangents)
        lying = np.array([_lies_on(source.curve, points, normals) for source in self._sources])
        leaders = {}
        for index, (point, normal) in enumerate(zip(points, normals, strict=True)):
            sources = [self._sources[i] for i in np.flatnonzero(lying[:, index])]
            leader = np.zeros(len(self.kinks), dtype=int)
            if len(sources) > 1:
                leader = self._leader(sources, point, normal)
            if index < len(self.edges):
                leaders[self.edges[index]] = sources, leader
        return leaders

    def _leader(self, sources: list[_Source], point: complex, normal: complex) -> np.ndarray:
        at = np.array([point]), np.array([normal])
        speeds = np.array([self._speeds(source, *at)[0] for source in sources])
        noise = NOISE * np.maximum(abs(speeds).max(0), self.largest)
        leaders = np.zeros(len(noise), dtype=int)
        for parameter in np.flatnonzero(np.ptp(speeds, axis=0) > noise):
            own = speeds[:, parameter]
            ways = [
                self._boundaries(sources, sign * own, noise[parameter], point, normal)
                for sign in (1, -1)
            ]
            shown = own[ways[0] + ways[1]]
            if len(shown):
                leaders[parameter] = (ways[0] + ways[1])[0]
                self.kinks[parameter] |= np.ptp(shown) > noise[parameter]
        return leaders

    def _boundaries(
        self,
        sources: list[_Source],
        offsets: np.ndarray,
        noise: float,
        point: complex,
        normal: complex,
    ) -> list[int]:
        """Those of some coincident sources that show, once each has moved by its offset."""
        order = np.argsort(offsets).tolist()
        gaps = [
            i + 1 for i, (a, b) in enumerate(pairwise(order)) if offsets[b] - offsets[a] > noise
        ]
        passed = [0, *gaps, len(order)]
        fillings = [
            self._filling([(sources[i], rank < n) for rank, i in enumerate(order)], point, normal)
            for n in passed
        ]
        runs = [len(list(same)) for _, same in groupby(fillings)]
        return [order[passed[end - 1]] for end in np.cumsum(runs)[:-1]]

    def _filling(self, sides: list[tuple[_Source, bool]], point: complex, normal: complex) -> Any:
        """What lies at a point that is past some of its sources, along the normal."""
        index = int(np.searchsorted(self._drawing.faces[1:-1], point.real))
        inside = {}
        for source, past in sides:
            within = past == (dot(_level(source.curve, np.array([point]))[1][0], normal) > 0)
            if source.copy is None:
                index = source.number - (not within)
            else:
                inside[id(source.copy)] = within
        for copy in (copy for copy in reversed(self._copies) if copy.slice == index):
            if (within := inside.get(id(copy))) is None:
                within = copy.outline.contains(np.array([point - copy.origin]))[0]
            if within:
                return copy.outline.filling
        return self._slices[index].pattern.background

    def _speeds(self, source: _Source, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """A boundary φ = 0 moves along ∇φ at −δφ / |∇φ|, whatever its parametrisation."""
        curve, copy, number = source
        if copy is None:
            return np.outer(normals.real, self.faces[number])
        speeds = dot(normals[:, None], copy.drift)
        if copy.reshapings:
            facing = np.sign(dot(_level(curve, points)[1], normals))
            for parameter, before, after, step in copy.reshapings:
                if (ends := (before.curves[number], after.curves[number]))[0] != ends[1]:
                    low, high = (_level(each, points - copy.origin)[0] for each in ends)
                    speeds[:, parameter] -= facing * (high - low) / step
        return speeds


def _level(curve: Curve, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For points near it: their distances to its left, and the unit normals that point that way."""
    if isinstance(curve, Line):
        normal = 1j * (curve.end - curve.start) / abs(curve.end - curve.start)
        return dot(points - curve.start, normal), np.full(len(points), normal)
    unit = curve.to_circle(points)
    slope = unit.real / curve.a.conjugate() + unit.imag / curve.b.conjugate()
    slope /= abs(unit) + 1e-300
    size, sense = abs(slope) + 1e-300, np.sign((curve.b / curve.a).imag)
    return sense * (1 - abs(unit)) / size, -sense * slope / size


def _lies_on(curve: Curve, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
    distances, own = _level(curve, points)
    found = (abs(distances) < _ON) & (abs((own / normals).imag) < _PARALLEL)
    if isinstance(curve, Arc):
        along = curve.unwrap(np.angle(curve.to_circle(points)))
        return found & (curve.closed | ((curve.first <= along) & (along <= curve.last)))
    along = curve.nearest(points)
    return found & (along >= 0) & (along <= 1)
