"""Vector waves with a wavenumber k_z along the rods: elasticity and light (method, eqs. 33, 34).

The unknown along z is w = u_z / i, which keeps the equations of a lossless medium real. In a plain
medium each order has its own plane through x, with the axes (x, t, s). There the waves separate
into those in that plane and those normal to it, and the formulas without k_z serve.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from blochstack.numerics.smatrix import SMatrix, adjoint
from blochstack.physics.elastic import ElasticMedium
from blochstack.physics.medium import Fields, Harmonics, Medium, PlaneWaves
from blochstack.physics.scalar import ScalarMedium

ALONG_AXES = np.array([1, 1, 1j])  # from (u_x, u_y, w) to the components along x, y and z
_ALONG_X = 1e-12  # of k_y and k_z over k, under which an order has no plane of its own
# The stiffness of a unit G for light: its form is |curl E|², in the gradient of MaxwellMedium.
_CURL = np.zeros((3, 2, 3, 2))
_CURL[2, :, 2] = np.eye(2)
_CURL[:2, :, :2] = np.multiply.outer([[0, -1], [1, 0]], [[0, -1], [1, 0]])


@dataclass(frozen=True, eq=False)
class _Turned(Harmonics):
    """The same orders, each in its own plane, where ``ky`` is its wavenumber along t."""

    kz: np.ndarray  # (wave,)
    t_axis: np.ndarray  # (wave, order), a unit vector as y + iz
    kt: np.ndarray  # (wave, order)

    @classmethod
    def of(cls, harmonics: Harmonics, kz: np.ndarray, heading: np.ndarray) -> "_Turned":
        """t is within a right angle of the ``heading``, as it is +y for waves in the plane."""
        lateral, heading = harmonics.ky + 1j * kz[:, None], heading[:, None]
        kt = abs(lateral) * np.where((lateral / heading).real < 0, -1, 1)
        oblique = abs(kt) > _ALONG_X * np.sqrt(harmonics.incident_squared)[:, None]
        t_axis = np.where(oblique, lateral / np.where(oblique, kt, 1), heading)
        given = harmonics.k2, harmonics.incident_squared, harmonics.normal_squared
        return cls(harmonics.orders, *given, kz, t_axis, kt)

    @property
    def ky(self) -> np.ndarray:
        return self.kt

    def kx_squared(self, squared: np.ndarray) -> np.ndarray:
        return super().kx_squared(squared - self.kz**2)


class ConicalMedium(Medium):
    """Its ``_parts`` give the components in an order's plane, and then the one across it."""

    planar: ClassVar[bool] = False
    _parts: tuple[Medium, Medium]
    _heading: np.ndarray

    @classmethod
    def join(cls, media: Sequence[Self]) -> Self:
        raise TypeError("waves out of the plane are solved on a mesh")

    def cylindrical(self, values: np.ndarray, slopes: np.ndarray, radius: np.ndarray) -> np.ndarray:
        raise TypeError("waves out of the plane are solved on a mesh")

    @property
    def isotropic(self) -> bool:
        return True

    @property
    def modulus(self) -> np.ndarray:
        return self._parts[1].modulus

    def fastest(self, harmonics: Harmonics) -> float:
        return super().fastest(harmonics) + 2 * float(abs(self.kz).max())

    def plane_waves(self, harmonics: Harmonics, direction: int) -> PlaneWaves:
        turned, axes = self._frame(harmonics)
        kx, propagating, polarisation, admittance = zip(
            *(part.plane_waves(turned, direction) for part in self._parts), strict=True
        )
        return PlaneWaves(
            np.concatenate(kx, axis=-1),
            np.concatenate(propagating, axis=-1),
            axes @ _direct_sum(*polarisation),
            axes @ _direct_sum(*admittance) @ adjoint(axes),
        )

    def reflection(self, harmonics: Harmonics, impedance: np.ndarray, direction: int) -> np.ndarray:
        """Part by part, as a p wave's admittance is infinite on a Rayleigh anomaly."""
        turned, axes = self._frame(harmonics)
        blocks = (part.reflection(turned, impedance, direction) for part in self._parts)
        return axes @ _direct_sum(*blocks) @ adjoint(axes)

    def layers(self, harmonics: Harmonics, impedance: np.ndarray) -> Callable[[float], SMatrix]:
        turned, axes = self._frame(harmonics)
        first, second = (part.layers(turned, impedance) for part in self._parts)

        def layer(width: float) -> SMatrix:
            blocks = zip(first(width), second(width), strict=True)
            return SMatrix(*(axes @ _direct_sum(*pair) @ adjoint(axes) for pair in blocks))

        return layer

    def state_matrix(self, harmonics: Harmonics, impedance: np.ndarray) -> np.ndarray:
        turned, axes = self._frame(harmonics)
        first, second = (
            SMatrix.split(part.state_matrix(turned, impedance), part.components)
            for part in self._parts
        )
        blocks = zip(first, second, strict=True)
        return SMatrix(*(axes @ _direct_sum(*pair) @ adjoint(axes) for pair in blocks)).whole

    def _frame(self, harmonics: Harmonics) -> tuple[_Turned, np.ndarray]:
        """The orders in their own planes, and the unitary matrices from (x, t, s) to (x, y, w).

        The matrices are (wave, order, component, component). Light has no x component on a port.
        """
        turned = _Turned.of(harmonics, self.kz, self._heading)
        cosine, sine = turned.t_axis.real, turned.t_axis.imag
        axes = np.zeros((*cosine.shape, 3, 3), dtype=complex)
        axes[..., 0, 0], axes[..., 1, 1], axes[..., 1, 2] = 1, cosine, -sine
        axes[..., 2, 1], axes[..., 2, 2] = -1j * sine, -1j * cosine
        return turned, axes[..., -self.components :, -self.components :]


class ConicalSolid(ConicalMedium):
    """P and S waves move in their order's plane as they do in plane strain; SH waves along s."""

    types = ("p", "s", "sh")

    def __init__(self, solid: ElasticMedium, kz: np.ndarray, heading: np.ndarray) -> None:
        shear = np.multiply.outer(solid.modulus, np.eye(2))
        self._parts, self._heading = (solid, ScalarMedium(shear, solid.inertia)), heading
        self.inertia, self.kz = solid.inertia, kz
        self.stiffness = np.zeros((len(kz), 3, 2, 3, 2), dtype=complex)
        self.stiffness[:, :2, :, :2], self.stiffness[:, 2, :, 2] = solid.stiffness, shear

    @cached_property
    def wavenumbers_squared(self) -> np.ndarray:
        return np.hstack([part.wavenumbers_squared for part in self._parts]) - self.kz[:, None] ** 2

    def out_of_plane(self, stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the strains ε_zz = −k_z w and 2ε_az = i (∂ₐw + k_z uₐ)."""
        lame, shear = stiffness[:, 0, 0, 1, 1], stiffness[:, 0, 1, 0, 1]
        cross = np.zeros((len(lame), 3, 2, 3), dtype=complex)
        for axis in (0, 1):
            cross[:, axis, axis, 2], cross[:, 2, axis, axis] = -lame * self.kz, shear * self.kz
        diagonal = np.column_stack([shear, shear, lame + 2 * shear]) * self.kz[:, None] ** 2
        return cross, diagonal[:, None] * np.eye(3)


class _InPlaneElectric(ScalarMedium):
    """The p waves of light, with E_t for u. It is the equation of H_s with u and σ exchanged.

    That leaves a port's waves as they were, but for a sign, if Z is exchanged with 1 / Z.
    """

    def __init__(self, modulus: np.ndarray, inertia: np.ndarray) -> None:
        super().__init__(np.multiply.outer(1 / inertia, np.eye(2)), 1 / modulus)
        self._squared, self._magnetic = inertia / modulus, np.sqrt(inertia * modulus) / inertia

    def _kx_squared(self, harmonics: Harmonics) -> np.ndarray:
        return harmonics.kx_squared(self._squared)

    def plane_waves(self, harmonics: Harmonics, direction: int) -> PlaneWaves:
        found = super().plane_waves(harmonics, direction)
        polarisation = direction * (self._magnetic[:, None, None] * found.kx)[..., None]
        return found._replace(polarisation=polarisation, admittance=1 / found.admittance)

    def layers(self, harmonics: Harmonics, impedance: np.ndarray) -> Callable[[float], SMatrix]:
        dual = super().layers(harmonics, 1 / impedance)

        def layer(width: float) -> SMatrix:
            r, t, t_back, r_back = dual(width)
            return SMatrix(-r, t, t_back, -r_back)

        return layer

    def state_matrix(self, harmonics: Harmonics, impedance: np.ndarray) -> np.ndarray:
        return super().state_matrix(harmonics, 1 / impedance)[..., ::-1, ::-1]


class MaxwellMedium(ConicalMedium):
    """curl(G curl E) = inertia E, with G = 1/μ and inertia = ω²ε.

    On a port, u is (E_y, w). Fields have all three components, and hold curl E in the place of a
    gradient: ∂ₐw − k_z Eₐ in its last row, and half of (curl E)_z in each corner of the rest.
    A p wave has a unit amplitude if its H_s, times the medium's own impedance, is one.
    """

    types = ("s", "p")

    def __init__(self, light: ScalarMedium, kz: np.ndarray, heading: np.ndarray) -> None:
        self._parts = _InPlaneElectric(light.modulus, light.inertia), light
        self.inertia, self.kz, self._heading = light.inertia, kz, heading
        self.stiffness = np.multiply.outer(light.modulus, _CURL)

    @cached_property
    def wavenumbers_squared(self) -> np.ndarray:
        return (self._parts[1].wavenumbers_squared - self.kz[:, None] ** 2).repeat(2, axis=1)

    def plane_waves(self, harmonics: Harmonics, direction: int) -> PlaneWaves:
        *by_type, admittance = super().plane_waves(harmonics, direction)
        kx, propagating, polarisation = (each[..., ::-1] for each in by_type)
        return PlaneWaves(kx, propagating, polarisation, admittance)

    def fields(self, harmonics: Harmonics, u: np.ndarray, traction: np.ndarray) -> Fields:
        ky = harmonics.ky[..., None]
        kz, modulus, inertia = (a[:, None, None] for a in (self.kz, self.modulus, self.inertia))
        e_y, w = np.moveaxis(u, -2, 0)
        about_z, slope = np.moveaxis(traction, -2, 0)
        e_x = (1j * ky * about_z - kz * slope) / inertia
        slopes = slope / modulus, 1j * ky * w - kz * e_y
        return maxwell_fields([e_x, e_y, w], about_z / modulus, slopes, modulus)


def maxwell_fields(
    electric: Sequence[np.ndarray],
    curl: np.ndarray,
    slopes: Sequence[np.ndarray],
    modulus: np.ndarray,
) -> Fields:
    """From (E_x, E_y, w), (curl E)_z, and ∂ₐw − k_z Eₐ along x and y; each is (..., column)."""
    gradient = np.zeros((*curl.shape[:-1], 3, 2, curl.shape[-1]), dtype=complex)
    gradient[..., 1, 0, :], gradient[..., 0, 1, :] = curl / 2, -curl / 2
    gradient[..., 2, :, :] = np.stack(slopes, axis=-2)
    stress = gradient * modulus[..., None, None] * np.array([2, 2, 1])[:, None, None]
    return Fields(np.stack(electric, axis=-2), gradient, stress)


def _direct_sum(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Two square blocks on the diagonal of one matrix."""
    n = first.shape[-1]
    found = np.zeros((*first.shape[:-2], n + 1, n + 1), dtype=complex)
    found[..., :n, :n], found[..., n:, n:] = first, second
    return found
