"""What a wave may be besides one plane wave: a beam, a pulse, or a mean over a band."""

import math
from dataclasses import dataclass
from typing import Any

from blochstack.model import checks
from blochstack.model.checks import Point
from blochstack.model.errors import InputError

BANDS = {"third-octave": 0.1, "octave": 0.3}  # in decades, as IEC 61260-1 has them
_REFERENCE = 1000.0  # Hz, a centre of both
_MOST_CYCLES = 200


@dataclass(frozen=True)
class Beam:
    """A Gaussian beam. At a distance s across it from its ``center``, u = exp(−(s / waist)²)."""

    waist: float
    center: Point = (0.0, 0.0)

    def __post_init__(self) -> None:
        waist, center = checks.positive("waist", self.waist), checks.pair("center", self.center)
        checks.settle(self, waist=waist, center=center)


@dataclass(frozen=True)
class Pulse:
    """The signal exp(−(t/τ)²) cos(ωt), whose envelope is over a half for so many ``cycles``."""

    cycles: float

    def __post_init__(self) -> None:
        if not 1 <= (cycles := checks.real("cycles", self.cycles)) <= _MOST_CYCLES:
            raise InputError("cycles", f"is {cycles:g}; give a number from 1 to {_MOST_CYCLES:,}")
        checks.settle(self, cycles=cycles)

    def duration(self, omega: float) -> float:
        """τ, for a carrier of this ω."""
        return self.cycles * math.pi / (omega * math.sqrt(math.log(2)))


def band_centres(bands: str, start: float, stop: float) -> tuple[float, ...]:
    """The exact centres, in hertz, from the band that holds ``start`` to that of ``stop``."""
    step = BANDS[checks.choice("bands", bands, tuple(BANDS))]
    first, last = (round(math.log10(each / _REFERENCE) / step) for each in (start, stop))
    numbers = range(first, last + 1) if first <= last else range(first, last - 1, -1)
    return tuple(_REFERENCE * 10 ** (n * step) for n in numbers)


def band_edges(bands: str, centre: Any) -> tuple[Any, Any]:
    """The lowest and the highest frequency, or ω, of the band with this centre."""
    return centre / 10 ** (BANDS[bands] / 2), centre * 10 ** (BANDS[bands] / 2)
