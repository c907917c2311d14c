"""Integrals of Bloch modes over one cell of a crystal half-space, from their waves on its port."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from blochstack.numerics.cascade import Termination, port_waves
from blochstack.numerics.polynomials import gauss
from blochstack.scattering.layer_fields import layer_fields
from blochstack.scattering.pieces import Layer, Slab, width_of
from blochstack.scattering.ports import FourierPort

if TYPE_CHECKING:
    from blochstack.scattering.level import Level


class CellModes:
    """Modes of the cell made of ``pieces``, with ``states`` (a⁺, a⁻) in rows; for one wave."""

    def __init__(
        self,
        level: "Level",
        pieces: tuple[Layer | Slab, ...],
        window: FourierPort,
        states: np.ndarray,
        multipliers: np.ndarray,
    ) -> None:
        self._level, self._pieces, self._window = level, pieces, window
        onward, back = np.split(states[None], 2, axis=1)
        silent = np.zeros((1, onward.shape[1], onward.shape[1]))
        ends = Termination(silent, onward), Termination(silent, back * multipliers)
        self._waves = port_waves([level.piece_matrix(piece, window) for piece in pieces], *ends)

    def energy(self) -> np.ndarray:
        """The Hermitian form of ∫ |ω²ρ| |u|²."""
        parts = (
            u.conj().T @ ((weights * abs(inertia))[:, None] * u)
            for weights, inertia, u, _ in self._samples()
        )
        return np.sum(list(parts), axis=0)

    def flow_directions(self) -> np.ndarray:
        """For modes of unit flux, the direction of the mean power flow in degrees from +x."""
        sideways = sum(
            weights @ (u.conj() * stress).imag for weights, _, u, stress in self._samples()
        )
        return np.degrees(np.arctan(sideways / sum(map(width_of, self._pieces))))

    def _samples(self) -> Iterator[tuple[np.ndarray, ...]]:
        """For each piece: quadrature weights, the inertia there, and u and σ_y as (term, mode)."""
        level, setting = self._level, self._level.setting
        for piece, before, after in zip(self._pieces, self._waves, self._waves[1:], strict=False):
            entering = before.right_going, after.left_going
            if isinstance(piece, Layer):
                medium, harmonics = (
                    setting.medium(piece.material),
                    setting.harmonics(self._window.orders),
                )
                fastest = medium.fastest(harmonics)
                nodes, weights = (
                    piece.width * a for a in gauss(6 + math.ceil(fastest * piece.width))
                )
                impedance = self._window.impedance(setting)
                sample = layer_fields(medium, harmonics, impedance, piece.width, *entering, nodes)
                inertia = np.repeat(medium.inertia, len(nodes))
            else:
                model = level.workshop.model(piece)
                equation = model.equation
                elements, reference, positions, weights = equation.quadrature()
                local = model.fields(setting, level.slab_inputs(piece, self._window, *entering)[0])
                sample = equation.evaluate(setting, local, elements, reference)
                inertia = equation.inertia_at(setting, elements, positions)
            modes, terms = sample.u.shape[-1], math.prod(sample.u.shape[1:-1])
            fields = sample.u.reshape(-1, modes), sample.stress[..., 1, :].reshape(-1, modes)
            yield np.repeat(weights, terms), np.repeat(inertia, terms), *fields
