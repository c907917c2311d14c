"""The air in pores and at walls."""

import math
from dataclasses import dataclass, fields

from blochstack.model import checks
from blochstack.model.errors import InputError
from blochstack.model.materials import Filling, Material

_SAME = 1e-6  # relative: a bulk modulus may be given to a few digits fewer than it has


@dataclass(frozen=True, kw_only=True)
class Air:
    """The fluid of the lossy models and of wall losses, in SI. By default, air at 20 °C."""

    density: float = 1.204
    sound_speed: float = 343.0
    viscosity: float = 1.82e-5
    prandtl: float = 0.71
    heat_capacity_ratio: float = 1.4

    def __post_init__(self) -> None:
        names = (each.name for each in fields(self))
        checks.settle(self, **{name: checks.positive(name, getattr(self, name)) for name in names})
        if self.heat_capacity_ratio < 1:
            raise InputError("heat_capacity_ratio", "is under 1, which no fluid has")

    @property
    def bulk_modulus(self) -> float:
        """ρ₀c², in pascals."""
        return self.density * self.sound_speed**2

    def viscous_layer(self, omega: float) -> float:
        """The thickness of the viscous boundary layer, δv = √(2η / (ρ₀ω)).

        That of the thermal one is δv / √Pr.
        """
        return math.sqrt(2 * self.viscosity / (self.density * omega))

    def fills(self, filling: Filling) -> bool:
        """Whether a material is this air: one with its density and its speed, and no loss."""
        return (
            isinstance(filling, Material)
            and filling.physics == "acoustic"
            and not isinstance(filling.G, tuple)
            and abs(filling.G * self.density - 1) < _SAME
            and abs(filling.rho * self.bulk_modulus - 1) < _SAME
        )


def checked_air(air: object) -> Air:
    if not isinstance(air, Air):
        raise InputError("air", f"must be an Air, not {air!r}")
    return air
