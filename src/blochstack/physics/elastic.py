"""Plane-strain elasticity of isotropic solids: P and SV waves."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np

from blochstack.numerics.smatrix import SMatrix, power, star_product
from blochstack.physics.medium import Harmonics, Medium, PlaneWaves, outgoing_root

_DILATATION = np.einsum("ai,bj->aibj", np.eye(2), np.eye(2))
_SHEAR = _DILATATION.transpose(0, 2, 1, 3) + _DILATATION.transpose(0, 2, 3, 1)
_TAYLOR_TERMS = 18  # of an exponential whose eigenvalues are within the unit circle


class ElasticMedium(Medium):
    """P waves move along their direction of travel; S waves along that direction turned by +90°."""

    types = ("p", "s")

    def __init__(self, lame: np.ndarray, shear: np.ndarray, inertia: np.ndarray) -> None:
        self.stiffness = np.multiply.outer(lame, _DILATATION) + np.multiply.outer(shear, _SHEAR)
        self.inertia = inertia
        self._moduli = np.stack([lame + 2 * shear, shear], axis=-1)

    @classmethod
    def join(cls, media: Sequence[Self]) -> Self:
        parts = ((each.stiffness[:, 0, 0, 1, 1], each.modulus, each.inertia) for each in media)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def isotropic(self) -> bool:
        return True

    @property
    def modulus(self) -> np.ndarray:
        return self._moduli[:, 1]

    @cached_property
    def wavenumbers_squared(self) -> np.ndarray:
        return self.inertia[:, None] / self._moduli

    def plane_waves(self, harmonics: Harmonics, direction: int) -> PlaneWaves:
        bulk = self.wavenumbers_squared
        squared = np.stack([harmonics.kx_squared(column) for column in bulk.T], axis=-1)
        kx = outgoing_root(squared, self._moduli[:, None, :])
        p, s, ky = kx[..., 0], kx[..., 1], harmonics.ky
        polarisation = (
            _matrices(direction * p, -ky, ky, direction * s) / np.sqrt(bulk)[:, None, None]
        )
        # The determinant k_y² + p s cancels in evanescent orders; its conjugate form does not.
        direct, conjugate = ky**2 + p * s, ky**2 - p * s
        product = ky**2 * bulk.sum(-1)[:, None] - bulk.prod(-1)[:, None]
        cancels = abs(direct) < abs(conjugate)
        determinant = np.where(cancels, product / np.where(cancels, conjugate, 1), direct)
        scale = self.inertia[:, None] / determinant
        coupling = direction * ky * (scale - 2 * self.modulus[:, None])
        admittance = _matrices(scale * s, coupling, -coupling, scale * p)
        return PlaneWaves(kx, squared.real > 0, polarisation, admittance)

    def cylindrical(self, values: np.ndarray, slopes: np.ndarray, radius: np.ndarray) -> np.ndarray:
        """(u_r, u_θ, σ_rr, σ_rθ), with u = r ∇φ for P, and that turned by +90° for S."""
        n = np.arange(values.shape[-3])[:, None, None]
        modulus = (2 * self.modulus / radius)[:, None]
        inertia = self.wavenumbers_squared[:, 1:] * radius[:, None] ** 2 / 2
        normal = modulus * ((n**2 - inertia) * values - slopes)
        shear = 1j * n * modulus * (slopes - values)
        p = np.stack([slopes, 1j * n * values, normal, shear], axis=-2)
        return np.stack([p[..., 0], p[..., [1, 0, 3, 2], 1] * [-1, 1, -1, 1]], axis=-1)

    def unit_potential(self, radius: np.ndarray) -> np.ndarray:
        return 1 / (1j * radius[:, None] * self.wavenumbers)

    def layers(self, harmonics: Harmonics, impedance: np.ndarray) -> Callable[[float], SMatrix]:
        return partial(
            self._layer, self.state_matrix(harmonics, impedance), self.fastest(harmonics)
        )

    @staticmethod
    def _layer(state_matrix: np.ndarray, fastest: float, width: float) -> SMatrix:
        # Plane waves are no basis where an order cuts off, and P and S merge in fine harmonics.
        # So exponentiate Λ (method, eq. 11) across a thin slice, and double that.
        doublings = max(0, math.ceil(math.log2(abs(width) * fastest)))
        step = state_matrix * (width / 2**doublings)
        transfer = np.eye(4) + step / _TAYLOR_TERMS
        for term in range(_TAYLOR_TERMS - 1, 0, -1):
            transfer = np.eye(4) + step @ transfer / term
        to_waves = np.kron([[1, 1], [1, -1]], np.eye(2))
        transfer = to_waves @ transfer @ to_waves / 2
        backward = np.linalg.inv(transfer[..., 2:, 2:])
        reflection = -backward @ transfer[..., 2:, :2]
        forward = transfer[..., :2, :2] + transfer[..., :2, 2:] @ reflection
        thin = SMatrix(reflection, forward, backward, transfer[..., :2, 2:] @ backward)
        return power({1: thin}, 2**doublings, star_product)


def _matrices(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    return np.stack([a, b, c, d], axis=-1).reshape(*a.shape, 2, 2)
