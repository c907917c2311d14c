"""The designs on which the screens' errors are measured: one for each cell and each junction.

The leaders alone would not do. A resonant cell that the screen gets wrong may be in none of them.
"""

import numpy as np

from blochstack.scattering.partition.segments import MARGINS
from blochstack.scattering.partition.strips import Cutout, runs_of, slabs_of
from blochstack.studies.design.search.found import Pool
from blochstack.studies.design.space.space import Design

_FINEST_BINS = 1024  # of a cell's length: cuts that are closer than this are one


def face_numbers(cutouts: list[Cutout], period: float, bins: int = _FINEST_BINS) -> np.ndarray:
    """A number (cutout, side) for each face, which is equal for faces that are alike.

    All the faces of one cell that are clear of its inclusions are alike. Those that cut or come
    near an inclusion are alike if they lie in the same one of ``bins`` parts of the cell's length.
    """
    numbers: dict[tuple, int] = {}
    faces = np.zeros((len(cutouts), 2), dtype=int)
    for cutout, row in zip(cutouts, faces, strict=True):
        cell, width, shift = cutout
        runs, slabs = runs_of(cutout, period), slabs_of(cutout, period)
        for side, x in enumerate((-shift, width - shift)):
            outermost = slabs and runs[-side].pieces[-side] == slabs[-side]
            cut = outermost and slabs[-side].margins[side] < MARGINS[-1]
            place = round(x / (cell.length or period) * bins) % bins if cut else None
            row[side] = numbers.setdefault((cell, place), len(numbers))
    return faces


def junction_samples(pool: Pool, period: float, most: int) -> list[Design]:
    """The first design of the pool with each junction, those with the half-spaces included.

    If they would be more than ``most``, cuts that are close together count as one.
    """
    kinds = np.pad(pool.kinds, ((0, 0), (1, 1)), constant_values=-1)
    bins = _FINEST_BINS
    while True:
        faces = np.vstack([face_numbers(pool.cutouts, period, bins), [-1, -1]]) + 1
        rows = _first_rows(faces[kinds[:, :-1], 1] * (faces.max() + 1) + faces[kinds[:, 1:], 0])
        if len(rows) <= most or bins == 1:
            return [pool.designs[row] for row in rows]
        bins //= 4


def cell_samples(pool: Pool, period: float) -> list[Design]:
    """The first design of the pool with each medium that needs a mesh."""
    numbers: dict = {None: 0}
    cells = [each.cell if slabs_of(each, period) else None for each in pool.cutouts]
    media = np.array([*(numbers.setdefault(cell, len(numbers)) for cell in cells), 0])
    return [pool.designs[row] for row in _first_rows(media[pool.kinds])]


def _first_rows(keys: np.ndarray) -> list[int]:
    """The rows where some key other than zero is first seen."""
    distinct, first = np.unique(keys, return_index=True)
    return np.unique(first[distinct != 0] // keys.shape[1]).tolist()
