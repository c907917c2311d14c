"""A piece turned by 180°, whose scattering matrix follows from reciprocity."""

import numpy as np

from blochstack.numerics.smatrix import SMatrix
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces.piece import Piece


class HalfTurn(Piece):
    """A ``piece`` between ports of harmonics, turned about a point at this ``height``.

    The turn exchanges the ports and takes each k_y to −k_y. Every material is reciprocal, with or
    without loss, so the matrix at −k_y is the transpose of that at k_y. With P the exchange,

        S → D P Sᵀ P D⁻¹,    D = diag exp(−2i k_y height).
    """

    def __init__(self, piece: Piece, height: float, waves: WaveBatch) -> None:
        self.width, self.ports = piece.width, piece.ports[::-1]
        transposed = SMatrix.split(piece.smatrix.whole.swapaxes(-1, -2), piece.ports[0].size)
        phases = (np.exp(-2j * height * port.shift_rates(waves)) for port in self.ports)
        self._smatrix = transposed.mirrored().rephased(*phases)

    @property
    def smatrix(self) -> SMatrix:
        return self._smatrix
