"""The one definition of power flow, stored energy and absorbed power (method, eqs. 3 to 5).

All are means over time, in units of ω/2. So the flow is Im(ū σ), and "energy" is ω times the
stored energy.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.materials import AnyMaterial, DispersiveMaterial, GradedMaterial
from blochstack.physics.medium import Fields, PlaneWaves
from blochstack.physics.waves import WaveBatch

FLOW_X, FLOW_Y, ENERGY, ABSORBED = range(QUANTITIES := 4)
# Steps of ln ω for the slope of a dispersive material: from the cube root of rounding, down to
# where rounding leaves six digits.
_STEPS, _AGREED = (1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10), 2e-5


def flux(u: np.ndarray, traction: np.ndarray, axis: int) -> np.ndarray:
    """Im(ū σ), summed over an axis of components."""
    return (u.conj() * traction).imag.sum(axis)


def port_flux(waves: np.ndarray) -> np.ndarray:
    """The flux towards +x, as |a⁺|² − |a⁻|², from waves (2, ..., channel, column) on a port."""
    return (abs(waves[0]) ** 2 - abs(waves[1]) ** 2).sum(-2)


def plane_wave_flux(waves: PlaneWaves) -> np.ndarray:
    """What each carries in its own direction, (wave, order, type); zero unless it propagates."""
    traction = 1j * waves.admittance @ waves.polarisation
    return flux(waves.polarisation, traction, -2) * waves.propagating


def storing_coefficients(waves: WaveBatch, material: AnyMaterial) -> tuple[np.ndarray, np.ndarray]:
    """The stiffness and inertia whose real parts store energy: ½(∇ū·stiffness ∇u + inertia |u|²).

    With dispersion they are Brillouin's, C − ω ∂C/∂ω and ω² (ρ + ω ∂ρ/∂ω).
    """
    medium = waves.medium(material)
    if not isinstance(material, DispersiveMaterial):
        # A scalar's inertia holds its stiffness along z, with the opposite sign.
        along_z = 2 * medium.modulus * medium.kz**2 if medium.planar else 0
        return medium.stiffness, medium.inertia + along_z
    slopes = np.array([_slopes(waves.take([wave]), material) for wave in range(len(waves))])
    softening, loading = slopes[:, :-1].reshape(medium.stiffness.shape), slopes[:, -1]
    return medium.stiffness - softening, medium.inertia + loading


def _slopes(wave: WaveBatch, material: DispersiveMaterial) -> np.ndarray:
    """ω ∂/∂ω of each entry of the stiffness, and then ω³ ∂ρ/∂ω, for one wave.

    The step shrinks until the slopes on its two sides agree, as they do not near a narrow line of
    the material or a kink of its table. On a kink itself, their mean is taken.
    """

    def values(step: float) -> np.ndarray:
        medium = replace(wave, omega=wave.omega * np.exp(step)).medium(material)
        return np.append(medium.stiffness, medium.inertia / np.exp(2 * step))

    here = values(0.0)
    for size in _STEPS:
        sides = []
        for step in (size, -size):
            with suppress(InputError):  # the material's table ends here
                sides.append((values(step) - here) / step)
        slopes = np.mean(sides or [0 * here], axis=0)
        if (
            len(sides) == 2
            and (abs(sides[0] - slopes) <= _AGREED * (abs(here) + abs(slopes))).all()
        ):
            break
    return slopes


def density_factors(
    waves: WaveBatch, fields: Fields, material: AnyMaterial, points: np.ndarray | None = None
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each quantity, A and B (..., term, column) such that its density is Re Σ conj(A) B.

    The fields' last leading axis runs over the waves; or, for one wave, over ``points``. Those are
    in the coordinates of the material's cell, and matter only if it is graded.
    """
    medium = waves.medium(material)
    fields = fields.only(medium.stiffness.shape[1])
    u = fields.u
    size = fields.gradient.shape[-2] * medium.stiffness.shape[1]  # the entries of a gradient
    gradient = fields.gradient.reshape(*u.shape[:-2], size, u.shape[-1])
    modulus, density = np.ones((2, 1, 1, 1))
    if isinstance(material, GradedMaterial) and points is not None:
        modulus, density = waves.profiles(material, points)[..., None, None]
    storing_stiffness, storing_inertia = storing_coefficients(waves, material)
    stiffness, springs = (modulus * _matrix(c, size) for c in (medium.stiffness, storing_stiffness))
    inertia, masses = (density * i[:, None, None] for i in (medium.inertia, storing_inertia))
    state = np.concatenate([u, gradient], axis=-2)
    stored = np.concatenate([masses.real * u, springs.real @ gradient], axis=-2) / 2
    absorbed = np.concatenate([inertia.imag * u, -stiffness.imag @ gradient], axis=-2)
    if lateral := medium.out_of_plane(medium.stiffness):
        storing: Any = medium.out_of_plane(storing_stiffness.real)
        stored += _lateral(storing[0], storing[1], u, gradient) / 2
        absorbed -= _lateral(lateral[0].imag, lateral[1].imag, u, gradient)
    flows = [(u, -1j * fields.stress[..., axis, :]) for axis in (0, 1)]
    return [*flows, (state, stored), (state, absorbed)]


def _matrix(stiffness: np.ndarray, size: int) -> np.ndarray:
    """The stiffness as matrices (wave, entry, entry) that act on a gradient's ``size`` entries.

    With two periods there are three entries, and the medium is isotropic.
    """
    if size == 3:
        return stiffness[:, 0, :1, 0, :1] * np.eye(3)
    return stiffness.reshape(-1, size, size)


def _lateral(
    cross: np.ndarray, spring: np.ndarray, u: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    """The terms of ``Medium.out_of_plane`` applied to a field: B where A is (u, gradient)."""
    cross = cross.reshape(len(cross), -1, cross.shape[-1])
    return np.concatenate([spring @ u + cross.swapaxes(1, 2) @ gradient, cross @ u], axis=-2)


def densities(
    waves: WaveBatch, fields: Fields, material: AnyMaterial, points: np.ndarray | None = None
) -> np.ndarray:
    """The quantities themselves, (..., quantity, column)."""
    pairs = density_factors(waves, fields, material, points)
    return np.stack([(first.conj() * second).real.sum(-2) for first, second in pairs], axis=-2)
