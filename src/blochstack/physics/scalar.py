"""div(G grad u) + ω² ρ u = 0: shear-horizontal, acoustic and optical waves."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from blochstack.numerics.smatrix import SMatrix
from blochstack.physics.medium import Harmonics, Medium, PlaneWaves, decaying_root, outgoing_root


class ScalarMedium(Medium):
    """From G (wave, 2, 2) and the inertia ω²ρ (wave,); out of the plane that is ω²ρ − G k_z²."""

    types = (None,)

    def __init__(self, tensor: np.ndarray, inertia: np.ndarray) -> None:
        self.stiffness = tensor[:, None, :, None, :]
        self.inertia = inertia
        self._xx, self._xy, self._yy = tensor[:, 0, 0], tensor[:, 0, 1], tensor[:, 1, 1]

    @classmethod
    def join(cls, media: Sequence[Self]) -> Self:
        tensor = np.concatenate([medium.stiffness[:, 0, :, 0] for medium in media])
        return cls(tensor, np.concatenate([medium.inertia for medium in media]))

    @cached_property
    def isotropic(self) -> bool:
        return not self._xy.any() and bool((self._xx == self._yy).all())

    @property
    def modulus(self) -> np.ndarray:
        return self._xx if self.isotropic else self._xx * np.sqrt(self._flattening)

    @cached_property
    def wavenumbers_squared(self) -> np.ndarray:
        if self.isotropic:
            return (self.inertia / self._xx)[:, None]
        principal = np.linalg.eigvals(self.stiffness[:, 0, :, 0, :])
        softest = np.take_along_axis(principal, abs(principal).argmin(-1)[:, None], -1)
        return self.inertia[:, None] / softest

    @property
    def decay_ratio(self) -> float:
        return 1.0 if self.isotropic else float(np.sqrt(self._flattening).real.min())

    def fastest(self, harmonics: Harmonics) -> float:
        skew = abs(self._xy / self._xx) + np.sqrt(abs(self._yy / self._xx))
        return super().fastest(harmonics) * max(1.0, float(skew.max()))

    @cached_property
    def _flattening(self) -> np.ndarray:
        """det G / Gxx², the factor of k_y² in kx² = ω²ρ / Gxx − flattening k_y²."""
        return self._yy / self._xx - (self._xy / self._xx) ** 2

    def _kx_squared(self, harmonics: Harmonics) -> np.ndarray:
        if self.isotropic:
            return harmonics.kx_squared(self.inertia / self._xx)
        return (self.inertia / self._xx)[:, None] - self._flattening[:, None] * harmonics.ky**2

    def plane_waves(self, harmonics: Harmonics, direction: int) -> PlaneWaves:
        squared = self._kx_squared(harmonics)[..., None]
        modulus = self._xx[:, None, None]
        kx = outgoing_root(squared, modulus)
        admittance = (modulus * kx)[..., None]
        return PlaneWaves(kx, squared.real > 0, np.ones_like(admittance), admittance)

    def cylindrical(self, values: np.ndarray, slopes: np.ndarray, radius: np.ndarray) -> np.ndarray:
        return np.stack([values, (self._xx / radius)[:, None] * slopes], axis=-2)

    def layers(self, harmonics: Harmonics, impedance: np.ndarray) -> Callable[[float], SMatrix]:
        # Airy's formulas, written with expm1(2i kx w)/kx, which is finite where an order cuts off.
        # With ratio = G kx / Z and e = exp(2i kx w) − 1, r = odd e / (1 + even e).
        kx = decaying_root(self._kx_squared(harmonics)) + 1e-100j  # so that 1 / ratio is finite
        modulus = self._xx[:, None]
        ratio = modulus * kx / impedance
        drift = harmonics.ky * (self._xy[:, None] / modulus)
        rates = 1j * np.array([2 * kx, kx - drift, kx + drift])[..., None, None]
        even, odd = np.array([2 - ratio - 1 / ratio, ratio - 1 / ratio])[..., None, None] / 4

        def layer(width: float) -> SMatrix:
            opening = np.expm1(width * rates[0])
            denominator = 1 + even * opening
            reflection = odd * opening / denominator
            forward, backward = np.exp(width * rates[1:]) / denominator
            return SMatrix(reflection, forward, backward, reflection)

        return layer
