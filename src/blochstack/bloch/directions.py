"""Which way each Bloch mode travels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blochstack.numerics.libraries import csgraph, linalg
from blochstack.numerics.smatrix import SMatrix

DEGENERATE = 1e-8  # multipliers this close are equal, whatever the mesh
_PARALLEL = 1e-2  # eigenvectors this close together are a band edge, not a crossing


class Directed(NamedTuple):
    """Modes whose direction is settled. ``mixing`` makes them from the modes that were given."""

    multipliers: np.ndarray
    mixing: np.ndarray
    flux: np.ndarray
    propagating: np.ndarray

    @property
    def rightward(self) -> np.ndarray:
        """Above zero for modes that go right: by power flow if they propagate, else by decay."""
        return np.where(
            self.propagating, np.tanh(self.flux), 2 * np.sign(1 - abs(self.multipliers))
        )


def direct(
    multipliers: np.ndarray,
    forms: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    closeness: float,
) -> Directed:
    """Sort out modes by their multipliers exp(iκℓ) across a cell.

    ``forms(indices)`` gives the Hermitian forms of some modes' stored energy and flux. Modes
    within ``closeness`` of each other on the unit circle are one degenerate crossing that the
    mesh has split. Any mixtures of them come out of an eigensolver, so they are recombined into
    the eigenvectors of flux against stored energy. Each of those has its own group velocity, and
    they are the modes that a vanishing loss would select.
    """
    multipliers = multipliers.copy()
    count = len(multipliers)
    mixing, flux = np.eye(count, dtype=complex), np.zeros(count)
    off_circle = abs(abs(multipliers) - 1)
    propagating = off_circle < DEGENERATE
    near = np.flatnonzero(off_circle < max(closeness, DEGENERATE))
    if not len(near):
        return Directed(multipliers, mixing, flux, propagating)
    grams, fluxes = forms(near)
    # A constant negative G or ρ stores negative energy; a real material like it is dispersive.
    energies, vectors = np.linalg.eigh(grams)
    grams = (vectors * abs(energies)) @ vectors.conj().T
    flux[near] = (fluxes.diagonal() / grams.diagonal()).real
    links = abs(multipliers[near, None] - multipliers[near]) < closeness
    groups, labels = csgraph.connected_components(links, directed=False)
    for members in (np.flatnonzero(labels == group) for group in range(groups)):
        block, modes = np.ix_(members, members), near[members]
        norms = np.sqrt(grams[block].diagonal().real)
        if (
            len(members) == 1
            or np.linalg.eigvalsh(grams[block] / np.outer(norms, norms))[0] < _PARALLEL**2
        ):
            continue
        powers, vectors = linalg.eigh(fluxes[block], grams[block])
        one_way = powers[0] * powers[-1] > 0
        if abs(powers).min() < 1e-6 * abs(powers).max() or (
            one_way and _independent(fluxes[block])
        ):
            continue
        flux[modes], mixing[np.ix_(modes, modes)] = powers, vectors
        multipliers[modes] = np.linalg.solve(vectors, multipliers[modes, None] * vectors).diagonal()
        propagating[modes] = abs(abs(multipliers[modes]) - 1) < max(closeness / 10, DEGENERATE)
    return Directed(multipliers, mixing, flux, propagating)


def in_order(
    angles: np.ndarray,
    forms: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    closeness: float,
) -> tuple[np.ndarray, Directed, list[np.ndarray]]:
    """Sort modes by direction and decay, from their ``angles`` κℓ and as for ``direct``.

    Returns the angles with their real parts within ±π; the directions; and the indices of the
    modes that go right and of those that go left, each from the least evanescent.
    """
    # Only weak decays matter here, and stronger ones would overflow.
    directed = direct(np.exp(1j * angles.real - np.clip(angles.imag, -5, 5)), forms, closeness)
    angles = np.where(abs(angles.imag) < 1, -1j * np.log(directed.multipliers), angles)
    angles.imag[directed.propagating] = 0
    angles.real[angles.real < -np.pi + closeness / 30] += 2 * np.pi
    angles.real = np.minimum(angles.real, np.pi)
    rightward, steady = directed.rightward, np.flatnonzero(directed.propagating)
    # As many propagate each way, so rank decides: at a band edge, the flux has no sure sign.
    rightward[steady] = np.argsort(np.argsort(rightward[steady])) - (len(steady) - 1) / 2 + 0.1
    order = np.lexsort((abs(angles.real), abs(angles.imag).round(9)))
    return angles, directed, [order[sign * rightward[order] > 0] for sign in (1, -1)]


def pencil_of(cell: SMatrix) -> tuple[np.ndarray, np.ndarray]:
    """A and B in A s = μ B s, for the waves s = (a⁺, a⁻) on a cell's left port (method, eq. 17)."""
    one, zero = np.eye(len(cell.forward)), np.zeros(cell.forward.shape)
    here = np.block([[cell.forward, zero], [cell.left_reflection, -one]])
    return here, np.block([[one, -cell.right_reflection], [zero, -cell.backward]])


def _independent(flux: np.ndarray) -> bool:
    return bool(abs(flux - np.diag(flux.diagonal())).max() < 1e-6 * abs(flux.diagonal()).min())
