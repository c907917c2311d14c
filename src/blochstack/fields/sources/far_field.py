"""The far-field pattern of a beam or a line source. Each direction is one plane wave, by stationary
phase (method, eq. 38)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from blochstack.fields.points import checked_list
from blochstack.fields.sources.drive import Drive
from blochstack.fields.sources.spectrum import AngularSpectrum
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.numerics.convergence import Trial, converge
from blochstack.numerics.resolution import degrees_for
from blochstack.numerics.smatrix import inverse

_LEAST_COSINE = 1e-6  # at grazing, the pattern is the limit of a wave that has no basis


@dataclass(frozen=True, eq=False)
class FarField:
    """Far from the origin, what leaves the stack is u = amplitude × exp(ikr) / √r.

    ``amplitude`` has an entry for each of the ``angles``, in degrees from +x towards +y. It is NaN
    towards a backing, a crystal or a lossy half-space. With ``types`` of wave, it has a last axis
    over them. ``error_estimate`` is relative to its largest size.
    """

    angles: np.ndarray
    amplitude: np.ndarray
    types: tuple[str | None, ...]
    error_estimate: float
    converged: bool


def far_field(drive: Drive, angles: ArrayLike | None, tolerance: float) -> FarField:
    """f = √(k / 2π) exp(−iπ/4) |cos φ| a(k sin φ), for the outgoing amplitudes a at the origin."""
    all_round = np.arange(-179.75, 180, 0.5)
    degrees = all_round if angles is None else checked_list("angles", angles, "degrees")
    if not 0 < len(degrees) <= limits.SOURCE_WAVES:
        raise InputError("angles", f"must number from 1 to {limits.SOURCE_WAVES:,}")
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    sine = np.clip(sine, *np.array([-1, 1]) * math.sqrt(1 - _LEAST_COSINE**2))
    materials = list(drive.illumination.sides.values())
    media = list(map(drive.waves.medium, materials))
    count = max(medium.components for medium in media)
    blank, rays = np.full((len(degrees), count), np.nan, dtype=complex), []
    for side, medium in enumerate(media):
        heading = np.flatnonzero(((cosine > 0) == side) & medium.lossless)
        blank[heading] = 0
        squares = medium.wavenumbers_squared[0].real
        rays += [
            (side, i, kind, math.sqrt(k))
            for kind, k in enumerate(squares)
            if k > 0
            for i in heading
        ]
    if not rays:
        raise InputError("angles", "all lead into a backing, a crystal or a lossy half-space")
    sides, which, kinds, k = map(np.array, zip(*rays, strict=True))
    ky = k * sine[which]
    orders = np.rint(ky / math.tau).astype(int)

    def trial(degree: int, _: np.ndarray) -> Trial[np.ndarray]:
        spectrum = AngularSpectrum(drive, ky - math.tau * orders, degree)
        pattern = blank.copy()
        for side, material in enumerate(materials):
            own = np.flatnonzero(sides == side)
            plane = spectrum.waves.plane_waves(material, spectrum.window, 2 * side - 1)
            place = own, orders[own] - spectrum.window.start
            a = inverse(plane.polarisation[place]) @ spectrum.outgoing(side)[place][..., None]
            a, kx = a[np.arange(len(own)), kinds[own], 0], plane.kx[(*place, kinds[own])]
            x = (2 * side - 1) * (drive.faces[side] + drive.origin.real)
            phase = np.exp(-1j * (kx * x + ky[own] * drive.origin.imag + math.pi / 4))
            size = abs(kx) * np.sqrt(drive.stack.period / (math.tau * k[own]))
            pattern[which[own], kinds[own]] = size * phase * a
        factor, work, doubt = spectrum.effort()
        return Trial(pattern, factor, work, least_error=doubt)

    def distance(coarse: np.ndarray, fine: np.ndarray) -> float:
        least = 1e-3 * drive.reference * math.sqrt(drive.stack.period / k.max())
        return float(np.nanmax(abs(coarse - fine)) / max(np.nanmax(abs(fine)), least))

    climbed = converge(trial, distance, tolerance, degrees_for(tolerance / 10))
    found, error, _ = climbed.single(tolerance)
    found, types = (found, drive.waves.types[:count]) if count > 1 else (found[:, 0], ())
    return FarField(degrees, found, types, error, error <= tolerance)
