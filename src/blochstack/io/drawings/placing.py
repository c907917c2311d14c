"""What a CAD program shows of a drawing: its entities, with every block put in its place."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ezdxf.math import Matrix44, Vec3
from ezdxf.xclip import XClip

from blochstack.model.errors import InputError

ENTITIES = 20_000
BLOCK_DEPTH = 8

_ANNOTATIONS = {"TEXT", "MTEXT", "DIMENSION", "ARC_DIMENSION", "LEADER", "MULTILEADER", "POINT"}
_ANNOTATIONS |= {"MLEADER", "ATTDEF", "ATTRIB", "XLINE", "RAY", "VIEWPORT", "TOLERANCE"}


class Clip(NamedTuple):
    """A polygon within which a block is shown, or outside which if it is ``inverted``."""

    corners: tuple[Vec3, ...]
    inverted: bool


class Placed(NamedTuple):
    """An entity as its block holds it, and the ``matrix`` that puts it in the drawing."""

    entity: Any
    layer: str
    matrix: Matrix44 | None = None
    clips: tuple[Clip, ...] = ()
    hidden: bool = False


def by_layer(document: Any) -> dict[str, list[Placed]]:
    """All but annotations, hidden or not."""
    drawn: dict[str, list[Placed]] = {}
    spellings: dict[str, str] = {}  # DXF layers ignore letter case.
    states = {layer.dxf.name.lower(): layer for layer in document.layers}
    for count, placed in enumerate(_expanded(document.modelspace(), Placed(None, "0"), states, 0)):
        if count >= ENTITIES:
            raise InputError("", f"has over {ENTITIES:,} entities; export one cell alone")
        layer = placed.layer.lower()
        if placed.entity.dxftype() not in {"INSERT", *_ANNOTATIONS} and layer != "defpoints":
            drawn.setdefault(spellings.setdefault(layer, placed.layer), []).append(placed)
    return drawn


def _expanded(
    entities: Iterable[Any], outer: Placed, states: dict[str, Any], depth: int
) -> Iterator[Placed]:
    """Within a block, layer 0 takes the layer of the reference.

    A frozen layer hides a whole reference. One that is only off hides just what takes that layer.
    """
    if depth > BLOCK_DEPTH:
        raise InputError("", f"has blocks nested over {BLOCK_DEPTH} deep; explode them")
    for entity in entities:
        layer = _attribute(entity, "layer", "0")
        layer = outer.layer if layer == "0" else layer
        state, is_reference = states.get(layer.lower()), entity.dxftype() == "INSERT"
        hidden = outer.hidden or bool(_attribute(entity, "invisible", 0))
        hidden |= state is not None and (state.is_frozen() or (state.is_off() and not is_reference))
        yield (placed := outer._replace(entity=entity, layer=layer, hidden=hidden))
        if not is_reference:
            continue
        block = entity.block()
        if block is None or block.block.is_xref or entity.mcount > ENTITIES:
            if hidden:
                continue
            raise InputError(
                "",
                "has a block that is undefined, in another file or repeated too often; explode it",
            )
        clips = outer.clips + _clip_of(entity, _matrix(entity, outer.matrix))
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield placed
            inner = placed._replace(matrix=_matrix(copy, outer.matrix), clips=clips)
            yield from _expanded(block, inner, states, depth + 1)


def _attribute(entity: Any, name: str, default: Any) -> Any:
    return entity.dxf.get(name, default) if entity.dxf.is_supported(name) else default


def _matrix(reference: Any, outer: Matrix44 | None) -> Matrix44:
    """Its scale along z is ignored, as a plan does not show it."""
    matrix = reference.matrix44()
    normal = matrix.ux.cross(matrix.uy)
    if not normal.magnitude > 0:
        raise InputError("", "has a block that is scaled to nothing; delete it")
    matrix.set_row(2, (*normal.normalize(matrix.ux.magnitude), 0))
    return matrix if outer is None else matrix @ outer


def _clip_of(reference: Any, matrix: Matrix44) -> tuple[Clip, ...]:
    clip = XClip(reference)
    if not (clip.has_clipping_path and clip.is_clipping_enabled):
        return ()
    path = clip.get_block_clipping_path()
    return (Clip(tuple(matrix.transform_vertices(path.inner_polygon())), path.is_inverted_clip),)
