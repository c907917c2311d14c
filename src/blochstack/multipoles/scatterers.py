"""The rods of some rows as scatterers: their Mie matrices, and the orders that a resolution keeps.

Rows of one layout are worked on together. A *lane* is one wave on one row, with the waves of a row
side by side.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from blochstack.multipoles.bessel import hankel_steps
from blochstack.multipoles.mie import Surface, mie
from blochstack.multipoles.rods import Row
from blochstack.numerics.resolution import target_error
from blochstack.physics.medium import Medium
from blochstack.physics.surfaces import clamps, wall
from blochstack.physics.waves import WaveBatch

_HIGHEST_ORDER, _MOST_UNKNOWNS = 60, 500  # past these a mesh is as quick
_ROUNDING_DEGREE = 17  # whose target is under rounding, so that further orders change nothing
_STEEPEST_DAMPING = 0.7  # Im k / Re k of a host, up to which the lattice sums keep their digits


def suits(row: Row, waves: WaveBatch) -> bool:
    """Whether its materials allow multipoles."""
    host = waves.medium(row.host)
    k = host.wavenumbers
    # Gain would move the lattice sums' poles onto their path.
    return all(
        each.isotropic and each.planar for each in map(waves.medium, row.materials)
    ) and bool(((k.imag < _STEEPEST_DAMPING * k.real) & (host.modulus.real > 0)[:, None]).all())


def joined(materials: Sequence, waves: WaveBatch) -> Medium:
    """The medium of each lane, from the material of each row."""
    media = [waves.medium(material) for material in materials]
    return media[0] if len(media) == 1 else media[0].join(media)


def _surface(body: str, materials: Sequence, waves: WaveBatch) -> Surface:
    """The surface of a core that is a body, from the material that it touches in each row."""
    walls = (wall(waves, material, body) or np.zeros((2, len(waves))) for material in materials)
    return Surface(clamps(waves, materials[0], body), *np.hstack([each[:2] for each in walls]))


class Scatterer:
    """The rod with one ``index`` in each of some rows, for every degree up to ``finest``.

    It has Tₙ up to the ``least`` order at least. ``doubt`` (n, lane) is its error over its square.
    """

    def __init__(
        self,
        rows: Sequence[Row],
        index: int,
        host: Medium,
        waves: WaveBatch,
        finest: int,
        least: int,
    ) -> None:
        rods, count = [row.rods[index] for row in rows], len(waves)
        shells = list(zip(*(rod.shells for rod in rods), strict=True))
        core = shells[-1][0][1]
        fillings = [[filling for _, filling in shell] for shell in shells]
        media = [host, *(joined(each, waves) for each in fillings if not isinstance(each[0], str))]
        radii = np.array([[radius for radius, _ in shell] for shell in shells])
        reach = np.array([row.reach(rod) for row, rod in zip(rows, rods, strict=True)])
        fastest = np.array([abs(medium.wavenumbers.real).max(1) for medium in media])
        self._ratio, self._components = radii[0] / reach, host.components
        self._radians = radii[0] * fastest.reshape(len(media), len(rows), -1).max((0, 2))
        highest = int(min(max(self._highest(finest).max(), least), 2 * _HIGHEST_ORDER))
        touching = fillings[-2] if fillings[1:] else [row.host for row in rows]
        surface = _surface(core, touching, waves) if isinstance(core, str) else None
        coupling = np.tile(waves.coupling, len(rows))
        # What is left of an outgoing wave at the neighbours, at most.
        k = abs(host.wavenumbers).reshape(len(rows), -1).max(1)
        steps = abs(hankel_steps(np.array([k * reach, k * radii[0]], dtype=complex), highest))
        fading = np.cumprod(steps[:, 0] / steps[:, 1], axis=0)
        radii, self.ratio, self.center = (
            np.repeat(each, count, axis=-1)
            for each in (radii, self._ratio, [rod.center for rod in rods])
        )
        self.mie, self.radius = mie(media, radii, surface, coupling, highest), radii[0]
        sizes = abs(self.mie.matrices).max((2, 3))
        self.doubt = np.zeros(sizes.shape)
        # What P and S waves lose by merging shows in a second try, whose radii differ by rounding.
        if any(medium.components > 1 for medium in media):
            again = mie(media, radii * (1 + 7e-16), surface, coupling, highest).matrices
            self.doubt = abs(again - self.mie.matrices).max((2, 3)) / (sizes**2 + 1e-3)
        self._strengths = sizes.reshape(highest + 1, len(rows), count).max(2) * fading**2

    def _highest(self, degree: int) -> np.ndarray:
        """The orders to look through. Whispering and surface waves reach a little over kR."""
        smooth = np.log(target_error(max(degree, 4))) / (2 * np.log(self._ratio))
        return np.ceil(smooth + 1.3 * self._radians) + 2 * max(degree - 4, 0) + 2

    def counts(self, degree: int) -> np.ndarray:
        """For each row, the highest order to keep; or −1 if a mesh would do better.

        It keeps each order whose exact Tₙ reaches the neighbours, a sharp resonance's included.
        Each degree also adds two, so that no two are alike in what they leave out. One would not
        do, as a symmetric field has only every other order.
        """
        highest = self._highest(degree)
        orders = np.arange(len(self._strengths))[:, None]
        targets = np.array([target_error(each) for each in (4, degree, _ROUNDING_DEGREE)])
        strong = ~(self._strengths < targets[:, None, None]) & (orders <= highest)
        first, needed, last = (orders * strong).max(1, initial=1)
        # However small a rod is, it feels the field's slope; and in a solid, its strain.
        least = np.maximum(needed, min(self._components + degree - 3, 4)) * (degree > 3)
        count = np.maximum(np.minimum(first + 2 * (degree - 4), last + 1), least)
        within = (count <= np.minimum(highest, _HIGHEST_ORDER)) & (needed < highest)
        return np.where(within & (highest <= 2 * _HIGHEST_ORDER), count, -1)


class Scatterers:
    """All the rods of some rows that ``suit`` the waves, for every degree up to ``finest``."""

    def __init__(self, rows: Sequence[Row], waves: WaveBatch, finest: int, least: Any = 0) -> None:
        self.rows, self.waves, self.finest = rows, waves, finest
        self.host = host = joined([row.host for row in rows], waves)
        orders = enumerate(np.broadcast_to(least, len(rows[0].rods)).tolist())
        with np.errstate(all="ignore"):
            self.rods = [Scatterer(rows, i, host, waves, finest, n) for i, n in orders]

    def counts(self, degree: int) -> np.ndarray:
        """(row, rod); all of a row's are −1 if a mesh would do better."""
        counts = np.array([rod.counts(degree) for rod in self.rods]).T
        unknowns = self.host.components * (2 * counts + 1).sum(1)
        counts[(counts.min(1) < 0) | (unknowns > _MOST_UNKNOWNS)] = -1
        return counts
