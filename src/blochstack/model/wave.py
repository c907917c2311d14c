"""The incident plane wave."""

import cmath
import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.materials import OPTICAL, SCALAR_PHYSICS, ElasticMaterial, Material
from blochstack.model.sources import Beam, Pulse, band_centres
from blochstack.model.vocabulary import OPTICAL_PHYSICS, SPEED_OF_LIGHT

WaveType = str | tuple[complex, complex] | None
DIFFUSE = "diffuse"
_CLASHES = {  # for each argument, those that it does not go with
    "azimuth": ("k2", "largest_angle", "source", "beam"),
    "source": ("angle", "k2", "largest_angle", "bands", "beam"),
    "beam": ("k2", "largest_angle", "bands"),
    "pulse": ("k2", "largest_angle", "bands"),
}


class Spectral(NamedTuple):
    """The quantity in which ω was given. A wavelength is measured at this ``speed``."""

    name: str = "omega"
    speed: float = 0.0

    def of(self, omega: Any) -> Any:
        """ω as that quantity."""
        if self.name == "wavelength":
            return math.tau * self.speed / omega
        return omega / math.tau if self.name == "frequency" else omega


@dataclass(frozen=True, init=False, repr=False)
class Wave:
    """A plane wave of unit amplitude and angular frequency ``omega``.

    A ``frequency`` or a ``wavelength`` may stand in its place. Light's wavelength is that in
    vacuum, and any other is that in the medium of incidence; so ``omega`` is then None until the
    wave meets a stack, and a result's ``wave`` has it.

    Its direction is ``angle``, in degrees from the stack's normal towards +y (default 0), or
    ``k2``, its wavenumber along y. ``azimuth`` turns its plane of incidence from y towards z.
    ``type`` is "p", "s" or "sh" in a solid. For "optical" physics it is "s", "p", or a Jones vector
    of those two. ``side`` is the half-space that it comes from.

    It stands for a mean of the powers if its angle is "diffuse", up to the ``largest_angle``, or
    if ``bands`` is "octave" or "third-octave": then over the band that holds its frequency.

    For a field, it may be a ``beam``, or come from a line ``source`` at (x, y); and be a ``pulse``.
    """

    omega: float
    angle: Any
    k2: float | None
    type: WaveType
    side: str
    azimuth: float
    largest_angle: float | None
    bands: str | None
    source: tuple[float, float] | None
    beam: Beam | None
    pulse: Pulse | None
    _spectral: Spectral = field(compare=False, repr=False)
    _wavelength: float | None = field(repr=False)  # while its speed is not known

    def __init__(
        self,
        omega: float | None = None,
        angle: float | str | None = None,
        *,
        k2: float | None = None,
        type: WaveType = None,
        side: str = "left",
        azimuth: float = 0.0,
        largest_angle: float | None = None,
        bands: str | None = None,
        source: tuple[float, float] | None = None,
        beam: Beam | None = None,
        pulse: Pulse | None = None,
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
        omega = {"omega": value, "frequency": math.tau * value}.get(name)
        if bands is not None:
            if omega is None:
                raise InputError("bands", "are of frequency; give that in place of the wavelength")
            omega = math.tau * band_centres(bands, omega / math.tau, omega / math.tau)[0]
        if k2 is not None and angle is not None:  # tested here first, as sweeps make very many
            checks.at_most_one({"angle": angle, "k2": k2})
        if isinstance(angle, str) and angle == DIFFUSE:
            largest_angle = _largest_angle(90 if largest_angle is None else largest_angle)
        elif largest_angle is not None:
            raise InputError("largest_angle", 'goes with angle = "diffuse"; add that, or drop it')
        elif k2 is not None:
            k2 = checks.real("k2", k2)
        elif source is None or angle is not None:
            angle = check_angle(0.0 if angle is None else angle)
        vars(self).update(
            omega=omega,
            angle=angle,
            k2=k2,
            type=checked_type(type),
            side=side,
            azimuth=checks.real("azimuth", azimuth),
            largest_angle=largest_angle,
            bands=bands,
            source=None if source is None else checks.pair("source", source),
            beam=beam,
            pulse=pulse,
            _spectral=_spectral if _spectral and name == "omega" else Spectral(name),
            _wavelength=value if name == "wavelength" else None,
        )
        if azimuth or largest_angle or bands or (source, beam, pulse) != (None, None, None):
            self._check_together()

    def _check_together(self) -> None:
        for key, kind in (("beam", Beam), ("pulse", Pulse)):
            if not isinstance(value := getattr(self, key), kind | None):
                raise InputError(key, f"must be a {kind.__name__}, not {value!r}")
        if self.source and self.side == "right":
            raise InputError("source", "has a position, not a side; drop the side")
        given = {key for key, value in self._given.items() if key != "angle" or not self.is_diffuse}
        for key, others in _CLASHES.items():
            if key in given and (clashing := sorted(given.intersection(others))):
                other = 'angle = "diffuse"' if clashing[0] == "largest_angle" else clashing[0]
                raise InputError(key, f"does not go with {other}; drop one of the two")

    def __repr__(self) -> str:
        always = {key: getattr(self, key) for key in ("omega", "angle", "k2", "type", "side")}
        return f"Wave({', '.join(f'{k}={v!r}' for k, v in (always | self._given).items())})"

    @property
    def _given(self) -> dict[str, Any]:
        """Its public fields, but for those that are None and an azimuth of zero."""
        public = ((key, value) for key, value in vars(self).items() if key[0] != "_")
        return {k: v for k, v in public if v is not None and (v or k != "azimuth")}

    @property
    def is_diffuse(self) -> bool:
        """Whether it comes from every direction up to its ``largest_angle``."""
        return self.largest_angle is not None

    @property
    def is_average(self) -> bool:
        """Whether it stands for a mean of the powers, over directions or over a band."""
        return bool(self.largest_angle or self.bands)

    @property
    def is_plane(self) -> bool:
        """Whether it is one plane wave: no mean, beam, line source or pulse."""
        return not (self.largest_angle or self.bands or self.source or self.beam or self.pulse)

    def require_plane(self) -> None:
        """Raise InputError unless it is one plane wave."""
        if self.is_average:
            key = "wave.angle" if self.is_diffuse else "wave.bands"
            raise InputError(key, "makes a mean of powers, but this needs one plane wave")
        for key in ("source", "beam", "pulse"):
            if getattr(self, key):
                raise InputError(
                    f"wave.{key}",
                    "has a field but no orders, and this takes only plane waves; use `field`",
                )

    def within(self, medium: object) -> "Wave":
        """The wave as it comes through this medium, which sets ω if a wavelength was given."""
        if self._wavelength is None:
            return self
        speed = wavelength_speed(medium, self.type, self.side)
        omega, spectral = math.tau * speed / self._wavelength, Spectral("wavelength", speed)
        return replace(self, omega=omega, _spectral=spectral)


def direction(name: str, value: float) -> dict[str, Any]:
    """A Wave's arguments for a value of angle, k2 or largest_angle."""
    return {name: value} | ({"angle": DIFFUSE} if name == "largest_angle" else {})


def _largest_angle(value: object) -> float:
    if (angle := checks.positive("largest_angle", value)) > 90:
        raise InputError("largest_angle", f"is {angle:g}°; give 90° at the most")
    return angle


def checked_type(value: Any) -> WaveType:
    """A wave's type: None, a name, or a Jones vector, which is scaled to unit length."""
    if value is None:
        return None
    if not checks.is_sequence(value):
        return checks.choice("type", value, ("p", "s", "sh"))
    parts = [checks.number("type", each) for each in value]
    if len(parts) != 2 or not any(parts):
        raise InputError("type", "must be a Jones vector [s, p] of two numbers, not both zero")
    size = math.hypot(*map(abs, parts))
    return (parts[0], parts[1]) if abs(size - 1) < 1e-15 else (parts[0] / size, parts[1] / size)


def checked_for(kind: WaveType, physics: str, host: Any, key: str = "wave.type") -> WaveType:
    """The type of a wave that comes through this ``host``, with any default."""
    if physics in SCALAR_PHYSICS:
        if kind is not None:
            only = 'is only for physics = "elastic" or "optical"'
            raise InputError(key, f"{only}, not {physics!r}; drop it")
    elif physics == OPTICAL:
        if kind in (None, "sh"):
            raise InputError(key, 'must be "s", "p" or a Jones vector [s, p] for light')
    elif "elastic" not in (physics, getattr(host, "physics", "")):
        if (kind := kind or "p") != "p":
            raise InputError(key, 'must be "p" in a fluid, which carries no S wave')
    elif not isinstance(kind, str):
        problem = "is missing" if kind is None else "is a Jones vector"
        raise InputError(key, f'{problem}; an elastic wave is "p", "s" or "sh"')
    return kind


def type_text(kind: WaveType, physics: str = "") -> str:
    if kind and not isinstance(kind, tuple) and physics == OPTICAL:
        return f"{kind}-polarised"
    if not isinstance(kind, tuple):
        return (kind or "").upper()
    return "Jones ({:.3g}, {:.3g})".format(*kind)


def spectral_key(given: dict[str, Any]) -> str:
    """Which of omega, frequency and wavelength has a value."""
    if (name := checks.at_most_one(given)) is None:
        raise InputError("omega", "is missing; give omega, frequency or wavelength")
    return name


def omegas_of(
    name: str, values: tuple[float, ...], medium: object, kind: WaveType, side: str
) -> tuple[float, ...]:
    """ω from ``values`` of omega, frequency or wavelength, for waves in ``medium``."""
    if name == "wavelength":
        speed = wavelength_speed(medium, kind, side)
        return tuple(math.tau * speed / wavelength for wavelength in values)
    return values if name == "omega" else tuple(math.tau * value for value in values)


def uses_speed_of_light(medium: Any) -> bool:
    """False for optics written as plain G and rho in the user's own units, such as c = 1."""
    if getattr(medium, "physics", None) not in OPTICAL_PHYSICS:
        return False
    return not isinstance(medium, Material) or abs(_slowness(medium, None)) * SPEED_OF_LIGHT < 1e6


def wavelength_speed(medium: object, kind: WaveType, side: str) -> float:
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


def _slowness(medium: Material | ElasticMaterial, kind: WaveType) -> complex:
    if isinstance(medium, Material):
        return cmath.sqrt(medium.rho / medium.tensor[0][0])
    pressure_modulus = medium.lame_lambda + 2 * medium.shear_modulus
    return cmath.sqrt(medium.density / (pressure_modulus if kind == "p" else medium.shear_modulus))


def check_angles(values: tuple[float, ...]) -> None:
    """A sweep's angles may reach ±90°, where its points fail, as long as some angle is less."""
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
