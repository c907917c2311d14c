"""What a cell holds at given points, found without the package's own geometry."""

import numpy as np
import shapely

from blochstack import Cell, Circle, Rectangle


def painted(cell: Cell, x, y, length: float = 1.0) -> np.ndarray:
    """The filling at each point of a cell of period 1. Rectangles must be upright."""
    x, y = np.broadcast_arrays(x, y)
    result = np.full(x.shape, cell.background, dtype=object)
    for shape in cell.inclusions:
        if isinstance(shape, Circle):
            region = shapely.Point(shape.center).buffer(shape.radius, 64)
        elif isinstance(shape, Rectangle):
            half = np.array(shape.size) / 2
            region = shapely.box(*(shape.center - half), *(shape.center + half))
        else:
            region = shapely.Polygon(shape.vertices)
        for i in (-length, 0, length):
            for j in (-1, 0, 1):
                result[shapely.contains_xy(region, x + i, y + j)] = shape.material
    return result
