"""A cell from a pixel mask, as topology optimisers make them."""

import os
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from blochstack.io import files
from blochstack.io.drawings.drawing import Drawing
from blochstack.io.drawings.pixels import levels_from_array, levels_from_file
from blochstack.io.drawings.tracing import pixel_regions, smooth_regions
from blochstack.io.errors import under
from blochstack.model import checks, limits
from blochstack.model.errors import InputError
from blochstack.model.materials import AnyMaterial, Filling
from blochstack.model.shapes import Polygon, Rectangle
from blochstack.model.stack import Cell

_BOUNDARY_PIXELS = 100_000


def read_mask(
    source: Any,
    material: Filling,
    *,
    background: AnyMaterial,
    period: float,
    length: float | None = None,
    threshold: float = 0.5,
    invert: bool = False,
    simplify: float = 1.0,
    despeckle: float = 0.0,
) -> Drawing:
    """Trace an array or a PNG, .npy or CSV file that covers one cell, into shapes of ``material``.

    The mask is laid as a picture is shown: x to the right, and the first row at the top. A
    one-dimensional one rises along y.
    Material is where an array is above ``threshold``, or an image is dark. Outlines are smoothed
    by about ``simplify`` pixels, keeping their areas; 0 keeps every pixel's corners. Islands and
    holes of up to ``despeckle`` pixels are dropped.
    """
    period = checks.positive("period", period)
    size = np.array([period if length is None else checks.positive("length", length), period])
    if not 0 < checks.real("threshold", threshold) < 1:
        raise InputError("threshold", f"is {threshold:g}; give a level between 0 and 1")
    for key, value in (("simplify", simplify), ("despeckle", despeckle)):
        if checks.real(key, value) < 0:
            raise InputError(key, f"is {value:g}; give a number of pixels, 0 or more")
    with under("file"):
        source = files.read_bytes(source) if isinstance(source, str | os.PathLike) else source
        levels = (levels_from_file if isinstance(source, bytes) else levels_from_array)(source)
    drawn = ((levels > threshold) != bool(invert))[::-1].T  # Its axes are now x and y.
    solid = _despeckled(drawn, despeckle)
    if solid.all() or not solid.any():
        everywhere = "material" if solid.any() else "background"
        raise InputError("threshold", f"makes the whole mask {everywhere}; check it and the mask")
    if len(solid) == 1:
        return _lamellar(solid[0], material, background, size, length)
    if sum(np.count_nonzero(np.diff(solid, axis=axis)) for axis in (0, 1)) > _BOUNDARY_PIXELS:
        raise _too_intricate()

    seam = np.array([_quietest_seam(solid), _quietest_seam(solid.T)])
    regions = pixel_regions(np.roll(solid, -seam, axis=(0, 1)))
    if sum(1 + len(region.interiors) for region in regions) > limits.SHAPES_PER_CELL:
        raise _too_intricate()
    rings, moved = smooth_regions(regions, solid.shape, simplify)
    if (vertices := sum(len(points) for points, _ in rings)) > limits.VERTICES_PER_CELL:
        raise _too_intricate()
    shapes = []
    for points, is_hole in rings:
        fractions = (points + seam) / solid.shape
        fractions -= np.floor(fractions.min(axis=0))
        shapes.append(Polygon((fractions * size).tolist(), background if is_hole else material))

    area = sum(shapely.Polygon(points).area * (-1 if hole else 1) for points, hole in rings)
    pixel = size / solid.shape
    summary = (
        f"traced {solid.shape[0]}x{solid.shape[1]} pixels to {len(rings)} polygon(s) with "
        f"{vertices} vertices, within {moved:.2g} pixels of the mask's outline; material fills "
        f"{area / solid.size:.2%} of the cell, and {drawn.mean():.2%} of the mask"
    )
    if dropped := np.count_nonzero(solid != drawn):
        summary += f"; {dropped} pixel(s) of specks were dropped"
    if abs(pixel[0] / pixel[1] - 1) > 0.01:
        summary += f"; to fit the cell, pixels are {pixel[0] / pixel[1]:.3g} times as wide as tall"
    return Drawing(Cell(background, shapes, length), moved * float(pixel.max()), summary)


def _lamellar(
    solid: np.ndarray, material: Filling, background: AnyMaterial, size: np.ndarray, length: Any
) -> Drawing:
    """A mask that varies only along y is a set of exact bars. One may wrap around the cell."""
    edges = np.flatnonzero(solid != np.roll(solid, 1))
    edges = edges if solid[edges[0]] else np.append(edges[1:], edges[0] + len(solid))
    if len(edges) > 2 * limits.SHAPES_PER_CELL:
        raise _too_intricate()
    spans = (edges * size[1] / len(solid)).reshape(-1, 2).tolist()
    bars = [Rectangle((size[0] / 2, (a + b) / 2), (size[0], b - a), material) for a, b in spans]
    summary = f"read {len(solid)} values along y as {len(bars)} exact bar(s); material fills "
    return Drawing(Cell(background, bars, length), 0.0, f"{summary}{solid.mean():.2%} of the cell")


def _despeckled(solid: np.ndarray, pixels: float) -> np.ndarray:
    """Without small islands and holes. A patch that wraps around the cell counts as one."""
    if pixels < 1:
        return solid
    margins = [min(int(pixels) + 1, extent) * (extent > 1) for extent in solid.shape]
    middle = tuple(slice(margin, -margin or None) for margin in margins)
    for phase in (True, False):
        tiled = np.pad(solid == phase, [(margin, margin) for margin in margins], mode="wrap")
        labels, _ = ndimage.label(tiled)
        small = np.bincount(labels.ravel()) <= pixels
        solid = np.where(small[labels[middle]] & (solid == phase), not phase, solid)
    return solid


def _quietest_seam(solid: np.ndarray) -> int:
    """Where to cut the periodic mask along its first axis, so as to disturb its outlines least."""
    before = np.roll(solid, 1, axis=0)
    steps, crossings = (solid != before).sum(axis=1), (solid & before).sum(axis=1)
    # A cut that splits no region is as good as any, even if it runs along one's edge.
    return int(np.lexsort((crossings > 0, np.where(crossings > 0, steps, 0)))[0])


def _too_intricate() -> InputError:
    return InputError(
        "file",
        f"is too intricate for the limits of {limits.SHAPES_PER_CELL} outlines and "
        f"{limits.VERTICES_PER_CELL:,} vertices; raise despeckle or simplify, or filter the mask",
    )
