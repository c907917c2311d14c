"""A homogeneous layer, solved in closed form (method, eq. 11).

Its inside is a run of layers thin enough for a Taylor series. Plane waves would be no basis where
an order cuts off, or where P and S waves merge.
"""

import math
from collections.abc import Callable, Iterator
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
from blochstack.scattering.changes import Changes, State
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.cotangent import Cotangent
from blochstack.scattering.pieces.piece import CLOSED_FORM_ROUNDING, Piece, PieceSpec, Repeat, View
from blochstack.scattering.pieces.queries import Lit
from blochstack.scattering.pieces.samples import Collected, Lines, Patch, batches, packed, unpacked
from blochstack.scattering.ports import FourierPort

# Across a thin layer its fastest harmonic turns by this much. Its series then reaches rounding in
# so many terms, and the square of that in so many Gauss points.
_RADIANS, _TERMS, _NODES = 2.0, 24, 8
_BATCH = 200_000  # harmonics held at once
_NEAR_CUTOFF = 1e-5  # of kₓ, in periods


@hashed_once
@dataclass(frozen=True)
class LayerSpec(PieceSpec):
    material: AnyMaterial
    width: float

    def build(self, discretization: Discretization, window: range) -> "Layer":
        return Layer(discretization.built(_orders, self.material, window), self.width)

    def view(self, beyond: View, side: int) -> View:
        return beyond[0] + self.width, beyond[1] | {self.material}

    def end(self, side: int) -> AnyMaterial:
        return self.material


class Orders:
    """The harmonics of a ``window`` in one material: all that its layers have in common."""

    def __init__(self, material: AnyMaterial, waves: WaveBatch, window: range) -> None:
        self.material, self.waves = material, waves
        self.medium, self.harmonics = waves.medium(material), waves.harmonics(window)
        self.port = FourierPort(self.medium.components, window)
        self.impedance = self.port.impedance(waves)
        self.layer = self.medium.layers(self.harmonics, self.impedance)
        self.wavenumber = np.sqrt(abs(self.medium.wavenumbers_squared)).max(1)
        # Where the entries (row side, column side, order, component, component) go in a matrix.
        channels = np.arange(2 * self.port.size).reshape(2, len(window), -1)
        self.places = channels[:, None, :, :, None] * channels.size + channels[:, :, None]


def _orders(discretization: Discretization, material: AnyMaterial, window: range) -> Orders:
    return Orders(material, discretization.waves, window)


def widening(smatrix: SMatrix, orders: Orders) -> np.ndarray:
    """dS/dw of any piece: a thin slice more on its right turns a⁺ and a⁻ there by eq. 11."""
    n = orders.port.components
    matrix = orders.medium.state_matrix(orders.harmonics, orders.impedance)
    to_state = np.kron([[1, 1], [1, -1]], np.eye(n))
    turn = to_state @ matrix @ to_state / 2
    # The slice has t = 1 + w Λ₊₊, r′ = w Λ₊₋, r = −w Λ₋₊ and t′ = 1 − w Λ₋₋.
    (onward, behind), (ahead, back) = (
        [block_diagonal(block) for block in np.split(row, 2, -1)] for row in np.split(turn, 2, -2)
    )
    _, t, t_back, r_back = smatrix
    return SMatrix(
        -t_back @ ahead @ t,
        (onward - r_back @ ahead) @ t,
        -t_back @ (back + ahead @ r_back),
        behind + onward @ r_back - r_back @ (back + ahead @ r_back),
    ).whole


class Layer(Piece):
    def __init__(self, orders: Orders, width: float) -> None:
        self.width = width
        self.ports = orders.port, orders.port
        self._orders = orders
        self.rounding = CLOSED_FORM_ROUNDING * (1 + width * orders.wavenumber)  # that of its phase

    @cached_property
    def whole(self) -> np.ndarray:
        blocks = self._orders.layer(self.width)
        size = 2 * self.ports[0].size
        whole = np.zeros((size**2, len(blocks.forward)), dtype=complex)
        entries = np.array(
            [[blocks.left_reflection, blocks.backward], [blocks.forward, blocks.right_reflection]]
        )
        whole[self._orders.places] = entries.transpose(0, 1, 3, 4, 5, 2)
        return np.ascontiguousarray(whole.T).reshape(-1, size, size)

    @cached_property
    def smatrix(self) -> SMatrix:
        return SMatrix(*map(block_diagonal, self._orders.layer(self.width)))

    @cached_property
    def energy(self) -> np.ndarray:
        blocks = SMatrix.split(self._inside.energy, self.ports[0].components)
        return SMatrix(*map(block_diagonal, blocks)).whole

    def rates(
        self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray
    ) -> np.ndarray:
        orders = self._orders
        strip = changes.strip_at(x + self.width / 2)

        def matrix(state: State) -> np.ndarray:
            material = changes.filling(state, strip, orders.material)
            return Layer(Orders(material, state.waves, orders.port.orders), self.width).whole

        found = cotangent.of(changes.rates(matrix, changes.altering(strip, orders.material)))
        if (growth := changes.port_velocity(x + self.width) - changes.port_velocity(x)).any():
            found += cotangent.of(widening(self.smatrix, orders))[..., None] * growth
        return found

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        shape = len(lit.onward), len(self.ports[0].orders), self.ports[0].components, -1
        lit = Lit(lit.onward.reshape(shape), lit.back.reshape(shape), lit.stretches)
        return iter([(self, lit)]) if self._by_plane_waves else self._inside.visit(lit)

    def sample(self, lit: Lit, lines: Lines, shifts: np.ndarray, into: Collected) -> None:
        """u = A exp(i kₓ x) + B exp(i kₓ (w − x)), where 2A and 2B are u ± σ / iY on the faces."""
        orders, (_, column, depths, *_) = self._orders, lit.stretches
        r, t, t_back, r_back = orders.layer(self.width)
        plane = orders.medium.plane_waves(orders.harmonics, 1)
        root = np.sqrt(orders.impedance)[..., None, None]
        admittance = plane.admittance
        along, against = ((1 / root + sign * root / admittance) / 2 for sign in (1, -1))
        first = along * lit.onward + against * (r @ lit.onward + t_back @ lit.back)
        second = along * lit.back + against * (t @ lit.onward + r_back @ lit.back)

        def fields(some: slice) -> Fields:
            x = np.clip(depths[some], 0, self.width)
            turning = 1j * plane.kx[..., None]
            onward = first[..., column[some]] * np.exp(turning * x)
            back = second[..., column[some]] * np.exp(turning * (self.width - x))
            traction = 1j * admittance * (onward - back)
            return orders.medium.fields(orders.harmonics, onward + back, traction)

        _store(fields, orders, lit, lines, shifts, into)

    @cached_property
    def _by_plane_waves(self) -> bool:
        """For many scalar waves they are far quicker, and are a basis unless one cuts off."""
        medium, harmonics = self._orders.medium, self._orders.harmonics
        if len(self._orders.waves) == 1 or medium.components > 1 or not medium.isotropic:
            return False
        kx = medium.plane_waves(harmonics, 1).kx
        return bool(abs(kx).min() > _NEAR_CUTOFF and kx.imag.min() >= 0)

    @cached_property
    def _inside(self) -> Repeat:
        fastest = self._orders.medium.fastest(self._orders.harmonics)
        count = max(1, math.ceil(self.width * fastest / _RADIANS))
        return Repeat(_ThinLayer(self._orders, self.width / count), count)


def _store(
    harmonics_on: Callable[[slice], Fields],
    orders: Orders,
    lit: Lit,
    lines: Lines,
    shifts: np.ndarray,
    into: Collected,
) -> None:
    """Sum the harmonics (wave, order, ..., line) on some of the lines at each of their points."""
    harmonics = orders.harmonics
    parts = 1 + 2 * orders.waves.axes
    (count, size), k2 = harmonics.ky.shape, harmonics.k2
    for some in batches(len(shifts), _BATCH // (count * size)):
        fields = packed(harmonics.along_axes(harmonics_on(some))).reshape(
            count, size, -1, len(shifts[some])
        )
        # (line, order, field and wave)
        by_line = fields.transpose(3, 1, 2, 0).reshape(fields.shape[-1], size, -1)
        indices, line = lines.members(lit.stretches.owner[some])
        y = lines.y[indices] - shifts[some][line]
        heights, row = np.unique(y, return_inverse=True)
        functions = np.exp(1j * np.outer(heights, harmonics.steps.conj()).real)
        if len(heights) * len(by_line) <= 8 * len(indices):
            values = (functions @ by_line)[line, row]
        else:
            values = np.zeros((len(indices), by_line.shape[2]), dtype=complex)
            for order in range(size):
                values += by_line[line, order] * functions[row, order, None]
        values = values.reshape(len(indices), -1, parts, count)
        carrier = np.exp(1j * np.outer(heights, k2.conj()).real)
        into.store(indices, unpacked(values * carrier[row, None, None]))
        into.patches.append(Patch(indices, orders.material, np.zeros(0)))


class _ThinLayer(Piece):
    """Its orders are kept apart, as they do not mix: its matrices and waves have the axes (wave,
    order, component, ...)."""

    def __init__(self, orders: Orders, width: float) -> None:
        self.width = width
        self.ports = orders.port, orders.port
        self._layer = orders.layer
        self._material, self._medium, self._waves = orders.material, orders.medium, orders.waves
        self._orders, self._harmonics, self._impedance = orders, orders.harmonics, orders.impedance

    @cached_property
    def smatrix(self) -> SMatrix:
        return self._layer(self.width)

    @cached_property
    def energy(self) -> np.ndarray:
        nodes, weights = gauss(_NODES)
        onward, back = np.split(np.eye(2 * self._medium.components), 2)
        found = self._fields(onward, back, self.width * nodes[:, None])
        fields = Fields(*(np.swapaxes(part, 1, 2) for part in found))  # (node, order, wave, ...)
        state, stored = density_factors(self._waves, fields, self._material)[ENERGY]
        return np.tensordot(self.width * weights, adjoint(state) @ stored, 1).swapaxes(0, 1)

    def sample(self, lit: Lit, lines: Lines, shifts: np.ndarray, into: Collected) -> None:
        _, column, depths, *_ = lit.stretches

        def fields(some: slice) -> Fields:
            entering = lit.onward[..., column[some]], lit.back[..., column[some]]
            return Fields(*(part[0] for part in self._fields(*entering, depths[None, some])))

        _store(fields, self._orders, lit, lines, shifts, into)

    def integrals(self, lit: Lit) -> np.ndarray:
        nodes, weights = gauss(_NODES)
        _, column, *ends, _ = lit.stretches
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
        fractions = (depths / self.width)[:, None, None, None]
        state = terms[-1]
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
