"""The flat contact between unlike plain media: a fluid, a solid or a body. And a plain body."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from blochstack.model.hashing import hashed_once
from blochstack.model.materials import components_of
from blochstack.numerics.smatrix import SMatrix, block_diagonal
from blochstack.physics.energy import QUANTITIES
from blochstack.physics.surfaces import clamps, wall
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.changes import Changes, State
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.cotangent import Cotangent
from blochstack.scattering.pieces.piece import CLOSED_FORM_ROUNDING, NOTHING, Piece, PieceSpec, View
from blochstack.scattering.pieces.queries import Lit
from blochstack.scattering.ports import FourierPort
from blochstack.scattering.slab_models.slab_rates import wall_rates


@hashed_once
@dataclass(frozen=True)
class ContactSpec(PieceSpec):
    left: Any
    right: Any
    width = 0.0

    def build(self, discretization: Discretization, window: range) -> "Contact":
        return Contact((self.left, self.right), discretization.waves, window)

    def view(self, beyond: View, side: int) -> View:
        return beyond

    def end(self, side: int) -> Any:
        return self.right if side else self.left


class Contact(Piece):
    """It has no width, and mixes no orders. With K its weak form over the components on both sides,
    eq. 12 gives S = 2Z (Z + iK)⁻¹ − I."""

    width = 0.0

    def __init__(self, sides: tuple[Any, Any], waves: WaveBatch, window: range) -> None:
        left, right = (FourierPort(waves.components(components_of(s)), window) for s in sides)
        self._sides = sides
        self.ports = left, right
        self._waves = waves
        self._ky = waves.harmonics(window).ky
        self.rounding = np.full(len(waves), CLOSED_FORM_ROUNDING)
        self.leaning = int(not left.size)
        size = left.components + right.components
        impedance = left.impedance(waves)[..., None, None]
        form = np.zeros((*self._ky.shape, size, size), dtype=complex)
        self._wall = None
        self._material, self._body = sides[self.leaning], sides[1 - self.leaning]
        if left.size and right.size:
            # The normal out of the fluid is +x if it lies on the left (method, eq. 27).
            outwards = 1 if left.components == 1 else -1
            form[..., 0, left.components] = -outwards * waves.coupling[:, None]
            form[..., left.components, 0] = form[..., 0, left.components]
        elif (found := wall(waves, self._material, self._body)) is not None:
            form[..., 0, 0] = found.spring(self._ky)
            self._wall = found
        whole = 2 * impedance * np.linalg.inv(impedance * np.eye(size) + 1j * form) - np.eye(size)
        if isinstance(self._body, str) and clamps(waves, self._material, self._body):
            whole = -whole
        self._blocks = SMatrix.split(whole, left.components)

    @cached_property
    def smatrix(self) -> SMatrix:
        return SMatrix(*map(block_diagonal, self._blocks))

    def rates(
        self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray
    ) -> np.ndarray:
        sides = [(changes.strip_beside(x, side), each) for side, each in enumerate(self._sides)]
        if self._wall is not None:
            wall_rates(changes, *sides[self.leaning], self._body)

        def matrix(state: State) -> np.ndarray:
            left, right = (changes.filling(state, *side) for side in sides)
            return Contact((left, right), state.waves, self.ports[0].orders).whole

        return cotangent.of(changes.rates(matrix, changes.altering(*sides[self.leaning])))

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        yield from ()

    def surface_integrals(self, entering: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        # What a backing's impedance takes has left the stack.
        if self._wall is None or self._body == "impedance":
            return np.zeros(QUANTITIES)
        incoming = np.concatenate(entering, axis=1)[0]
        port = self.ports[self.leaning]
        u = (incoming + self.whole[0] @ incoming) / port.root_impedance(self._waves).T
        pairs = self._wall.densities(u, 1j * self._ky.T * u, np.full(len(u), 1j))
        return np.array([(first.conj() * second).real.sum() for first, second in pairs])


@hashed_once
@dataclass(frozen=True)
class BodySpec(PieceSpec):
    body: str
    width: float

    def build(self, discretization: Discretization, window: range) -> "Body":
        return Body(self.width, len(discretization.waves), window)

    def view(self, beyond: View, side: int) -> View:
        return NOTHING

    def end(self, side: int) -> Any:
        return self.body


class Body(Piece):
    """A layer that no wave enters, so its ports have no channels."""

    def __init__(self, width: float, waves: int, window: range) -> None:
        self.width = width
        self.ports = (FourierPort(0, window),) * 2
        self.rounding = np.zeros(waves)

    @property
    def smatrix(self) -> SMatrix:
        return SMatrix(*np.zeros((4, len(self.rounding), 0, 0), dtype=complex))

    def rates(
        self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray
    ) -> np.ndarray:
        return np.zeros((len(self.rounding), losses.shape[1], len(changes)))

    def visit(self, lit: Lit) -> Iterator[tuple[Piece, Lit]]:
        yield from ()
