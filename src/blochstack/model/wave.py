"""The incident plane wave."""

import cmath
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.materials import ElasticMaterial, Material
from blochstack.model.vocabulary import OPTICAL_PHYSICS, SPEED_OF_LIGHT


class Spectral(NamedTuple):
    """The quantity in which ω was given. A wavelength is measured at this ``speed``."""

    name: str = "omega"
    speed: float = 0.0

    def of(self, omega: Any) -> Any:
        if self.name == "wavelength":
            return math.tau * self.speed / omega
        return omega / math.tau if self.name == "frequency" else omega


@dataclass(frozen=True, init=False)
class Wave:
    """A plane wave of unit amplitude and angular frequency ``omega``.

    A ``frequency`` or a ``wavelength`` may stand in its place. Light's wavelength is that in
    vacuum, and any other is that in the medium of incidence; so ``omega`` is then None until the
    wave meets a stack, and a result's ``wave`` has it.

    Its direction is ``angle``, in degrees from the stack's normal towards +y (default 0), or
    ``k2``, its wavenumber along y. ``type`` is "p" or "s" for elastic waves. ``side`` is the
    half-space that it comes from.
    """

    omega: float
    angle: float | None
    k2: float | None
    type: str | None
    side: str
    _spectral: Spectral = field(compare=False, repr=False)
    _wavelength: float | None = field(repr=False)  # while its speed is not known

    def __init__(
        self,
        omega: float | None = None,
        angle: float | None = None,
        *,
        k2: float | None = None,
        type: str | None = None,
        side: str = "left",
        frequency: float | None = None,
        wavelength: float | None = None,
        _spectral: Any = None,
        _wavelength: float | None = None,
    ) -> None:
        if _spectral is not None and (frequency, wavelength) != (None, None):
            omega = None  # ``replace`` brings the old one
        given = {"omega": omega, "frequency": frequency, "wavelength": wavelength}
        if omega is None and frequency is None:
            given["wavelength"] = _wavelength if wavelength is None else wavelength
        name = spectral_key(given)
        value: Any = checks.positive(name, given[name])
        checks.choice("side", side, ("left", "right"))
        if type is not None:
            checks.choice("type", type, ("p", "s"))
        if k2 is None:
            angle = check_angle(0.0 if angle is None else angle)
        elif angle is None:
            k2 = checks.real("k2", k2)
        else:
            raise InputError("k2", "stands in place of angle; give only one of the two")
        vars(self).update(
            omega={"omega": value, "frequency": math.tau * value}.get(name),
            angle=angle,
            k2=k2,
            type=type,
            side=side,
            _spectral=_spectral if _spectral and name == "omega" else Spectral(name),
            _wavelength=value if name == "wavelength" else None,
        )

    def within(self, medium: object) -> "Wave":
        """With its ω, if it was given by its wavelength and comes through this medium."""
        if self._wavelength is None:
            return self
        speed = wavelength_speed(medium, self.type, self.side)
        omega, spectral = math.tau * speed / self._wavelength, Spectral("wavelength", speed)
        return replace(self, omega=omega, _spectral=spectral)


def spectral_key(given: dict[str, Any]) -> str:
    """Which of omega, frequency and wavelength has a value."""
    names = [name for name, value in given.items() if value is not None]
    if not names:
        raise InputError("omega", "is missing; give omega, frequency or wavelength")
    if len(names) > 1:
        raise InputError(names[1], f"stands in place of {names[0]}; give only one of the two")
    return names[0]


def omegas_of(
    name: str, values: tuple[float, ...], medium: object, kind: str | None, side: str
) -> tuple[float, ...]:
    """From values of omega, frequency or wavelength, for waves that come through ``medium``."""
    if name == "wavelength":
        speed = wavelength_speed(medium, kind, side)
        return tuple(math.tau * speed / wavelength for wavelength in values)
    return values if name == "omega" else tuple(math.tau * value for value in values)


def uses_speed_of_light(medium: Any) -> bool:
    """False for optics written as plain G and rho in the user's own units, such as c = 1."""
    if getattr(medium, "physics", None) not in OPTICAL_PHYSICS:
        return False
    return not isinstance(medium, Material) or abs(_slowness(medium, None)) * SPEED_OF_LIGHT < 1e6


def wavelength_speed(medium: object, kind: str | None, side: str) -> float:
    """Light's wavelength is that in vacuum. Any other is that of the incident wave."""
    if uses_speed_of_light(medium):
        return SPEED_OF_LIGHT
    if isinstance(medium, Material | ElasticMaterial) and (
        slowness := _slowness(medium, kind).real
    ):
        return 1 / slowness
    raise InputError(
        "wavelength",
        f"is measured in the {side} half-space, which has no single wave speed; give frequency",
    )


def _slowness(medium: Material | ElasticMaterial, kind: str | None) -> complex:
    if isinstance(medium, Material):
        return cmath.sqrt(medium.rho / medium.tensor[0][0])
    pressure_modulus = medium.lame_lambda + 2 * medium.shear_modulus
    return cmath.sqrt(medium.density / (pressure_modulus if kind == "p" else medium.shear_modulus))


def check_angles(values: tuple[float, ...]) -> None:
    """Those of a sweep may reach ±90°, though such points then fail."""
    sizes = {abs(checks.real("angle", end(values))) for end in (min, max)}
    if max(sizes) != 90 or min(map(abs, values)) == 90:
        check_angle(max(values, key=abs))


def check_angle(value: object) -> float:
    angle = checks.real("angle", value)
    if abs(angle) >= 90:
        raise InputError(
            "angle", f"is {angle:g}°, so the wave never meets the stack; keep it inside ±90°"
        )
    return angle
