"""The points of a sweep."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from blochstack.model.errors import InputError
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave, WaveType, check_angles, direction

MOST_POINTS = 20_000_000
MOST_VARIANTS = 100_000


def check_size(points: int) -> None:
    if points > MOST_POINTS:
        raise InputError(
            "wave",
            f"makes {points:,} points, past the limit of {MOST_POINTS:,} in one sweep; "
            "split it into several",
        )


class Dimension(NamedTuple):
    """An axis of the result, with its values in the user's own unit."""

    name: str
    values: tuple[float, ...]
    unit: str = ""


class Variant(NamedTuple):
    """The stack for one choice of the parameters. A wavelength's ω can depend on them too."""

    stack: Stack
    omegas: tuple[float, ...]
    azimuth: float = 0.0


@dataclass(frozen=True)
class Grid:
    """Every variant, at each of its frequencies, at each of the ``lateral`` angles or k₂.

    There is a variant for each choice of the ``parameters``, of which the last varies fastest.
    ``laterals`` are in degrees or SI, whatever unit their dimension shows.
    """

    parameters: tuple[Dimension, ...]
    spectral: Dimension
    lateral: Dimension
    variants: tuple[Variant, ...]
    laterals: tuple[float, ...]
    type: WaveType = None
    side: str = "left"
    bands: str | None = None

    def __post_init__(self) -> None:
        check_size(self.size)
        if self.lateral.name == "angle":
            check_angles(self.laterals)
        for end in (min, max):
            self.wave(end(self.variants[0].omegas), min(self.laterals, key=abs))

    @property
    def dimensions(self) -> tuple[Dimension, ...]:
        return (*self.parameters, self.spectral, self.lateral)

    @property
    def size(self) -> int:
        return math.prod(len(dimension.values) for dimension in self.dimensions)

    def wave(self, omega: float, lateral: float) -> Wave:
        """Of the first variant."""
        azimuth = self.variants[0].azimuth
        return Wave(omega, **direction(self.lateral.name, lateral), azimuth=azimuth, **self.shared)

    @property
    def shared(self) -> dict[str, Any]:
        """The arguments that all its waves have."""
        return {"type": self.type, "side": self.side, "bands": self.bands}

    @property
    def is_average(self) -> bool:
        return bool(self.bands) or self.lateral.name == "largest_angle"
