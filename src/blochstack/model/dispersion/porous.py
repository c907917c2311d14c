"""Air in pores, slits and tubes, as an equivalent fluid. All is in SI, with exp(−iωt).

Each model gives the fluid's density ρ and bulk modulus K at one ω, over the whole cross-section.
"""

import cmath
import math

from blochstack.model.air import Air

Fluid = tuple[complex, complex]


def jcal(
    omega: float,
    air: Air,
    porosity: float,
    flow_resistivity: float,
    tortuosity: float,
    viscous_length: float,
    thermal_length: float,
    thermal_permeability: float,
) -> Fluid:
    """Johnson, Koplik and Dashen (1987) for ρ; Lafarge and others (1997) for K."""
    inertia, gamma = omega * air.density, air.heat_capacity_ratio
    drag = flow_resistivity * porosity / tortuosity
    viscous = cmath.sqrt(1 - 4j * inertia * air.viscosity / (drag * viscous_length) ** 2)
    conduction = porosity * air.viscosity / (air.prandtl * thermal_permeability)
    layers = 4 * inertia * air.viscosity / (air.prandtl * (conduction * thermal_length) ** 2)
    thermal = 1 + 1j * conduction / inertia * cmath.sqrt(1 - 1j * layers)
    density = air.density * tortuosity / porosity * (1 + 1j * drag / inertia * viscous)
    return density, air.bulk_modulus / porosity / (gamma - (gamma - 1) / thermal)


def jca(
    omega: float,
    air: Air,
    porosity: float,
    flow_resistivity: float,
    tortuosity: float,
    viscous_length: float,
    thermal_length: float,
) -> Fluid:
    """The same with Champoux and Allard's (1991) thermal permeability, φΛ′²/8."""
    pores = porosity, flow_resistivity, tortuosity, viscous_length, thermal_length
    return jcal(omega, air, *pores, porosity * thermal_length**2 / 8)


def miki(omega: float, air: Air, flow_resistivity: float) -> Fluid:
    """Miki (1990), in X = f/σ."""
    x = omega / math.tau / flow_resistivity
    return _from_wave(air, 1 + (0.070 + 0.107j) * x**-0.632, 1 + (0.109 + 0.160j) * x**-0.618)


def delany_bazley(omega: float, air: Air, flow_resistivity: float) -> Fluid:
    """Delany and Bazley (1970), in the form with X = ρ₀f/σ."""
    x = air.density * omega / math.tau / flow_resistivity
    impedance = 1 + 0.0571 * x**-0.754 + 0.087j * x**-0.732
    return _from_wave(air, impedance, 1 + 0.0978 * x**-0.700 + 0.189j * x**-0.595)


def slit(omega: float, air: Air, width: float, porosity: float = 1.0) -> Fluid:
    """Between two plates (Stinson 1991). The mean of the velocity's profile is 1 − tanh(s)/s."""
    profiles = (
        1 - cmath.tanh(s) / s if abs(s) > 0.02 else s**2 / 3 - 2 * s**4 / 15 + 17 * s**6 / 315
        for s in _shear_numbers(omega, air, width / 2)
    )
    return _from_profiles(air, porosity, *profiles)


def tube(omega: float, air: Air, radius: float, porosity: float = 1.0) -> Fluid:
    """In a round tube (Zwikker and Kosten 1949). The mean of the profile is I₂(s)/I₀(s)."""
    from scipy.special import ive

    profiles = (complex(ive(2, s) / ive(0, s)) for s in _shear_numbers(omega, air, radius))
    return _from_profiles(air, porosity, *profiles)


def perforated(omega: float, air: Air, porosity: float, radius: float, thickness: float) -> Fluid:
    """A panel with round holes and air on both sides (Atalla and Sgard 2007).

    It is the JCA model of straight pores, with each end of a hole longer by
    0.48 √(πr²) (1 − 1.14 √φ).
    """
    correction = 0.48 * math.sqrt(math.pi) * radius * max(0, 1 - 1.14 * math.sqrt(porosity))
    resistivity = 8 * air.viscosity / (porosity * radius**2)
    return jca(omega, air, porosity, resistivity, 1 + 2 * correction / thickness, radius, radius)


def _from_wave(air: Air, impedance: complex, wavenumber: complex) -> Fluid:
    """ρ = Zk/ω and K = Zω/k, from Z and k relative to those of the air."""
    return air.density * impedance * wavenumber, air.bulk_modulus * impedance / wavenumber


def _shear_numbers(omega: float, air: Air, distance: float) -> tuple[complex, complex]:
    """s = distance √(−iωρ₀/η), and its thermal twin s √Pr."""
    s = distance * cmath.sqrt(-1j * omega * air.density / air.viscosity)
    return s, s * math.sqrt(air.prandtl)


def _from_profiles(air: Air, porosity: float, viscous: complex, thermal: complex) -> Fluid:
    gamma = air.heat_capacity_ratio
    stiffness = air.bulk_modulus / (gamma - (gamma - 1) * thermal)
    return air.density / viscous / porosity, stiffness / porosity
