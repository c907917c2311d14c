"""Materials, and the bodies (voids, rigid bodies, conductors) that waves do not enter."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from blochstack.model import checks
from blochstack.model.checks import Tensor
from blochstack.model.errors import GainWarning, InputError
from blochstack.model.hashing import hashed_once

SCALAR_PHYSICS = ("sh", "acoustic", "ez", "hz")
COUPLED = "fluid-solid"
MIXED = ("acoustic", "elastic")  # the physics of the materials in a COUPLED stack
OPTICAL = "optical"  # the whole of Maxwell's equations, in the materials of "ez"
PHYSICS = (*SCALAR_PHYSICS, "elastic", COUPLED, OPTICAL)

Body = Literal["void", "rigid", "conductor"]
BODIES = ("void", "rigid", "conductor")

# For each physics and body: whether the unknown vanishes on it. If not, its traction does.
CLAMPS = {
    "sh": {"void": False, "rigid": True},
    "elastic": {"void": False, "rigid": True},
    "acoustic": {"void": True, "rigid": False},
    "ez": {"conductor": True},
    "hz": {"conductor": False},
    OPTICAL: {"conductor": True},
}
BODIES_OF = {physics: tuple(CLAMPS.get(physics, CLAMPS["elastic"])) for physics in PHYSICS}


@hashed_once
@dataclass(frozen=True)
class Material:
    """A medium of the scalar equation div(G grad u) + ω² ρ u = 0, with time factor exp(−iωt).

    Loss is Im ρ > 0 or Im G < 0. Inside cells, ``G`` may be a symmetric 2×2 matrix.
    ``physics`` says what u is, and so what a void or a rigid body means.
    """

    G: complex | Tensor
    rho: complex
    physics: str = field(default="sh", kw_only=True)
    name: str = field(default="", kw_only=True, compare=False)

    def __post_init__(self) -> None:
        checks.choice("physics", self.physics, (*SCALAR_PHYSICS, OPTICAL))
        checks.settle(self, G=_modulus(self.G), rho=checks.number("rho", self.rho))
        if self.physics == OPTICAL and (isinstance(self.G, tuple) or not self.rho):
            key = "permeability" if self.rho else "permittivity"
            raise InputError(key, 'must be one number other than zero in "optical" physics')
        (xx, xy), (_, yy) = self.tensor
        stiffness_gains = max(xx.imag, yy.imag) > 0 or xy.imag**2 > xx.imag * yy.imag * (1 + 1e-9)
        if stiffness_gains or self.rho.imag < 0:
            _warn_of_gain(self.name, "Im rho > 0 or Im G < 0")

    @classmethod
    def unchecked(cls, modulus: complex, rho: complex, physics: str) -> "Material":
        """A material made with no checks, for the values of a named model.

        Gain in those is a fault of the model, which has a note of its own, and not of a sign.
        """
        checks.settle(made := object.__new__(cls), G=modulus, rho=rho, physics=physics, name="")
        return made

    @property
    def tensor(self) -> Tensor:
        """G as a 2×2 matrix."""
        return self.G if isinstance(self.G, tuple) else ((self.G, 0.0), (0.0, self.G))


@dataclass(frozen=True)
class ElasticMaterial:
    """An isotropic solid in plane strain. Loss is a negative imaginary part of the moduli."""

    lame_lambda: complex
    shear_modulus: complex
    density: complex
    name: str = field(default="", kw_only=True, compare=False)
    physics: str = field(default="elastic", init=False, repr=False)

    def __post_init__(self) -> None:
        names = ("lame_lambda", "shear_modulus", "density")
        checks.settle(self, **{name: checks.number(name, getattr(self, name)) for name in names})
        if self.shear_modulus == 0:
            raise InputError(
                "shear_modulus",
                "is zero, which is a fluid; give it a density and a sound_speed, with "
                'physics = "fluid-solid"',
            )
        if self.shear_modulus.real <= 0:
            raise InputError("shear_modulus", "must have a positive real part")
        if (self.lame_lambda + self.shear_modulus).real <= 0:
            raise InputError("lame_lambda", "must exceed −shear_modulus, or the solid is unstable")
        if self.density == 0:
            raise InputError("density", 'is zero; for empty space use the material "void"')
        gains = max(self.shear_modulus.imag, (self.lame_lambda + self.shear_modulus).imag) > 0
        if gains or self.density.imag < 0:
            _warn_of_gain(self.name, "a negative imaginary part of the moduli")


@dataclass(frozen=True)
class DispersiveMaterial:
    """A material that depends on frequency: ``function(omega)`` gives it at each ω."""

    function: Callable[[float], Material | ElasticMaterial]
    physics: str = field(default="sh", kw_only=True)
    name: str = field(default="", kw_only=True, compare=False)

    def __post_init__(self) -> None:
        checks.choice("physics", self.physics, (*SCALAR_PHYSICS, "elastic", OPTICAL))
        if not callable(self.function):
            raise InputError("function", "must be a function of omega that returns a material")

    def at(self, omega: float) -> Material | ElasticMaterial:
        """The material at this ω. Raises InputError unless it is one for this ``physics``."""
        material = self.function(omega)
        if not isinstance(material, Material | ElasticMaterial):
            raise InputError("function", f"must return a material, not {material!r}")
        if material.physics != self.physics:
            raise InputError(
                "physics",
                f"is {self.physics!r}, but the function returns a material for "
                f"{material.physics!r}; make them agree",
            )
        return material


@dataclass(frozen=True)
class GradedMaterial:
    """A scalar medium whose G and ρ vary smoothly with position.

    Each is a number, or a function of two arrays x and y in the cell's own coordinates.
    """

    G: complex | Callable[[Any, Any], Any]
    rho: complex | Callable[[Any, Any], Any]
    physics: str = field(default="sh", kw_only=True)
    name: str = field(default="", kw_only=True, compare=False)

    def __post_init__(self) -> None:
        checks.choice("physics", self.physics, SCALAR_PHYSICS)
        for key in ("G", "rho"):
            if not callable(value := getattr(self, key)):
                checks.settle(self, **{key: checks.number(key, value)})


Uniform = Material | ElasticMaterial | DispersiveMaterial
AnyMaterial = Uniform | GradedMaterial
Filling = AnyMaterial | Body


def is_body(value: object) -> bool:
    return isinstance(value, str) and value in BODIES


def check_filling(key: str, value: object) -> None:
    if not (isinstance(value, AnyMaterial) or is_body(value)):
        raise InputError(key, f"is {value!r}; give a material, or {listed(BODIES)}")


def listed(bodies: Iterable[str]) -> str:
    """The bodies as a message offers them."""
    *others, last = map(repr, bodies)
    return f"{', '.join(others)} or {last}" if others else last


def is_anisotropic(filling: Filling) -> bool:
    """False for a dispersive material, which is checked only when it meets the waves."""
    return isinstance(filling, Material) and isinstance(filling.G, tuple)


def components_of(filling: Filling | str) -> int:
    """How many components the unknown has in it, for waves in the plane: none in a body."""
    return 0 if isinstance(filling, str) else 2 if filling.physics == "elastic" else 1


def physics_of(fillings: Iterable[Filling]) -> str:
    """The physics of the first material; or "fluid-solid" if fluids and solids are mixed."""
    found = [each.physics for each in fillings if not isinstance(each, str)]
    if not found:
        raise InputError("cell", "holds no material, so no wave can enter it")
    return COUPLED if found[0] in MIXED and set(MIXED) <= set(found) else found[0]


def wave_types(physics: str, conical: bool = False) -> tuple[str | None, ...]:
    """The kinds of plane wave that results list. Solids have a third, out of the plane."""
    if physics == OPTICAL:
        return "s", "p"
    return (None,) if physics in SCALAR_PHYSICS else ("p", "s", "sh")[: 2 + conical]


def _modulus(value: Any) -> complex | Tensor:
    if not checks.is_sequence(value):
        if (number := checks.number("G", value)) == 0:
            raise InputError("G", 'is zero; for a hole use the material "void"')
        return number
    (xx, xy), (yx, yy) = checks.matrix("G", value)
    if abs(xy - yx) > 1e-12 * (abs(xx) + abs(yy)):
        raise InputError("G", "must be symmetric; make its two off-diagonal entries equal")
    if xy == 0 and xx == yy:
        return _modulus(xx)
    if xx.real == 0 or yy.real / xx.real <= (xy.real / xx.real) ** 2:
        raise InputError("G", "must be definite; make Gxx·Gyy larger than Gxy² in their real parts")
    return ((xx, xy), (xy, yy))


def _warn_of_gain(name: str, loss: str) -> None:
    subject = f"material {name!r}" if name else "a material"
    warnings.warn(
        f"{subject} has gain. The time convention is exp(-iωt), in which loss is {loss}; "
        "values from the exp(+iωt) convention need their complex conjugate.",
        GainWarning,
        stacklevel=4,
    )
