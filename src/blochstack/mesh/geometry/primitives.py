"""Three-dimensional shapes, measured in periods along y, in the one form that they all share."""

import math
from typing import Any, NamedTuple

import numpy as np

from blochstack.model.volumes import AXES, Box, Cylinder, Volume


class Primitive(NamedTuple):
    """It reaches ``half`` from its ``center`` along each axis. Its section across the ``curved``
    axes is an ellipse or an ellipsoid, and along the others its ends are flat."""

    center: tuple[float, ...]
    half: tuple[float, ...]
    curved: tuple[bool, ...]
    filling: Any

    @classmethod
    def of(cls, shape: Volume, period: float) -> "Primitive":
        half, curved = shape.dimensions, (True,) * 3
        if isinstance(shape, Box):
            half, curved = tuple(size / 2 for size in shape.size), (False,) * 3
        elif isinstance(shape, Cylinder):
            curved = tuple(axis != shape.axis for axis in AXES)  # type: ignore[assignment]
            half = tuple(shape.radius if each else shape.height / 2 for each in curved)
        center, half = (tuple(value / period for value in each) for each in (shape.center, half))
        return cls(center, half, curved, shape.material)

    @property
    def box(self) -> tuple[float, float, float, float]:
        """Its bounds in x and y, as those of a flat shape's outline."""
        x, y, _ = self.center
        a, b, _ = self.half
        return x - a, y - b, x + a, y + b

    @property
    def area(self) -> float:
        """Its volume, which stands where a flat shape's area would."""
        return math.prod(self.half) * {0: 8, 2: math.tau, 3: 2 * math.tau / 3}[sum(self.curved)]

    @property
    def is_sphere(self) -> bool:
        return all(self.curved) and len(set(self.half)) == 1

    def distance(self, points: np.ndarray) -> np.ndarray:
        """From its surface to points (..., 3), negative inside. It is exact near the surface."""
        offsets = points - self.center
        half = np.array(self.half)
        curved = np.array(self.curved)
        found = (abs(offsets) - half)[..., ~curved].max(-1, initial=-np.inf)
        if not curved.any():
            return found
        scaled = offsets[..., curved] / half[curved] + 1e-100
        size, slope = (np.linalg.norm(each, axis=-1) for each in (scaled, scaled / half[curved]))
        return np.maximum(found, (size - 1) * size / slope)
