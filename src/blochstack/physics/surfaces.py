"""What happens where a material ends: on a body, or where a fluid meets a solid."""

from typing import NamedTuple

import numpy as np

from blochstack.model.materials import CLAMPS, AnyMaterial, Filling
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
    storing: tuple[float, float]

    def spring(self, along: np.ndarray) -> np.ndarray:
        """Its force on a unit u whose wavenumber along it is ``along`` (wave, ...)."""
        return (self.stiffness * along.T**2 - self.inertia).T

    def densities(self, u: np.ndarray, slope: np.ndarray, tangent: np.ndarray) -> list[tuple]:
        """As ``density_factors``, for a unit length and the first wave, from u and ∂ₛu (point,
        column) and the unit ``tangent`` (point,)."""
        stiffness, inertia, u, slope = (
            self.stiffness[0],
            self.inertia[0],
            u[:, None],
            slope[:, None],
        )
        flows = [-1j * stiffness * t[:, None, None] * slope for t in (tangent.real, tangent.imag)]
        state = np.concatenate([slope, u], axis=1)
        stored = np.multiply(self.storing, [stiffness.real, inertia.real])[:, None] / 2
        absorbed = np.array([[-stiffness.imag], [inertia.imag]])
        return [(u, flows[0]), (u, flows[1]), (state, stored * state), (state, absorbed * state)]


def clamps(body: str, material: AnyMaterial) -> bool:
    """Whether the unknown vanishes on it."""
    return CLAMPS[material.physics].get(body, False)


def has_wall(waves: WaveBatch, material: Filling, body: Filling | str) -> bool:
    """Whether the surface between them is more than free or clamped."""
    if isinstance(material, str) or not isinstance(body, str):
        return False
    return body == "impedance" or bool(body == "rigid" and waves.air and waves.air.fills(material))


def wall(waves: WaveBatch, material: AnyMaterial, body: str) -> Wall | None:
    if not has_wall(waves, material, body):
        return None
    if body == "impedance":
        return Wall(np.zeros(len(waves)), 1j * _admittance(waves, material), (0.0, 0.0))
    # Berggren, Bernland and Noreland (2018): ∂ₙp = ((1 + i)/2) [−δv ∂ₛ²p + (γ − 1) δt k² p].
    assert waves.air is not None
    air, medium = waves.air, waves.medium(material)
    viscous = (0.5 + 0.5j) * air.viscous_layer(1.0) / np.sqrt(waves.omega) / waves.period
    thermal = (air.heat_capacity_ratio - 1) * viscous / np.sqrt(air.prandtl)
    return Wall(-medium.modulus * viscous, medium.inertia * thermal, (1.5, 0.5))


def _admittance(waves: WaveBatch, material: AnyMaterial) -> np.ndarray:
    """Y in σ = iYu on the backing. A solid presses on it, and slides freely along it."""
    assert waves.impedance is not None
    z = np.array([waves.impedance.at(omega) for omega in waves.omega.tolist()], dtype=complex)
    factors = {"acoustic": 1 / z, "ez": _VACUUM_PERMEABILITY / z, "hz": _VACUUM_PERMITTIVITY * z}
    return (
        waves.omega * waves.period * factors.get(material.physics, z) / waves.modulus_of(material)
    )


def as_solid(fields: Fields, fluid: np.ndarray, coupling: float) -> Fields:
    """With the displacement G ∇ψ / κ and the stress −κψ at the ``fluid`` points (method, eq. 27).

    The points are the first axis. The gradient is left as that of ψ.
    """
    u, gradient, stress = (each.repeat(2 // each.shape[1], axis=1) for each in fields)
    u[fluid] = fields.stress[fluid, 0] / coupling
    stress[fluid] = -coupling * np.eye(2)[..., None] * fields.u[fluid, :1, None]
    return Fields(u, gradient, stress)
