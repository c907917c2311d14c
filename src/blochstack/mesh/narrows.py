"""Notes on wall losses: gaps that are too narrow for boundary layers, and air that has none."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

from blochstack.mesh.geometry.painting import regions_of
from blochstack.mesh.geometry.pattern import Pattern, Slice, pattern_of
from blochstack.model.air import Air
from blochstack.model.exterior import backing
from blochstack.model.materials import Material
from blochstack.model.stack import Stack
from blochstack.numerics.libraries import shapely
from blochstack.physics.waves import WaveBatch

# In a slit of width w the condition errs by about exp(−w/δ), which is 1% at this many layers.
_LEAST_LAYERS = 5
_ROUND_LAYERS = 20  # across a round hole, whose loss is then within 5% of Kirchhoff's
_MOST_VIEWS, _MOST_CELLS = 200, 3
_HEAVIEST_GAS, _LIGHTEST_SOLID = 20.0, 400.0  # kg/m³


def stack_views(stack: Stack) -> Iterator[tuple[Slice, ...]]:
    """Each strip between its two neighbours, with all but a few of their cells left out."""
    slices = [Slice(_plain(stack.left), 0.0, 1.0)]
    for strip, width in zip(stack.strips, stack.widths, strict=True):
        pattern, width = pattern_of(strip.cell, stack.period), width / stack.period
        spare = max(0, math.floor(width / pattern.length) - _MOST_CELLS) * bool(pattern.outlines)
        x, y = (shift / stack.period for shift in strip.shift[:2])
        whole = Slice(pattern, -x, width - spare * pattern.length, y)
        slices.append(whole.named_from(-x % pattern.length))
    right: Any = backing(stack) or stack.right
    beyond = pattern_of(right, stack.period) if right in stack.cells else _plain(right)
    slices.append(Slice(beyond, 0.0, 2 * beyond.length))
    views = (tuple(slices[i : i + 3]) for i in range(max(1, len(slices) - 2)))
    return islice(dict.fromkeys(views), _MOST_VIEWS)


def wall_notes(views: Iterable[tuple[Slice, ...]], waves: WaveBatch) -> tuple[str, ...]:
    assert waves.air is not None
    air, views = waves.air, list(views)
    patterns = {each.pattern for view in views for each in view}
    fillings = {f for p in patterns for f in (p.background, *(o.filling for o in p.outlines))}
    notes = [
        f"{f'The gas {f.name!r}' if f.name else 'A gas'} has no wall losses, as its density and "
        f"speed are not those of `air` ({air.density:g} and {air.sound_speed:g}); make them agree."
        for f in fillings
        if isinstance(f, Material) and _is_gas(f) and not air.fills(f)
    ]
    if "rigid" not in fillings or not (notes or any(map(air.fills, fillings))):
        notes.append('wall_losses has no effect, as no "rigid" surface touches the air.')
    elif solids := sorted({f.name or "a solid" for p in patterns for f in _solid_walls(p, air)}):
        notes.append(
            f'Wall losses form only on "rigid" surfaces, and not on {", ".join(solids)}; '
            'if it does not vibrate, make it "rigid".'
        )
    least = _LEAST_LAYERS * air.viscous_layer(waves.omega.min()) / min(1, air.prandtl) ** 0.5
    if any(_has_gap_under(view, least / waves.period, air) for view in views):
        notes.append(
            f"A gap between rigid walls is narrower than {1e3 * least:.2g} mm, or {_LEAST_LAYERS} "
            "boundary layers, which is too narrow for wall_losses; fill it with the slit model"
            + (", or a round hole with the tube model." if waves.aspect else ".")
        )
    elif any(
        _has_hole_under(piece.pattern, least * _ROUND_LAYERS / _LEAST_LAYERS / waves.period, air)
        for view in views
        for piece in view
        if piece.pattern.is_sheet
    ):
        notes.append(
            f"A hole is under {_ROUND_LAYERS} boundary layers wide. wall_losses takes its wall as "
            "flat, and overstates its loss by about one layer over the hole's width."
        )
    return tuple(sorted(notes))


def _solid_walls(pattern: Pattern, air: Air) -> list[Any]:
    """What shares a cell with the air, and is far denser: an elastic solid, or a stand-in.

    A fluid's G is the reciprocal of its density.
    """
    fillings = {pattern.background, *(outline.filling for outline in pattern.outlines)}
    heavy = [
        f
        for f in fillings
        if getattr(f, "physics", "") == "elastic"
        or (isinstance(f, Material) and abs(f.tensor[0][0]) * _LIGHTEST_SOLID < 1)
    ]
    return heavy if any(map(air.fills, fillings)) else []


def _is_gas(material: Material) -> bool:
    modulus = material.tensor[0][0]
    lossless = not (complex(modulus).imag or material.rho.imag)
    return material.physics == "acoustic" and lossless and abs(modulus) * _HEAVIEST_GAS > 1


@lru_cache(maxsize=64)
def _plain(filling: Any) -> Pattern:
    return Pattern(1.0, filling, ())


@lru_cache(maxsize=1024)
def _has_gap_under(view: tuple[Slice, ...], width: float, air: Air) -> bool:
    """Whether any air is lost when the rigid bodies swell by half this width and shrink back."""
    if any(each.pattern.is_sheet for each in view):
        return any(_has_narrow_part(each, width, air) for each in view)
    rigid, fluid, x = list[Any](), list[Any](), 0.0
    for piece in view:
        for filling, shape in _painted(piece, x):
            if filling == "rigid" or air.fills(filling):
                (rigid if filling == "rigid" else fluid).append(shape.buffer(1e-7))
        x += piece.width
    # Mitred corners come back as they were, so a corner of a room is no gap.
    closed = shapely.union_all(rigid)
    for distance in (min(width, 1) / 2, -min(width, 1) / 2):
        closed = closed.buffer(distance, join_style="mitre", mitre_limit=2)
    lost = closed.buffer(-1e-6) - shapely.union_all(rigid)
    lost &= shapely.union_all(fluid) & shapely.box(0, 0, x, 1)
    return bool(lost.area > 0.02 * min(width, 1) ** 2 or lost.length > 4 * width)


def _has_narrow_part(piece: Slice, width: float, air: Air) -> bool:
    """For sheets: only a shape of air in a rigid body that is so narrow across x, or a layer."""
    pattern = piece.pattern
    if not pattern.outlines:
        return piece.width < width and air.fills(pattern.background)
    return _has_hole_under(pattern, width, air)


def _has_hole_under(pattern: Pattern, width: float, air: Air) -> bool:
    holes = (each for each in pattern.outlines if air.fills(each.filling))
    walled = any(each.filling == "rigid" for each in pattern.outlines)
    return walled and any(2 * min(each.half[1:]) < width for each in holes)


def _painted(piece: Slice, x: float) -> Iterator[tuple[Any, Any]]:
    """Each filling of a slice that starts at x, over y from −1 to 2."""
    pattern, start, width, shift_y = piece
    frame = rest = shapely.box(x, -1, x + width, 2)
    cell = shapely.box(0, 0, pattern.length, 1)
    columns = math.ceil((start + width) / pattern.length)
    for filling, region in regions_of(pattern).items():
        for i, j in ((i, j) for i in range(columns) for j in range(-2, 2)):
            offset = x - start + i * pattern.length, j + (shift_y + i * pattern.skew) % 1
            shape = shapely.transform(region & cell, lambda points, by=offset: points + by) & frame
            rest -= shape
            yield filling, shape
    yield pattern.background, rest
