"""How fine a mesh must be: what each material asks for."""

import math
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Box
from blochstack.mesh.geometry.drawing import Region
from blochstack.model.errors import InputError
from blochstack.model.materials import CLAMPS, COUPLED, GradedMaterial
from blochstack.physics.waves import WaveBatch

LARGEST_ELEMENT = 0.5  # so that no element meets itself across the periodic seam
SMALLEST_ELEMENT = 1e-12  # coordinates near 1 leave it four digits
_RADIANS_PER_ELEMENT = 3.5  # well under 7.3, where an element's own interior resonates
_GRADED_ELEMENT = 0.2  # a profile may vary on a scale that its wavenumber does not show


class Traits(NamedTuple):
    """What the mesher knows of a region. Bodies are "free" or "clamped", and hold no elements.

    Where fluids meet solids, a body's kind is what it is to a fluid. The solids are ``opposed``:
    what is free to a fluid clamps them. Light out of the plane has a ``dual`` modulus too, that of
    its magnetic field, to which a conductor is free.
    """

    kind: str = "material"
    edge_size: float = math.inf
    inner_size: float = math.inf
    modulus: complex = 1.0
    wavenumber: float = 0.0
    isotropic_scalar: bool = True
    opposed: bool = False
    dual: complex = 0.0

    @property
    def solid(self) -> bool:
        """Whether it holds a material, be that a solid or a fluid, and is no body."""
        return self.kind == "material"


def largest_in_cell(length: float) -> float:
    """The largest element of a periodic cell. In a short cell, a larger one would be slender."""
    return min(LARGEST_ELEMENT, 4 * length + 0.05)


def traits_of(region: Region, waves: WaveBatch, largest: float = LARGEST_ELEMENT) -> Traits:
    filling, dual = region.filling, 0j
    if isinstance(filling, str):
        physics = "hz" if waves.magnetic else waves.physics
        if waves.physics == COUPLED:
            physics = "acoustic"
        return Traits("clamped" if CLAMPS[physics].get(filling) else "free")
    if isinstance(filling, GradedMaterial):
        assert region.box is not None
        moduli, squared = sample_graded(filling, region.box, waves)
        plain, largest = True, min(largest, _GRADED_ELEMENT)
    else:
        medium = waves.medium(filling)
        moduli, squared = medium.modulus, medium.wavenumbers_squared
        plain = medium.isotropic and (medium.components == 1 or waves.needs_edges)
        if waves.needs_edges:
            dual = complex((waves.omega**2 / medium.inertia)[len(waves) // 2])
    wavenumbers = np.sqrt(squared)
    fastest = float(max(abs(wavenumbers).max(), abs(waves.kz).max()))
    edge_size = min(largest, _RADIANS_PER_ELEMENT / max(fastest, 1e-300))
    # Where waves die within a radian or so, only the skin needs small elements.
    damped = (abs(wavenumbers.imag) > 0.7 * abs(wavenumbers.real)).all()
    modulus = complex(moduli[len(moduli) // 2])
    inner_size = largest if damped else edge_size
    opposed = waves.physics == COUPLED and filling.physics == "elastic"
    return Traits("material", edge_size, inner_size, modulus, fastest, plain, opposed, dual)


def sample_graded(
    material: GradedMaterial, box: Box, waves: WaveBatch
) -> tuple[np.ndarray, np.ndarray]:
    """G and the highest frequency's k² on a grid over a box, wherever they are defined."""
    x, y = np.linspace(box[0], box[2], 17), np.linspace(box[1], box[3], 17)
    moduli, densities = waves.profiles(material, (x[:, None] + 1j * y).ravel())
    defined = np.isfinite(moduli) & np.isfinite(densities) & (moduli != 0)
    if not defined.any():
        raise InputError(material.name or "material", "must have finite G and rho, and G not zero")
    squared = waves.medium(material).inertia.real.max() * densities[defined] / moduli[defined]
    return moduli[defined], squared
