"""Fixed sources inside a mesh, whose responses show its resonances (method, eq. 19).

An incident wave may hardly excite a sharp resonance. These sources overlap every mode about
equally, and depend on the geometry alone, so that two resolutions can be compared.
"""

import numpy as np

from blochstack.fem import basis
from blochstack.fem.integrals import Integrals
from blochstack.mesh.mesh import Mesh

PROBES = 2  # one may miss a mode by chance
_PLANE_WAVES = 5  # in each: enough that it has no symmetry
_RANDOM = np.random.default_rng(11).random((4, _PLANE_WAVES, PROBES, 3))
# Modes are made of waves near the local wavenumber, or slower ones.
_SIZES, _ANGLES = 0.4 + 0.8 * _RANDOM[0, ..., 0].ravel(), 2 * np.pi * _RANDOM[1, ..., 0].ravel()
_WAVEVECTORS = (_SIZES * np.array([np.cos(_ANGLES), np.sin(_ANGLES)])).astype(np.float32)
_AMPLITUDES = (0.5 + _RANDOM[2]) * np.exp(2j * np.pi * _RANDOM[3]) / np.sqrt(_PLANE_WAVES)


def probe_loads(mesh: Mesh, integrals: Integrals, degree: int, components: int) -> np.ndarray:
    """(element, local unknown, probe), on Lagrange's elements."""
    sources = probe_sources(mesh, integrals, degree, components)
    tests = basis.at_quadrature(degree)
    shape = len(sources), tests.shape[-1] * components, PROBES
    return (tests[0].T @ sources).view(complex).reshape(shape)


def probe_sources(mesh: Mesh, integrals: Integrals, degree: int, components: int) -> np.ndarray:
    """Times the weights of quadrature, for the highest frequency that the mesh was made for. They
    are (element, point, component × probe), with each complex number as two real ones.

    In each region the source is a sum of plane waves, scaled so that a mode confined there gives
    a response of order 1 / (its relative distance in ω²).
    """
    moduli, wavenumbers, sizes = np.array(
        [(abs(each.modulus), each.wavenumber, each.inner_size) for each in mesh.traits]
    ).T
    areas, extents = mesh.drawing.areas, mesh.drawing.extents
    # No faster than the elements can follow, and fast enough to vary across the region.
    scale = np.maximum(np.minimum(wavenumbers, 3.5 / sizes), np.pi / extents)[mesh.regions]
    strength = (wavenumbers * np.sqrt(moduli / np.maximum(areas, 1e-30)))[mesh.regions]
    positions = (scale[:, None] * integrals.positions).astype(np.complex64)
    phases = positions[..., None].view(np.float32) @ _WAVEVECTORS
    weights = integrals.areas * basis.quadrature(degree)[1] * strength[:, None]
    mixing = np.eye(PROBES)[:, None] * _AMPLITUDES[:, :, :components, None]
    cosines, sines = (m.reshape(-1, components * PROBES).view(float) for m in (mixing, 1j * mixing))
    return (np.cos(phases) @ cosines + np.sin(phases) @ sines) * weights[..., None]
