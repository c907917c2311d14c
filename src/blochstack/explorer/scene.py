"""What the designer shows: a case, and the band of waves that its spectrum covers."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from blochstack.io.case.numbers import in_si
from blochstack.io.case.reading import Case
from blochstack.io.case.waves import WaveGrid
from blochstack.io.units import Unit
from blochstack.model.errors import InputError
from blochstack.model.wave import Wave

POINTS, MOST_POINTS, MOST_STRIPS = 300, 1000, 200
# A case with one wave gets a band about it. Each end is the furthest that its materials cover.
_REACHES = (0.1, 3.0), (0.75, 1.25), (0.9, 1.1), (0.97, 1.03), (0.999, 1.001)


@dataclass(frozen=True, eq=False)
class Scene:
    """``band`` holds the keys that turn the case's waves into those of the spectrum."""

    case: Case
    band: Mapping[str, Any]

    def __post_init__(self) -> None:
        if len(self.case.stack.strips) > MOST_STRIPS:
            raise InputError("strips", f"are more than the {MOST_STRIPS} that explore can show")
        # Building the swept case also checks that the materials cover the band.
        if dict(self.swept.waves.others).keys() & {"source", "beam", "pulse"}:
            raise InputError(
                "wave", "has a source, a beam or a pulse; explore is for plane waves, so drop it"
            )

    @classmethod
    def of(cls, case: Case) -> "Scene":
        """Of several directions, the spectrum takes that nearest to the normal."""
        spectral, *directions = case.waves.axes
        scene = cls(
            case,
            {
                f"wave.{axis.name}": _written(min(axis.displayed, key=abs), axis.unit)
                for axis in directions
                if len(axis.values) > 1
            },
        )
        low, high = min(spectral.displayed), max(spectral.displayed)
        if low < high:
            return scene if len(spectral.values) <= MOST_POINTS else scene.between(low, high)
        reaches = _REACHES[spectral.name == "wavelength" :]
        ends = [scene._furthest(low, factors) for factors in zip(*reaches, strict=True)]
        return scene.between(*ends) if ends[0] < ends[1] else scene

    def _furthest(self, value: float, factors: Sequence[float]) -> float:
        for factor in factors:
            with suppress(InputError):
                self.between(*sorted((value, factor * value)))
                return factor * value
        return value

    def read_end(self, text: str) -> float:
        """An end of the band as typed. A bare number is in the case's own unit."""
        axis = self.case.waves.spectral
        value, unit = in_si(self.case, f"wave.{axis.name}", text)
        return value.real / axis.unit.scale if unit.symbol else value.real

    def between(self, low: float, high: float) -> "Scene":
        """With another band, given in the case's own quantity and unit."""
        axis = self.case.waves.spectral
        if not low < high:
            raise InputError(f"wave.{axis.name}", "must rise from the band's start to its end")
        bands = dict(self.case.waves.others).get("bands")
        span = {"start": _written(low, axis.unit), "stop": _written(high, axis.unit)}
        steps = {"bands": bands} if bands else {"count": POINTS}
        return Scene(self.case, {**self.band, f"wave.{axis.name}": span | steps})

    @cached_property
    def swept(self) -> Case:
        """The case that ``sweep`` would be given for this spectrum."""
        return self.case.with_values({**self.band, "design": None})

    @property
    def waves(self) -> tuple[Wave, ...]:
        return _listed(self.swept.waves)


@lru_cache(maxsize=4)
def _listed(waves: WaveGrid) -> tuple[Wave, ...]:
    return tuple(sorted(waves, key=lambda wave: wave.omega))


def _written(value: float, unit: Unit) -> float | str:
    """A value that is in this unit already, and not in SI."""
    return unit.written(value * unit.scale)
