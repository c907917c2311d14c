"""A cell's outlines, to scale and exact, as DXF or SVG."""

import cmath
import io
import math
import re
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from blochstack.io.atomic import check_writable, replacing
from blochstack.io.files import FilePath
from blochstack.io.text import printable
from blochstack.io.units import parse_unit
from blochstack.mesh.geometry.curves import Arc, Curve, Line, cross
from blochstack.mesh.geometry.pattern import outline_of
from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.materials import Filling
from blochstack.model.stack import Cell

HEADER_UNITS = {1: 0.0254, 2: 0.3048, 4: 1e-3, 5: 1e-2, 6: 1.0, 7: 1e3, 8: 2.54e-8, 9: 2.54e-5}
HEADER_UNITS |= {10: 0.9144, 11: 1e-10, 12: 1e-9, 13: 1e-6, 14: 0.1}  # DXF's $INSUNITS, in metres
_GREYS = ("#555", "#999", "#bbb", "#777")

Layered = list[tuple[str, tuple[Curve, ...]]]


def check_drawing(path: Path) -> None:
    if path.suffix.lower() not in (".dxf", ".svg"):
        raise InputError(str(path), "must end in .dxf or .svg")
    check_writable(path)


def save_cell(path: FilePath, cell: Cell, *, period: float, unit: str = "") -> None:
    """Write a .dxf or .svg file, in which each material is a layer or a class.

    Given a ``unit``, lengths in metres are written in it. A shape that leaves the cell is whole.
    """
    check_drawing(path := Path(path))
    scale = parse_unit(unit, "length").scale
    cell.require_flat("a DXF or SVG drawing")
    size = complex(cell.length or period, checks.positive("period", period)) / scale
    names: dict[Filling, str] = {}
    for filling in dict.fromkeys(cell.fillings()):
        name = filling if isinstance(filling, str) else printable(filling.name) or "material"
        name = re.sub(r'[<>/\\":;?*|=`,]', "_", name)  # which DXF forbids
        taken = name.lower() in map(str.lower, names.values())
        names[filling] = f"{name}_{len(names)}" if taken else name
    shapes = [(names[each.material], outline_of(each, scale).curves) for each in cell.inclusions]
    if path.suffix.lower() == ".dxf":
        text = _dxf(shapes, size, scale if unit else None)
    else:
        text = _svg(shapes, list(names.values()), size, scale if unit else None)
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _dxf(shapes: Layered, size: complex, scale: float | None) -> str:
    import ezdxf

    codes = (code for code, each in HEADER_UNITS.items() if math.isclose(each, scale or 0))
    document = ezdxf.new(units=next(codes, 0))
    space: Any = document.modelspace()
    frame = [0j, size.real, size, 1j * size.imag]
    space.add_lwpolyline(map(_xy, frame), close=True, dxfattribs={"layer": "Defpoints"})
    for name, curves in shapes:
        if name not in document.layers:
            document.layers.add(name)
        on = {"dxfattribs": {"layer": name}}
        if all(isinstance(curve, Line) for curve in curves):
            space.add_lwpolyline([_xy(curve.at(0)) for curve in curves], close=True, **on)
            continue
        for curve in curves:
            if isinstance(curve, Line):
                space.add_line(_xy(curve.start), _xy(curve.end), **on)
                continue
            a, b, first, last = _counter_clockwise(curve)
            if not math.isclose(abs(a), abs(b)):
                space.add_ellipse(_xy(curve.center), _xy(a), abs(b / a), first, last, **on)
            elif curve.closed:
                space.add_circle(_xy(curve.center), abs(a), **on)
            else:
                ends = (math.degrees(cmath.phase(a) + end) for end in (first, last))
                space.add_arc(_xy(curve.center), abs(a), *ends, **on)
    document.write(stream := io.StringIO())
    return stream.getvalue()


def _counter_clockwise(arc: Arc) -> tuple[complex, complex, float, float]:
    """Its major and minor axes, and its range of angles, as DXF wants them."""
    a, b, first, last = arc.a, arc.b, arc.first, arc.last
    if cross(a, b) < 0:
        b, first, last = -b, -last, -first
    if abs(b) > abs(a):
        a, b, first, last = b, -a, first - math.pi / 2, last - math.pi / 2
    return (a, b, 0.0, math.tau) if arc.closed else (a, b, first % math.tau, last % math.tau)


def _svg(shapes: Layered, names: list[str], size: complex, scale: float | None) -> str:
    width, height = size.real, size.imag
    real = (
        f' width="{1e3 * scale * width:.12g}mm" height="{1e3 * scale * height:.12g}mm"'
        if scale
        else ""
    )
    fills = {name: _GREYS[(i - 1) % len(_GREYS)] if i else "#fff" for i, name in enumerate(names)}
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width!r} {height!r}"{real}>',
        f'<g transform="matrix(1 0 0 -1 0 {height!r})">',
        f'<rect class="{escape(names[0])}" width="{width!r}" height="{height!r}" fill="#fff"/>',
        *(
            f'<path class="{escape(name)}" fill="{fills[name]}" d="{" ".join(_commands(curves))}"/>'
            for name, curves in shapes
        ),
    ]
    return "\n".join([*lines, "</g>", "</svg>", ""])


def _commands(curves: tuple[Curve, ...]) -> Iterator[str]:
    def place(point: complex) -> str:
        return f"{point.real:.12g} {point.imag:.12g}"

    yield f"M {place(curves[0].at(curves[0].first))}"
    for curve in curves:
        if isinstance(curve, Line):
            yield f"L {place(curve.end)}"
            continue
        turn = math.degrees(cmath.phase(curve.a))
        axes = f"{abs(curve.a):.12g} {abs(curve.b):.12g} {turn:.12g}"
        for third in (1, 2, 3):  # each under half a turn
            end = curve.at(curve.first + third * (curve.last - curve.first) / 3)
            yield f"A {axes} 0 {int(cross(curve.a, curve.b) > 0)} {place(end)}"
    yield "Z"


def _xy(point: complex) -> tuple[float, float]:
    return float(point.real), float(point.imag)
