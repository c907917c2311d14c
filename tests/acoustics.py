"""The media of the tests of absorbers and of solids in water, in SI."""

import blochstack as bs

AIR = bs.acoustic(density=1.204, sound_speed=343)
WATER = bs.acoustic(density=1000, sound_speed=1480)
STEEL = bs.ElasticMaterial(112e9, 81e9, 7850)
ALUMINIUM = bs.ElasticMaterial(55e9, 26e9, 2700)
RUBBER = bs.ElasticMaterial(1e9 - 2e7j, 1e7 - 3e6j, 1100)
PORES = {
    "porosity": 0.95,
    "flow_resistivity": 8900,
    "tortuosity": 1.42,
    "viscous_length": 180e-6,
    "thermal_length": 360e-6,
}
FOAM = bs.material_model("jca", **PORES)


def rods(background, material, radius, period):
    return bs.Cell(background, [bs.Circle((period / 2, period / 2), radius, material)])


def coefficients(material, omega):
    """(G, rho), as ``closed_forms`` takes them."""
    found = material.at(omega) if isinstance(material, bs.DispersiveMaterial) else material
    return found.G, found.rho
