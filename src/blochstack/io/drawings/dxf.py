"""A cell from a DXF drawing, whose layers name materials."""

import io
import logging
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from blochstack.io import files
from blochstack.io.drawings.drawing import Drawing
from blochstack.io.drawings.writing import HEADER_UNITS
from blochstack.io.errors import find_name, shown, suggestion, under
from blochstack.io.units import parse_unit
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.materials import AnyMaterial, Filling
from blochstack.model.shapes import Polygon
from blochstack.model.stack import Cell

if TYPE_CHECKING:
    from blochstack.io.drawings.outlines import DrawnLoop, OutlineReader


def read_dxf(
    source: files.FilePath | bytes,
    layers: Mapping[str, Filling],
    *,
    background: AnyMaterial,
    period: float,
    length: float | None = None,
    unit: str | None = None,
    origin: tuple[float, float] = (0.0, 0.0),
    simplify: float | None = None,
    others: str = "refuse",
) -> Drawing:
    """Fill the closed outlines and hatches on each of ``layers`` with its material.

    The drawing's numbers stand as they are, or are turned into metres if ``unit`` is a unit or
    "header" (the one that the file states). ``origin`` is the cell's corner in the drawing.
    Circles, ellipses and straight sides are exact; other curves become polygons within
    ``simplify`` of them (default: a thousandth of the period). An outline inside another on the
    same layer is a hole. Outlines on ``others`` layers are errors, unless that is "ignore".
    What the drawing hides or clips away is left out.
    """
    from blochstack.io.drawings.nesting import paint_outlines
    from blochstack.io.drawings.outlines import OutlineReader
    from blochstack.io.drawings.placing import by_layer

    period = checks.positive("period", period)
    simplify = checks.positive("simplify", 1e-3 * period if simplify is None else simplify)
    if not 1e-7 * period <= simplify <= 0.1 * period:
        raise InputError("simplify", "must be from 1e-7 to 0.1 periods; check its unit")
    checks.choice("others", others, ("refuse", "ignore"))
    with under("file"):
        document = _open(source if isinstance(source, bytes) else files.read_bytes(source))
    reader = OutlineReader(_scale(document, unit), checks.pair("origin", origin), period, simplify)
    with under("file"), _readable():
        everything = by_layer(document)
        drawn = {k: seen for k, v in everything.items() if (seen := [p for p in v if not p.hidden])}
        hidden = sum(placed.hidden for each in everything.values() for placed in each)
        if not drawn:
            mend = "switch their layers on" if hidden else "export the cell's geometry"
            raise InputError("", f"has no outlines that show in its model space; {mend}")
    names = {layer: find_name(layer, layers) for layer in drawn}
    _check_layers(names, layers, others, {find_name(layer, layers) for layer in everything})
    with under("file"), _readable():
        used = {layer: layers[name] for layer, name in names.items() if name is not None}
        outlines, clipped = _loops(reader, drawn, used)
        cell = Cell(background, paint_outlines(outlines, background, simplify), length)
    _check_fit([outline.region.bounds for outline in outlines], cell.length or period, period)
    deviation = simplify if reader.approximated else 0.0
    vertices = sum(len(s.vertices) for s in cell.inclusions if isinstance(s, Polygon))
    summary = f"read {len(outlines)} outline(s), with {vertices} vertices; "
    summary += f"curves moved by at most {deviation / period:.2g} periods" if deviation else "exact"
    if skipped := [layer for layer, name in names.items() if name is None]:
        summary += f"; left out layer(s) {', '.join(skipped)}"
    if hidden + clipped:
        summary += f"; left out {hidden + clipped} that the drawing hides"
    return Drawing(cell, deviation, summary)


def _open(content: bytes) -> Any:
    from ezdxf import recover
    from ezdxf.audit import AuditError
    from ezdxf.document import Drawing as Document
    from ezdxf.lldxf.tagger import binary_tags_loader

    if not (log := logging.getLogger("ezdxf")).handlers:  # What matters of it is raised below.
        log.addHandler(logging.NullHandler())
    try:
        if content.startswith(b"AutoCAD Binary DXF"):
            return Document.load(binary_tags_loader(content))
        document, audit = recover.read(io.BytesIO(content.removeprefix(b"\xef\xbb\xbf")))
    except Exception as error:  # Damaged files raise errors of many unrelated types.
        raise InputError(
            "", f"is not a readable DXF file ({shown(error)}); export it again"
        ) from None
    # The audit deletes entities that it cannot mend, which would silently change the cell.
    losses = {code for code in AuditError if re.search("SPLINE|BLOCK$|MAJOR_AXIS", code.name)}
    if re.search(rb"\n *-?\d+,\d+\s*\n", content):  # It would read 0,25 as 0.
        losses.add(AuditError.INVALID_FLOATING_POINT_VALUE)
    lost = [fix for fix in audit.fixes if fix.code in losses and "unused" not in fix.message]
    if faults := [*audit.errors, *lost]:
        raise InputError("", f"is damaged ({faults[0].message}); export it again")
    return document


def _scale(document: Any, unit: str | None) -> float:
    if unit != "header":
        with under("unit"):
            return parse_unit(unit or "", "length").scale
    if (code := document.header.get("$INSUNITS", 0)) not in HEADER_UNITS:
        raise InputError("unit", 'is missing, and the drawing states none; add it, like "mm"')
    return HEADER_UNITS[code]


def _loops(
    reader: "OutlineReader", drawn: Mapping[str, list[Any]], materials: Mapping[str, Filling]
) -> tuple[list["DrawnLoop"], int]:
    """The outlines and hatches of the layers in use, and how many curves are clipped away."""
    from blochstack.io.drawings.regions import LayerReader

    readers = {layer: LayerReader(reader, layer, each) for layer, each in materials.items()}
    outlines, hatched = [], []
    for layer, own in readers.items():
        with _readable(layer):
            outlines += own.outlines(drawn[layer])
    for layer, own in readers.items():
        alike = [each for each in outlines if each.shape.material == materials[layer]]
        with _readable(layer):
            hatched += own.hatched(drawn[layer], alike)
    return outlines + hatched, sum(each.clipped for each in readers.values())


@contextmanager
def _readable(layer: str | None = None) -> Iterator[None]:
    """Broken entities raise errors of many unrelated types, in ezdxf and in Shapely."""
    where = "" if layer is None else f"on layer {shown(layer)}, "
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            yield
    except InputError as error:
        raise (InputError("", f"{where}{error}") if where else error) from None
    except Exception as error:
        raise InputError("", f"{where}has a broken entity ({shown(error)}); redraw it") from None


def _check_layers(
    names: Mapping[str, str | None], layers: Mapping[str, Filling], others: str, present: set
) -> None:
    if not layers:
        raise InputError("layers", f"is empty; name one of {', '.join(names)}")
    if others == "ignore":
        if missing := [name for name in layers if name not in present]:
            mend = suggestion(missing[0], names)
            raise InputError(f"layers.{missing[0]}", f"is no layer with outlines; {mend}")
        if not any(names.values()):
            raise InputError("layers", f"names only hidden ones; {', '.join(names)} can be seen")
    elif unknown := [layer for layer, name in names.items() if name is None]:
        raise InputError(
            "layers",
            f"the drawing's layer {shown(unknown[0])} names no material; rename it, or list the "
            f'layers to use, like layers = {{ "{unknown[0]}" = "{list(layers)[-1]}" }}',
        )


def _check_fit(bounds: list[tuple[float, ...]], length: float, period: float) -> None:
    """A drawing in the wrong unit or place would wrap around, and still look like a cell."""
    lefts, bottoms, rights, tops = zip(*bounds, strict=True)
    width, height = (max(rights) - min(lefts)) / length, (max(tops) - min(bottoms)) / period
    if not 2e-3 < max(width, height) < 2.01:
        raise InputError(
            "unit", f"makes the drawing {width:.3g} by {height:.3g} cells; give the right unit"
        )
    if min(lefts) > length or max(rights) < 0 or min(bottoms) > period or max(tops) < 0:
        raise InputError("origin", "leaves the drawing outside the cell; give the cell's corner")
