"""A drive's plane waves at some k₂, solved together at one resolution."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from blochstack.fields.sources.drive import Drive
from blochstack.fields.stack_field import MESHES_KEPT, StackField, in_blocks
from blochstack.numerics.panels import NODES, Fit, Panel, fit
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.ports import orders_reaching, scrambled
from blochstack.scattering.system import StackSystem

_PORTS_READ = 24


class AngularSpectrum:
    """``on_ports`` (wave, channel) has u on some ports. ``reading`` is the response to a source on
    them all, whose real part is positive in any passive stack (method, eq. 37)."""

    def __init__(self, drive: Drive, k2: np.ndarray, degree: int) -> None:
        self.drive, self.waves = drive, drive.waves.along(k2)
        outer = orders_reaching(drive.cutoffs.max(), self.waves)
        whole = Discretization(self.waves, outer, degree, probed=False, meshes_kept=MESHES_KEPT)
        self._blocks, self._whole = in_blocks(whole, drive.partition), whole
        parts = [self._read(system) for _, system in self._systems()]
        self.on_ports, self.reading, *ends = map(np.concatenate, zip(*parts, strict=True))
        self.window = self._first.window
        shape = len(k2), len(self.window), -1
        self._ends = [each.reshape(shape) if each.size else each for each in ends]

    def effort(self) -> tuple[float, float, float]:
        """A Trial's safety factor and work, and the most that a termination doubts."""
        return *self._first.effort(), float(np.max(self._first.ends[1].doubt))

    def incoming(self, side: int) -> np.ndarray:
        """The harmonics of u (wave, order, component) that arrive through a half-space."""
        return self.drive.incoming(self.waves, self.window, side) + 0 * self._ends[side]

    def outgoing(self, side: int) -> np.ndarray:
        """Those that leave through it."""
        return self._ends[side] - self.incoming(side)

    def fields(self) -> Iterator[tuple[np.ndarray, StackField]]:
        """Some of the waves, and their fields, which hold anywhere but in a half-space."""
        return ((block, StackField(system)) for block, system in self._systems())

    def landmarks(self) -> np.ndarray:
        return StackField(self._first).landmarks()

    def fits(self, panels: list[Panel], values: np.ndarray, reach: float) -> list[Fit]:
        """Of ``values`` (wave, function), if its k₂ are the nodes of these panels."""
        values = np.nan_to_num(values).reshape(len(panels), NODES, -1) / (2 * np.pi)
        readings = self.reading.reshape(len(panels), NODES)
        return [fit(*each, reach) for each in zip(panels, values, readings, strict=True)]

    @cached_property
    def _first(self) -> StackSystem:
        return self._system(self._blocks[0])

    def _systems(self) -> Iterator[tuple[np.ndarray, StackSystem]]:
        """Only the first is kept, to bound the memory."""
        yield self._blocks[0], self._first
        for block in self._blocks[1:]:
            yield block, (system := self._system(block))
            system.discretization.release()

    def _system(self, block: np.ndarray) -> StackSystem:
        drive = self.drive
        return StackSystem(
            self._whole.for_waves(block),
            drive.partition,
            drive.illumination.incident,
            self._sources,
        )

    def _sources(self, system: StackSystem) -> list[np.ndarray]:
        count, probes = len(system.discretization.waves), _probes(system)
        sources = [np.zeros((2, count, probe.shape[-1], 2), dtype=complex) for probe in probes]
        self.drive.force(system, [each[..., 0] for each in sources])
        for each, probe in zip(sources, probes, strict=True):
            each[..., 1] = probe
        return sources

    def _read(self, system: StackSystem) -> list[np.ndarray]:
        waves, ports = system.discretization.waves, system.ports
        pairs = zip(_probes(system), system.waves, strict=True)
        reading = np.sum([(probe.conj() * found[..., 1]).sum((0, 2)) for probe, found in pairs], 0)
        chosen = np.unique(np.linspace(0, len(ports) - 1, _PORTS_READ).round().astype(int))
        u = [system.waves[i][..., 0].sum(0) / ports[i].root_impedance(waves) for i in chosen]
        return [np.hstack(u), reading, u[0], u[-1]]


def _probes(system: StackSystem) -> list[np.ndarray]:
    """For each port, sources (2, 1, channel) that excite every mode and do not depend on k₂."""
    probes = []
    for index, port in enumerate(system.ports):
        orders = np.repeat(port.orders, port.components) if port.orders else np.zeros(port.size)
        numbers = 7 * index + np.arange(2 * port.size).reshape(2, 1, -1)
        probes.append(scrambled(numbers) / (1 + abs(orders)))
    return probes
