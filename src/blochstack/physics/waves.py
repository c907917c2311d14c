"""A batch of incident waves, and the materials as those waves see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blochstack.model.air import Air
from blochstack.model.errors import InputError
from blochstack.model.impedance import Impedance
from blochstack.model.materials import (
    COUPLED,
    AnyMaterial,
    DispersiveMaterial,
    ElasticMaterial,
    Filling,
    GradedMaterial,
    Material,
    Uniform,
    components_of,
    wave_types,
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
    ``indices`` gives its place in the batch that it was first made in. In a lossy medium of
    incidence, ``incident_squared`` is the real part of k².

    Where fluids meet solids, a fluid's unknown is p / (ω √(modulus × density)), which is a length
    like a solid's. Its amplitudes are those of its pressure unless ``by_displacement``.
    ``air`` is given if walls have losses, and ``impedance`` if the backing has one. A batch
    that stands a hair from an ``unperturbed`` one keeps the impedances of that one's ports.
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
    density: float = 1.0
    by_displacement: bool = False
    air: Air | None = None
    impedance: Impedance | None = None
    unperturbed: "WaveBatch | None" = None

    @classmethod
    def incident(
        cls, waves: Sequence[Wave], host: Uniform, period: float, physics: str | None = None
    ) -> "WaveBatch":
        """Waves that arrive through a half-space of ``host``."""
        first, omega = waves[0], np.array([wave.omega for wave in waves])
        still = cls.bulk(omega, 0 * omega, physics or host.physics, period, 1.0).scaled_to(host)
        medium = still.medium(host)
        if not np.isfinite(medium.inertia).all():
            raise InputError("wave", "overflows; check the units of the frequency and the period")
        in_fluid = len(types := still.types[: medium.components]) < len(still.types)
        if (kind := first.type or ("p" if in_fluid else None)) not in types:
            mend = 'is missing; give "p" or "s"' if kind is None else "is for elastic waves"
            raise InputError("wave.type", 'must be "p" in a fluid' if in_fluid else mend)
        type_index = types.index(kind)
        squared = medium.wavenumbers_squared[:, type_index].real
        if not (medium.passive and medium.isotropic and (squared > 0).all()):
            raise InputError(
                f"exterior.{first.side}",
                "must be isotropic, with no gain and with waves that propagate, since the incident "
                "power is measured in it",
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
        arrays: dict = {"k2": k2, "incident_squared": squared, "normal_squared": normal}
        return replace(still, **arrays, type_index=type_index, side=first.side)

    @classmethod
    def bulk(
        cls, omega: np.ndarray, k2: np.ndarray, physics: str, period: float, modulus: float
    ) -> "WaveBatch":
        """Frequencies and wavenumbers k₂ (both in the user's units) with no incident wave."""
        k2 = period * np.asarray(k2, dtype=float)
        return cls(
            physics, period, modulus, np.asarray(omega), k2, k2**2, 0 * k2, np.arange(len(k2))
        )

    def scaled_to(self, material: AnyMaterial) -> "WaveBatch":
        """With the units of stiffness and density that this material has for the first wave."""
        medium = _medium(material, self.omega[:1], self.period, 1.0)
        modulus = float(abs(medium.modulus[0])) or 1.0
        if self.physics != COUPLED:
            return replace(self, modulus=modulus)
        rho = float(abs(medium.inertia[0]) / (self.omega[0] * self.period) ** 2) or 1.0
        if material.physics == "elastic":
            return replace(self, modulus=modulus, density=rho)
        return replace(self, modulus=1 / rho, density=1 / modulus)

    @property
    def types(self) -> tuple[str | None, ...]:
        return wave_types(self.physics)

    @cached_property
    def coupling(self) -> np.ndarray:
        """κ in G ∂ₙψ = κ u·n and σn = −κψn, for a fluid's ψ and a solid's u (method, eq. 27)."""
        return self.omega * self.period * np.sqrt(self.density / self.modulus)

    def is_coupled_fluid(self, filling: Filling) -> bool:
        return self.physics == COUPLED and components_of(filling) == 1

    def modulus_of(self, material: AnyMaterial) -> float:
        """The unit of its stiffness."""
        return 1 / self.density if self.is_coupled_fluid(material) else self.modulus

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
            medium = _medium(material, self.omega, self.period, self.modulus_of(material))
            self._media[material] = medium
        return medium

    def profiles(self, material: GradedMaterial, points: np.ndarray) -> np.ndarray:
        """Scaled G and ρ, (2, ...), at complex ``points`` of the cell, given in periods."""
        x, y = points.real * self.period, points.imag * self.period
        with np.errstate(all="ignore"):
            values = [f(x, y) if callable(f) else f for f in (material.G, material.rho)]
        unit = self.modulus_of(material)
        return np.array([np.broadcast_to(v, x.shape) for v in values], complex) / unit

    def harmonics(self, orders: range) -> Harmonics:
        arrays = self.k2, self.incident_squared, self.normal_squared
        return self.memo.get(orders, lambda: Harmonics(np.array(orders), *arrays))

    def plane_waves(self, material: AnyMaterial, orders: range, direction: int) -> PlaneWaves:
        """Those of a half-space, with the amplitudes that results give."""
        key = material, orders, direction
        return self.memo.get(key, self._plane_waves, *key)

    def _plane_waves(self, material: AnyMaterial, orders: range, direction: int) -> PlaneWaves:
        medium = self.medium(material)
        found = medium.plane_waves(self.harmonics(orders), direction)
        if self.by_displacement and self.is_coupled_fluid(material):  # u = G ∇ψ / κ
            unit = self.coupling / (1j * medium.wavenumbers[:, 0] * medium.modulus)
            return found._replace(polarisation=found.polarisation * unit[:, None, None, None])
        return found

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
