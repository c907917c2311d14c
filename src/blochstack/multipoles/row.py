"""The scattering matrix of a slab of rods, between two ports of harmonics (method, eq. 25).

The field is that of the rods' multipoles b, radiating as if the host had no ends, plus the empty
slab's response to what is left of the incoming waves. With In and Out the multipoles' waves on the
ports, L the empty slab's matrix and E the regular waves that its field makes at the rods,

    S = L + (Out − L In) (I − T (Q − E In))⁻¹ T E.

Near a Rayleigh anomaly, and for long elastic waves, large terms cancel in this. The rounding that
is returned says how much that costs, so that the caller can use a mesh instead.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.model.materials import AnyMaterial
from blochstack.multipoles.bessel import hankels
from blochstack.multipoles.lattice_sums import NEAREST_POLE, detunings, lattice_sums
from blochstack.multipoles.mie import mie_matrices
from blochstack.multipoles.rods import Rod, reach
from blochstack.numerics.resolution import target_error
from blochstack.numerics.smatrix import SMatrix, block_diagonal
from blochstack.physics.medium import Medium
from blochstack.physics.waves import WaveBatch

_HIGHEST_ORDER, _MOST_UNKNOWNS = 40, 500  # past these a mesh is as quick
_ROUNDING_DEGREE = 17  # whose target is under rounding, so that further orders change nothing
_EPSILON = 4e-16
_STEEPEST_DAMPING = 0.7  # Im k / Re k of a host, up to which the lattice sums keep their digits


class _Scatterer(NamedTuple):
    """A rod's scaled Tₙ (wave, n, type, type), its scale (wave, n, type), and the probes' weights
    (n, probe), for n from −N to N."""

    center: complex
    matrices: np.ndarray
    scale: np.ndarray
    weights: np.ndarray


class Row:
    """Rods in a ``host`` of some ``width``, for a batch of waves, at the resolution of a degree.

    Other slabs' inclusions keep ``room`` from them. If it is not ``suitable``, use a mesh.
    """

    def __init__(
        self,
        rods: Sequence[Rod],
        host: AnyMaterial,
        width: float,
        room: float,
        waves: WaveBatch,
        degree: int,
    ) -> None:
        self._host, self._width, self._waves = host, width, waves
        self._scatterers: list[_Scatterer] = []
        medium = waves.medium(host)
        solids = [
            [waves.medium(f) for _, f in rod.shells if not isinstance(f, str)] for rod in rods
        ]
        k = medium.wavenumbers
        self.suitable = bool(
            all(each.isotropic for media in ([medium], *solids) for each in media)
            and (k.imag >= 0).all()  # gain would move the lattice sums' poles onto their path
            and (k.imag < _STEEPEST_DAMPING * k.real).all()
            and (medium.modulus.real > 0).all()
        )
        self._degeneracy = np.zeros(len(waves))
        for rod, media in zip(rods, solids, strict=True) if self.suitable else ():
            with np.errstate(all="ignore"):
                self._add(rod, [medium, *media], reach(rod, rods, room), degree)
        unknowns = sum(each.scale[0].size for each in self._scatterers)
        self.suitable &= len(self._scatterers) == len(rods) and unknowns <= _MOST_UNKNOWNS

    def _add(self, rod: Rod, media: list[Medium], distance: float, degree: int) -> None:
        """Keep each order whose exact Tₙ reaches the neighbours, a sharp resonance's included.

        Each degree also adds two, so that no two are alike in what they leave out. One would not
        do, as a symmetric field has only every other order.
        """
        ratio, fastest = rod.radius / distance, max(abs(m.wavenumbers.real).max() for m in media)
        smooth = math.log(target_error(max(degree, 4))) / (2 * math.log(ratio))
        # Whispering and surface waves have orders up to a little over kR.
        highest = math.ceil(smooth + 1.3 * fastest * rod.radius) + 2 * max(degree - 4, 0) + 2
        if highest > 2 * _HIGHEST_ORDER:
            return
        matrices, scale = mie_matrices(rod, self._host, self._waves, highest)
        fading = abs(hankels(distance * media[0].wavenumbers, highest).swapaxes(1, 2) / scale)
        strengths = (abs(matrices) * fading[..., None] * fading[..., None, :]).max((0, 2, 3))

        def needed(resolution: int) -> int:
            return int(np.flatnonzero(~(strengths < target_error(resolution))).max(initial=1))

        stepped = min(needed(4) + 2 * (degree - 4), needed(_ROUNDING_DEGREE) + 1)
        count = max(stepped, needed(degree) if degree > 3 else 0)
        if count > min(highest, _HIGHEST_ORDER) or needed(degree) == highest:
            return
        orders = np.arange(-count, count + 1)
        # A reflection takes n to −n, and reverses the potential of a shear wave.
        flips = np.where((orders < 0)[:, None, None], 2 * np.eye(scale.shape[-1]) - 1, 1)
        weights = ratio ** abs(orders)[:, None] * np.exp(
            1j * np.outer(orders, [2.4, 0.9]) ** 2 + 1j * orders[:, None]
        )
        picked = matrices[:, abs(orders)] * flips, scale[:, abs(orders)]
        self._scatterers.append(_Scatterer(rod.center, *picked, weights))
        if scale.shape[-1] > 1:  # P and S potentials merge where kR is small
            slowest = np.min([abs(medium.wavenumbers).max(1) for medium in media], axis=0)
            merging = 1 + (4 / (slowest * rod.shells[-1][0])) ** 2
            self._degeneracy = np.maximum(self._degeneracy, merging**2)

    def solve(
        self, waves: WaveBatch, orders: range, impedance: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For some of the waves, and ports of ``impedance`` (wave, order): the whole matrix, the
        probes' readings (wave, 2), and the rounding, which is infinite if it failed."""
        rods, chosen = self._scatterers, np.arange(len(waves))
        if waves is not self._waves:
            order = np.argsort(self._waves.indices)
            chosen = order[np.searchsorted(self._waves.indices, waves.indices, sorter=order)]
            rods = [r._replace(matrices=r.matrices[chosen], scale=r.scale[chosen]) for r in rods]
        medium, count = waves.medium(self._host), len(waves)
        with np.errstate(all="ignore"):
            coupling, grazing = _coupling(rods, medium, waves)
            empty, exciting, incoming, outgoing, sizes = _plane_waves(
                rods, medium, waves, orders, impedance, self._width
            )
            scattering = block_diagonal(np.concatenate([rod.matrices for rod in rods], axis=1))
            loop = scattering @ (coupling - exciting @ incoming)
            probing = np.repeat(np.vstack([rod.weights for rod in rods]), medium.components, axis=0)
            sources = np.concatenate(
                [exciting, np.broadcast_to(probing, (count, *probing.shape))], 2
            )
            sources = scattering @ sources
            failed = grazing | ~np.isfinite(loop.sum((1, 2)) + sources.sum((1, 2)))
            loop[failed] = sources[failed] = 0
            solved = np.linalg.solve(np.eye(loop.shape[1]) - loop, sources)
            matrix = empty + (outgoing - empty @ incoming) @ solved[..., :-2]
            strengths = abs(solved[..., :-2]).max(2)
            cancelling = abs(coupling) + sizes @ abs(incoming)
            rounding = (strengths[:, None] @ cancelling @ strengths[..., None])[:, 0, 0]
            rounding += (sizes.max(2) * strengths).sum(1) + self._degeneracy[chosen] + 10
            rounding = np.where(failed | np.isnan(rounding), np.inf, _EPSILON * rounding)
        return matrix, (probing.conj() * solved[..., -2:]).sum(1), rounding


def _coupling(
    rods: list[_Scatterer], medium: Medium, waves: WaveBatch
) -> tuple[np.ndarray, np.ndarray]:
    """The scaled Q over all the rods' multipoles, and the waves that are too near an anomaly.

    Multipoles are listed by rod, then order, with the types of each side by side.
    """
    c, highest = medium.components, max(rod.scale.shape[1] for rod in rods) - 1
    starts = c * np.cumsum([0, *(rod.scale.shape[1] for rod in rods)])
    coupling = np.zeros((len(waves), starts[-1], starts[-1]), dtype=complex)
    grazing, harmonics = np.zeros(len(waves), dtype=bool), waves.harmonics(range(1))
    for kind, (k, squared) in enumerate(
        zip(medium.wavenumbers.T, medium.wavenumbers_squared.T, strict=True)
    ):
        detuning = detunings(harmonics, k, squared)
        grazing |= abs(detuning).min(1) < NEAREST_POLE**2 * np.minimum(1, abs(k))
        own = lattice_sums(k, waves.k2, detuning, 0j, highest)
        for i, target in enumerate(rods):
            for j, source in enumerate(rods):
                offset = target.center - source.center
                sums = own if i == j else lattice_sums(k, waves.k2, detuning, offset, highest)
                rows, columns = (
                    np.arange(r.scale.shape[1]) - r.scale.shape[1] // 2 for r in (target, source)
                )
                block = sums[:, highest + columns - rows[:, None]]
                block /= target.scale[:, :, None, kind] * source.scale[:, None, :, kind]
                coupling[
                    :, starts[i] + kind : starts[i + 1] : c, starts[j] + kind : starts[j + 1] : c
                ] = block
    return coupling, grazing


def _plane_waves(
    rods: list[_Scatterer],
    medium: Medium,
    waves: WaveBatch,
    orders: range,
    impedance: np.ndarray,
    width: float,
) -> tuple[np.ndarray, ...]:
    """L, E, In and Out as whole matrices, and the sizes of the terms that are summed in E.

    Plane waves have the axes (wave, order, direction, type), right-going first.
    """
    harmonics, c, count = waves.harmonics(orders), medium.components, len(waves)
    plane = [medium.plane_waves(harmonics, direction) for direction in (1, -1)]
    kx, ky, root = plane[0].kx, harmonics.ky[..., None], np.sqrt(impedance)[..., None, None]
    # Each makes a wave that goes its own way on a port, and one that goes against it.
    u = np.array([each.polarisation for each in plane])
    traction = np.array([each.admittance for each in plane]) @ u / root
    along, against = (root * u + traction) / 2, (root * u - traction) / 2
    crossing = np.exp(1j * width * kx)[..., None, :]
    entering = _blocks(along[0], against[1] * crossing, against[0] * crossing, along[1])
    leaving = _blocks(against[0], along[1] * crossing, along[0] * crossing, against[1])
    entering[~np.isfinite(entering).all((2, 3))] = np.eye(2 * c)
    amplitudes = np.linalg.inv(entering)
    # exp(iθ) of the right-going wave. The smaller of a pair would cancel, so it is a reciprocal.
    k = medium.wavenumbers[:, None]
    turn = np.where(ky > 0, ((kx + 1j * ky) / k), (k / (kx - 1j * ky)))
    turns = np.stack([turn, -1 / turn], axis=2)[..., None, :]
    regular, radiated = [], []
    for center, _, scale, _ in rods:
        n = np.arange(scale.shape[1])[:, None] - scale.shape[1] // 2
        powers = (1j / turns) ** n  # (wave, order, direction, n, type)
        to_ends = np.exp(1j * kx[:, :, None] * np.array([[center.real], [width - center.real]]))
        phase, scale = np.exp(1j * center.imag * ky)[:, :, None], scale[:, None, None]
        regular.append((to_ends * phase)[..., None, :] * powers / scale)
        radiated.append(
            (2 / kx[:, :, None] * to_ends[:, :, ::-1] / phase)[..., None, :] / (powers * scale)
        )
    at_rods = np.concatenate(regular, axis=3).transpose(0, 1, 3, 4, 2)[..., None]
    by_type = amplitudes.reshape(count, len(orders), 1, 2, c, 2 * c).swapaxes(3, 4)
    terms = at_rods[..., 0, :] * by_type[..., 0, :], at_rods[..., 1, :] * by_type[..., 1, :]

    def by_input(blocks: np.ndarray) -> np.ndarray:
        """(wave, order, multipole..., side, component) as (wave, multipole, input)."""
        blocks = blocks.reshape(count, len(orders), -1, 2, c)
        return blocks.transpose(0, 2, 3, 1, 4).reshape(count, blocks.shape[2], -1)

    # The left port sees the left-going waves.
    sent = np.concatenate(radiated, axis=3)[:, :, ::-1, None].swapaxes(1, 2)
    incoming, outgoing = (
        (each[::-1].swapaxes(0, 1)[..., None, :] * sent).reshape(count, 2 * len(orders) * c, -1)
        for each in (against, along)
    )
    empty = SMatrix(*map(block_diagonal, SMatrix.split(leaving @ amplitudes, c))).whole
    return (
        empty,
        by_input(terms[0] + terms[1]),
        incoming,
        outgoing,
        by_input(abs(terms[0]) + abs(terms[1])),
    )


def _blocks(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    return SMatrix(a, c, b, d).whole
