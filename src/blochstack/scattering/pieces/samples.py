"""The points of a query, and the fields that are found there."""

from copy import copy
from typing import NamedTuple

import numpy as np

from blochstack.model.materials import AnyMaterial
from blochstack.physics.medium import Fields


class Lines:
    """Points gathered on vertical lines, so that a grid costs one walk for each of its columns.

    Given their ``z``, the lines are planes, and ``y`` holds y + iz.
    """

    def __init__(self, points: np.ndarray, z: np.ndarray | None = None) -> None:
        self.x, line, self._counts = np.unique(points.real, return_inverse=True, return_counts=True)
        self.y = points.imag if z is None else points.imag + 1j * z
        self._order = np.argsort(line, kind="stable")
        self._starts = np.cumsum(self._counts) - self._counts

    def members(self, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The points on some lines, and for each the place of its line among those."""
        counts = self._counts[lines]
        place = np.repeat(np.arange(len(lines)), counts)
        skips = self._starts[lines] - (np.cumsum(counts) - counts)
        return self._order[np.arange(len(place)) + skips[place]], place


class Patch(NamedTuple):
    """Some of the points, all in one material, and where they are in that material's cell."""

    indices: np.ndarray
    material: AnyMaterial
    points: np.ndarray


class Collected:
    """The fields at every point, with a column for each wave. They stay NaN inside bodies."""

    def __init__(self, count: int, components: int, waves: int = 1, axes: int = 2) -> None:
        shapes = (components, waves), (components, axes, waves), (components, axes, waves)
        nothing = complex(np.nan, np.nan)
        self.fields = Fields(*(np.full((count, *shape), nothing) for shape in shapes))
        self.patches: list[Patch] = []

    def store(self, indices: np.ndarray, fields: Fields, waves: slice = slice(None)) -> None:
        for whole, some in zip(self.fields, fields, strict=True):
            own = whole[..., waves]
            own[indices, : some.shape[1]], own[indices, some.shape[1] :] = some, 0

    def of_wave(self, index: int) -> "Collected":
        one = copy(self)
        one.fields = Fields(*(part[..., [index]] for part in self.fields))
        return one


def packed(fields: Fields) -> np.ndarray:
    """u, its gradient and its stress side by side, (..., component, part, column)."""
    return np.concatenate([fields.u[..., None, :], fields.gradient, fields.stress], axis=-2)


def unpacked(fields: np.ndarray) -> Fields:
    return Fields(fields[..., 0, :], *np.split(fields[..., 1:, :], 2, axis=-2))


def folded(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct points to within rounding, and which of them each point is."""
    _, column = np.unique(points.real.round(12), return_inverse=True)
    heights, row = np.unique(points.imag.round(12), return_inverse=True)
    _, first, which = np.unique(column * len(heights) + row, return_index=True, return_inverse=True)
    return points[first], which


def batches(count: int, size: int) -> list[slice]:
    """Slices that bound the memory of a vectorised step."""
    return [slice(start, start + max(size, 1)) for start in range(0, count, max(size, 1))]
