"""Materials in the words of each physics. The time factor is exp(−iωt) throughout.

A ``loss_factor`` η is never negative. It multiplies a mechanical modulus by 1 − iη, and adds
iη|ε| to a permittivity ε.
"""

from typing import Any

from blochstack.model import checks
from blochstack.model.checks import Tensor
from blochstack.model.errors import InputError
from blochstack.model.materials import ElasticMaterial, Material

SPEED_OF_LIGHT = 299_792_458.0
OPTICAL_PHYSICS = ("ez", "hz", "optical")


def acoustic(
    *,
    density: complex | Tensor,
    sound_speed: complex | None = None,
    bulk_modulus: complex | None = None,
    loss_factor: float = 0.0,
    name: str = "",
) -> Material:
    """A fluid, from its density and either its sound speed or its bulk modulus. u is pressure."""
    if _one_of(sound_speed=sound_speed, bulk_modulus=bulk_modulus) == "sound_speed":
        bulk_modulus = _modulus_from_speed("sound_speed", sound_speed, density)
    modulus = _nonzero("bulk_modulus", bulk_modulus)
    modulus -= 1j * _loss(loss_factor, modulus) * abs(modulus)
    return Material(_inverse("density", density), 1 / modulus, physics="acoustic", name=name)


def antiplane(
    *,
    density: complex,
    shear_modulus: complex | Tensor | None = None,
    shear_speed: complex | None = None,
    loss_factor: float = 0.0,
    name: str = "",
) -> Material:
    """A solid that carries SH waves. u is the displacement along the rods."""
    if _one_of(shear_modulus=shear_modulus, shear_speed=shear_speed) == "shear_speed":
        shear_modulus = _modulus_from_speed("shear_speed", shear_speed, density)
    modulus = _with_loss("shear_modulus", shear_modulus, loss_factor, -1j)
    return Material(modulus, checks.number("density", density), name=name)


def optical(
    physics: str,
    *,
    index: complex | None = None,
    extinction: float | None = None,
    permittivity: complex | Tensor | None = None,
    permeability: complex | Tensor = 1.0,
    loss_factor: float = 0.0,
    name: str = "",
) -> Material:
    """A medium for light whose electric ("ez") or magnetic ("hz") field lies along the rods, or
    for any light ("optical").

    Give the index n + ik (``extinction`` is k) or the relative permittivity. ω is then
    2πc / wavelength, with c in metres a second whatever unit the lengths share. The property
    that acts in the plane (permittivity for "hz", permeability for "ez") may be a 2×2 matrix.
    """
    checks.choice("physics", physics, OPTICAL_PHYSICS)
    if _one_of(index=index, permittivity=permittivity) == "index":
        permittivity = _complex_index(index, extinction) ** 2
        permittivity /= _nonzero("permeability", permeability)
    elif extinction is not None:
        raise InputError("extinction", "goes with index; make the permittivity complex instead")
    values = {
        "permittivity": _with_loss("permittivity", permittivity, loss_factor, 1j),
        "permeability": permeability,
    }
    in_plane, axial = values if physics == "hz" else reversed(values)
    modulus = _inverse(in_plane, values[in_plane])
    if isinstance(modulus, tuple):  # The in-plane field is grad u turned through a right angle.
        (xx, xy), (yx, yy) = modulus
        modulus = ((yy, -yx), (-xy, xx))
    rho = checks.number(axial, values[axial]) / SPEED_OF_LIGHT**2
    return Material(modulus, rho, physics=physics, name=name)


def elastic(
    *,
    density: complex,
    lame_lambda: complex | None = None,
    shear_modulus: complex | None = None,
    youngs_modulus: complex | None = None,
    poissons_ratio: float | None = None,
    bulk_modulus: complex | None = None,
    pressure_speed: complex | None = None,
    shear_speed: complex | None = None,
    loss_factor: float = 0.0,
    name: str = "",
) -> ElasticMaterial:
    """An isotropic solid in plane strain, from its density and two elastic constants.

    They are Young's modulus and Poisson's ratio, or else the shear modulus or speed with any
    one of the others. All are the constants of the three-dimensional solid.
    """
    others: dict[str, Any] = {
        "lame_lambda": lame_lambda,
        "pressure_speed": pressure_speed,
        "poissons_ratio": poissons_ratio,
        "bulk_modulus": bulk_modulus,
        "youngs_modulus": youngs_modulus,
    }
    if shear_modulus is None and shear_speed is None and youngs_modulus is not None:
        if poissons_ratio is None:
            raise InputError("poissons_ratio", "is missing; youngs_modulus needs it")
        youngs = _positive_part("youngs_modulus", others.pop("youngs_modulus"))
        shear = youngs / (2 + 2 * _poissons_ratio(poissons_ratio))
    elif _one_of(shear_modulus=shear_modulus, shear_speed=shear_speed) == "shear_modulus":
        shear = checks.number("shear_modulus", shear_modulus)
    else:  # A speed of zero is a fluid, which ElasticMaterial explains.
        shear = 0 if shear_speed == 0 else _modulus_from_speed("shear_speed", shear_speed, density)
    key = _one_of(**others)
    lame = _lame_lambda(key, others[key], shear, density)
    damping = 1 - 1j * _loss(loss_factor, lame, shear)
    try:
        return ElasticMaterial(lame * damping, shear * damping, density, name=name)
    except InputError as error:
        if error.key == "lame_lambda" != key:
            raise InputError(key, "makes an unstable solid with this shear stiffness") from None
        raise


def _lame_lambda(key: str, value: Any, shear: complex, density: complex) -> complex:
    if key == "poissons_ratio":
        ratio = _poissons_ratio(value)
        return 2 * shear * ratio / (1 - 2 * ratio)
    if key == "pressure_speed":
        return _modulus_from_speed(key, value, density) - 2 * shear
    if key == "bulk_modulus":
        return _positive_part(key, value) - 2 * shear / 3
    if key == "youngs_modulus":
        if _positive_part(key, value).real >= 3 * shear.real:
            raise InputError(key, "must be less than three times the shear modulus")
        return shear * (value - 2 * shear) / (3 * shear - value)
    return checks.number(key, value)


def _poissons_ratio(value: Any) -> float:
    ratio = checks.real("poissons_ratio", value)
    if not -1 < ratio < 0.5:
        raise InputError(
            "poissons_ratio", f"is {ratio:g}; keep it above -1 and below 0.5 (rubber is 0.499)"
        )
    return ratio


def _complex_index(index: Any, extinction: float | None) -> complex:
    value = checks.number("index", index)
    if value.real < 0:
        raise InputError("index", "has a negative real part; give permittivity and permeability")
    if extinction is not None:
        if value.imag:
            raise InputError("extinction", "repeats the imaginary part of index; give only one")
        value += 1j * checks.real("extinction", extinction)
    if not 0 < abs(value) < 1e100:
        raise InputError("index", f"is {value:g}; give a finite index other than zero")
    return value


def _one_of(**values: Any) -> str:
    given = [key for key, value in values.items() if value is not None]
    if not given:
        first, *rest = values
        raise InputError(first, f"is missing; give it, or {' or '.join(rest)}")
    if len(given) > 1:
        raise InputError(given[1], f"and {given[0]} say the same thing; give only one of them")
    return given[0]


def _nonzero(key: str, value: Any) -> complex:
    if (number := checks.number(key, value)) == 0:
        raise InputError(key, "is zero; give a number other than zero")
    return number


def _positive_part(key: str, value: Any) -> complex:
    if (number := checks.number(key, value)).real <= 0:
        raise InputError(key, f"is {number:g}; give a number above zero")
    return number


def _modulus_from_speed(key: str, speed: Any, density: Any) -> complex:
    speed = _positive_part(key, speed)
    return checks.number(key, _positive_part("density", density) * speed * speed)


def _loss(loss_factor: float, *values: complex) -> float:
    factor = checks.real("loss_factor", loss_factor)
    if factor < 0:
        raise InputError("loss_factor", f"is {factor:g}; a loss factor has no sign, so drop it")
    if factor and any(value.imag for value in values):
        raise InputError("loss_factor", "would add to loss that is already complex; give only one")
    return factor


def _with_loss(key: str, value: Any, loss_factor: float, direction: complex) -> complex | Tensor:
    if not checks.is_sequence(value):
        number = checks.number(key, value)
        return number + direction * _loss(loss_factor, number) * abs(number)
    (xx, xy), (yx, yy) = checks.matrix(key, value)
    scale = 1 + direction * _loss(loss_factor, xx, xy, yx, yy) * (-1 if xx.real < 0 else 1)
    return ((xx * scale, xy * scale), (yx * scale, yy * scale))


def _inverse(key: str, value: Any) -> complex | Tensor:
    if not checks.is_sequence(value):
        return 1 / _nonzero(key, value)
    (xx, xy), (yx, yy) = checks.matrix(key, value)
    if (determinant := xx * yy - xy * yx) == 0:
        raise InputError(key, "is a singular matrix; make xx·yy larger than xy²")
    return ((yy / determinant, -xy / determinant), (-yx / determinant, xx / determinant))
