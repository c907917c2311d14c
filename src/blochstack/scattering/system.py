"""A partitioned stack at one resolution: the waves on its ports, and what is read from them."""

from functools import partial
from typing import Any

import numpy as np

from blochstack.numerics.cascade import banded_port_waves, port_waves
from blochstack.numerics.convergence import ROUNDING, Trial
from blochstack.numerics.resolution import safety_factor
from blochstack.physics.energy import port_flux
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.partition.partition import Partition
from blochstack.scattering.pieces.piece import run_of
from blochstack.scattering.port_specs import PortSpec
from blochstack.scattering.ports import FourierPort, Port, hull, scrambled
from blochstack.scattering.terminations.termination import Channel

_MOST_BANDED_CHANNELS, _MOST_BANDED_STEPS = 24, 2000  # past these the recursion is as quick
_MOST_SITES = 256  # of the probes on ports; neighbours past that are read together


class StackSystem:
    """``waves`` has those on the port before each step and after the last, in the stack's frame.

    Each is (2, wave, channel, column), with a column for each ``incident`` channel, and a last one
    for the probes' sources.
    """

    waves: Any

    def __init__(
        self, discretization: Discretization, partition: Partition, incident: tuple[Channel, ...]
    ) -> None:
        self.discretization, self.partition = discretization, partition
        orders = (discretization.port(spec).orders for spec in partition.ports)
        self.window = window = hull([discretization.outer, *orders])
        self.ends = [discretization.build(end, window, incident) for end in partition.ends]
        self._runs = [discretization.built(run_of, *run, window) for run in partition.runs[0]]
        self.runs = [self._runs[index] for index in partition.runs[1].tolist()]
        port, count = self.ends[0].port, len(self.runs)
        self._alike = all(run.ports == (port, port) for run in self._runs)
        self._ports = [port] if self._alike else [port, *(run.ports[1] for run in self.runs)]
        self._probes = [
            discretization.built(_probe, p, window, partition.tightest) for p in self._ports
        ]
        left, right = self.ends
        self._incident_power = left.incident_power + right.incident_power
        sources = self._sources(count + 1, len(incident))
        small = port.size <= _MOST_BANDED_CHANNELS and 0 < count <= _MOST_BANDED_STEPS
        if small and self._alike and len(discretization.waves) == 1:
            wholes = np.array([run.whole[0] for run in self._runs])[partition.runs[1]]
            phases = np.tile(self._phases(partition.shifts[:, None], port), 2)
            wholes *= phases[:, :, None] * phases[:, None].conj()
            self.waves = banded_port_waves(wholes, left.reflection, right.reflection, sources)
            return
        matrices = [
            run.smatrix.rephased(*(self._phases(shift, p) for p in run.ports))
            if shift
            else run.smatrix
            for run, shift in zip(self.runs, partition.shifts.tolist(), strict=True)
        ]
        self.waves = port_waves(matrices, left.reflection, right.reflection, sources)

    def entering(self, step: int) -> tuple[np.ndarray, np.ndarray]:
        """The waves (wave, channel, column) that enter a step from each side, in its own frame."""
        shift, ports = self.partition.shifts[step], self.runs[step].ports
        left, right = (self._phases(shift, port)[..., None] for port in ports)
        return self.waves[step][0, ..., :-1] / left, self.waves[step + 1][1, ..., :-1] / right

    def amplitudes(self) -> Amplitudes:
        """With a leading axis over the incident channels."""
        far = int(self.discretization.waves.side == "left")
        r, t = (
            self.ends[side].amplitudes(partial(self._face, side)).transpose(3, 0, 1, 2)
            for side in (1 - far, far)
        )
        modes = self.ends[far].mode_power(self.waves[-far][1 - far, ..., :-1]).transpose(2, 0, 1)
        outer = self.discretization.outer
        found = Amplitudes.between(self.ends[1 - far], self.ends[far], outer, r, t, modes)
        if self.ends[far].complete:
            return found
        return found.with_transmittance((self._crossing(far) / self._incident_power).T)

    def trial(self, answer: object) -> Trial:
        """An answer that rests on this system, with all that the ladder needs to judge it."""
        discretization, partition = self.discretization, self.partition
        pieces = [discretization.build(spec, self.window) for spec in partition.meshed]
        exponent = min((piece.exponent for piece in pieces), default=np.inf)
        factor = safety_factor(exponent, discretization.degree)
        readings, intensities = self._read_ports()
        probes = np.concatenate(
            [readings, *(piece.probes for piece in pieces if piece.probes is not None)], axis=1
        )
        # A piece's rounding counts as much as the waves on it are strong (method, eq. 20).
        gains = np.maximum(1, intensities[:-1] + intensities[1:])
        roundings = np.array([run.rounding for run in self._runs]).reshape(-1, gains.shape[1])
        rounding = ROUNDING + 2e-15 * intensities[0] + (roundings[partition.runs[1]] * gains).sum(0)
        work = sum(piece.work for piece in pieces)
        return Trial(
            answer, factor, work, rounding, self.ends[0].doubt + self.ends[1].doubt, probes
        )

    def _phases(self, shift: np.ndarray | float, port: Port) -> np.ndarray:
        """What takes a port's waves from the frame of a piece that is moved up to the stack's."""
        return np.exp(-1j * shift * self.discretization.built(_shift_rates, port))

    def _sources(self, count: int, columns: int) -> Any:
        """For each port: the incident waves at the two ends, and the probe's with its own phase."""
        turns, blocks = scrambled(np.arange(count)), []
        for index, (p, q) in enumerate(self._probes):
            own = turns if self._alike else turns[index : index + 1]
            blocks.append(np.zeros((len(own), 2, *p.shape, columns + 1), dtype=complex))
            blocks[-1][..., -1] = np.multiply.outer(own, [p, p - q])
        blocks[0][0, 0, ..., :-1], blocks[-1][-1, 1, ..., :-1] = (end.source for end in self.ends)
        return blocks[0] if self._alike else [block[0] for block in blocks]

    def _read_ports(self) -> tuple[np.ndarray, np.ndarray]:
        """The probes' readings (wave, site, 2); and each port's |a|² over the incident power."""
        groups = [np.asarray(self.waves)] if self._alike else [waves[None] for waves in self.waves]
        power = self._incident_power
        readings, own, intensities = [], [], []
        for waves, (p, q) in zip(groups, self._probes, strict=True):
            onward, back = waves[:, 0, ..., -1], waves[:, 1, ..., -1]
            readings.append(
                [((onward + back) * p.conj()).sum(2), ((onward - back) * q.conj()).sum(2)]
            )
            own.append([((p - q) * p.conj()).sum(1)])  # a force's own share depends on the basis
            intensities.append(((abs(waves[..., :-1]) ** 2).sum((1, 3)) / power).max(2))
        found = np.concatenate(readings, axis=1)
        if not self._alike:
            found[0] -= scrambled(np.arange(len(own)))[:, None] * np.concatenate(own)
        if (count := found.shape[1]) > _MOST_SITES:
            found = np.add.reduceat(found, np.arange(0, count, 1 + count // _MOST_SITES), axis=1)
        return found.T, np.concatenate(intensities)

    def _face(self, side: int) -> np.ndarray:
        """The radiating harmonics of u on x = 0 or x = L, (wave, channel, column)."""
        port, discretization = self.ends[side].port, self.discretization
        outer = FourierPort(port.components, discretization.outer)
        if (step := self.partition.across_face(side)) is None:
            u = self.waves[-side].sum(0)[:, outer.channels_in(port), :-1]
            return u / discretization.built(_root_impedance, outer)[..., None]
        u, _ = self.runs[step].face(side, self.entering(step))
        return self._phases(self.partition.shifts[step], outer)[..., None] * u

    def _crossing(self, side: int) -> np.ndarray:
        """The power that leaves through x = 0 or x = L, (wave, column)."""
        flux = (2 * side - 1) * port_flux(self.waves[self.partition.beyond * side][..., :-1])
        if (step := self.partition.across_face(side)) is None:
            return flux
        return flux + self.runs[step].face(side, self.entering(step))[1]


def _shift_rates(discretization: Discretization, port: Port) -> np.ndarray:
    return port.shift_rates(discretization.waves)


def _root_impedance(discretization: Discretization, port: Port) -> np.ndarray:
    return port.root_impedance(discretization.waves)


def _probe(
    discretization: Discretization, port: Port, window: range, tightest: PortSpec
) -> np.ndarray:
    """The weights fall with a harmonic's decay, so that those which a finer resolution adds change
    the readings by a few thousandths. The power 3/4 leaves the first evanescent ones strong."""
    waves, harmonics = discretization.waves, FourierPort(port.components, window)
    return port.probe(waves, tightest.importance(harmonics, waves, discretization.outer) ** 0.75)
