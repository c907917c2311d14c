"""Power flow and energy, summed over cells or strips."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from blochstack.model.display import Displayed
from blochstack.model.errors import InputError
from blochstack.model.exterior import crystal
from blochstack.model.stack import Stack, Strip

MOST_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class PowerFlow(Displayed):
    """One entry for each region from x = ``left`` to x = ``right``, a period high.

    ``poynting`` (region, 2) is the mean Poynting vector over the region's whole area, as a
    multiple of the incident wave's x-component. ``absorbed`` is a fraction of the incident power.
    ``stored_energy`` is divided by that power, so it is a time. ``strip`` says where each
    region's middle lies: −1 in the left half-space, and the number of strips in the right.
    """

    left: np.ndarray
    right: np.ndarray
    strip: np.ndarray
    poynting: np.ndarray
    stored_energy: np.ndarray
    absorbed: np.ndarray

    def rows(self) -> list[dict[str, Any]]:
        """Plain numbers, one dictionary a region."""
        columns = {name: values.tolist() for name, values in vars(self).items()}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def strip_faces(stack: Stack) -> np.ndarray:
    return np.cumsum([0, *stack.widths])


def cell_edges(stack: Stack, low: float, high: float) -> np.ndarray:
    """The edges of the cells that lie between two x, those of a crystal half-space included.

    Cells are counted from each strip's left face, so its last may be cut short. A plain layer
    is one cell.
    """
    faces, strips = strip_faces(stack), list(stack.strips)
    if (cell := crystal(stack)) and high > faces[-1]:
        faces, strips = np.append(faces, high), [*strips, Strip(cell)]
    edges, total = [], 0
    for strip, start, end in zip(strips, faces, faces[1:], strict=False):
        if end <= low or start >= high:
            continue
        plain = not strip.cell.inclusions and strip.cell.length is None
        length = end - start if plain else strip.cell.length or stack.period
        first = max(0, math.floor((low - start) / length + 1e-9))
        stop = max(first + 1, math.ceil((min(end, high) - start) / length - 1e-6))
        if (total := total + stop - first) > MOST_CELLS:
            raise InputError(
                "regions",
                f"would be over {MOST_CELLS:,} cells; ask for the strips, or give the edges of "
                "the regions that you want",
            )
        edges += [start + length * np.arange(first, stop)]
        last = min(end, start + length * stop)
    return np.concatenate([*edges, [last]]) if edges else np.zeros(0)
