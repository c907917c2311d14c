import numpy as np
import pytest
import shapely
from painted import painted
from PIL import Image
from sample_cases import rods
from scipy import ndimage

from blochstack import InputError, Material, read_mask

HOST = Material(1, 1)


def trace(mask, **options):
    return read_mask(mask, "void", background=HOST, period=1, **options)


def centres(rows, columns=None):
    columns = columns or rows
    return np.meshgrid((np.arange(columns) + 0.5) / columns, 1 - (np.arange(rows) + 0.5) / rows)


def repainted(drawing, shape):
    return painted(drawing.cell, *centres(*shape)) == "void"


@pytest.mark.parametrize("center", [(0.5, 0.5), (0.0, 0.0), (0.9, 0.37)])
def test_a_disc_becomes_one_small_polygon_of_the_same_area_even_across_the_edges(center):
    x, y = centres(256)
    drawing = trace(
        np.hypot((x - center[0] + 0.5) % 1 - 0.5, (y - center[1] + 0.5) % 1 - 0.5) < 0.3
    )
    (polygon,) = drawing.cell.inclusions
    region = shapely.Polygon(polygon.vertices)
    assert len(polygon.vertices) <= 36
    assert region.area == pytest.approx(np.pi * 0.09, rel=2e-3)
    assert np.abs((np.array(region.centroid.coords[0]) - center + 0.5) % 1 - 0.5).max() < 5e-4
    assert 0 < drawing.deviation < 2 / 256


def test_straight_shapes_stay_exact_and_upright():
    mask = np.zeros((20, 40))
    mask[:5, :10] = 1
    drawing = trace(mask, length=2)
    assert set(drawing.cell.inclusions[0].vertices) == {(0, 0.75), (0.5, 0.75), (0.5, 1), (0, 1)}
    assert drawing.deviation == 0


def test_thin_lines_and_single_pixels_survive():
    mask = np.zeros((32, 32), bool)
    mask[4, :] = mask[10:25, 6] = mask[24, 6:20] = mask[15, 15] = True
    assert (repainted(trace(mask), mask.shape) == mask).all()


def test_an_island_in_a_hole_in_a_sheet():
    radius = np.hypot(*(np.array(centres(128)) - 0.5))
    drawing = trace((radius > 0.4) | (radius < 0.2))
    assert list(painted(drawing.cell, [0.01, 0.2, 0.5], 0.5)) == ["void", HOST, "void"]


@pytest.mark.parametrize("seed", range(8))
def test_random_periodic_masks_change_only_within_the_stated_deviation(seed):
    noise = np.random.default_rng(seed).normal(size=(64, 64))
    mask = ndimage.gaussian_filter(noise, 1.5 + seed / 2, mode="wrap") > 0
    assert (repainted(trace(mask, simplify=0), mask.shape) == mask).all()
    drawing = trace(mask)
    result = repainted(drawing, mask.shape)
    tiled = np.tile(mask, (3, 3))
    depth = ndimage.distance_transform_edt(tiled) + ndimage.distance_transform_edt(~tiled)
    assert depth[64:128, 64:128][result != mask].max() - 0.71 <= 64 * drawing.deviation < 2
    assert result.mean() == pytest.approx(mask.mean(), abs=0.01)


def test_despeckling_spares_the_corners_of_a_wrapped_region():
    mask = np.zeros((32, 32), bool)
    mask[:8, :8] = True
    clean = np.roll(mask, (-1, -1), (0, 1))
    speckled = clean.copy()
    speckled[3, 3], speckled[20, 20] = False, True
    drawing = trace(speckled, despeckle=2)
    assert (repainted(drawing, mask.shape) == clean).all()
    assert "2 pixel(s)" in drawing.summary


@pytest.mark.parametrize("kind", ["1", "L", "RGB", "P", "16-bit", "transparent", "npy"])
def test_files_of_every_kind_give_the_arrays_cell(tmp_path, kind):
    mask = np.zeros((16, 16), bool)
    mask[2:7, 4:12] = True
    path = tmp_path / ("mask.npy" if kind == "npy" else "mask.png")
    if kind == "npy":
        np.save(path, mask)
    elif kind == "16-bit":
        Image.fromarray(np.where(mask, 9000, 60000).astype(np.uint16)).save(path)
    elif kind == "transparent":
        Image.fromarray((mask[..., None] * [0, 0, 0, 255]).astype(np.uint8)).save(path)
    else:
        Image.fromarray(~mask).convert(kind).save(path)
    entry = {"background": "host", "mask": {"file": path.name, "material": "void"}}
    case = rods({"cells.rods": entry}, tmp_path)
    assert case.cell("rods") == trace(mask).cell == trace(~mask, invert=True).cell
    assert "16x16 pixels to 1 polygon(s) with 4 vertices" in case.notes[0]


@pytest.mark.parametrize(
    ("mask", "cause"),
    [
        (np.zeros((4, 4)), "whole mask background"),
        (255 * np.eye(4), "0 to 1"),
        (np.full((4, 4), np.nan), "0 to 1"),
        (np.ones((4, 4, 4)), "two-dimensional"),
        (np.zeros((3000, 3000), bool), "limit"),
        (np.random.default_rng(0).random((128, 128)), "despeckle"),
        (b"GIF89a", "not a readable PNG"),
    ],
)
def test_bad_masks_name_their_cause(mask, cause):
    with pytest.raises(InputError, match=cause):
        trace(mask)


@pytest.mark.parametrize(
    "mask",
    [
        [1, 0, 0, 1, 0, 1, 1, 1],
        b"1\n0\n0\n1\n0\n1\n1\n1\n",
        b"# bars\r\n1, 0, 0, 1, 0, 1, 1, 1\r\n",
        b"0,9;0,1;0;1;0;1;1;1",
        b"True False False True False True True True",
    ],
)
def test_a_line_of_values_is_a_lamellar_grating_that_rises_along_y(mask):
    drawing = trace(mask, length=0.4)
    found = painted(drawing.cell, 0.39, (np.arange(8) + 0.99) / 8) == "void"
    assert list(found) == [1, 0, 0, 1, 0, 1, 1, 1] and drawing.deviation == 0


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_a_csv_mask_is_laid_as_it_is_shown(tmp_path, delimiter):
    mask = np.zeros((8, 12))
    mask[:4, :5] = 1
    np.savetxt(tmp_path / "mask.csv", mask, delimiter=delimiter)
    assert (repainted(trace(tmp_path / "mask.csv", simplify=0), mask.shape) == mask).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"a,b\n0,1\n", "no headings"),
        (b"0,1\n0\n", "equal length"),
        (b"1,0\n0,0\n1,0\n", "decimal commas"),
    ],
)
def test_a_doubtful_csv_mask_names_its_cause(content, cause):
    with pytest.raises(InputError, match=cause):
        trace(content)


def test_a_photograph_is_turned_as_a_viewer_turns_it(tmp_path):
    stored = np.full((8, 12), 255, np.uint8)
    stored[:4, :5] = 0
    (exif := Image.Exif())[274] = 6  # Orientation: show it turned 90° clockwise.
    Image.fromarray(stored).save(tmp_path / "mask.png", exif=exif)
    shown = np.rot90(stored == 0, -1)
    assert (repainted(trace(tmp_path / "mask.png", simplify=0), shown.shape) == shown).all()
