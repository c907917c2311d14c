"""A batch of incident waves, and the materials as those waves see them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from blochstack.model.air import Air
from blochstack.model.errors import InputError, not_in_3d
from blochstack.model.impedance import Impedance
from blochstack.model.materials import (
    COUPLED,
    OPTICAL,
    SCALAR_PHYSICS,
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
from blochstack.model.vocabulary import SPEED_OF_LIGHT
from blochstack.model.wave import Wave, WaveType, checked_for
from blochstack.numerics.cache import Cache
from blochstack.physics.conical import ConicalSolid, MaxwellMedium
from blochstack.physics.elastic import ElasticMedium
from blochstack.physics.medium import Harmonics, LatticeHarmonics, Medium, PlaneWaves, decaying_root
from blochstack.physics.scalar import ScalarMedium

_OUT_OF_PLANE = {
    "sh": 'mixes SH waves with the others; use physics = "elastic" and type = "sh", or "acoustic"',
    "ez": 'mixes the two polarisations; use physics = "optical" and type = "s"',
    "hz": 'mixes the two polarisations; use physics = "optical" and type = "p"',
}


@dataclass(frozen=True, eq=False)
class WaveBatch:
    """Waves of one type, from one side, and the scales that make the problem dimensionless.

    ``omega`` and ``period`` are in the user's units, and ``modulus`` is the unit of stiffness.
    ``k2`` and the squared wavenumbers are in periods. The arrays have one entry a wave, and
    ``indices`` gives its place in the batch that it was first made in. In a lossy medium of
    incidence, ``incident_squared`` is the real part of k² − k_z². ``heading`` is the direction of
    the plane of incidence, as y + iz, and ``mixture`` the incident amplitude of each type.

    Vector waves are ``conical`` if their components do not separate into those in the plane and
    those along z. Light that does is solved as a scalar, of H_z if it is ``magnetic``.

    Where fluids meet solids, a fluid's unknown is p / (ω √(modulus × density)), which is a length
    like a solid's. Its amplitudes are those of its pressure unless ``by_displacement``.
    ``air`` is given if walls have losses, and ``impedance`` if the backing has one. A batch that is
    a small step from an ``unperturbed`` one, for a derivative, keeps that one's port impedances.

    With a second period, ``aspect`` times the first, each order has a k_z of its own. So media and
    ``incident_squared`` then keep the whole of k².
    """

    physics: str
    period: float
    modulus: float
    omega: np.ndarray
    k2: np.ndarray
    incident_squared: np.ndarray
    normal_squared: np.ndarray
    indices: np.ndarray
    kz: np.ndarray
    heading: np.ndarray
    mixture: tuple[complex, ...] = (1.0,)
    conical: bool = False
    magnetic: bool = False
    host: AnyMaterial | None = None
    side: str = "left"
    density: float = 1.0
    by_displacement: bool = False
    air: Air | None = None
    impedance: Impedance | None = None
    unperturbed: "WaveBatch | None" = None
    aspect: float = 0.0

    @classmethod
    def incident(
        cls,
        waves: Sequence[Wave],
        host: Uniform,
        period: float,
        physics: str | None = None,
        aspect: float = 0.0,
    ) -> "WaveBatch":
        """Waves that arrive through a half-space of ``host``."""
        first = waves[0]
        omega = np.array([wave.omega for wave in waves])
        for wave in waves:
            wave.require_plane()
        physics = physics or host.physics
        heading, sense = _headings(waves)
        turned = bool(heading.imag.any())
        if turned and physics in _OUT_OF_PLANE and not aspect:
            raise InputError("wave.azimuth", _OUT_OF_PLANE[physics])
        conical = is_conical(physics, first.type, turned)
        mixture = _mixture(first.type, physics, host, conical)
        bulk = cls.bulk(omega, 0 * omega, physics, period, 1.0)
        magnetic = is_magnetic(physics, first.type, conical)
        bulk = replace(bulk, magnetic=magnetic, aspect=aspect).scaled_to(host)
        medium = bulk.medium(host)
        if not np.isfinite(medium.inertia).all():
            raise InputError("wave", "overflows; check the units of the frequency and the period")
        kind = min(int(np.flatnonzero(mixture)[0]), medium.components - 1)
        squared = medium.wavenumbers_squared[:, kind].real
        if not (medium.passive and medium.isotropic and (squared > 0).all()):
            raise InputError(
                f"exterior.{first.side}",
                "must be isotropic, with no gain and with waves that propagate, since the incident "
                "power is measured in it",
            )
        by_angle = np.array([wave.k2 is None for wave in waves])
        angle = np.radians([wave.angle or 0.0 for wave in waves])
        given = np.clip([period * (wave.k2 or 0.0) for wave in waves], -1e100, 1e100)
        lateral = np.where(by_angle, np.sqrt(squared) * np.sin(sense * angle) * heading, given)
        k2, kz = lateral.real, lateral.imag
        normal = np.where(by_angle, squared * np.cos(angle) ** 2, squared - k2**2)
        if (normal <= 0).any():
            worst = int(normal.argmin())
            raise InputError(
                "wave.k2",
                f"is {k2[worst] / period:g}, so the wave does not propagate; keep its size under "
                f"{np.sqrt(squared[worst]) / period:g}",
            )
        arrays: dict = {"k2": k2, "kz": kz, "heading": heading, "normal_squared": normal}
        found = replace(bulk, **arrays, mixture=mixture, conical=conical, host=host)
        if turned:  # to its last digit, as the orders' k₁² are differences from it
            squared = found.medium(host).wavenumbers_squared[:, kind].real
        return replace(found, incident_squared=squared, side=first.side)

    @classmethod
    def bulk(
        cls, omega: np.ndarray, k2: np.ndarray, physics: str, period: float, modulus: float
    ) -> "WaveBatch":
        """Frequencies and wavenumbers k₂ (both in the user's units) with no incident wave."""
        k2 = period * np.asarray(k2, dtype=float)
        return cls(
            physics,
            period,
            modulus,
            np.asarray(omega),
            k2,
            incident_squared=k2**2,
            normal_squared=0 * k2,
            indices=np.arange(len(k2)),
            kz=0 * k2,
            heading=1 + 0j * k2,
        )

    def scaled_to(self, material: AnyMaterial) -> "WaveBatch":
        """With the units of stiffness and density that this material has for the first wave."""
        medium = _medium(material, self.omega[:1], self.period, 1.0, self.magnetic)
        modulus = float(abs(medium.modulus[0])) or 1.0
        if self.physics != COUPLED:
            return replace(self, modulus=modulus)
        rho = float(abs(medium.inertia[0]) / (self.omega[0] * self.period) ** 2) or 1.0
        if material.physics == "elastic":
            return replace(self, modulus=modulus, density=rho)
        return replace(self, modulus=1 / rho, density=1 / modulus)

    @property
    def types(self) -> tuple[str | None, ...]:
        return wave_types(self.physics, self.conical)

    @property
    def axes(self) -> int:
        """How many axes a field's gradient has."""
        return 3 if self.aspect else 2

    @property
    def needs_edges(self) -> bool:
        """Whether this is light that is solved as a vector, which takes edge elements."""
        return self.conical and self.physics == OPTICAL

    @property
    def field_components(self) -> int:
        """The most that any material's ``Fields`` have."""
        return 3 if self.conical else 1 if self.physics == OPTICAL else len(self.types)

    def components(self, in_plane: int) -> int:
        """How many components a port has in a filling that has ``in_plane`` in the plane.

        Conical waves add one to the two of a solid, and to the one of light. Fluids gain none.
        """
        gains = self.conical and in_plane == (1 if self.needs_edges else 2)
        return in_plane + gains

    def incident_mixture(self, components: int) -> np.ndarray:
        """The ``mixture`` over the types that a medium with so many components is solved for."""
        first = 1 if self.magnetic else 0  # light that is solved as H_z has only its second type, p
        return np.array(self.mixture[first : first + components])

    def equation_of(self, material: AnyMaterial) -> str:
        """The physics of the equation that is solved in it, which says what a body means there."""
        return "hz" if self.magnetic else material.physics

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
        names = "omega", "k2", "incident_squared", "normal_squared", "indices", "kz", "heading"
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def along(self, k2: np.ndarray) -> "WaveBatch":
        """Its first wave at other k₂, in periods, for which it need not propagate."""
        same = self.take(np.zeros(len(k2), dtype=int))
        normal = same.incident_squared - k2**2
        return replace(same, k2=k2, normal_squared=normal, indices=np.arange(len(k2)))

    @cached_property
    def k2_range(self) -> tuple[float, float]:
        return float(self.k2.min()), float(self.k2.max())

    @cached_property
    def _media(self) -> dict[AnyMaterial, Medium]:
        return {}

    def medium(self, material: AnyMaterial) -> Medium:
        """For a graded material, the medium that its ``profiles`` multiply."""
        if (medium := self._media.get(material)) is None:
            unit = self.modulus_of(material)
            medium = _medium(material, self.omega, self.period, unit, self.magnetic)
            self._media[material] = medium = self._out_of_plane(medium, material)
        return medium

    def _out_of_plane(self, medium: Any, material: AnyMaterial) -> Medium:
        if self.conical and not self.is_coupled_fluid(material):
            conical = MaxwellMedium if self.needs_edges else ConicalSolid
            return conical(medium, self.kz, self.heading)
        if self.aspect and not medium.isotropic:
            raise InputError("materials", not_in_3d("an anisotropic material"))
        if self.aspect or not self.kz.any():
            return medium
        if isinstance(material, GradedMaterial) or not medium.isotropic:
            raise InputError(
                "wave.azimuth", "needs materials that are neither graded nor anisotropic"
            )
        inertia = medium.inertia - medium.modulus * self.kz**2
        medium = ScalarMedium(medium.stiffness[:, 0, :, 0], inertia)
        medium.kz = self.kz
        return medium

    def profiles(self, material: GradedMaterial, points: np.ndarray) -> np.ndarray:
        """Scaled G and ρ, (2, ...), at complex ``points`` of the cell, given in periods."""
        x, y = points.real * self.period, points.imag * self.period
        with np.errstate(all="ignore"):
            values = [f(x, y) if callable(f) else f for f in (material.G, material.rho)]
        unit = self.modulus_of(material)
        return np.array([np.broadcast_to(v, x.shape) for v in values], complex) / unit

    def harmonics(self, orders: range) -> Harmonics:
        return self.memo.get(orders, self._harmonics, orders)

    def _harmonics(self, orders: range) -> Harmonics:
        squares = self.incident_squared, self.normal_squared
        if self.aspect:
            return LatticeHarmonics(np.array(orders), self.k2 + 1j * self.kz, *squares, self.aspect)
        return Harmonics(np.array(orders), self.k2, *squares)

    def plane_waves(self, material: AnyMaterial, orders: range, direction: int) -> PlaneWaves:
        """The plane waves of a half-space, scaled to the amplitudes that results give."""
        key = material, orders, direction
        return self.memo.get(key, self._plane_waves, *key)

    def _plane_waves(self, material: AnyMaterial, orders: range, direction: int) -> PlaneWaves:
        medium = self.medium(material)
        found = medium.plane_waves(self.harmonics(orders), direction)
        if self.by_displacement and self.is_coupled_fluid(material):  # u = G ∇ψ / κ
            k = decaying_root(medium.wavenumbers_squared[:, 0] + self.kz**2)
            unit = self.coupling / (1j * k * medium.modulus)
            return found._replace(polarisation=found.polarisation * unit[:, None, None, None])
        if self.needs_edges and self.host:  # p waves count H by the incident medium's impedance
            unit = self.admittance(self.host) / self.admittance(material)
            scales = np.column_stack([np.ones(len(unit)), unit])[:, None, None]
            return found._replace(polarisation=found.polarisation * scales)
        return found

    def admittance(self, material: AnyMaterial) -> np.ndarray:
        """G k, of light or of scalar waves in the plane."""
        return np.sqrt((medium := self.medium(material)).inertia * medium.modulus)

    @cached_property
    def memo(self) -> Cache:
        """For small things that follow from these waves, and that many pieces ask for."""
        return Cache(32)


def is_conical(physics: str, kind: WaveType, turned: bool) -> bool:
    """For waves of some type, whose plane of incidence may be ``turned`` out of x and y."""
    return physics not in SCALAR_PHYSICS and (turned or kind == "sh" or isinstance(kind, tuple))


def is_magnetic(physics: str, kind: WaveType, conical: bool) -> bool:
    """Whether this is light that is solved as the scalar H_z."""
    return physics == OPTICAL and not conical and kind == "p"


def _headings(waves: Sequence[Wave]) -> tuple[np.ndarray, np.ndarray]:
    """Each wave's heading y + iz, and the sign to give its angle.

    A plane of incidence has two opposite headings. The one within a right angle of +y is taken, and
    the sign is −1 where that is opposite to the azimuth.
    """
    turns, rest = np.divmod(90 - np.array([wave.azimuth for wave in waves]), 180)
    exact = np.sin(np.radians(rest)) + 1j * np.sin(np.radians(90 - rest))
    return exact, 1 - 2 * (turns % 2)


def _mixture(kind: WaveType, physics: str, host: Uniform, conical: bool) -> tuple[complex, ...]:
    kind, types = checked_for(kind, physics, host), wave_types(physics, conical)
    return kind if isinstance(kind, tuple) else tuple(float(each == kind) for each in types)


def _medium(
    material: AnyMaterial, omega: np.ndarray, period: float, modulus: float, magnetic: bool
) -> Medium:
    """The material at each ω, in periods and in units of ``modulus``, for waves in the plane."""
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
        if magnetic:  # ε and μ change places
            first, second = (
                1 / (scaled(n) * (modulus * SPEED_OF_LIGHT) ** 2) for n in ("rho", "G")
            )
            return ScalarMedium(np.multiply.outer(first, np.eye(2)), squared * second)
        return ScalarMedium(scaled("tensor"), squared * scaled("rho"))
