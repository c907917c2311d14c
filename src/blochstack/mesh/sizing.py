"""How fine a mesh must be: the ladder of resolutions, and what each material asks for."""

import math
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.curves import Box
from blochstack.mesh.geometry.drawing import Region
from blochstack.model.errors import InputError
from blochstack.model.materials import CLAMPS, GradedMaterial
from blochstack.physics.waves import WaveBatch

LOWEST_DEGREE, HIGHEST_DEGREE = 3, 12
LARGEST_ELEMENT = 0.5
SMALLEST_ELEMENT = 1e-12
_RADIANS_PER_ELEMENT = 3.5  # well under 7.3, where an element's own interior resonates
_GRADED_ELEMENT = 0.2


def target_error(degree: int) -> float:
    """The error that grading and truncation aim for beside elements of this degree.

    One number, the degree, sets a resolution. Each step refines everything at once, so that the
    change between two steps sees every source of error.
    """
    return 10.0 ** -(degree + 0.5)


def starting_degree(tolerance: float) -> int:
    """The coarser of the first two resolutions that are likely to agree to ``tolerance``."""
    return min(max(LOWEST_DEGREE, math.ceil(-math.log10(tolerance) - 0.3)), HIGHEST_DEGREE - 3)


class Traits(NamedTuple):
    """What the mesher knows of a region. Bodies are "free" or "clamped", and hold no elements."""

    kind: str = "material"
    edge_size: float = math.inf
    inner_size: float = math.inf
    modulus: complex = 1.0
    wavenumber: float = 0.0
    isotropic_scalar: bool = True

    @property
    def solid(self) -> bool:
        return self.kind == "material"


def traits_of(region: Region, setting: WaveBatch, largest: float = LARGEST_ELEMENT) -> Traits:
    filling = region.filling
    if isinstance(filling, str):
        return Traits("clamped" if CLAMPS[setting.physics][filling] else "free")
    if isinstance(filling, GradedMaterial):
        assert region.box is not None
        moduli, squared = sample_graded(filling, region.box, setting)
        plain, largest = True, min(largest, _GRADED_ELEMENT)
    else:
        medium = setting.medium(filling)
        moduli, squared = medium.modulus, medium.wavenumbers_squared
        plain = medium.isotropic and setting.components == 1
    wavenumbers = np.sqrt(squared)
    fastest = float(abs(wavenumbers).max())
    edge_size = min(largest, _RADIANS_PER_ELEMENT / max(fastest, 1e-300))
    # Where waves die within a radian or so, only the skin needs small elements.
    damped = (abs(wavenumbers.imag) > 0.7 * abs(wavenumbers.real)).all()
    modulus = complex(moduli[len(moduli) // 2])
    return Traits("material", edge_size, largest if damped else edge_size, modulus, fastest, plain)


def sample_graded(
    material: GradedMaterial, box: Box, setting: WaveBatch
) -> tuple[np.ndarray, np.ndarray]:
    """G and the highest frequency's k² on a grid over a box, wherever they are defined."""
    x, y = np.linspace(box[0], box[2], 17), np.linspace(box[1], box[3], 17)
    moduli, densities = setting.profiles(material, (x[:, None] + 1j * y).ravel())
    defined = np.isfinite(moduli) & np.isfinite(densities) & (moduli != 0)
    if not defined.any():
        raise InputError(material.name or "material", "must have finite G and rho, and G not zero")
    squared = setting.unit_medium.inertia.real.max() * densities[defined] / moduli[defined]
    return moduli[defined], squared
