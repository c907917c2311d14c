"""Stacks of plain layers and uncut circular rods, solved with none of the package's numerics.

Rows and interfaces are scattering matrices between the harmonics of the potentials, joined by
Redheffer's product. The period is 1, the half-spaces are lossless, and scalar waves are "sh".
"""

from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

import blochstack as bs
from tests.rod_rows import across, log_determinant, row, wavenumbers
from tests.verdicts import distance

EPSILON = np.finfo(float).eps


class Slab(NamedTuple):
    """``matrix[i, j]`` takes waves that arrive on side j to those that leave on side i.

    Side 0 is the left. The determinant is that of all the equations solved inside the slab.
    """

    matrix: np.ndarray
    log_determinant: complex


class Basis(NamedTuple):
    omega: complex
    k2: complex
    multipoles: int
    harmonics: int

    @property
    def ky(self):
        return self.k2 + 2 * np.pi * np.arange(-self.harmonics, self.harmonics + 1)


def applies(stack):
    """Whether every strip is plain, or has one circle a cell that touches no face or neighbour."""
    return stack.period == 1 and all(
        not strip.cell.inclusions or _rows(strip) for strip in stack.strips
    )


def reference(stack, wave):
    """All that the tolerance bounds, named as in ``verdicts.values``, and the doubt in it.

    The truncation is raised until the answer settles. Each step also moves ω by a few units in
    the last place, so the change includes rounding, as magnified by a resonance or an anomaly.
    """
    with np.errstate(all="ignore"):
        found, changes = _answer(stack, wave, wave.omega * (1 + 8 * EPSILON), 0), []
        for level in range(1, 5):
            omega = wave.omega * (1 + 4 * EPSILON * (level % 2 - 1))
            coarse, found = found, _answer(stack, wave, omega, level)
            changes.append(distance(found, coarse))
            if changes[-1] < 1e-11 or (level > 1 and changes[-1] > changes[-2] / 5):
                break
    repeated = 10 * EPSILON * stack.thickness  # every cell rounds alike, at every step
    return found, 2 * changes[-1] + sum(changes[-2:-1]) / 10 + repeated + 1e-13


def scatter(stack, wave, omega, level):
    """The Slab of a stack and its Basis, at the wave's angle but any complex ω.

    Each ``level`` adds four multipoles and four harmonics each way; -1 is a rough one.
    """
    left, right = (_medium(each, wave.omega) for each in (stack.left, stack.right))
    media = [_medium(strip.cell.background, wave.omega) for strip in stack.strips]
    k = wavenumbers(left if wave.side == "left" else right, omega)[int(wave.type == "s")]
    k2 = wave.k2 if wave.k2 is not None else k * np.sin(np.radians(wave.angle or 0))
    largest = max(_largest_wavenumber(each, wave.omega) for each in {left, right, *media})
    multipoles = 12
    for strip, host in zip(stack.strips, media, strict=True):
        for rod in strip.cell.inclusions:
            for medium in {host, _medium(rod.material, wave.omega)} - {"void", "rigid"}:
                size = _largest_wavenumber(medium, wave.omega) * rod.radius
                multipoles = max(multipoles, int(size) + 6)
    basis = Basis(omega, k2, multipoles + 4 * level, int(largest / np.pi) + 6 + 4 * level)
    slabs = []
    for before, after, strip in zip(
        [left, *media], [*media, right], [*stack.strips, None], strict=True
    ):
        if before != after:
            slabs.append(_interface(before, after, basis))
        if strip is not None:
            slabs.append(_strip(strip, wave.omega, basis))
    return reduce(_join, slabs), basis


def _answer(stack, wave, omega, level):
    try:
        slab, basis = scatter(stack, wave, omega, level)
    except (ValueError, np.linalg.LinAlgError):  # exactly on a Rayleigh anomaly
        return {"reflectance": np.nan}
    near = int(wave.side == "right")
    media = [_medium(each, wave.omega) for each in (stack.left, stack.right)]
    types = (None,) if len(media[0]) == 2 else ("p", "s")
    incident = types.index(wave.type), basis.harmonics

    def channels(side):
        """kₓ, the amplitude of a unit potential, and its power, as (potential, harmonic)."""
        k = wavenumbers(media[side], omega)[:, None]
        kx = across(k, basis.ky)
        if len(k) == 1:
            return kx, np.ones(kx.shape), media[side][0].real * kx.real
        return kx, k * np.ones(kx.shape), media[side][2].real * kx.real

    _, unit, unit_power = channels(near)
    column = np.ravel_multi_index(incident, unit.shape)
    found = {}
    for side, letter, total in (near, "r", "reflectance"), (1 - near, "t", "transmittance"):
        kx, amplitude, power = channels(side)
        potentials = slab.matrix[side, near, :, column].reshape(kx.shape)
        shares = abs(potentials) ** 2 * power / unit_power[incident]
        found[total] = shares.sum()
        for i, j in np.argwhere(kx.real > abs(kx.imag)).tolist():
            order = j - basis.harmonics, types[i]
            found[letter, *order] = potentials[i, j] * amplitude[i, j] / unit[incident]
            found[total, *order] = shares[i, j]
    return found | {"absorptance": 1 - found["reflectance"] - found["transmittance"]}


def _medium(material, omega):
    if isinstance(material, bs.DispersiveMaterial):
        material = material.function(omega)
    if isinstance(material, bs.ElasticMaterial):
        return material.lame_lambda, material.shear_modulus, material.density
    return material if isinstance(material, str) else (material.G, material.rho)


@lru_cache(64)
def _largest_wavenumber(medium, omega):
    return abs(wavenumbers(medium, omega)).max()


def _rows(strip):
    """The first row's x and the number of rows, or None unless they are whole circles."""
    rod, *others = strip.cell.inclusions
    length = strip.cell.length or 1
    if others or not isinstance(rod, bs.Circle):
        return None
    first = (rod.center[0] + strip.shift[0]) % length
    count, beyond = divmod((strip.width or length) - first, length)
    clear = min(first, length - first, beyond, length - beyond, 0.5) > rod.radius
    return (first, int(count) + 1) if clear and count >= 0 else None


@lru_cache(256)
def _strip(strip, real_omega, basis):
    host, length = _medium(strip.cell.background, real_omega), strip.cell.length or 1
    width = strip.width or length
    kx = across(wavenumbers(host, basis.omega)[:, None], basis.ky)
    if not strip.cell.inclusions:
        passing = np.diag(np.exp(1j * kx.ravel() * width))
        return Slab(np.array([[0 * passing, passing], [passing, 0 * passing]]), 0)
    (rod,), (first, count) = strip.cell.inclusions, _rows(strip)
    matrix, log_det = row(host, _medium(rod.material, real_omega), rod.radius, *basis)
    rise = np.exp(1j * (basis.ky - basis.k2) * (rod.center[1] + strip.shift[1]))

    def padded(before, after):
        """The row, at its height, between faces at these distances from its centre."""
        phases = np.exp(1j * kx * (np.array([before, after]) - rod.radius)[:, None, None])
        leaving, arriving = (phases / rise).reshape(2, -1), (phases * rise).reshape(2, -1)
        return Slab(leaving[:, None, :, None] * matrix * arriving[None, :, None], log_det)

    last = width - first - (count - 1) * length
    if count == 1:
        return padded(first, last)
    slab, power, inner = padded(first, length / 2), padded(length / 2, length / 2), count - 2
    while inner:
        slab = _join(slab, power) if inner % 2 else slab
        inner //= 2
        power = _join(power, power) if inner else power
    return _join(slab, padded(length / 2, last))


def _face_states(medium, basis, direction):
    """Displacement and traction of plane waves on a face, as (harmonic, component, potential)."""
    k, ky = wavenumbers(medium, basis.omega), basis.ky
    kx = direction * across(k[:, None], ky)
    if len(k) == 1:
        return np.array([[np.ones(len(ky)), medium[0] * kx[0]]]).T
    shear, (p, s) = medium[1], kx
    direct = shear * (k[1] ** 2 - 2 * ky**2)
    return np.array([[p, ky, direct, 2 * shear * p * ky], [-ky, s, -2 * shear * s * ky, direct]]).T


@lru_cache(64)
def _interface(before, after, basis):
    leaving, arriving = (
        np.concatenate([_face_states(before, basis, -way), -_face_states(after, basis, way)], -1)
        for way in (1, -1)
    )
    blocks = -np.linalg.solve(leaving, arriving)
    size, count = len(blocks), blocks.shape[1] // 2
    blocks = blocks.reshape(size, 2, count, 2, count)
    matrix = np.einsum("mipjq,mn->ijpmqn", blocks, np.eye(size))
    return Slab(matrix.reshape(2, 2, count * size, -1), log_determinant(leaving).sum())


def _join(first, second):
    a, b = first.matrix, second.matrix
    size = a.shape[-1]
    echo = np.eye(size) - a[1, 1] @ b[0, 0]
    onward = np.linalg.solve(echo, np.hstack([a[1, 0], a[1, 1] @ b[0, 1]]))
    back = b[0, 0] @ onward
    back[:, size:] += b[0, 1]
    matrix = np.array([a[0, 1] @ back, b[1, 0] @ onward]).reshape(2, size, 2, size).swapaxes(1, 2)
    matrix[0, 0] += a[0, 0]
    matrix[1, 1] += b[1, 1]
    return Slab(matrix, first.log_determinant + second.log_determinant + log_determinant(echo))
