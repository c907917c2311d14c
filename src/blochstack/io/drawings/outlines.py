"""DXF entities as closed outlines, in the cell's coordinates."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import ezdxf.path
import numpy as np
import shapely

from blochstack.io.drawings.joining import join_ends
from blochstack.io.errors import shown
from blochstack.model import limits
from blochstack.model.checks import Point
from blochstack.model.errors import InputError
from blochstack.model.materials import Filling
from blochstack.model.shapes import Circle, Ellipse, Polygon, Shape

_CURVES = ("LINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "LWPOLYLINE", "POLYLINE")
_JOIN = 1e-6  # Ends this near, in periods, meet.
_FINE = 0.1  # Curves are sampled to this part of the allowed deviation before being simplified.


@dataclass(frozen=True)
class DrawnLoop:
    """A filled ``shape`` on a ``layer``; ``region`` follows it closely enough to test nesting."""

    layer: str
    shape: Shape
    region: shapely.Polygon


@dataclass
class OutlineReader:
    scale: float
    origin: Point
    period: float
    simplify: float
    approximated: bool = False

    def read(self, entities: list[Any], layer: str, material: Filling) -> list[DrawnLoop]:
        try:
            hatches = [entity for entity in entities if entity.dxftype() == "HATCH"]
            curves = [entity for entity in entities if entity.dxftype() != "HATCH"]
            outlines = list(self._outlines(curves, layer, material))
            self._check_hatches(hatches, outlines)
            return outlines
        except InputError as error:
            raise InputError("", f"on layer {shown(layer)}, {error}") from None
        except (ArithmeticError, ValueError, TypeError, IndexError, ezdxf.DXFError) as error:
            raise InputError(
                "", f"has a broken curve on layer {shown(layer)} ({shown(error)}); redraw it"
            ) from None

    def _outlines(self, curves: list[Any], layer: str, material: Filling) -> Iterator[DrawnLoop]:
        near = _JOIN * self.period
        groups: list[list[tuple[Any, np.ndarray]]] = [[]]  # The loose pieces, then closed curves.
        for entity in curves:
            traced = [(piece, self._points(piece)) for piece in _pieces(entity)]
            traced = [item for item in traced if np.ptp(item[1], axis=0).max() > near]
            closed = getattr(entity, "is_closed", False) or (
                len(traced) == 1 and math.dist(*traced[0][1][[0, -1]]) <= near
            )
            if closed:
                groups.append(traced)
            else:
                groups[0] += traced
        for group in filter(None, groups):
            for members, points in join_ends([points for _, points in group], near):
                pieces = [group[member][0] for member in members]
                shape = self._conic(pieces, material) or self._polygon(pieces, points, material)
                yield DrawnLoop(layer, shape, shapely.make_valid(shapely.Polygon(points)))

    def _check_hatches(self, hatches: list[Any], outlines: list[DrawnLoop]) -> None:
        """A hatch may shade outlines. One that stands alone would be lost without a word."""
        edges = shapely.GeometryCollection([outline.region.boundary for outline in outlines])
        for hatch in hatches:
            for boundary in ezdxf.path.from_hatch(hatch):
                ends = shapely.points(self._place([boundary.start, *(c.end for c in boundary)]))
                if not shapely.dwithin(edges, ends, self.simplify).all():
                    raise InputError("", "a hatch has no outline; draw its boundary too")

    def _place(self, points: Iterable[Any]) -> np.ndarray:
        return np.array([(p.x, p.y) for p in points]).reshape(-1, 2) * self.scale - self.origin

    def _points(self, piece: Any) -> np.ndarray:
        if piece.dxftype() == "LINE":
            return self._place([piece.dxf.start, piece.dxf.end])
        if math.hypot(*piece.dxf.extrusion.normalize().vec2) > 1e-9:
            raise InputError("", "a curve is tilted out of the x-y plane; flatten the drawing")
        hull = self._place(ezdxf.path.make_path(piece).control_vertices())
        size = float(np.ptp(hull, axis=0).max())
        if not size < 300 * self.period:
            raise InputError(
                "", f"a curve spans {size / self.period:.3g} periods; give the right unit"
            )
        return self._place(piece.flattening(min(_FINE * self.simplify, 1e-2 * size) / self.scale))

    def _conic(self, pieces: list[Any], material: Filling) -> Shape | None:
        """The circle or ellipse that the pieces make, if they do. CAD often halves a circle."""
        first, kinds = pieces[0], {piece.dxftype() for piece in pieces}
        if kinds <= {"CIRCLE", "ARC"}:
            centers = self._place(piece.ocs().to_wcs(piece.dxf.center) for piece in pieces)
            radii = [abs(piece.dxf.radius) * self.scale for piece in pieces]
            if max(np.ptp(centers, axis=0).max(), np.ptp(radii)) <= _JOIN * self.period:
                return Circle(tuple(centers[0]), radii[0], material)
        if kinds == {"ELLIPSE"} and len(pieces) == 1:
            major = first.dxf.major_axis * self.scale
            axes = (major.magnitude, major.magnitude * abs(first.dxf.ratio))
            center = tuple(self._place([first.dxf.center])[0])
            return Ellipse(center, axes, material, major.angle_deg)
        return None

    def _polygon(self, pieces: list[Any], points: np.ndarray, material: Filling) -> Polygon:
        curved = any(piece.dxftype() != "LINE" for piece in pieces)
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
    return list(entity.virtual_entities())
