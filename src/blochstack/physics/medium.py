"""What the solver may ask of a homogeneous medium, whatever its physics."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from blochstack.numerics.smatrix import SMatrix, inverse
from blochstack.physics.lattice import reciprocal

# Exactly on a Rayleigh anomaly, a stack that is all one medium would hold a free wave along it.
_AT_CUTOFF = 1e-13j


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The diffraction orders kept, for a batch of waves (method, eq. 2).

    ``incident_squared`` and ``normal_squared`` are k² − k_z² and k₁² of the incident wave. Working
    from k₁² keeps its digits at grazing incidence, where k² − k₂² would lose them.
    """

    orders: np.ndarray
    k2: np.ndarray
    incident_squared: np.ndarray
    normal_squared: np.ndarray

    @cached_property
    def ky(self) -> np.ndarray:
        """k₂ + 2πm, (wave, order)."""
        return self.k2[:, None] + 2 * np.pi * self.orders

    @cached_property
    def steps(self) -> np.ndarray:
        """What each order adds to the lateral wavevector."""
        return 2 * np.pi * self.orders

    @property
    def lateral(self) -> np.ndarray:
        """The lateral wavevector, (wave, order)."""
        return self.ky

    def along_axes(self, fields: "Fields") -> "Fields":
        """A medium's fields (wave, order, ...), with their vectors along the stack's own axes."""
        return fields

    def take(self, waves: np.ndarray) -> "Harmonics":
        names = "k2", "incident_squared", "normal_squared"
        return replace(self, **{name: getattr(self, name)[waves] for name in names})

    def kx_squared(self, squared: np.ndarray) -> np.ndarray:
        """k² − k_y² for bulk waves of ``squared`` k², (wave, order).

        What cancels to within rounding is zero: that order is on its Rayleigh anomaly.
        """
        step, k2 = self.steps, self.k2[:, None]
        base = ((squared - self.incident_squared) + self.normal_squared)[:, None]
        result = base - (step.conj() * (2 * k2 + step)).real
        rounding = 1e-15 * (abs(base) + abs(step) ** 2 + 2 * abs(step * k2))
        return np.where(abs(result) <= rounding, 0, result).astype(complex)


@dataclass(frozen=True, eq=False)
class LatticeHarmonics(Harmonics):
    """The orders of two periods (method, eq. 40). ``k2`` and lateral wavevectors are k_y + i k_z.

    A medium sees each order in that order's own plane of incidence, so ``ky`` is its size.
    """

    aspect: float

    @cached_property
    def steps(self) -> np.ndarray:
        return reciprocal(self.orders, self.aspect)

    @cached_property
    def lateral(self) -> np.ndarray:
        return self.k2[:, None] + self.steps

    @cached_property
    def ky(self) -> np.ndarray:
        return abs(self.lateral)

    def along_axes(self, fields: "Fields") -> "Fields":
        turn = np.exp(1j * np.angle(self.lateral))[:, :, None, None]
        u, *vectors = fields
        parts = (
            [each[..., 0, :], each[..., 1, :] * turn.real, each[..., 1, :] * turn.imag]
            for each in vectors
        )
        return Fields(u, *(np.stack(each, axis=-2) for each in parts))


class Fields(NamedTuple):
    """u is (..., component, column). Its gradient and stress have an axis (x, y) before column."""

    u: np.ndarray
    gradient: np.ndarray
    stress: np.ndarray

    def only(self, components: int) -> "Fields":
        """Among solids, a fluid's field is held with further components of zero."""
        u, *others = self
        return Fields(u[..., :components, :], *(each[..., :components, :, :] for each in others))


class PlaneWaves(NamedTuple):
    """Plane waves of unit amplitude that leave a face in one direction along x.

    With that direction as s = ±1, each varies as exp(i s kx x), and any sum of them has the
    traction i s admittance u. The admittance stays finite at a Rayleigh anomaly.
    """

    kx: np.ndarray  # (wave, order, type)
    propagating: np.ndarray  # (wave, order, type)
    polarisation: np.ndarray  # (wave, order, component, type)
    admittance: np.ndarray  # (wave, order, component, component)


class Medium(ABC):
    """A uniform medium of ∂ᵢ(stiffness[a, i, b, j] ∂ⱼ u_b) + inertia u_a = 0 (method, eq. 1).

    Its fields vary as exp(i kz z), and its squared wavenumbers are k² − k_z², the part that is left
    in the plane. Unless it is ``planar``, kz adds terms of its own to the equation.
    """

    types: ClassVar[tuple[str | None, ...]]  # its kinds of plane wave: one for each component
    stiffness: np.ndarray  # (wave, component, 2, component, 2)
    inertia: np.ndarray  # ω² ρ, (wave,)
    kz: Any = 0.0
    planar: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def join(cls, media: Sequence[Self]) -> Self:
        """One medium for the waves of each of these in turn."""

    @property
    def components(self) -> int:
        return len(self.types)

    @property
    @abstractmethod
    def modulus(self) -> np.ndarray:
        """One modulus that sums up the stiffness, (wave,)."""

    @property
    @abstractmethod
    def wavenumbers_squared(self) -> np.ndarray:
        """k² of each type of wave, (wave, type); in the slowest direction if anisotropic."""

    @cached_property
    def wavenumbers(self) -> np.ndarray:
        """k of each type of wave, (wave, type), with the sign for which it does not grow."""
        return decaying_root(self.wavenumbers_squared)

    @cached_property
    def highest_squared(self) -> float:
        """The largest k_y² that propagates in it, for any wave; or zero."""
        return max(0.0, float(self.wavenumbers_squared.real.max()))

    @property
    @abstractmethod
    def isotropic(self) -> bool: ...

    @property
    def decay_ratio(self) -> float:
        """The decay along x of a fine harmonic, relative to its wavenumber along y."""
        return 1.0

    @cached_property
    def lossless(self) -> bool:
        return not (self.stiffness.imag.any() or self.inertia.imag.any())

    @cached_property
    def passive(self) -> bool:
        """Whether it absorbs power from any field, or none, at every wave."""
        if self.lossless:
            return True
        size = 2 * self.stiffness.shape[1]
        gains = np.linalg.eigvalsh(self.stiffness.imag.reshape(-1, size, size))
        return bool((self.inertia.imag >= 0).all() and gains.max() <= 1e-9 * abs(gains).max())

    def fastest(self, harmonics: Harmonics) -> float:
        """A bound on how fast these harmonics vary along x."""
        return float(abs(harmonics.ky).max() + np.sqrt(abs(self.wavenumbers_squared).max()))

    @abstractmethod
    def plane_waves(self, harmonics: Harmonics, direction: int) -> PlaneWaves:
        """The waves that a half-space of this medium carries away towards ``direction``."""

    def reflection(self, harmonics: Harmonics, impedance: np.ndarray, direction: int) -> np.ndarray:
        """(Z − Y)(Z + Y)⁻¹ of such a half-space, (wave, order, ...) (method, eq. 15)."""
        unit, impedance = np.eye(self.components), impedance[..., None, None]
        admittance = self.plane_waves(harmonics, direction).admittance
        return 2 * impedance * inverse(impedance * unit + admittance) - unit

    def out_of_plane(self, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The terms that k_z adds to the weak form, for this ``stiffness``; None if ``planar``.

        They are cross[a, i, b] ∂ᵢv̄ₐ u_b with its transpose, and spring[a, b] v̄ₐ u_b. The pair
        (cross, spring) is returned, each with a leading axis over the waves.
        """
        return None

    @abstractmethod
    def layers(self, harmonics: Harmonics, impedance: np.ndarray) -> Callable[[float], SMatrix]:
        """A layer of any width, between ports of real ``impedance`` (wave, order).

        Its blocks have axes (wave, order, component, component).
        """

    @abstractmethod
    def cylindrical(self, values: np.ndarray, slopes: np.ndarray, radius: np.ndarray) -> np.ndarray:
        """(u, traction) on a circle (..., n, wave, state, type), of potentials Zₙ(kr) exp(inθ).

        Zₙ and kr Zₙ′ are given as (..., n, wave, type), from n = 0, and the radius as (wave,). The
        medium must be isotropic.
        """

    def unit_potential(self, radius: np.ndarray) -> np.ndarray:
        """The potential (wave, type) of a plane wave of unit amplitude, on such a circle."""
        return np.ones((len(radius), 1))

    def state_matrix(self, harmonics: Harmonics, impedance: np.ndarray) -> np.ndarray:
        """Λ (wave, order, row, column) in d/dx (a⁺ + a⁻, a⁺ − a⁻) = Λ (...) (method, eq. 11)."""
        (xx, xy), (yx, yy) = self._blocks
        ky, z = harmonics.ky[..., None, None], 1j * impedance[..., None, None]
        compliance, inertia = np.linalg.inv(xx), self.inertia[:, None, None, None]
        spring = ky**2 * (yy - yx @ compliance @ xy) - inertia * np.eye(self.components)
        return np.block(
            [
                [-1j * ky * (compliance @ xy), z * compliance],
                [spring / z, -1j * ky * (yx @ compliance)],
            ]
        )

    def fields(self, harmonics: Harmonics, u: np.ndarray, traction: np.ndarray) -> Fields:
        """From harmonics (..., wave, order, component, column) of u and its traction across x."""
        (xx, xy), (yx, yy) = self._blocks
        by_y = 1j * harmonics.ky[..., None, None] * u
        lateral = self.out_of_plane(self.stiffness)
        on_x, on_y = (lateral[0][:, None, :, i] @ u if lateral else 0 for i in (0, 1))
        by_x = np.linalg.inv(xx) @ (traction - xy @ by_y - on_x)
        stress = np.stack([traction, yx @ by_x + yy @ by_y + on_y], -2)
        return Fields(u, np.stack([by_x, by_y], -2), stress)

    @property
    def _blocks(self) -> np.ndarray:
        """The stiffness as (i, j, wave, 1, component, component)."""
        return self.stiffness.transpose(2, 4, 0, 1, 3)[:, :, :, None]


def decaying_root(squared: np.ndarray) -> np.ndarray:
    """The root k with Im k ≥ 0, for which exp(ikx) does not grow along x."""
    root = np.sqrt(squared)
    return np.where(root.imag < 0, -root, root)


def outgoing_root(squared: np.ndarray, modulus: np.ndarray) -> np.ndarray:
    """The root that carries power away if it propagates, and that decays if it does not."""
    root = np.sqrt(squared)
    backwards = np.where(squared.real > 0, (modulus * root).real < 0, root.imag < 0)
    return np.where(backwards, -root, root) + _AT_CUTOFF * (squared == 0)
