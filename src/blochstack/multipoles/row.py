"""The scattering matrix of a slab of rods, between two ports of harmonics (method, eq. 25).

The field is that of the rods' multipoles b, radiating as if the host had no ends, plus the empty
slab's response to what is left of the incoming waves. With In and Out the multipoles' waves on the
ports, L the empty slab's matrix and E the regular waves that its field makes at the rods,

    S = L + (Out − L In) (I − T (Q − E In))⁻¹ T E.

Near a Rayleigh anomaly, and for long elastic waves, large terms cancel in this. The rounding that
is returned says how much that costs, so that the caller can use a mesh instead.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blochstack.multipoles.bessel import powers_of, unit_for
from blochstack.multipoles.lattice_sums import NEAREST_POLE, detunings, lattice_sums
from blochstack.multipoles.scatterers import Scatterer, Scatterers, joined
from blochstack.numerics.pulse import pulse
from blochstack.numerics.smatrix import SMatrix, block_diagonal
from blochstack.physics.medium import Harmonics, Medium

_EPSILON = 1e-15  # with it, the bounds on rounding are at or above the noise that is seen


class Multipoles(NamedTuple):
    """Arrays (lane, multipole, ...), for n from −N to N of one rod after another.

    A plain regular wave times ``regular`` is a scaled one, and a scaled outgoing wave times
    ``outgoing`` is a plain one, both but for a factor unit_for(k)^|n|.
    """

    matrices: np.ndarray
    basis: np.ndarray
    displacements: np.ndarray
    regular: np.ndarray
    outgoing: np.ndarray
    doubt: np.ndarray
    probing: np.ndarray

    @classmethod
    def of(cls, rod: Scatterer, lanes: np.ndarray, n: np.ndarray, host: Medium) -> "Multipoles":
        *blocks, scale, doubt = (each[abs(n), lanes[:, None]] for each in (*rod.mie, rod.doubt))
        if host.components > 1:  # a reflection takes n to −n, and reverses a shear potential
            flips = np.where((n < 0)[:, None, None], 2 * np.eye(host.components) - 1, 1)
            blocks = [block * flips for block in blocks]
        potential = host.unit_potential(rod.radius[lanes])[:, None]
        # Two probes, whose phases have no symmetry in n (method, eq. 19).
        phases = np.exp(1j * (np.outer(n, [2.4, 0.9]) ** 2 + n[:, None]))
        probing = (rod.ratio[lanes, None] ** abs(n))[..., None] * phases
        return cls(*blocks, potential / scale, 1 / (potential * scale), doubt, probing)  # type: ignore[call-arg]


class Expansion:
    """The terms of eq. 25 for the ``chosen`` waves on every row, with each rod's orders up to its
    entry in ``counts``, and these ``orders`` on ports of ``impedance`` (wave, order).

    None of them depends on where the others are cut short, so coarser resolutions share them.
    """

    def __init__(
        self,
        scatterers: Scatterers,
        chosen: np.ndarray,
        counts: np.ndarray,
        orders: range,
        impedance: np.ndarray,
    ) -> None:
        rows, rods, waves = scatterers.rows, scatterers.rods, scatterers.waves
        self.counts, self.orders, self._waves = counts, orders, len(chosen)
        lanes = (len(waves) * np.arange(len(rows))[:, None] + chosen).ravel()
        host, c = scatterers.host, scatterers.host.components
        if not np.array_equal(chosen, np.arange(len(waves))):
            host = joined([row.host for row in rows], waves.take(chosen))
        harmonics = waves.harmonics(orders).take(lanes % len(waves))
        ns = [np.arange(-count, count + 1) for count in counts.tolist()]
        self._rod = np.repeat(np.arange(len(rods)), c * (2 * counts + 1))
        self._n = abs(np.concatenate(ns)).repeat(c)
        self._m = np.concatenate([harmonics.orders.repeat(c)] * 2)
        centers = [rod.center[lanes] for rod in rods]
        width = np.repeat([row.width for row in rows], len(chosen))
        impedance = np.concatenate([impedance] * len(rows))
        with np.errstate(all="ignore"):
            parts = [Multipoles.of(rod, lanes, n, host) for rod, n in zip(rods, ns, strict=True)]
            poles = Multipoles(*(np.concatenate(each, axis=1) for each in zip(*parts, strict=True)))
            coupling, self._grazing = _coupling(poles, ns, centers, host, harmonics)
            plane = _plane_waves(poles, ns, centers, host, harmonics, impedance, width)
            self._empty, exciting, incoming, outgoing = plane[:4]
            self._empty_terms, self._exciting_terms = plane[4:]
            self.poles = poles
            self._plain = coupling, exciting, incoming, outgoing
            basis = abs(poles.basis)
            self._coupling_terms = before(abs(coupling), basis)
            self._incoming_terms = before(abs(incoming), basis)
            self._incoming = before(incoming, poles.basis)
            self._leaving = before(outgoing, poles.basis) - self._empty @ self._incoming
            self._loop = after(poles.matrices, before(coupling, poles.basis))
            self._exciting = after(poles.matrices, exciting)
            probing = poles.probing.repeat(c, axis=1)
            self._sources = after(poles.matrices, probing)
            self._sensors = before(probing.conj().swapaxes(1, 2), poles.displacements)
            # By reciprocity, an error in a regular wave counts as much as its outgoing twin.
            size = abs(poles.displacements).max((2, 3))
            self._pairing = (abs(host.modulus)[:, None] * size**2).repeat(c, axis=1)
            self._doubt, self._components = poles.doubt.repeat(c, axis=1), c

    @property
    def entries(self) -> int:
        return self._loop.size + self._exciting.size

    def terms(self) -> tuple[np.ndarray, ...]:
        """Q, E, In and Out − L In."""
        coupling, exciting, incoming, outgoing = self._plain
        return coupling, exciting, incoming, outgoing - self._empty @ incoming

    def solve(
        self, counts: np.ndarray, windows: Sequence[range], importance: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """For each row, with its ``counts`` and its window of orders: the whole matrix, the probes'
        readings (wave, 2), and the rounding, which is infinite if it failed.

        ``importance`` (lane, order) bounds the amplitude that can enter each channel.
        """
        pulse()
        ends = np.array([(window.start, window.stop) for window in windows])
        kept = self._n <= counts[:, self._rod]
        wanted = (ends[:, :1] <= self._m) & (self._m < ends[:, 1:])
        poles, inputs = np.flatnonzero(kept.any(0)), np.flatnonzero(wanted.any(0))
        rows, columns = (each.repeat(self._waves, axis=0) for each in (kept, wanted))
        with np.errstate(all="ignore"):
            # What a row leaves out may have overflowed, so it is replaced and not multiplied.
            own = rows[:, poles, None]
            exciting = np.where(
                own & columns[:, None, inputs], self._exciting[:, poles[:, None], inputs], 0
            )
            incoming, leaving = (
                np.where(own.swapaxes(1, 2), each[:, inputs[:, None], poles], 0)
                for each in (self._incoming, self._leaving)
            )
            system = exciting @ incoming
            system -= np.where(own & own.swapaxes(1, 2), self._loop[:, poles[:, None], poles], 0)
            sources = np.concatenate([exciting, np.where(own, self._sources[:, poles], 0)], axis=2)
            failed = self._grazing | ~np.isfinite(system.sum((1, 2)) + sources.sum((1, 2)))
            system[failed] = sources[failed] = 0
            solved = np.linalg.solve(system + np.eye(len(poles)), sources)
            matrices = self._empty[:, inputs[:, None], inputs] + leaving @ solved[..., :-2]
            readings = (self._sensors[..., poles].swapaxes(1, 2) * solved[..., -2:]).sum(1)
            weights = importance[:, self._m - self.orders.start] * columns
            strengths = np.zeros(rows.shape)
            strengths[:, poles] = (abs(solved[..., :-2]) * weights[:, None, inputs]).max(2)
            rounding = self._rounding(strengths, columns, weights)
            rounding[failed | np.isnan(rounding)] = np.inf
        found = []
        for row, mine in enumerate(wanted[:, inputs]):
            lanes = slice(row * self._waves, (row + 1) * self._waves)
            matrix = matrices[lanes] if mine.all() else matrices[lanes][:, mine][..., mine]
            found.append((matrix, readings[lanes], rounding[lanes]))
        return found

    def _rounding(
        self, strengths: np.ndarray, channels: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """From the ``strengths`` (lane, multipole) of b, and the sizes of the terms that cancel."""
        c = self._components
        twins = self._pairing * strengths.reshape(len(weights), -1, c).max(2).repeat(c, axis=1)
        left, right = twins[:, None], strengths[..., None]
        entering = weights + (abs(self._incoming) @ right)[..., 0]
        on_ports = (left @ self._exciting_terms)[:, 0] * entering
        on_ports += weights * ((self._incoming_terms @ right)[..., 0] + weights * self._empty_terms)
        total = (left @ self._coupling_terms @ right)[:, 0, 0] + (on_ports * channels).sum(1)
        return _EPSILON * (total + 4) + 2 * (twins * self._doubt * strengths).sum(1)


def after(blocks: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """The block diagonal of ``blocks`` (lane, multipole, type, type), times ``matrices``."""
    lanes, count, c, _ = blocks.shape
    if c == 1:
        return blocks[..., 0] * matrices
    return (blocks @ matrices.reshape(lanes, count, c, -1)).reshape(matrices.shape)


def before(matrices: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """``matrices`` times the block diagonal of ``blocks``."""
    return after(blocks.swapaxes(2, 3), matrices.swapaxes(1, 2)).swapaxes(1, 2)


def _coupling(
    poles: Multipoles,
    ns: list[np.ndarray],
    centers: list[np.ndarray],
    medium: Medium,
    harmonics: Harmonics,
) -> tuple[np.ndarray, np.ndarray]:
    """The scaled Q, with the types of a multipole side by side; and the lanes that are too near an
    anomaly."""
    lanes, count, c = poles.regular.shape
    highest = max(map(len, ns)) - 1
    n = np.concatenate(ns)
    rods, steps = np.repeat(np.arange(len(ns)), list(map(len, ns))), n - n[:, None]
    offsets = [complex(target[0] - source[0]) for target in centers for source in centers]
    distinct = list(dict.fromkeys(offsets))
    which = np.reshape([distinct.index(each) for each in offsets], (len(ns), -1))
    places = which[rods[:, None], rods] * (2 * highest + 1) + highest + steps
    spare = abs(n) + abs(n[:, None]) - abs(steps)  # the powers of the unit that are left over
    # The lanes of one type follow those of the other.
    k, squared = medium.wavenumbers.T.ravel(), medium.wavenumbers_squared.T.ravel()
    harmonics = harmonics.take(np.arange(c * lanes) % lanes)
    detuning = detunings(harmonics, k, squared)
    grazing = abs(detuning).min(1) < NEAREST_POLE**2 * np.minimum(1, abs(k))
    sums = np.hstack([lattice_sums(k, harmonics.k2, detuning, each, highest) for each in distinct])
    blocks = sums[:, places] * (unit_for(k)[:, None] ** np.arange(highest + 1))[:, spare]
    coupling = np.zeros((lanes, count, c, count, c), dtype=complex)
    for kind, block in enumerate(blocks.reshape(c, lanes, count, count)):
        block *= poles.regular[:, :, None, kind]
        coupling[:, :, kind, :, kind] = block * poles.outgoing[:, None, :, kind]
    return coupling.reshape(lanes, count * c, -1), grazing.reshape(c, -1).any(0)


def _plane_waves(
    poles: Multipoles,
    ns: list[np.ndarray],
    centers: list[np.ndarray],
    medium: Medium,
    harmonics: Harmonics,
    impedance: np.ndarray,
    width: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """L, E, In and Out as whole matrices, and the sizes of the terms that are summed in L and E.

    Plane waves have the axes (lane, order, direction, type), right-going first.
    """
    c = medium.components
    lanes, orders = impedance.shape
    plane = [medium.plane_waves(harmonics, direction) for direction in (1, -1)]
    kx = plane[0].kx
    ky = harmonics.ky[..., None]
    root = np.sqrt(impedance)[..., None, None]
    # Each makes a wave that goes its own way on a port, and one that goes against it.
    u = np.array([each.polarisation for each in plane])
    traction = np.array([each.admittance for each in plane]) @ u / root
    along, against = (root * u + traction) / 2, (root * u - traction) / 2
    crossing = np.exp(1j * width[:, None, None] * kx)[..., None, :]
    entering = _blocks(along[0], against[1] * crossing, against[0] * crossing, along[1])
    leaving = _blocks(against[0], along[1] * crossing, along[0] * crossing, against[1])
    entering[~np.isfinite(entering).all((2, 3))] = np.eye(2 * c)
    amplitudes = np.linalg.inv(entering)
    # exp(iθ) of the right-going wave. The smaller of a pair would cancel, so it is a reciprocal.
    k, highest = medium.wavenumbers[:, None], max(map(len, ns)) // 2
    turn = np.where(ky > 0, ((kx + 1j * ky) / k), (k / (kx - 1j * ky)))
    rising = powers_of(unit_for(k) * np.array([1j / turn, -1j * turn]), highest)
    # (i / exp(iθ))ⁿ as (lane, order, direction, n, type). Mirroring the wave takes n to −n.
    powers = np.concatenate([rising[:0:-1, ::-1], rising]).transpose(2, 3, 1, 0, 4)
    regular, radiated = [], []
    for center, n in zip(centers, ns, strict=True):
        distances = np.stack([center.real, width - center.real], axis=1)[:, None, :, None]
        to_ends = np.exp(1j * kx[:, :, None] * distances)
        phase = np.exp(1j * center.imag[:, None, None] * ky)[:, :, None]
        regular.append((to_ends * phase)[..., None, :] * powers[:, :, :, highest + n])
        sent = 2 / kx[:, :, None] * to_ends[:, :, ::-1] / phase
        radiated.append(sent[..., None, :] * powers[:, :, :, highest - n])
    at_rods = np.concatenate(regular, axis=3) * poles.regular[:, None, None]
    at_rods = at_rods.transpose(2, 0, 3, 4, 1)[..., None, :, None]
    # (direction, lane, multipole, type, side, order, component)
    by_type = amplitudes.reshape(lanes, orders, 2, c, 2, c).transpose(2, 0, 3, 4, 1, 5)[:, :, None]
    terms = (at_rods * by_type).reshape(2, lanes, -1, 2 * orders * c)
    # The left port sees the left-going waves.
    sent = np.concatenate(radiated, axis=3) * poles.outgoing[:, None, None]
    sent = sent[:, :, ::-1, None].swapaxes(1, 2)
    incoming, outgoing = (
        (each[::-1].swapaxes(0, 1)[..., None, :] * sent).reshape(lanes, 2 * orders * c, -1)
        for each in (against, along)
    )
    empty = SMatrix(*map(block_diagonal, SMatrix.split(leaving @ amplitudes, c))).whole
    cancelled = (abs(leaving) @ abs(amplitudes)).max(2).reshape(lanes, orders, 2, c).swapaxes(1, 2)
    sizes = cancelled.reshape(lanes, -1), abs(terms).sum(0)
    return empty, terms[0] + terms[1], incoming, outgoing, *sizes


def _blocks(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray) -> np.ndarray:
    return SMatrix(a, c, b, d).whole
