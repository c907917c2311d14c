"""A batch of incident waves, and the materials as those waves see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.materials import (
    AnyMaterial,
    DispersiveMaterial,
    ElasticMaterial,
    GradedMaterial,
    Material,
    Uniform,
)
from blochstack.model.wave import Wave
from blochstack.numerics.cache import Cache
from blochstack.physics.elastic import ElasticMedium
from blochstack.physics.medium import Harmonics, Medium, PlaneWaves
from blochstack.physics.scalar import ScalarMedium


@dataclass(frozen=True, eq=False)
class WaveBatch:
    """Waves of one type, from one side, and the scales that make the problem dimensionless.

    ``omega`` and ``period`` are in the user's units, and ``modulus`` is the unit of stiffness.
    ``k2`` and the squared wavenumbers are in periods. The arrays have one entry a wave, and
    ``indices`` gives its place in the batch that it was first made in.
    """

    physics: str
    period: float
    modulus: float
    omega: np.ndarray
    k2: np.ndarray
    incident_squared: np.ndarray
    normal_squared: np.ndarray
    indices: np.ndarray
    type_index: int = 0
    side: str = "left"

    @classmethod
    def incident(cls, waves: Sequence[Wave], host: Uniform, period: float) -> "WaveBatch":
        """Waves that arrive through a half-space of ``host``."""
        first = waves[0]
        omega = np.array([wave.omega for wave in waves])
        modulus = float(abs(_medium(host, omega[:1], period, 1.0).modulus[0]))
        medium = _medium(host, omega, period, modulus)
        if not np.isfinite(medium.inertia).all():
            raise InputError("wave", "overflows; check the units of the frequency and the period")
        if first.type not in medium.types:
            mend = 'is missing; give "p" or "s"' if first.type is None else "is for elastic waves"
            raise InputError("wave.type", mend)
        type_index = medium.types.index(first.type)
        squared = medium.wavenumbers_squared[:, type_index].real
        if not (medium.lossless and medium.isotropic and (squared > 0).all()):
            raise InputError(
                f"exterior.{first.side}",
                "must be isotropic and lossless, with propagating waves, since the incident power "
                "is measured in it; use its real part, and put any loss in a strip",
            )
        by_angle = np.array([wave.k2 is None for wave in waves])
        angle = np.radians([wave.angle or 0.0 for wave in waves])
        given = np.clip([period * (wave.k2 or 0.0) for wave in waves], -1e100, 1e100)
        k2 = np.where(by_angle, np.sqrt(squared) * np.sin(angle), given)
        normal = np.where(by_angle, squared * np.cos(angle) ** 2, squared - k2**2)
        if (normal <= 0).any():
            worst = int(normal.argmin())
            raise InputError(
                "wave.k2",
                f"is {k2[worst] / period:g}, so the wave does not propagate; keep its size under "
                f"{np.sqrt(squared[worst]) / period:g}",
            )
        scales = host.physics, period, modulus
        return cls(*scales, omega, k2, squared, normal, np.arange(len(k2)), type_index, first.side)

    @classmethod
    def bulk(
        cls, omega: np.ndarray, k2: np.ndarray, physics: str, period: float, modulus: float
    ) -> "WaveBatch":
        """Frequencies and wavenumbers k₂ (both in the user's units) with no incident wave."""
        k2 = period * np.asarray(k2, dtype=float)
        return cls(
            physics, period, modulus, np.asarray(omega), k2, k2**2, 0 * k2, np.arange(len(k2))
        )

    def __len__(self) -> int:
        return len(self.omega)

    def take(self, chosen: np.ndarray | list[int]) -> "WaveBatch":
        """Some of the waves, with the same scales."""
        names = "omega", "k2", "incident_squared", "normal_squared", "indices"
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    @cached_property
    def k2_range(self) -> tuple[float, float]:
        return float(self.k2.min()), float(self.k2.max())

    @cached_property
    def _media(self) -> dict[AnyMaterial, Medium]:
        return {}

    def medium(self, material: AnyMaterial) -> Medium:
        """For a graded material, the medium that its ``profiles`` multiply."""
        if (medium := self._media.get(material)) is None:
            medium = _medium(material, self.omega, self.period, self.modulus)
            self._media[material] = medium
        return medium

    def profiles(self, material: GradedMaterial, points: np.ndarray) -> np.ndarray:
        """Scaled G and ρ, (2, ...), at complex ``points`` of the cell, given in periods."""
        x, y = points.real * self.period, points.imag * self.period
        with np.errstate(all="ignore"):
            values = [f(x, y) if callable(f) else f for f in (material.G, material.rho)]
        return np.array([np.broadcast_to(v, x.shape) for v in values], complex) / self.modulus

    def harmonics(self, orders: range) -> Harmonics:
        arrays = self.k2, self.incident_squared, self.normal_squared
        return self.memo.get(orders, lambda: Harmonics(np.array(orders), *arrays))

    def plane_waves(self, material: AnyMaterial, orders: range, direction: int) -> PlaneWaves:
        make = self.medium(material).plane_waves
        return self.memo.get((material, orders, direction), make, self.harmonics(orders), direction)

    @cached_property
    def memo(self) -> Cache:
        """For small things that follow from these waves, and that many pieces ask for."""
        return Cache(32)


def _medium(material: AnyMaterial, omega: np.ndarray, period: float, modulus: float) -> Medium:
    samples: list[Material | ElasticMaterial]
    if isinstance(material, GradedMaterial):
        material = Material(modulus, modulus)
    if isinstance(material, DispersiveMaterial):
        distinct, index = np.unique(omega, return_inverse=True)
        samples = [material.at(float(value)) for value in distinct]
    else:
        samples, index = [material], np.zeros(len(omega), dtype=int)

    def scaled(name: str) -> np.ndarray:
        return (np.array([getattr(sample, name) for sample in samples], complex) / modulus)[index]

    with np.errstate(over="ignore", invalid="ignore"):  # the limits refuse what overflows
        squared = (omega * period) ** 2
        if material.physics == "elastic":
            moduli = scaled("lame_lambda"), scaled("shear_modulus")
            return ElasticMedium(*moduli, squared * scaled("density"))
        return ScalarMedium(scaled("tensor"), squared * scaled("rho"))
