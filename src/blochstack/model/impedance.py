"""A wall that is known by its impedance."""

from collections.abc import Callable
from dataclasses import dataclass

from blochstack.model import checks
from blochstack.model.errors import InputError


@dataclass(frozen=True)
class Impedance:
    """A locally reacting backing: a number, or a function of ω that returns one.

    It is the pressure or the traction over the velocity into or along the wall, in Pa·s/m. For
    light it is the tangential E over H, in ohms. With exp(−iωt), a mass has Im Z < 0.
    """

    impedance: complex | Callable[[float], complex]

    def __post_init__(self) -> None:
        if not callable(self.impedance):
            checks.settle(self, impedance=_passive(self.impedance))

    def at(self, omega: float) -> complex:
        """Its value at this ω. Raises InputError if that is zero, or would give power out."""
        return _passive(self.impedance(omega)) if callable(self.impedance) else self.impedance


def _passive(value: object) -> complex:
    impedance = checks.number("impedance", value)
    if not impedance:
        raise InputError("impedance", 'is zero; use the backing "void" or "conductor"')
    if impedance.real < 0:
        raise InputError(
            "impedance", f"is {impedance:g}; a negative real part would give power out"
        )
    return impedance
