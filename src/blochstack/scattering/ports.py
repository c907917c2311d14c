"""Ports: vertical lines on which u and its traction σ are expanded in orthonormal functions of y.

A port has one channel for each function and component of u, with the components of a function side
by side. With its real impedance Z, the waves in a channel are (method, eq. 6)

    a± = (√Z u ± σ / (i√Z)) / 2.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from blochstack.fem.traces import Trace
from blochstack.mesh.generate import End
from blochstack.model.hashing import hashed_once
from blochstack.model.materials import AnyMaterial
from blochstack.numerics.polynomials import gauss
from blochstack.physics.lattice import orders_within
from blochstack.physics.waves import WaveBatch

PANEL_SIZE = 0.15  # the longest panel: a few of them resolve the harmonics that reach a port
_PROBED_ORDERS = range(-2, 3)  # smooth enough for the coarsest panels


def orders_reaching(wavenumber: float, waves: WaveBatch) -> range:
    """Every order with |k_y| up to ``wavenumber`` for some wave; at least the nearest."""
    if waves.aspect:
        return orders_within(wavenumber + np.hypot(waves.k2, waves.kz).max(), waves.aspect)
    reach = max(wavenumber * (1 + 1e-9), math.pi)
    low, high = waves.k2_range
    return range(math.ceil((-reach - high) / math.tau), math.floor((reach - low) / math.tau) + 1)


def hull(orders: Iterable[range]) -> range:
    """The least range of orders that holds all of these."""
    some = [each for each in orders if each]
    return range(min(each.start for each in some), max(each.stop for each in some))


def scrambled(numbers: np.ndarray) -> np.ndarray:
    """Unit phases with no symmetry, the same for the same numbers."""
    return np.exp(1j * numbers * (2.4 * numbers + 0.7))


@dataclass(frozen=True)
class Port(ABC):
    """``orders`` are the diffraction orders among its functions."""

    components: int
    orders: range

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of channels."""

    @property
    def wavenumber(self) -> float:
        """A bound on the oscillation of its functions, for quadrature."""
        return math.pi * len(self.orders)

    @abstractmethod
    def mesh_end(self, degree: int) -> End:
        """What a mesh needs on this port."""

    @abstractmethod
    def functions(self, heights: np.ndarray, k2: np.ndarray) -> np.ndarray:
        """Values (wave, function, height)."""

    @abstractmethod
    def impedance(self, waves: WaveBatch) -> np.ndarray:
        """Z, (wave, function)."""

    @abstractmethod
    def probe(self, waves: WaveBatch, weights: np.ndarray) -> np.ndarray:
        """A source on the port that means the same at any resolution (method, eq. 19).

        It is given as (p, q), each (wave, channel): it adds p to a⁺ and p − q to a⁻, and is read
        as p·(a⁺ + a⁻) and q·(a⁺ − a⁻). ``weights`` are those of the window's orders.
        """

    def root_impedance(self, waves: WaveBatch) -> np.ndarray:
        """√Z, (wave, channel)."""
        return np.repeat(np.sqrt(self.impedance(waves)), self.widths, axis=1)

    @property
    def widths(self) -> Any:
        """The components that each of its functions has."""
        return self.components

    def projection(self, trace: Trace, waves: WaveBatch) -> np.ndarray:
        """The matrices (wave, channel, trace unknown) that give u in its channels."""
        found = trace.project(self.functions(trace.heights, waves.k2), waves.k2)
        return self._own_rows(found, trace.components)

    def _own_rows(self, matrices: np.ndarray, components: int) -> np.ndarray:
        """Its channels, from rows that have so many components for every function."""
        if matrices.shape[1] == self.size and self.components == components:
            return matrices
        widths = np.broadcast_to(self.widths, matrices.shape[1] // components)
        return matrices[:, (np.arange(components) < widths[:, None]).ravel()]

    def shift_rates(self, waves: WaveBatch) -> np.ndarray:
        """(wave, channel): moving a piece by s multiplies its channels by exp(−i Re(s rate)).

        With two periods, s is y + iz.
        """
        return np.zeros((1, self.size))

    def widened(self, window: range) -> "Port":
        """The port that joins it to its neighbours, in a stack whose orders are ``window``."""
        return self

    def channels_in(self, wider: "Port") -> slice:
        return slice(None)

    def overlaps(
        self, other: "Port", spans: Sequence[tuple[float, float]], waves: WaveBatch
    ) -> np.ndarray:
        """Inner products (wave, own channel, other's channel) over some ranges of y."""
        low, high = np.reshape(spans, (-1, 2)).T[:, :, None]
        nodes, weights = gauss(12 + int(other.wavenumber * (high - low).max(initial=0)))
        heights = (low + (high - low) * nodes).ravel()
        test, trial = (port.functions(heights, waves.k2) for port in (self, other))
        products = (test.conj() * ((high - low) * weights).ravel()) @ trial.swapaxes(1, 2)
        return self._own_rows(np.kron(products, np.eye(self.components)[None]), self.components)


@hashed_once
@dataclass(frozen=True)
class FourierPort(Port):
    """The harmonics exp(i(k₂ + 2πm)y) of its ``orders``, in plain material."""

    @property
    def size(self) -> int:
        return len(self.orders) * self.components

    def mesh_end(self, degree: int) -> End:
        """More unknowns on the port than there are channels, or the slab's equation is singular."""
        return End(size=degree / (1.3 * len(self.orders))) if self.size else End()

    def functions(self, heights: np.ndarray, k2: np.ndarray) -> np.ndarray:
        carrier = np.exp(1j * k2[:, None, None] * heights)
        return carrier * np.exp(1j * math.tau * np.outer(self.orders, heights))

    def impedance(self, waves: WaveBatch) -> np.ndarray:
        """About that of each harmonic in the medium of incidence."""
        return waves.memo.get((FourierPort, self.orders), self._impedance, waves)

    def _impedance(self, waves: WaveBatch) -> np.ndarray:
        waves = waves.unperturbed or waves
        if waves.aspect:
            steps = waves.harmonics(self.orders).steps
            return np.sqrt(waves.incident_squared[:, None] + abs(steps) ** 2)
        offsets = np.array(self.orders) + np.rint(waves.k2[:, None] / math.tau)
        squared = waves.incident_squared + waves.conical * waves.kz**2
        return np.sqrt(squared[:, None] + (math.tau * offsets) ** 2)

    def probe(self, waves: WaveBatch, weights: np.ndarray) -> np.ndarray:
        """A right-going wave, which a standing wave feels wherever its nodes lie."""
        first = self.orders.start * self.components
        phases = scrambled(first + np.arange(self.size))
        return np.array([weights.repeat(self.components, axis=1) * phases] * 2)

    def shift_rates(self, waves: WaveBatch) -> np.ndarray:
        return np.repeat(waves.harmonics(self.orders).lateral.conj(), self.components, axis=1)

    def widened(self, window: range) -> "FourierPort":
        return FourierPort(self.components, window)

    def channels_in(self, wider: Port) -> slice:
        first = self.components * (self.orders.start - wider.orders.start)
        return slice(first, first + self.size)

    def reflection(self, material: AnyMaterial, waves: WaveBatch, direction: int) -> np.ndarray:
        """Of a half-space towards ``direction``, as blocks (wave, order, component, component)."""
        harmonics = waves.harmonics(self.orders)
        return waves.medium(material).reflection(harmonics, self.impedance(waves), direction)


@hashed_once
@dataclass(frozen=True)
class PanelPort(Port):
    """Legendre polynomials, ``terms`` on each of some ``panels`` of y, free to jump between them.

    The panels are sides of a cell's mesh, so they follow its materials and skip its holes. With
    two terms fewer than the mesh has on a side, no channel is invisible to it. Each panel has the
    components of its own material, its entry in ``phases``.

    A wall's boundary layer carries a flow of its own across the port. So u at each of those
    ``points`` is a further channel.
    """

    panels: tuple[tuple[float, float], ...]
    terms: int
    phases: tuple[int, ...]
    points: tuple[float, ...]

    @classmethod
    def on(cls, trace: Trace, degree: int) -> "PanelPort":
        order = np.argsort(trace.spans[:, 0])
        panels = tuple(map(tuple, trace.spans[order].tolist()))
        phases = trace.widths[order].tolist()
        points = tuple(np.unique(trace.wall_heights).tolist())
        return cls(max(phases, default=1), range(0), panels, degree - 1, tuple(phases), points)

    def shifted(self, shift_y: float) -> "PanelPort":
        panels = tuple((a + shift_y, b + shift_y) for a, b in self.panels)
        return replace(self, panels=panels, points=tuple(y + shift_y for y in self.points))

    @cached_property
    def widths(self) -> np.ndarray:
        return np.append(np.repeat(self.phases, self.terms), [1] * len(self.points)).astype(int)

    @property
    def size(self) -> int:
        return sum(self.phases) * self.terms + len(self.points)

    @property
    def term_of_channel(self) -> np.ndarray:
        terms = np.append(np.tile(np.arange(self.terms), len(self.panels)), [0] * len(self.points))
        return terms.repeat(self.widths)

    def projection(self, trace: Trace, waves: WaveBatch) -> np.ndarray:
        found = super().projection(trace, waves)
        if self.points:
            found[:, -len(self.points) :] = trace.values_at(np.array(self.points), waves.k2)
        return found

    def mesh_end(self, degree: int) -> End:
        return End(nodes=tuple(y for panel in self.panels for y in panel))

    def functions(self, heights: np.ndarray, k2: np.ndarray) -> np.ndarray:
        low, high = np.reshape(self.panels, (-1, 2)).T[:, :, None]
        periods, above = np.divmod(heights - low, 1)
        inside = above < high - low
        position = np.where(inside, 2 * above / (high - low) - 1, 0)
        values = np.polynomial.legendre.legvander(position, self.terms - 1).swapaxes(1, 2)
        values *= np.sqrt(2 * np.arange(self.terms)[:, None] + 1)
        values *= (inside / np.sqrt(high - low))[:, None]
        phases = np.exp(1j * k2[:, None, None, None] * periods[:, None])
        found = np.zeros((len(k2), len(self.widths), len(heights)), dtype=complex)
        count = len(self.panels) * self.terms  # the points' functions are zero elsewhere
        found[:, :count] = (values * phases).reshape(len(k2), count, len(heights))
        return found

    def impedance(self, waves: WaveBatch) -> np.ndarray:
        lengths = np.diff(np.reshape(self.panels, (-1, 2)))
        fine = (2 * np.arange(self.terms) + 1) / np.sqrt(lengths * PANEL_SIZE)
        on_panels = np.sqrt(waves.incident_squared[:, None] + fine.ravel() ** 2)
        return np.hstack([on_panels, np.ones((len(waves), len(self.points)))])

    def probe(self, waves: WaveBatch, weights: np.ndarray) -> np.ndarray:
        """A smooth force. A jump in u, as in a wave, would be singular at a clamped body."""
        smooth = FourierPort(self.components, _PROBED_ORDERS)
        force = self.overlaps(smooth, self.panels, waves) @ scrambled(np.arange(smooth.size))
        source = force * waves.incident_squared[:, None] ** 0.25 / self.root_impedance(waves)
        return np.array([source, 0 * source]) / math.sqrt(smooth.size)
