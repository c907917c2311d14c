import math
import random

import ezdxf
import numpy as np
import pytest
import shapely
from ezdxf.xclip import XClip
from painted import painted
from sample_cases import rods

from blochstack import Circle, Ellipse, InputError, Material, read_dxf

HOST, GEL = Material(1, 1), Material(2, 3)
ON_GEL, ON_VOID = {"dxfattribs": {"layer": "GEL"}}, {"dxfattribs": {"layer": "void"}}
SQUARE = [(0.2, 0.2), (0.8, 0.2), (0.8, 0.8), (0.2, 0.8)]


@pytest.fixture
def space():
    return ezdxf.new(units=ezdxf.units.MM).modelspace()


@pytest.fixture
def read(space, tmp_path):
    def save_and_read(fmt="asc", **options):
        space.doc.saveas(path := tmp_path / "cell.dxf", fmt=fmt)
        return read_dxf(path, {"gel": GEL, "void": "void"}, background=HOST, period=1, **options)

    return save_and_read


def hatch(space, polygon=None, disc=None, style=0):
    made = space.add_hatch(**ON_GEL)
    made.dxf.hatch_style = style
    if polygon:
        made.paths.add_polyline_path(polygon)
    if disc:
        made.paths.add_edge_path().add_arc((0.5, 0.5), disc)


def framed_circle(space):
    yield space.add_lwpolyline(SQUARE, close=True, **ON_GEL)
    yield space.add_circle((0.5, 0.5), 0.1, **ON_GEL)


def area(drawing):
    (polygon,) = drawing.cell.inclusions
    return shapely.Polygon(polygon.vertices).area


@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_circles_and_ellipses_are_exact_and_annotations_are_skipped(space, read, fmt):
    space.add_circle((0.25, 0.5), 0.125, **ON_GEL)
    space.add_ellipse((0.75, 0.5), (0, 0.25), 0.5, **ON_VOID)
    space.add_text("a rod")
    space.add_hatch(**ON_GEL).paths.add_edge_path().add_arc((0.25, 0.5), 0.125)
    drawing = read(fmt)
    assert drawing.cell.inclusions == (
        Ellipse((0.75, 0.5), (0.25, 0.125), "void", 90),
        Circle((0.25, 0.5), 0.125, GEL),
    )
    assert drawing.deviation == 0


def test_a_circle_of_two_bulges_and_a_mirrored_one_are_circles(space, read):
    space.add_lwpolyline([(0.1, 0.5, 1), (0.5, 0.5, 1)], "xyb", close=True, **ON_GEL)
    space.add_circle((-0.8, 0.5), 0.1, dxfattribs={"layer": "gel", "extrusion": (0, 0, -1)})
    found = [(*shape.center, shape.radius) for shape in read().cell.inclusions]
    assert found == [pytest.approx((0.3, 0.5, 0.2)), pytest.approx((0.8, 0.5, 0.1))]


@pytest.mark.parametrize("seed", range(4))
def test_loose_lines_and_arcs_join_in_any_order(space, read, seed):
    rng = random.Random(seed)
    steps = [
        lambda: space.add_line(*rng.sample([(0.3, 0.3), (0.7, 0.3)], 2), **ON_GEL),
        lambda: space.add_lwpolyline(rng.sample([(0.3, 0.7), (0.7, 0.7)], 2), **ON_GEL),
        lambda: space.add_arc((0.3, 0.5), 0.2, 90, 270, **ON_GEL),
        lambda: space.add_arc((0.7, 0.5), 0.2, 270, 90, **ON_GEL),
    ]
    for step in rng.sample(steps, 4):
        step()
    drawing = read()
    # A square of side 0.4 and two half discs, less what the chords cut off.
    assert 0 < 0.16 + math.pi * 0.04 - area(drawing) < drawing.deviation * math.tau * 0.2
    assert len(drawing.cell.inclusions[0].vertices) < 70


def test_a_spline_encloses_its_area(space, read):
    space.add_open_spline([(0.1, 0.2), (0.5, 1.0), (0.9, 0.2)], degree=2, **ON_GEL)
    space.add_line((0.1, 0.2), (0.9, 0.2), **ON_GEL)
    # A parabola's segment is two thirds of its base times its height (Archimedes).
    assert area(read(simplify=1e-5)) == pytest.approx(2 / 3 * 0.8 * 0.4, abs=2e-5)


def test_nested_outlines_alternate_and_a_hole_shows_what_is_beneath(space, read):
    space.add_circle((0.5, 0.5), 0.48, **ON_VOID)
    for radius in (0.1, 0.4, 0.3, 0.4, 0.2):  # One is drawn twice.
        space.add_circle((0.5, 0.5), radius, **ON_GEL)
    found = painted(read().cell, [0.01, 0.05, 0.15, 0.25, 0.35, 0.45], 0.5)
    assert list(found) == [HOST, "void", GEL, "void", GEL, "void"]


def test_a_core_fills_the_hole_in_its_coating(space, read):
    space.add_circle((0.5, 0.5), 0.2, **ON_VOID)
    for radius in (0.2, 0.4):
        space.add_circle((0.5, 0.5), radius, **ON_GEL)
    assert list(painted(read().cell, [0.05, 0.2, 0.5], 0.5)) == [HOST, GEL, "void"]


def test_blocks_are_placed_and_take_the_layer_of_their_insert(space, read):
    space.doc.blocks.new("rod").add_circle((0, 0), 1)
    space.add_blockref("rod", (0.25, 0.5), **ON_GEL).set_scale(0.125).grid((1, 2), (0, 0.5))
    assert set(read().cell.inclusions) == {Circle((x, 0.5), 0.125, GEL) for x in (0.25, 0.75)}


def test_a_case_uses_the_drawings_unit_origin_and_chosen_layers(space, tmp_path):
    space.add_circle((12, 2), 1)
    space.add_line((0, 0), (99, 0), dxfattribs={"layer": "axes"})
    space.doc.saveas(tmp_path / "cell.dxf")
    drawing = {"file": "cell.dxf", "origin": ["1 cm", 0], "layers": {"0": "void"}}
    cell = {"background": "host", "drawing": drawing}
    case = rods({"period": "4 mm", "strips[0].width": None, "cells.rods": cell}, tmp_path)
    (rod,) = case.cell("rods").inclusions
    assert (*rod.center, rod.radius) == pytest.approx((2e-3, 2e-3, 1e-3))
    assert "left out layer(s) axes" in case.notes[0]


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda s: None, "no outlines"),
        (lambda s: s.add_circle((0.5, 0.5), 0.2), "layer '0' names no material"),
        (lambda s: s.add_lwpolyline(SQUARE, **ON_GEL), r"open at \(0.2, 0.2\)"),
        (lambda s: s.add_lwpolyline(SQUARE[::2] + SQUARE[1::2], close=True, **ON_GEL), "crosses"),
        (lambda s: s.add_circle((500, 500), 200, **ON_GEL), "right unit"),
        (lambda s: s.add_circle((50, 50), 0.2, **ON_GEL), "origin"),
        (lambda s: s.add_solid(SQUARE, **ON_GEL), "SOLID is no outline"),
        (lambda s: [hatch(s, disc=0.1), s.add_lwpolyline(SQUARE, close=True, **ON_GEL)], "either"),
        (lambda s: [hatch(s, SQUARE), s.add_circle((0.5, 0.5), 0.1, **ON_GEL)], "disagrees"),
        (lambda s: [hatch(s, disc=0.1), *framed_circle(s)], "disagrees"),
        (lambda s: s.add_circle((0.5, 0.5), 0.2, {"layer": "gel", "invisible": 1}), "that show"),
        (lambda s: s.add_blockref("absent", (0, 0), **ON_GEL), "damaged"),
        (lambda s: [s.add_circle((0.5, 0.5), 0.2, **on) for on in (ON_GEL, ON_VOID)], "share"),
    ],
)
def test_doubtful_drawings_name_their_cause(space, read, draw, cause):
    draw(space)
    with pytest.raises(InputError, match=cause):
        read()


def test_a_damaged_file_gives_a_cell_or_an_input_error(space, read, tmp_path):
    space.add_lwpolyline([(*point, 0.2) for point in SQUARE], "xyb", close=True, **ON_GEL)
    space.add_circle((0.5, 0.5), 0.1, **ON_VOID)
    read()
    lines = (tmp_path / "cell.dxf").read_bytes().split(b"\n")
    start = lines.index(b"ENTITIES")
    rng, refused = random.Random(0), 0
    for _ in range(40):
        damaged = lines.copy()
        damaged[start + rng.randrange(80)] = rng.choice([b"nan", b"1e300", b"0", b"x", b"-1"])
        try:
            read_dxf(b"\n".join(damaged), {"gel": GEL, "void": "void"}, background=HOST, period=1)
        except InputError:
            refused += 1
    assert refused > 10


def hidden_clutter(space, rng):
    """A square that CAD does not show, for one of the usual reasons."""
    document, name = space.doc, f"clutter{rng.random():.6f}"
    (block := document.blocks.new(name)).add_lwpolyline(SQUARE, close=True)
    layer, reason = document.layers.add(name), rng.randrange(7)
    if reason == 0:
        space.add_lwpolyline(SQUARE, close=True, dxfattribs={"layer": "gel", "invisible": 1})
    elif reason == 1:
        space.add_blockref(name, (0, 0), {"layer": "gel", "invisible": 1})
    elif reason == 2:
        layer.off()
        space.add_blockref(name, (0, 0), {"layer": name})
    elif reason == 3:
        layer.freeze()
        block.add_line((0, 0), (1, 1), **ON_GEL)
        space.add_blockref(name, (0, 0), {"layer": name})
    elif reason == 4:
        layer.freeze()
        space.add_solid(SQUARE, {"layer": name})
    else:
        clip = XClip(space.add_blockref(name, (0, 0), **ON_GEL))
        clip.set_block_clipping_path([(0, 0), (0.1, 0.1) if reason == 5 else (1, 1)])
        if reason == 6:
            clip.invert_clipping_path(ignore_acad_compatibility=True)


@pytest.mark.parametrize("seed", range(60))
def test_one_rod_drawn_in_many_ways_is_one_circle(space, read, seed):
    rng = random.Random(seed)
    centre, radius, layout = complex(0.4, 0.6), 0.25, space
    for depth in range(rng.randrange(4)):  # Each block undoes the placing of its reference.
        block, at = space.doc.blocks.new(f"b{depth}"), complex(rng.random(), rng.random())
        scale, turn, mirror = rng.uniform(0.5, 2), rng.uniform(0, 360), rng.choice([1, -1])
        attributes = {"xscale": mirror * scale, "yscale": scale, "rotation": turn}
        if layout is space:
            attributes["layer"] = "gel"
        elif rng.random() < 0.3:  # A layer that is only off does not hide others within.
            space.doc.layers.add(f"off{depth}").off()
            attributes["layer"] = f"off{depth}"
        reference = layout.add_blockref(block.name, (at.real, at.imag, rng.random()), attributes)
        reference.dxf.unprotected_set("zscale", rng.choice([0, 1, -3, scale]))
        centre = (centre - at) * np.exp(-1j * math.radians(turn)) / scale
        centre, radius, layout = complex(mirror * centre.real, centre.imag), radius / scale, block
        if rng.random() < 0.3:
            corners = [centre + 1.1 * radius * corner for corner in (-1 - 1j, 1 + 1j)]
            XClip(reference).set_block_clipping_path([(c.real, c.imag) for c in corners])
    x, y = centre.real, centre.imag
    bulges = [(x - radius, y, 1), (x + radius, y, 1)]
    ways = [
        lambda: layout.add_circle((x, y), radius, **ON_GEL),
        lambda: layout.add_lwpolyline(bulges, "xyb", close=True, **ON_GEL),
        lambda: layout.add_polyline2d(bulges, "xyb", close=True, **ON_GEL),
        lambda: [layout.add_arc((x, y), radius, a, a + 120, **ON_GEL) for a in (0, 120, 240)],
        lambda: layout.add_hatch(**ON_GEL).paths.add_edge_path().add_arc((x, y), radius),
        lambda: layout.add_hatch(**ON_GEL).paths.add_polyline_path(bulges),
    ]
    for way in rng.sample(ways, rng.choice([1, 1, 2])):
        way()
    for _ in range(rng.randrange(3)):
        hidden_clutter(space, rng)
    (rod,) = read(rng.choice(["asc", "bin"])).cell.inclusions
    assert isinstance(rod, Circle) and rod.material == GEL
    assert (*rod.center, rod.radius) == pytest.approx((0.4, 0.6, 0.25))


def test_a_stretched_block_holds_an_exact_ellipse(space, read):
    (block := space.doc.blocks.new("rod")).add_circle((0, 0), 1)
    block.add_hatch().paths.add_edge_path().add_arc((0, 0), 1)
    space.add_blockref("rod", (0.5, 0.5), {"layer": "gel", "xscale": 0.3, "yscale": 0.1})
    (shape,) = read().cell.inclusions
    assert (*shape.semi_axes, shape.rotation % 180) == pytest.approx((0.3, 0.1, 0))


def test_a_clip_cuts_a_tube_in_half(space, read):
    tube = space.doc.blocks.new("tube")
    for radius in (0.2, 0.4):
        tube.add_circle((0, 0), radius)
    XClip(space.add_blockref("tube", (0.5, 0.5), **ON_GEL)).set_block_clipping_path(
        [(0, -1), (1, 1)]
    )
    assert area(read(simplify=1e-5)) == pytest.approx(math.pi * (0.4**2 - 0.2**2) / 2, abs=3e-5)


def test_a_hidden_layer_may_be_listed(space, read):
    space.doc.layers.add("void").freeze()
    space.add_circle((0.5, 0.5), 0.2, **ON_GEL)
    space.add_circle((0.5, 0.5), 0.4, **ON_VOID)
    drawing = read(others="ignore")
    assert drawing.cell.inclusions == (Circle((0.5, 0.5), 0.2, GEL),)
    assert "1 that the drawing hides" in drawing.summary


@pytest.mark.parametrize(
    ("draw", "middle"),
    [
        (lambda s: hatch(s, SQUARE, 0.1), HOST),
        (lambda s: hatch(s, SQUARE, 0.1, style=2), GEL),
        (lambda s: [hatch(s, SQUARE), hatch(s, disc=0.1)], GEL),
        (lambda s: [hatch(s, SQUARE, 0.1), hatch(s, disc=0.1)], GEL),
        (lambda s: [hatch(s, SQUARE, 0.1), s.add_lwpolyline(SQUARE, close=True, **ON_GEL)], HOST),
        (lambda s: [hatch(s, SQUARE[:3]), hatch(s, [*SQUARE[2:], SQUARE[0]])], GEL),
    ],
)
def test_what_is_hatched_is_filled(space, read, draw, middle):
    draw(space)
    assert list(painted(read().cell, [0.1, 0.25, 0.52, 0.75], 0.5)) == [HOST, GEL, middle, GEL]


def test_smaller_hatches_paint_over_larger_ones(space, read):
    for radius, on in ((0.4, ON_GEL), (0.2, ON_VOID), (0.1, ON_GEL)):
        space.add_hatch(**on).paths.add_edge_path().add_arc((0.5, 0.5), radius)
    assert list(painted(read().cell, [0.05, 0.2, 0.35, 0.5], 0.5)) == [HOST, GEL, "void", GEL]


def test_a_fitted_polyline_is_its_curve_and_not_its_frame(space, read):
    line = space.add_polyline2d([], close=True, dxfattribs={"layer": "gel", "flags": 4})
    line.append_vertices([(0, 0), (1, 0), (1, 1), (0, 1)], {"flags": 16})
    line.append_vertices(SQUARE, {"flags": 8})
    assert area(read()) == pytest.approx(0.36)


def test_decimal_commas_are_not_cut_off(space, read, tmp_path):
    space.add_circle((0.5, 0.625), 0.25, **ON_GEL)
    read()
    content = (tmp_path / "cell.dxf").read_bytes().replace(b"0.625", b"0,625")
    with pytest.raises(InputError, match="damaged"):
        read_dxf(content, {"gel": GEL}, background=HOST, period=1)
