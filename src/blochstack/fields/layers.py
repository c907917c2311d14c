"""The field in a homogeneous layer, as a run of layers thin enough for a Taylor series.

Plane waves would be no basis where an order cuts off, or where P and S waves merge.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from blochstack.fem.weak_form import Sample
from blochstack.fields.densities import QUANTITIES, Densities
from blochstack.fields.parts import Lit, Part, Repeat
from blochstack.fields.samples import Collected, Lines, Patch, batches, packed, unpacked
from blochstack.model.materials import Uniform
from blochstack.numerics.polynomials import gauss
from blochstack.numerics.smatrix import SMatrix, block_diagonal
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.layer_fields import harmonic_fields
from blochstack.scattering.ports import FourierPort

_RADIANS = 2.0  # across a thin layer, of its fastest harmonic
_TERMS = 24
_NODES = 8
_BATCH = 200_000  # harmonics held at once


class PlainLayer:
    """A layer of any width, whose channels are those of ``window``."""

    def __init__(self, material: Uniform, width: float, setting: WaveBatch, window: FourierPort):
        self.width, self._shape = width, (window.size, setting.components, -1)
        (xx, xy), (_, yy) = setting.medium(material).stiffness[0].transpose(1, 3, 0, 2)
        skew = 1.0 if setting.components > 1 else (abs(xy / xx) + abs(yy / xx) ** 0.5).item()
        fastest = abs(setting.harmonics(window.orders).along).max() * max(1.0, skew)
        fastest += math.sqrt(abs(setting.medium(material).wavenumbers_squared).max())
        count = max(1, math.ceil(width * fastest / _RADIANS))
        self._run = Repeat(ThinLayer(material, width / count, setting, window), count)

    @cached_property
    def matrix(self) -> SMatrix:
        return SMatrix(*map(block_diagonal, self._run.matrix))

    def visit(self, lit: Lit) -> Iterator[tuple[Part, Lit]]:
        onward, back = (waves.reshape(self._shape) for waves in (lit.onward, lit.back))
        return self._run.visit(Lit(onward, back, lit.stretches))


class ThinLayer:
    """A leaf. Its orders do not mix, so its waves have the axes (order, component, column)."""

    def __init__(self, material: Uniform, width: float, setting: WaveBatch, window: FourierPort):
        self.width, self._material, self._medium = width, material, setting.medium(material)
        self._harmonics, impedance = setting.harmonics(window.orders), window.impedance(setting)
        layer = self._medium.layer(self._harmonics, width, impedance)
        self.matrix = SMatrix(*(block[0] for block in layer))
        self._root = np.sqrt(impedance)[0, :, None, None]

    def visit(self, lit: Lit) -> Iterator[tuple[Part, Lit]]:
        yield self, lit

    def sample(self, lit: Lit, lines: Lines, rises: np.ndarray, into: Collected) -> None:
        along, (owner, column, depths, _) = self._harmonics.along[0], lit.stretches
        for some in batches(len(owner), _BATCH // len(along)):
            fields = packed(self._fields(lit, column[some], depths[some, None]))[0]
            fields = fields * np.exp(-1j * np.outer(along, rises[some]))[:, None, None]
            by_line = fields.reshape(len(along), -1, fields.shape[-1]).T
            indices, line = lines.members(owner[some])
            heights, row = np.unique(lines.y[indices], return_inverse=True)
            if len(heights) * len(by_line) <= 2 * len(indices):
                values = (by_line @ np.exp(1j * np.outer(along, heights)))[line, :, row]
            else:
                values = np.zeros((len(indices), by_line.shape[1]), dtype=complex)
                for order, wavenumber in enumerate(along):
                    values += by_line[line, :, order] * np.exp(1j * wavenumber * heights)[row, None]
            into.store(indices, unpacked(values.reshape(len(indices), -1, 5, 1)))
            into.patches.append(Patch(indices, self._material, np.zeros(0)))

    def integrals(self, lit: Lit, densities: Densities) -> np.ndarray:
        """Each quantity over each stretch and one period of y, (stretch, quantity)."""
        nodes, weights = gauss(_NODES)
        _, column, *ends = lit.stretches
        low, high = np.clip(ends, 0, self.width)
        totals = np.zeros((len(column), QUANTITIES))
        for some in batches(len(column), _BATCH // (_NODES * len(self._root))):
            depths = low[some, None] + (high - low)[some, None] * nodes
            fields = packed(self._fields(lit, column[some], depths))
            sample = unpacked(fields.reshape(-1, *fields.shape[2:]))
            values = densities.values(sample, self._material, np.zeros(0))
            totals[some] = (
                (weights @ values.reshape(_NODES, len(self._root), -1).sum(1))
                .reshape(QUANTITIES, -1)
                .T
            )
        return totals * (high - low)[:, None]

    def _fields(self, lit: Lit, column: np.ndarray, depths: np.ndarray) -> Sample:
        """Harmonics (depth, order, ..., stretch) at ``depths`` (stretch, depth)."""
        onward, back = lit.onward[..., column], lit.back[..., column]
        leaving = self.matrix.left_reflection @ onward + self.matrix.backward @ back
        face = np.concatenate([onward + leaving, 1j * (onward - leaving)], axis=1)
        terms = self._series.reshape(len(face), -1, face.shape[1]) @ face
        terms = terms.reshape(len(face), _TERMS, face.shape[1], -1)
        fractions, state = (depths.T / self.width)[:, None, None], terms[None, :, -1]
        for power in range(_TERMS - 2, -1, -1):
            state = state * fractions + terms[:, power]
        u, traction = np.split(state, 2, axis=2)
        return harmonic_fields(self._medium, self._harmonics, u, traction)

    @cached_property
    def _series(self) -> np.ndarray:
        """Taylor coefficients in x / width of (u, traction), as (order, power, row, column), for
        each entry of (√Z u, traction / √Z) on the left face."""
        first, second = np.split(np.eye(2 * len(self._medium.types)), 2)
        u, traction = first / self._root, second * self._root
        along, terms = self._harmonics.along[0, :, None, None], []
        for power in range(1, _TERMS + 1):
            terms.append(np.concatenate([u, traction], axis=1))
            sample = harmonic_fields(self._medium, self._harmonics, u, traction)
            force = -1j * along * sample.stress[:, :, 1] - self._medium.inertia * u
            u, traction = (each * self.width / power for each in (sample.gradient[:, :, 0], force))
        return np.stack(terms, axis=1)
