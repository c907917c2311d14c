"""A crystal that fills the right half-space: only its right-going Bloch modes may exist."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg

from blochstack.bloch.directions import DEGENERATE, direct
from blochstack.numerics.smatrix import SMatrix, adjoint

_NEAR_CIRCLE = 1.05


class Crystal(NamedTuple):
    """The crystal as seen from a port, for one wave.

    ``analysis`` takes the a⁺ on the port to the amplitudes of the propagating right-going modes,
    each of unit flux. ``states`` holds those modes' (a⁺, a⁻), and ``multipliers`` their exp(iκℓ).

    It is ``undecided`` if two modes are so close that the mesh may have parted them. A narrow
    gap reflects everything and a true crossing nothing, so only a finer mesh can tell.
    """

    reflection: np.ndarray
    analysis: np.ndarray
    states: np.ndarray
    multipliers: np.ndarray
    undecided: bool


def crystal_of(
    cell: SMatrix, energy: Callable[[np.ndarray, np.ndarray], np.ndarray], doubt: float
) -> Crystal:
    """From the scattering matrix of one cell, with no batch axis, whose error is under ``doubt``.

    Decaying modes enter as one invariant subspace, which stays well conditioned however fast
    they decay. ``energy(states, multipliers)`` gives some modes' form of stored energy.
    """
    n = len(cell.forward)
    one, zero = np.eye(n), np.zeros((n, n))
    here = np.block([[cell.forward, zero], [cell.left_reflection, -one]])
    there = np.block([[one, -cell.right_reflection], [zero, -cell.backward]])
    (tops, bottoms), vectors = scipy.linalg.eig(here, there, homogeneous_eigvals=True)
    near = (abs(tops) * _NEAR_CIRCLE >= abs(bottoms)) & (abs(tops) <= _NEAR_CIRCLE * abs(bottoms))
    multipliers, vectors = tops[near] / bottoms[near], vectors[:, near]
    signs = np.repeat([1, -1], n)[:, None]
    apart = abs(multipliers[:, None] - multipliers)
    crossing = (apart < DEGENERATE).sum() > len(apart)

    def forms(indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        some = vectors[:, indices]
        gram = energy(some, multipliers[indices]) if crossing else adjoint(some) @ some
        return gram, adjoint(some) @ (signs * some)

    directed = direct(multipliers, forms, DEGENERATE)
    *_, tops, bottoms, _, schur = scipy.linalg.ordqz(
        here,
        there,
        sort=lambda top, bottom: abs(top) * _NEAR_CIRCLE < abs(bottom),
        output="complex",
    )
    decaying = int((abs(tops) * _NEAR_CIRCLE < abs(bottoms)).sum())
    if not decaying <= n <= decaying + len(multipliers):
        raise np.linalg.LinAlgError("the crystal's modes do not divide evenly")
    chosen = np.argsort(-directed.rightward)[: n - decaying]
    states = (vectors @ directed.mixing)[:, chosen]
    flux = (signs * abs(states) ** 2).sum(0)
    carrying = np.flatnonzero(directed.propagating[chosen] & (flux > 0))
    states[:, carrying] /= np.sqrt(flux[carrying])
    basis = np.hstack([states, schur[:, :decaying]])
    inverse = np.linalg.inv(basis[:n])
    onward = directed.multipliers[chosen][carrying]
    undecided = bool(((apart >= DEGENERATE) & (apart < doubt)).any())
    return Crystal(basis[n:] @ inverse, inverse[carrying], states[:, carrying], onward, undecided)
