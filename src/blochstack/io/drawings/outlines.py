"""DXF entities as closed outlines, in the cell's coordinates."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import ezdxf.path
import ezdxf.transform
import numpy as np
import shapely
from ezdxf.math import Matrix44

from blochstack.io.drawings.joining import join_ends
from blochstack.model import limits
from blochstack.model.checks import Point
from blochstack.model.errors import InputError
from blochstack.model.materials import Filling
from blochstack.model.shapes import Circle, Ellipse, Polygon, Shape

_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_FRAME = 16  # the flag of a vertex that only steers a fitted spline
_JOIN = 1e-6  # Ends this near, in periods, meet.
_FINE = 0.1  # Curves are sampled to this part of the allowed deviation before being simplified.


@dataclass(frozen=True)
class DrawnLoop:
    """A filled ``shape`` on a ``layer``; ``region`` follows it closely enough to test nesting."""

    layer: str
    shape: Shape
    region: shapely.Polygon


class Traced(NamedTuple):
    """An entity's lines, arcs and other ``pieces``, each with points along it."""

    pieces: list[tuple[Any, np.ndarray]]
    closed: bool

    @property
    def lines(self) -> shapely.MultiLineString:
        return shapely.MultiLineString([points for _, points in self.pieces])


@dataclass
class OutlineReader:
    """A drawing's point p is at ``scale`` p − ``origin`` in the cell.

    A curve with no exact shape becomes a polygon within ``simplify`` of it, which sets
    ``approximated``.
    """

    scale: float
    origin: Point
    period: float
    simplify: float
    approximated: bool = False

    def trace(self, entity: Any, matrix: Matrix44 | None) -> Traced:
        """The entity's pieces, once ``matrix`` has put them in the drawing."""
        pieces, near = _pieces(entity), _JOIN * self.period
        if matrix is not None:
            faults, pieces = ezdxf.transform.copies(pieces, matrix)
            if len(faults):
                raise InputError("", "a block's curve cannot be placed; explode the block")
        traced = [(piece, self._points(piece)) for piece in pieces]
        traced = [item for item in traced if np.ptp(item[1], axis=0).max() > near]
        closed = getattr(entity, "is_closed", False) or (
            len(traced) == 1 and math.dist(*traced[0][1][[0, -1]]) <= near
        )
        return Traced(traced, closed)

    def loops(
        self, curves: list[Traced], layer: str, material: Filling, gap: float = 0.0
    ) -> list[DrawnLoop]:
        """Closed curves, and those that loose ones make if their ends meet to within a ``gap``."""
        loose = [piece for curve in curves if not curve.closed for piece in curve.pieces]
        found = []
        for group in filter(None, [loose, *(curve.pieces for curve in curves if curve.closed)]):
            lines = [points for _, points in group]
            try:
                rings = list(join_ends(lines, _JOIN * self.period))
            except InputError:
                if not gap:
                    raise
                rings, self.approximated = list(join_ends(lines, gap)), True
            for members, points in rings:
                pieces = [group[member][0] for member in members]
                curved = any(piece.dxftype() != "LINE" for piece in pieces)
                shape = self._conic(pieces, material) or self._polygon(points, curved, material)
                found.append(DrawnLoop(layer, shape, shapely.make_valid(shapely.Polygon(points))))
        return found

    def polygons(self, region: Any, layer: str, material: Filling) -> list[DrawnLoop]:
        """The rings of a region that was cut or merged."""
        parts = [p for p in shapely.get_parts(region) if p.area > self.simplify**2]
        return [
            DrawnLoop(
                layer, self._polygon(np.array(ring.coords), True, material), shapely.Polygon(ring)
            )
            for ring in shapely.get_rings(parts)
        ]

    def place(self, points: Iterable[Any]) -> np.ndarray:
        return np.array([(p.x, p.y) for p in points]).reshape(-1, 2) * self.scale - self.origin

    def _points(self, piece: Any) -> np.ndarray:
        if piece.dxftype() == "LINE":
            if not np.isfinite(ends := self.place([piece.dxf.start, piece.dxf.end])).all():
                raise InputError("", "a line has no finite ends; redraw it")
            return ends
        if math.hypot(*piece.dxf.extrusion.normalize().vec2) > 1e-9:
            raise InputError("", "a curve is tilted out of the x-y plane; flatten the drawing")
        hull = self.place(ezdxf.path.make_path(piece).control_vertices())
        size = float(np.ptp(hull, axis=0).max())
        if not size < 300 * self.period:
            raise InputError(
                "", f"a curve spans {size / self.period:.3g} periods; give the right unit"
            )
        if size <= _JOIN * self.period:
            return hull
        return self.place(piece.flattening(min(_FINE * self.simplify, 1e-2 * size) / self.scale))

    def _conic(self, pieces: list[Any], material: Filling) -> Shape | None:
        """The circle or ellipse that the pieces make, if they do. CAD often halves a circle."""
        first, kinds = pieces[0], {piece.dxftype() for piece in pieces}
        if kinds <= {"CIRCLE", "ARC"}:
            centers = self.place(piece.ocs().to_wcs(piece.dxf.center) for piece in pieces)
            radii = [abs(piece.dxf.radius) * self.scale for piece in pieces]
            if max(np.ptp(centers, axis=0).max(), np.ptp(radii)) <= _JOIN * self.period:
                return Circle(tuple(centers[0]), radii[0], material)
        if kinds == {"ELLIPSE"} and len(pieces) == 1:
            major = first.dxf.major_axis * self.scale
            axes = (major.magnitude, major.magnitude * abs(first.dxf.ratio))
            center = tuple(self.place([first.dxf.center])[0])
            return Ellipse(center, axes, material, major.angle_deg)
        return None

    def _polygon(self, points: np.ndarray, curved: bool, material: Filling) -> Polygon:
        self.approximated |= curved
        # Even straight sides lose their needless vertices, to within rounding.
        allowed = (1 - _FINE) * self.simplify if curved else 1e-12 * self.period
        if len(points) > 3:
            points = np.array(shapely.LinearRing(points).simplify(allowed).coords)
        return Polygon(points.tolist(), material)


def _pieces(entity: Any) -> list[Any]:
    """A polyline as its lines and arcs; any other curve as it is."""
    kind = entity.dxftype()
    is_mesh = kind == "POLYLINE" and not (entity.is_2d_polyline or entity.is_3d_polyline)
    if kind not in _CURVES or is_mesh:
        raise InputError("", f"a {kind} is no outline; explode it into flat curves")
    if not kind.endswith("POLYLINE"):
        return [entity]
    if len(entity) > 10 * limits.VERTICES_PER_CELL:
        raise InputError("", f"a polyline has {len(entity):,} points; simplify it")
    if entity.has_width:
        raise InputError("", "a polyline has a width; draw the outline of the wall instead")
    if kind == "POLYLINE" and any(vertex.dxf.flags & _FRAME for vertex in entity.vertices):
        entity = entity.copy()
        entity.vertices[:] = [v for v in entity.vertices if not v.dxf.flags & _FRAME]
        if not entity.vertices:
            raise InputError("", "a fitted polyline has only its frame; convert it to a spline")
    return list(entity.virtual_entities())
