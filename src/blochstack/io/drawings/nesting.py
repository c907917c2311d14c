"""From outlines that nest and overlap to shapes that are painted one over another."""

from dataclasses import replace

from blochstack.io.drawings.outlines import DrawnLoop
from blochstack.io.errors import shown
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.model.materials import Filling
from blochstack.model.shapes import Shape


def paint_outlines(outlines: list[DrawnLoop], background: Filling, slack: float) -> list[Shape]:
    """Shapes from the largest to the smallest. A hole shows again what lay beneath its parent.

    ``slack`` is how far an outline may stick out of another and still be inside it.
    """
    if not outlines:
        raise InputError(
            "", "has only outlines that are clipped away, or far too small; check the unit"
        )
    if len(outlines) > limits.SHAPES_PER_CELL:
        raise InputError(
            "", f"has {len(outlines):,} outlines; draw at most {limits.SHAPES_PER_CELL}"
        )
    ordered = sorted(outlines, key=lambda outline: -outline.region.area)
    grown = [outline.region.buffer(0.2 * slack) for outline in ordered]

    def inside(inner: int, outer: int) -> bool:
        return bool(grown[outer].contains(ordered[inner].region))

    def same(one: int, other: int) -> bool:
        return inside(one, other) and inside(other, one)

    holes: dict[int, bool] = {}
    for index, outline in enumerate(ordered):
        around = [i for i in holes if ordered[i].layer == outline.layer and inside(index, i)]
        if not any(same(index, i) for i in around):  # Otherwise it was merely drawn twice.
            holes[index] = bool(around) and not holes[around[-1]]

    # A core drawn with the same outline as the hole that it fills is painted after that hole.
    order: list[int] = []
    for index in holes:
        twins = [place for place, i in enumerate(order) if same(index, i)]
        if not holes[index] and (rivals := [order[p] for p in twins if not holes[order[p]]]):
            raise _clash(ordered[index], ordered[rivals[0]], "share an outline; keep it on one")
        order.insert(twins[0] if twins and holes[index] else len(order), index)

    shapes = []
    for place, index in enumerate(order):
        outline = ordered[index]
        if not holes[index]:
            shapes.append(outline.shape)
            continue
        filled: dict[str, Filling] = {}  # By layer, in the order painted.
        for earlier in order[:place]:
            other = ordered[earlier]
            if inside(index, earlier):
                filled.pop(other.layer, None)
                if not holes[earlier] and other.layer != outline.layer:
                    filled[other.layer] = other.shape.material
            elif other.region.buffer(-slack).intersects(outline.region) and not (
                holes[earlier] and other.layer == outline.layer
            ):
                raise _clash(outline, other, "have a hole and an outline that cross; trim them")
        shapes.append(replace(outline.shape, material=[background, *filled.values()][-1]))
    return shapes


def _clash(one: DrawnLoop, other: DrawnLoop, problem: str) -> InputError:
    return InputError("", f"its layers {shown(one.layer)} and {shown(other.layer)} {problem}")
