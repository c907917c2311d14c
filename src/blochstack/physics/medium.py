"""What the solver may ask of a homogeneous medium, whatever its physics."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from blochstack.numerics.smatrix import SMatrix

_AT_CUTOFF = 1e-13j


@dataclass(frozen=True, eq=False)
class Harmonics:
    """The diffraction orders kept, for a batch of waves.

    ``incident_squared`` and ``normal_squared`` are k² and k₁² of the incident wave. Working
    from k₁² keeps its digits at grazing incidence, where k² − k₂² would lose them.
    """

    orders: np.ndarray
    k2: np.ndarray
    incident_squared: np.ndarray
    normal_squared: np.ndarray

    @cached_property
    def along(self) -> np.ndarray:
        """Wavenumbers along y, (wave, order)."""
        return self.k2[:, None] + 2 * np.pi * self.orders

    def across_squared(self, squared: np.ndarray) -> np.ndarray:
        """k² − k_y² for bulk waves of ``squared`` k², (wave, order).

        What cancels to within rounding is zero: that order is on its Rayleigh anomaly.
        """
        step = 2 * np.pi * self.orders
        base = ((squared - self.incident_squared) + self.normal_squared)[:, None]
        result = base - step * (2 * self.k2[:, None] + step)
        rounding = 1e-15 * (abs(base) + step**2 + 2 * abs(step * self.k2[:, None]))
        return np.where(abs(result) <= rounding, 0, result).astype(complex)


class PlaneWaves(NamedTuple):
    """Plane waves of unit amplitude that leave a face in one direction along x.

    With that direction as s = ±1, each varies as exp(i s across x), and any sum of them has the
    traction i s admittance u. The admittance stays finite at a Rayleigh anomaly.
    """

    across: np.ndarray  # (wave, order, type)
    propagating: np.ndarray  # (wave, order, type)
    polarisation: np.ndarray  # (wave, order, component, type)
    admittance: np.ndarray  # (wave, order, component, component)

    @property
    def power(self) -> np.ndarray:
        """The power that each carries, (wave, order, type), in units of ω/2."""
        return (self.polarisation.conj() * (self.admittance @ self.polarisation)).sum(-2).real


class Medium(ABC):
    """A homogeneous medium of ∂ᵢ(stiffness[a, i, b, j] ∂ⱼ u_b) + inertia u_a = 0."""

    types: ClassVar[tuple[str | None, ...]]  # its kinds of plane wave: one for each component
    stiffness: np.ndarray  # (wave, component, 2, component, 2)
    inertia: np.ndarray  # ω² ρ, (wave,)

    @property
    @abstractmethod
    def modulus(self) -> np.ndarray:
        """One modulus that sums up the stiffness, (wave,)."""

    @property
    @abstractmethod
    def wavenumbers_squared(self) -> np.ndarray:
        """k² of each type of wave, (wave, type); in the slowest direction if anisotropic."""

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

    def fastest(self, harmonics: Harmonics) -> float:
        """The largest |k_y| plus the largest |k|: about how fast these harmonics vary along x."""
        return float(abs(harmonics.along).max() + np.sqrt(abs(self.wavenumbers_squared).max()))

    @abstractmethod
    def plane_waves(self, harmonics: Harmonics, direction: int) -> PlaneWaves:
        """The waves that a half-space of this medium carries away towards ``direction``."""

    @abstractmethod
    def layer(self, harmonics: Harmonics, width: float, impedance: np.ndarray) -> SMatrix:
        """A layer between ports of real ``impedance`` (wave, order).

        Its blocks have axes (wave, order, component, component).
        """


def outgoing_root(squared: np.ndarray, modulus: np.ndarray) -> np.ndarray:
    """The root that carries power away if it propagates, and that decays if it does not."""
    root = np.sqrt(squared)
    backwards = np.where(squared.real > 0, (modulus * root).real < 0, root.imag < 0)
    # Exactly on an anomaly, a stack that is all one medium would hold a free wave along it.
    return np.where(backwards, -root, root) + _AT_CUTOFF * (squared == 0)
