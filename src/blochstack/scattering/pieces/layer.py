"""A homogeneous layer, solved in closed form (method, eq. 11).

Its inside is a run of layers thin enough for a Taylor series. Plane waves would be no basis where
an order cuts off, or where P and S waves merge.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blochstack.model.hashing import hashed_once
from blochstack.model.materials import AnyMaterial
from blochstack.numerics.polynomials import gauss
from blochstack.numerics.smatrix import SMatrix, adjoint, block_diagonal
from blochstack.physics.energy import ENERGY, QUANTITIES, densities, density_factors
from blochstack.physics.medium import Fields
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.piece import Piece, PieceSpec, Repeat, View
from blochstack.scattering.pieces.queries import Lit
from blochstack.scattering.pieces.samples import Collected, Lines, Patch, batches, packed, unpacked
from blochstack.scattering.ports import FourierPort

# Across a thin layer its fastest harmonic turns by this much. Its series then reaches rounding in
# so many terms, and the square of that in so many Gauss points.
_RADIANS, _TERMS, _NODES = 2.0, 24, 8
_BATCH = 200_000  # harmonics held at once


@hashed_once
@dataclass(frozen=True)
class LayerSpec(PieceSpec):
    material: AnyMaterial
    width: float

    def build(self, discretization: Discretization, window: range) -> "Layer":
        return Layer(self.material, self.width, discretization.waves, window)

    def view(self, beyond: View, side: int) -> View:
        return beyond[0] + self.width, beyond[1] | {self.material}


class _Orders(Piece):
    """A layer whose orders are kept apart, as they do not mix: its matrices and waves have the
    axes (wave, order, component, ...)."""

    def __init__(self, material: AnyMaterial, width: float, waves: WaveBatch, window: range):
        self.width, self._material, self._waves = width, material, waves
        self._medium, self._harmonics = waves.medium(material), waves.harmonics(window)
        self.ports = (port := FourierPort(self._medium.components, window)), port
        self._impedance = port.impedance(waves)

    @cached_property
    def smatrix(self) -> SMatrix:
        return self._medium.layer(self._harmonics, self.width, self._impedance)


class Layer(_Orders):
    @cached_property
    def smatrix(self) -> SMatrix:
        blocks = self._medium.layer(self._harmonics, self.width, self._impedance)
        return SMatrix(*map(block_diagonal, blocks))

    @cached_property
    def rounding(self) -> np.ndarray:
        """That of its phase."""
        return 2e-15 * (1 + self.width * np.sqrt(abs(self._medium.wavenumbers_squared)).max(1))

    @cached_property
    def energy(self) -> np.ndarray:
        blocks = SMatrix.split(self._inside.energy, self._medium.components)
        return SMatrix(*map(block_diagonal, blocks)).whole

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        shape = 1, len(self._harmonics.orders), self._medium.components, -1
        return self._inside.visit(Lit(lit.onward.reshape(shape), lit.back.reshape(shape), lit[2]))

    @cached_property
    def _inside(self) -> Repeat:
        count = max(1, math.ceil(self.width * self._medium.fastest(self._harmonics) / _RADIANS))
        window = self.ports[0].orders
        return Repeat(_ThinLayer(self._material, self.width / count, self._waves, window), count)


class _ThinLayer(_Orders):
    @cached_property
    def energy(self) -> np.ndarray:
        nodes, weights = gauss(_NODES)
        onward, back = np.split(np.eye(2 * self._medium.components), 2)
        found = self._fields(onward, back, self.width * nodes[:, None])
        fields = Fields(*(np.swapaxes(part, 1, 2) for part in found))  # (node, order, wave, ...)
        state, stored = density_factors(self._waves, fields, self._material)[ENERGY]
        return np.tensordot(self.width * weights, adjoint(state) @ stored, 1).swapaxes(0, 1)

    def sample(self, lit: Lit, lines: Lines, shifts: np.ndarray, into: Collected) -> None:
        ky, (owner, column, depths, _) = self._harmonics.ky[0], lit.stretches
        for some in batches(len(owner), _BATCH // len(ky)):
            entering = lit.onward[..., column[some]], lit.back[..., column[some]]
            fields = packed(self._fields(*entering, depths[None, some]))[0, 0]
            fields = fields * np.exp(-1j * np.outer(ky, shifts[some]))[:, None, None]
            by_line = fields.reshape(len(ky), -1, fields.shape[-1]).T
            indices, line = lines.members(owner[some])
            heights, row = np.unique(lines.y[indices], return_inverse=True)
            if len(heights) * len(by_line) <= 2 * len(indices):
                values = (by_line @ np.exp(1j * np.outer(ky, heights)))[line, :, row]
            else:
                values = np.zeros((len(indices), by_line.shape[1]), dtype=complex)
                for order, wavenumber in enumerate(ky):
                    values += by_line[line, :, order] * np.exp(1j * wavenumber * heights)[row, None]
            into.store(indices, unpacked(values.reshape(len(indices), -1, 5, 1)))
            into.patches.append(Patch(indices, self._material, np.zeros(0)))

    def integrals(self, lit: Lit) -> np.ndarray:
        nodes, weights = gauss(_NODES)
        _, column, *ends = lit.stretches
        low, high = np.clip(ends, 0, self.width)
        totals = np.zeros((len(column), QUANTITIES))
        for some in batches(len(column), _BATCH // (_NODES * len(self._harmonics.orders))):
            entering = lit.onward[..., column[some]], lit.back[..., column[some]]
            fields = self._fields(*entering, low[some] + (high - low)[some] * nodes[:, None])
            values = densities(self._waves, fields, self._material).sum((1, 2))
            totals[some] = np.tensordot(weights, values, 1).T
        return totals * (high - low)[:, None]

    def _fields(self, onward: np.ndarray, back: np.ndarray, depths: np.ndarray) -> Fields:
        """Harmonics (depth, wave, order, ..., column) at ``depths`` (depth, column)."""
        leaving = self.smatrix.left_reflection @ onward + self.smatrix.backward @ back
        terms = self._series @ np.concatenate([onward + leaving, onward - leaving], axis=-2)
        fractions, state = (depths / self.width)[:, None, None, None], terms[-1]
        for term in terms[-2::-1]:
            state = state * fractions + term
        total, difference = np.split(state, 2, axis=-2)
        root = np.sqrt(self._impedance)[..., None, None]
        return self._medium.fields(self._harmonics, total / root, 1j * root * difference)

    @cached_property
    def _series(self) -> np.ndarray:
        """The terms (Λ width)ⁿ / n! of its transfer matrix, (n, wave, order, row, column)."""
        step = self._medium.state_matrix(self._harmonics, self._impedance) * self.width
        terms = [np.broadcast_to(np.eye(step.shape[-1]), step.shape)]
        for n in range(1, _TERMS):
            terms.append(step @ terms[-1] / n)
        return np.array(terms)
