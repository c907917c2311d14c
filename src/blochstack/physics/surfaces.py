"""What happens where a material ends: on a body, or where a fluid meets a solid."""

from typing import Any, NamedTuple

import numpy as np

from blochstack.model.errors import InputError
from blochstack.model.materials import CLAMPS, OPTICAL, AnyMaterial, Filling
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch

_VACUUM_PERMEABILITY = 1.25663706127e-6  # H/m, CODATA 2022
_VACUUM_PERMITTIVITY = 8.8541878188e-12  # F/m


class Wall(NamedTuple):
    """A surface that adds ∮ stiffness |∂ₛu|² − inertia |u|² to the weak form (method, eq. 28).

    Each is (wave,), and acts on the first component of u. ``storing`` multiplies their real parts
    in the stored energy.
    """

    stiffness: np.ndarray
    inertia: np.ndarray
    storing: tuple[Any, Any]

    def spring(self, wavenumber: np.ndarray) -> np.ndarray:
        """Its force on a unit u that has this ``wavenumber`` (wave, ...) along it."""
        return (self.stiffness * wavenumber.T**2 - self.inertia).T

    def densities(self, u: np.ndarray, slope: np.ndarray, tangent: np.ndarray) -> list[tuple]:
        """As ``density_factors``, for a unit length and the first wave, from u and ∂ₛu (point,
        column) and the unit ``tangent`` (point,)."""
        stiffness, inertia = self.stiffness[0], self.inertia[0]
        u, slope = u[:, None], slope[:, None]
        flows = [-1j * stiffness * t[:, None, None] * slope for t in (tangent.real, tangent.imag)]
        state = np.concatenate([slope, u], axis=1)
        factors = [np.ravel(each)[0] for each in self.storing]
        stored = np.multiply(factors, [stiffness.real, inertia.real])[:, None] / 2
        absorbed = np.array([[-stiffness.imag], [inertia.imag]])
        return [(u, flows[0]), (u, flows[1]), (state, stored * state), (state, absorbed * state)]


def clamps(waves: WaveBatch, material: AnyMaterial, body: str) -> bool:
    """Whether the material's unknown vanishes on the body."""
    return CLAMPS[waves.equation_of(material)].get(body, False)


def has_wall(waves: WaveBatch, material: Filling, body: Filling | str) -> bool:
    """Whether the surface between them is more than free or clamped."""
    if isinstance(material, str) or not isinstance(body, str):
        return False
    return body == "impedance" or bool(body == "rigid" and waves.air and waves.air.fills(material))


def wall(waves: WaveBatch, material: AnyMaterial, body: str) -> Wall | None:
    """The terms of an impedance, or of the boundary layers on a rigid body, if there are any."""
    if not has_wall(waves, material, body):
        return None
    if body == "impedance":
        if waves.needs_edges:
            raise InputError(
                "exterior.right",
                "is an impedance, which is not offered for light out of the plane or of mixed "
                "polarisation; use a lossy half-space",
            )
        return Wall(np.zeros(len(waves)), 1j * _admittance(waves, material), (0.0, 0.0))
    # Berggren, Bernland and Noreland (2018): ∂ₙp = ((1 + i)/2) [−δv ∂ₛ²p + (γ − 1) δt k² p].
    assert waves.air is not None
    air, medium = waves.air, waves.medium(material)
    viscous = (0.5 + 0.5j) * air.viscous_layer(1.0) / np.sqrt(waves.omega) / waves.period
    thermal = (air.heat_capacity_ratio - 1) * viscous / np.sqrt(air.prandtl)
    along_z = medium.modulus * medium.kz**2
    heat, drag = (medium.inertia + along_z) * thermal, along_z * viscous
    storing = (0.5 * heat - 1.5 * drag).real / (heat + drag).real
    return Wall(-medium.modulus * viscous, heat + drag, (1.5, storing))


def _admittance(waves: WaveBatch, material: AnyMaterial) -> np.ndarray:
    """Y in σ = iYu on the backing. A solid presses on it, and slides freely along it."""
    assert waves.impedance is not None
    z = np.array([waves.impedance.at(omega) for omega in waves.omega.tolist()], dtype=complex)
    factors = {"acoustic": 1 / z, "ez": _VACUUM_PERMEABILITY / z, "hz": _VACUUM_PERMITTIVITY * z}
    factor = (factors | {OPTICAL: factors["ez"]}).get(waves.equation_of(material), z)
    return waves.omega * waves.period * factor / waves.modulus_of(material)


def as_solid(fields: Fields, fluid: np.ndarray, waves: WaveBatch) -> Fields:
    """With the displacement G ∇ψ / κ and the stress −κψ at the ``fluid`` points (method, eq. 27).

    The points are the first axis. The gradient is left as that of ψ.
    """
    c = waves.field_components
    coupling = waves.coupling[0]
    u, gradient, stress = (each.repeat(c // each.shape[1], axis=1) for each in fields)
    u[fluid, :2] = fields.stress[fluid, 0] / coupling
    if waves.conical:  # the fluid's G is the ratio of its stress to its gradient
        slopes = fields.gradient[fluid, 0]
        with np.errstate(invalid="ignore"):
            modulus = (fields.stress[fluid, 0] * slopes.conj()).sum(1) / (abs(slopes) ** 2).sum(1)
        u[fluid, 2] = waves.kz[0] * modulus * fields.u[fluid, 0] / coupling
    stress[fluid] = -coupling * np.eye(c, 2)[..., None] * fields.u[fluid, :1, None]
    return Fields(u, gradient, stress)
