"""A partitioned stack at one resolution: the waves on its ports, and what is read from them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, groupby, islice
from typing import Any

import numpy as np

from blochstack.numerics.cascade import banded_port_waves, port_waves
from blochstack.numerics.convergence import ROUNDING, Trial
from blochstack.numerics.resolution import safety_factor
from blochstack.numerics.smatrix import SMatrix
from blochstack.physics.energy import port_flux
from blochstack.scattering.amplitudes import Amplitudes
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.partition.partition import Partition
from blochstack.scattering.pieces.piece import CLOSED_FORM_ROUNDING, Piece, run_of
from blochstack.scattering.port_specs import PortSpec
from blochstack.scattering.ports import FourierPort, Port, hull, scrambled
from blochstack.scattering.terminations.termination import Channel, Termination

_MOST_BANDED_CHANNELS, _MOST_BANDED_STEPS = 24, 2000  # past these the recursion is as quick
_MOST_SITES = 256  # of the probes on ports; neighbours past that are read together


class _Frame:
    """What all the stacks with the same terminations and ports have in common.

    ``groups`` lists the ports from left to right, as runs of (port, how many). For each group,
    ``sources`` (port, 2, wave, channel, column) are added to a⁺ and a⁻, and ``sensors`` (wave,
    channel of a⁺ and then of a⁻, 2) read the probes (method, eq. 19). ``far`` is the side of
    transmission: 0 is the left.
    """

    def __init__(
        self,
        discretization: Discretization,
        ends: tuple[Termination, Termination],
        groups: tuple[tuple[Port, int], ...],
        tightest: PortSpec,
    ) -> None:
        waves, outer, (left, right) = discretization.waves, discretization.outer, ends
        self.incident_power = left.incident_power + right.incident_power
        self.far = int(waves.side == "left")
        self.blank = Amplitudes.none(ends[1 - self.far], ends[self.far], outer, waves)
        self.outer = [FourierPort(end.port.components, outer) for end in ends]
        self.to_u = [1 / port.root_impedance(waves)[..., None] for port in self.outer]
        # The weights fall with a harmonic's decay, so those that a finer resolution adds change the
        # readings by a few thousandths. The power 3/4 leaves the first evanescent ones strong.
        weights = tightest.importance(FourierPort(1, left.port.orders), waves, outer) ** 0.75
        probes = {port: port.probe(waves, weights) for port in {port for port, _ in groups}}
        turns = scrambled(np.arange(sum(count for _, count in groups)))
        self.sources, self.sensors = [], []
        self.offsets = np.zeros((len(waves), len(turns), 2), complex)
        first = 0
        for port, count in groups:
            p, q = probes[port]
            own = slice(first, first + count)
            first += count
            sources = np.zeros((count, 2, *p.shape, left.source.shape[-1] + 1), dtype=complex)
            sources[..., -1] = np.multiply.outer(turns[own], [p, p - q])
            self.sources.append(sources)
            self.sensors.append(np.stack([np.hstack([p, p]), np.hstack([q, -q])], axis=2).conj())
            # A force's own share of its reading depends on the basis.
            self.offsets[:, own, 0] = np.outer(((p - q) * p.conj()).sum(1), turns[own])
        self.sources[0][0, 0, ..., :-1] = left.source
        self.sources[-1][-1, 1, ..., :-1] = right.source


class StackSystem:
    """The cascade of a partition's pieces between its terminations, solved (method, eq. 10).

    ``waves`` has a⁺ and a⁻ on the port before each step and after the last, in the stack's frame.
    Each is (2, wave, channel, column), with a column for each ``incident`` channel, and a last one
    for the probes' sources. In place of all those, ``forcing`` may give the sources on each port.
    """

    waves: Any

    def __init__(
        self,
        discretization: Discretization,
        partition: Partition,
        incident: tuple[Channel, ...],
        forcing: "Callable[[StackSystem], list[np.ndarray]] | None" = None,
    ) -> None:
        self.discretization, self.partition = discretization, partition
        discretization.shared.get(frozenset(partition.meshed), _prepare, discretization, partition)
        self.window = window = discretization.built(_window, partition.ports)
        left, right = self.ends = tuple(
            discretization.build(e, window, incident) for e in partition.ends
        )
        distinct, which = partition.runs
        self._runs = [discretization.built(run_of, *run, window) for run in distinct]
        self.runs = [self._runs[index] for index in which.tolist()]
        port = left.port
        count = len(self.runs)
        if forcing:
            matrices = [self.placed(step) for step in range(count)]
            self.waves = port_waves(matrices, left.reflection, right.reflection, forcing(self))
            return
        groups: tuple = ((port, count + 1),)
        if any(run.ports[1].size != port.size or not run.ports[1].orders for run in self._runs):
            ports = groupby([port, *(run.ports[1] for run in self.runs)])
            groups = tuple((each, len(list(same))) for each, same in ports)
        self._frame = discretization.built(_Frame, self.ends, groups, partition.tightest)
        small = port.size <= _MOST_BANDED_CHANNELS and 0 < count <= _MOST_BANDED_STEPS
        if small and len(groups) == len(discretization.waves) == 1:
            # One wave on ports that are all alike: the whole chain is one banded system.
            wholes = np.array([run.whole[0] for run in self._runs])[which]
            wholes = wholes.reshape(count, 2, -1, 2, port.size)
            phases = self._phases(partition.shifts[:, None], port)
            wholes *= (phases[:, :, None] * phases[:, None].conj())[:, None, :, None]
            self.waves = banded_port_waves(
                wholes, left.reflection, right.reflection, self._frame.sources[0]
            )
            self._grouped = [self.waves]
            return
        matrices = [self.placed(step) for step in range(count)]
        sources = list(chain.from_iterable(self._frame.sources))
        self.waves = port_waves(matrices, left.reflection, right.reflection, sources)
        waves = iter(self.waves)
        self._grouped = [np.array(list(islice(waves, count))) for _, count in groups]

    def placed(self, step: int) -> SMatrix:
        """A step's scattering matrix, in the stack's frame (method, eq. 9)."""
        run = self.runs[step]
        if not (shift := self.partition.shifts.item(step)):
            return run.smatrix
        return run.smatrix.rephased(*(self._phases(shift, port) for port in run.ports))

    def phases_of(self, step: int) -> list[np.ndarray]:
        """For each of a step's ports, what takes its waves to the stack's frame."""
        shift = self.partition.shifts[step]
        return [self._phases(shift, port)[..., None] for port in self.runs[step].ports]

    def entering(self, step: int, waves: Any = None) -> tuple[np.ndarray, np.ndarray]:
        """The waves (wave, channel, column) that enter a step from each side, in its own frame.
        They are the system's own, unless others on the same ports are given."""
        left, right = self.phases_of(step)
        columns = slice(-1 if waves is None else None)  # its own have a last one for the probes
        waves = self.waves if waves is None else waves
        return waves[step][0, ..., columns] / left, waves[step + 1][1, ..., columns] / right

    def amplitudes(self) -> Amplitudes:
        """With a leading axis over the incident channels."""
        far, power = self._frame.far, self._frame.incident_power
        r = self.ends[1 - far].amplitudes(partial(self._face, 1 - far)).transpose(3, 0, 1, 2)
        t = self.ends[far].amplitudes(partial(self._face, far)).transpose(3, 0, 1, 2)
        found = self._frame.blank.filled(r, t)
        if not self.ends[1 - far].complete:
            found = found.with_reflectance(1 + (self._crossing(1 - far) / power).T)
        if self.ends[far].complete:
            return found
        modes = self.ends[far].mode_power(self.waves[-far][1 - far, ..., :-1]) / power[:, None]
        found = replace(found, mode_power=modes.transpose(2, 0, 1))
        return found.with_transmittance((self._crossing(far) / power).T)

    @property
    def ports(self) -> list[Port]:
        return [self.ends[0].port, *(run.ports[1] for run in self.runs)]

    @property
    def meshed(self) -> list[Piece]:
        return [self.discretization.build(spec, self.window) for spec in self.partition.meshed]

    def effort(self) -> tuple[float, float]:
        """A Trial's safety factor and work."""
        exponent = min([np.inf, *(piece.exponent for piece in self.meshed)])
        work = sum(piece.work for piece in self.meshed)
        return safety_factor(exponent, self.discretization.degree), work

    def trial(self, answer: object) -> Trial:
        """An answer that rests on this system, with all that the ladder needs to judge it."""
        partition, frame = self.partition, self._frame
        factor, work = self.effort()
        inside = [piece.probes for piece in self.meshed if piece.probes is not None]
        readings, squares = [], []
        for waves, sensors in zip(self._grouped, frame.sensors, strict=True):
            waves = waves.transpose(2, 0, 1, 3, 4).reshape(
                len(sensors), len(waves), sensors.shape[1], waves.shape[-1]
            )
            readings.append(waves[..., -1] @ sensors)
            squares.append((abs(waves[..., :-1]) ** 2).sum(2))
        on_ports = np.concatenate(readings, axis=1) - frame.offsets
        if (count := on_ports.shape[1]) > _MOST_SITES:
            on_ports = np.add.reduceat(
                on_ports, np.arange(0, count, 1 + count // _MOST_SITES), axis=1
            )
        # A piece's rounding counts as much as the waves on it are strong (method, eq. 20).
        strengths = (np.concatenate(squares, axis=1) / frame.incident_power[:, None]).max(2).T
        gains = np.maximum(1, strengths[:-1] + strengths[1:])
        roundings = np.array([run.rounding for run in self._runs])[partition.runs[1]]
        roundings = roundings.reshape(gains.shape)
        rounding = ROUNDING + CLOSED_FORM_ROUNDING * strengths[0] + (roundings * gains).sum(0)
        least = self.ends[0].doubt + self.ends[1].doubt
        probes = np.concatenate([on_ports, *inside], axis=1)
        return Trial(answer, factor, work, rounding, least, probes)

    def _phases(self, shift: np.ndarray | float, port: Port) -> np.ndarray:
        """What takes a port's waves from the frame of a piece that is moved up to the stack's."""
        return np.exp(-1j * (shift * self.discretization.built(_shift_rates, port)).real)

    def _face(self, side: int) -> np.ndarray:
        """The radiating harmonics of u on x = 0 or x = L, (wave, channel, column)."""
        outer = self._frame.outer[side]
        if (step := self.partition.across_face(side)) is None:
            waves = self.waves[-side][:, :, outer.channels_in(self.ends[side].port), :-1]
            return (waves[0] + waves[1]) * self._frame.to_u[side]
        u, _ = self.runs[step].face(side, self.entering(step))
        meshed = FourierPort(u.shape[1] // len(outer.orders), outer.orders)
        return self._phases(self.partition.shifts[step], meshed)[..., None] * u

    def _crossing(self, side: int) -> np.ndarray:
        """The power that leaves through x = 0 or x = L, (wave, column)."""
        flux = (2 * side - 1) * port_flux(self.waves[self.partition.beyond * side][..., :-1])
        if (step := self.partition.across_face(side)) is None:
            return flux
        return flux + self.runs[step].face(side, self.entering(step))[1]


def _prepare(discretization: Discretization, partition: Partition) -> bool:
    """Returns a value only so that a cache remembers that this was done."""
    for kind in {type(spec) for spec in partition.meshed}:
        kind.prepare([spec for spec in partition.meshed if type(spec) is kind], discretization)
    return True


def _window(discretization: Discretization, ports: frozenset[PortSpec]) -> range:
    return hull([discretization.outer, *(discretization.port(spec).orders for spec in ports)])


def _shift_rates(discretization: Discretization, port: Port) -> np.ndarray:
    return port.shift_rates(discretization.waves)
