"""The integral over k₂ of a drive's plane waves (method, eq. 36).

Within the stack, a period further along y only multiplies each wave by exp(ik₂). In a half-space
each is known in closed form. So the same few solves give the field at any distance.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from blochstack.fields.sources.spectrum import AngularSpectrum
from blochstack.model import limits
from blochstack.model.errors import InputError
from blochstack.numerics.panels import NODES, Fit
from blochstack.numerics.smatrix import inverse
from blochstack.physics.medium import Fields
from blochstack.scattering.pieces.queries import groups
from blochstack.scattering.pieces.samples import Collected, Patch, batches, folded, packed, unpacked

_ENTRIES = 4_000_000  # that are worked on at once
_DEPTHS = np.array([0, 0.01, 0.1, 1])  # shares of the greatest, at which a rule is checked
_PARTS = 5  # of a ``packed`` field: u, and its gradient and stress along x and y
_TOGETHER = 256  # plane waves, which die at about the same depth


class _Radiation(NamedTuple):
    """Plane waves: ``fields`` (wave, component, part) times exp(i kx depth + i ky y)."""

    kx: np.ndarray
    ky: np.ndarray
    fields: np.ndarray


class Synthesis:
    """Waves of an amplitude under ``negligible``, in all, are left out."""

    def __init__(self, spectrum: AngularSpectrum, fits: list[Fit], negligible: float) -> None:
        self.spectrum, self.fits, self._negligible = spectrum, fits, negligible
        self._drive = spectrum.drive

    def weights(self, periods: np.ndarray) -> np.ndarray:
        """(period, wave): what each wave's field adds to that so many periods further up."""
        reach = abs(periods).max(initial=0)
        found = [f.fourier(_checked(f.turning(f.places) * reach), periods) for f in self.fits]
        return np.hstack(found) / (2 * np.pi)

    def sample(self, points: np.ndarray) -> Collected:
        drive, inside = self._drive, np.ones(len(points), dtype=bool)
        into = Collected(len(points), drive.waves.field_components)
        for side, material in enumerate(drive.illumination.sides.values()):
            outside = points.real >= drive.faces[1] if side else points.real < drive.faces[0]
            if len(indices := np.flatnonzero(outside)):
                found = self._radiated(self.spectrum.outgoing(side), side, 1, points[indices])
                if (arriving := self.spectrum.incoming(side)).any():
                    found += self._radiated(arriving, side, -1, points[indices])
                into.store(indices, unpacked(found[..., None]))
                into.patches.append(Patch(indices, material, np.zeros(0)))
            inside &= ~outside
        if inside.any():
            self._within(points, np.flatnonzero(inside), into)
        drive.add_rest(points, into.fields, self.spectrum.window)
        return into

    def arriving(self, points: np.ndarray, side: int) -> Fields:
        """A beam alone, continued through all space."""
        return unpacked(self._radiated(self.spectrum.incoming(side), side, -1, points)[..., None])

    def _within(self, points: np.ndarray, indices: np.ndarray, into: Collected) -> None:
        periods, y = np.divmod(points.imag[indices], 1)
        places, which = folded(points.real[indices] + 1j * y)
        periods, period = np.unique(periods, return_inverse=True)
        weights, components = self.weights(periods), into.fields.u.shape[1]
        total = np.zeros((len(indices), components, _PARTS), dtype=complex)
        for block, field in self.spectrum.fields():
            size = max(_ENTRIES // (_PARTS * components * len(block)), 200)
            for batch, members in groups(which // size):
                found = field.sample(places[batch * size :][:size])
                own = which[members] % size
                total[members] += _paired(
                    packed(found.fields), weights[:, block], own, period[members]
                )
                for some, material, in_cell in found.patches if block[0] == 0 else ():
                    rank = np.full(size, -1)
                    rank[some] = np.arange(len(some))
                    chosen = np.flatnonzero(rank[own] >= 0)
                    in_cell = in_cell[rank[own[chosen]]] if len(in_cell) else in_cell
                    into.patches.append(Patch(indices[members[chosen]], material, in_cell))
        into.store(indices, unpacked(total[..., None]))

    def _radiated(self, u: np.ndarray, side: int, way: int, points: np.ndarray) -> np.ndarray:
        """Packed fields of harmonics on a port, which head out (1) or in (−1) through its side."""
        direction = (2 * side - 1) * way
        depths = direction * (points.real - self._drive.faces[side])
        waves = self._plane_waves(u, side, direction, depths, abs(points.imag).max())
        total = np.zeros((len(points), *waves.fields.shape[1:]), dtype=complex)
        xs, column = np.unique(depths, return_inverse=True)
        ys, row = np.unique(points.imag, return_inverse=True)
        # Most waves are evanescent, and count only near the port.
        sizes = abs(waves.fields[..., 0]).max(1, initial=0) * len(waves.kx) / self._negligible
        lasting = np.log(sizes + 1e-200) / np.maximum(waves.kx.imag, 1e-100)
        order = np.argsort(-lasting)[: (lasting > xs[0]).sum()]
        for some in batches(len(order), min(_ENTRIES // (_PARTS * len(xs) + len(ys)), _TOGETHER)):
            kx, ky, fields = (part[order[some]] for part in waves)
            reached = np.searchsorted(xs, lasting[order[some][0]])
            near = slice(None) if reached == len(xs) else np.flatnonzero(column < reached)
            along_x = np.exp(1j * np.outer(xs[:reached], kx))[:, None, None]
            along_x = along_x * fields.transpose(1, 2, 0)
            along_y = np.exp(1j * np.outer(ys, ky))
            total[near] += _paired(along_x, along_y, column[near], row[near])
        return total

    def _plane_waves(
        self, u: np.ndarray, side: int, direction: int, depths: np.ndarray, height: float
    ) -> _Radiation:
        """As many as their integral needs at these depths, and up to this |y|."""
        spectrum, window, count = self.spectrum, self.spectrum.window, u.shape[-1]
        material = list(self._drive.illumination.sides.values())[side]
        components = spectrum.waves.field_components
        coarse = spectrum.waves.plane_waves(material, window, direction).kx
        found = [_Radiation(np.zeros(0), np.zeros(0), np.zeros((0, components, _PARTS)))]

        def extremes(orders: range, k2: np.ndarray) -> np.ndarray:
            kx = spectrum.waves.along(k2).plane_waves(material, orders, direction).kx
            along_x = np.multiply.outer(kx.reshape(len(k2), -1), abs(depths).max() * _DEPTHS)
            along_y = np.outer(k2, [-height, height])[:, None, None]
            return np.exp(1j * (along_x[..., None] + along_y)).reshape(len(k2), -1)

        for index, fit in enumerate(self.fits):
            own, kx = (each[index * NODES :][:NODES] for each in (u, coarse))
            sizes = abs(own).max(2) / _growth(kx.imag.min(2) * depths.min())
            # A guided wave lies between the nodes, where it may be far stronger.
            if not len(lit := np.flatnonzero(sizes.max(0) > 1e-3 * self._negligible)):
                continue
            chosen = slice(lit[0], lit[-1] + 1)
            lasting = np.minimum(abs(depths).max(), 25 / np.maximum(kx.imag.min(0), 1e-300))
            radians = fit.turning((kx * lasting)[:, chosen]) + fit.turning(fit.places) * height
            kernels = partial(extremes, window[chosen])
            k2, mixing = fit.short_rule(_checked(radians), kernels, self._negligible / sizes.max())
            waves = spectrum.waves.along(k2)
            medium, harmonics = waves.medium(material), waves.harmonics(window[chosen])
            plane = medium.plane_waves(harmonics, direction)
            shares = np.tensordot(mixing, own[:, chosen], 1)[..., None] / (2 * np.pi)
            parts = plane.polarisation * (inverse(plane.polarisation) @ shares).swapaxes(2, 3)
            fields = packed(
                medium.fields(harmonics, parts, 1j * direction * plane.admittance @ parts)
            )
            fields = np.moveaxis(fields, -1, 2).reshape(plane.kx.size, -1, _PARTS)
            fields = np.pad(fields, [(0, 0), (0, components - fields.shape[1]), (0, 0)])
            found.append(_Radiation(plane.kx.ravel(), harmonics.ky.repeat(count), fields))
        return _Radiation(*map(np.concatenate, zip(*found, strict=True)))


def _growth(exponent: np.ndarray) -> np.ndarray:
    return np.exp(np.clip(exponent, -300, 300))


def _checked(radians: float) -> float:
    if radians > limits.SOURCE_RADIANS:
        raise InputError("", "a point is too far from the source; use the far-field pattern")
    return radians


def _paired(a: np.ndarray, b: np.ndarray, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Σ a[row, ..., wave] b[other, wave] for each pair. A grid has most, and is one product."""
    if len(a) * len(b) <= 16 * len(rows):
        return (a.reshape(-1, b.shape[1]) @ b.T).reshape(*a.shape[:-1], -1)[rows, ..., others]
    parts = batches(len(rows), _ENTRIES // a[0].size)
    return np.concatenate([np.einsum("pcfw,pw->pcf", a[rows[s]], b[others[s]]) for s in parts])
