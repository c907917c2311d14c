"""Which way each Bloch mode travels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blochstack.numerics.libraries import csgraph, linalg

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


def _independent(flux: np.ndarray) -> bool:
    return bool(abs(flux - np.diag(flux.diagonal())).max() < 1e-6 * abs(flux.diagonal()).min())
