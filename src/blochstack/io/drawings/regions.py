"""A layer's filled regions: its outlines and its hatches, less what is clipped away."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import shapely
from ezdxf.explode import virtual_boundary_path_entities

from blochstack.io.drawings.outlines import DrawnLoop, OutlineReader, Traced
from blochstack.io.drawings.placing import Clip, Placed
from blochstack.model.errors import InputError
from blochstack.model.materials import Filling

_HATCHES = ("HATCH", "MPOLYGON")
_AROUND_TEXT = 8  # the flag of a hatch's boundary that only keeps a label clear
_LEVELS_HATCHED = {1: 2, 2: 1}  # by a hatch's style: "outer" stops at the first holes
_EVERYWHERE = 1e6  # periods

Family = list[tuple[DrawnLoop, int]]  # a loop and those within it, each with its depth


class LayerReader:
    """Reads the loops of one layer, and counts the curves that are ``clipped`` away whole."""

    def __init__(self, reader: OutlineReader, layer: str, material: Filling) -> None:
        self._reader = reader
        self._layer = layer
        self._material = material
        self._slack = 0.2 * reader.simplify
        self.clipped = 0

    def outlines(self, entities: list[Placed]) -> list[DrawnLoop]:
        whole: list[Traced] = []
        cut: list[DrawnLoop] = []
        by_clips: dict[tuple[Clip, ...], list[Traced]] = {}
        for placed in entities:
            if placed.entity.dxftype() not in _HATCHES:
                traced = self._reader.trace(placed.entity, placed.matrix)
                by_clips.setdefault(placed.clips, []).append(traced)
        for clips, curves in by_clips.items():
            if not clips:
                whole += curves
                continue
            window = self._window(clips)
            inner, outer = window.buffer(-self._slack), window.buffer(self._slack)
            shown = [c for c in curves if outer.covers(c.lines) or inner.intersects(c.lines)]
            if all(outer.covers(curve.lines) for curve in shown):
                whole += shown
                self.clipped += len(curves) - len(shown)
                continue
            try:
                loops = self._reader.loops(curves, self._layer, self._material)
            except InputError:  # What is clipped away need not close.
                loops = self._reader.loops(shown, self._layer, self._material)
            kept = [loop for loop in loops if outer.intersects(loop.region.boundary)]
            self.clipped += len(loops) - len(kept)
            cut += [each for family in self._families(kept) for each in self._cut(family, window)]
        return self._reader.loops(whole, self._layer, self._material) + cut

    def hatched(self, entities: list[Placed], outlines: list[DrawnLoop]) -> list[DrawnLoop]:
        """The loops that hatches add to the ``outlines`` that are drawn for this material."""
        edges = shapely.GeometryCollection([outline.region.boundary for outline in outlines])
        by_layer = {o.layer: [each for each in outlines if each.layer == o.layer] for o in outlines}
        inside = {layer: _filled_by(self._families(loops)) for layer, loops in by_layer.items()}
        material = shapely.union_all([*inside.values()])
        own = shapely.union_all([each.region for each in by_layer.get(self._layer, [])])
        islands: list[DrawnLoop] = []
        alone: list[Family] = []
        for placed in (each for each in entities if each.entity.dxftype() in _HATCHES):
            for family in self._hatch(placed, edges):
                fresh = [loop for loop, _ in family if not self._follows(loop, edges)]
                filled = _filled(family).buffer(-self._reader.simplify)
                if len(fresh) < len(family) and (filled.is_empty or material.covers(filled)):
                    islands += fresh
                elif not own.intersects(filled) or self._lies_in_a_hole(family, fresh, material):
                    alone.append(family)
                else:
                    raise InputError(
                        "",
                        "a hatch disagrees with the outlines, so either could be the material; "
                        "move one of the two to a layer that is not used",
                    )
        return islands + self._merged(alone)

    def _lies_in_a_hole(self, family: Family, fresh: list[DrawnLoop], material: Any) -> bool:
        return len(fresh) == len(family) and not material.intersects(family[0][0].region)

    def _hatch(self, placed: Placed, edges: Any) -> Iterator[Family]:
        hatch, loops = placed.entity.copy(), []
        hatch.paths.paths = [p for p in hatch.paths if not p.path_type_flags & _AROUND_TEXT]
        for path in hatch.paths:
            path.is_closed = True  # A polyline's flag is often left unset.
        hatch.paths.polyline_to_edge_paths(just_with_bulge=False)
        for boundary in virtual_boundary_path_entities(hatch):
            for piece in boundary:
                piece.dxf.discard("elevation")  # which no stretched arc could keep
            curves = [self._reader.trace(piece, placed.matrix) for piece in boundary]
            ends = [points[[0, -1]] for curve in curves for _, points in curve.pieces]
            try:
                loops += self._reader.loops(
                    curves, self._layer, self._material, gap=self._reader.simplify
                )
            except InputError:  # A ragged boundary does no harm if it only shades an outline.
                if not shapely.dwithin(edges, shapely.points(ends), self._reader.simplify).all():
                    raise
        levels = _LEVELS_HATCHED.get(getattr(hatch.dxf, "hatch_style", 0), len(loops))
        for family in self._families(loops):
            family = [(loop, depth) for loop, depth in family if depth < levels]
            if placed.clips:
                yield from self._families(self._cut(family, self._window(placed.clips)))
            else:
                yield family

    def _follows(self, loop: DrawnLoop, edges: Any) -> bool:
        return bool(edges.buffer(self._reader.simplify).covers(loop.region.boundary))

    def _merged(self, families: list[Family]) -> list[DrawnLoop]:
        """Hatches that meet make one region. One that stands apart keeps its exact shapes."""
        regions = sorted(((_filled(each), each) for each in families), key=lambda p: -p[0].area)
        kept: list[tuple[Any, Family]] = []
        loops: list[DrawnLoop] = []
        meeting: list[Any] = []
        seen: list[Any] = []
        for region, family in regions:
            around = [other for other in seen if other.buffer(self._slack).covers(region)]
            if not around:
                kept.append((region, family))
            elif not region.buffer(self._slack).covers(around[-1]):
                # It is no hole, and may paint over another layer: so it counts as its own.
                loops += [replace(loop, layer=f"{loop.layer} ({len(seen)})") for loop, _ in family]
            seen.append(region)
        for region, family in kept:
            if sum(shapely.dwithin(region, other, self._slack) for other, _ in kept) > 1:
                meeting.append(region.buffer(self._slack, join_style="mitre"))
            else:
                loops += [loop for loop, _ in family]
        union = shapely.union_all(meeting).buffer(-self._slack, join_style="mitre")
        return loops + self._reader.polygons(union, self._layer, self._material)

    def _families(self, loops: Iterable[DrawnLoop]) -> list[Family]:
        families: list[Family] = []
        for loop in sorted(loops, key=lambda loop: -loop.region.area):
            for family in families:
                around = [m for m in family if m[0].region.buffer(self._slack).covers(loop.region)]
                if around:
                    if not loop.region.buffer(self._slack).covers(around[-1][0].region):  # a twin
                        family.append((loop, around[-1][1] + 1))
                    break
            else:
                families.append([(loop, 0)])
        return families

    def _cut(self, family: Family, window: Any) -> list[DrawnLoop]:
        if window.buffer(self._slack).covers(family[0][0].region):
            return [loop for loop, _ in family]
        return self._reader.polygons(_filled(family) & window, self._layer, self._material)

    def _window(self, clips: tuple[Clip, ...]) -> Any:
        far = _EVERYWHERE * self._reader.period
        window = shapely.box(-far, -far, far, far)
        for corners, inverted in clips:
            polygon = shapely.make_valid(shapely.Polygon(self._reader.place(corners)))
            window = window - polygon if inverted else window & polygon
        return window


def _filled(family: Family) -> Any:
    """Loops at odd depths are holes."""
    region = shapely.Polygon()
    for loop, depth in family:
        region = region - loop.region if depth % 2 else region | loop.region
    return region


def _filled_by(families: list[Family]) -> Any:
    return shapely.union_all([_filled(family) for family in families])
