"""Where a piece ends, apart from any resolution; and the port that it gets at each."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blochstack.fem.edge_form import weak_form
from blochstack.fem.weak_form import WeakForm
from blochstack.mesh.generate import End, Layout
from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.mesh.geometry.sketch import clear_line
from blochstack.model import limits
from blochstack.model.hashing import hashed_once
from blochstack.model.materials import AnyMaterial
from blochstack.multipoles.rods import depth_of
from blochstack.numerics.resolution import TooLargeError, sheet_error, target_error
from blochstack.physics.lattice import orders_within, reciprocal
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.ports import (
    PANEL_SIZE,
    FourierPort,
    PanelPort,
    Port,
    hull,
    orders_reaching,
)


@dataclass(frozen=True)
class PortSpec(ABC):
    """``materials`` are the plain ones within its ``clearance``, the distance to the nearest
    inclusion on either side, or to the nearest singular point of the field within a rod. Its degree
    is ``extra_degree`` above the rest of the stack's. u has so many ``components`` on it, for
    waves in the plane."""

    clearance: float = math.inf
    materials: frozenset[AnyMaterial] = frozenset()
    extra_degree: int = 0
    components: int = 1

    @abstractmethod
    def resolve(self, discretization: Discretization) -> Port: ...

    def mesh_end(self, discretization: Discretization) -> End:
        return discretization.port(self).mesh_end(discretization.degree + self.extra_degree)

    def rough_size(self, discretization: Discretization) -> int:
        """About as many channels as it has, found without meshing."""
        return discretization.port(self).size

    def shifted(self, shift_y: Any) -> "PortSpec":
        return self

    def facing(self, clearance: float, materials: frozenset) -> "PortSpec":
        """With the next inclusion ``clearance`` away, behind these ``materials``."""
        return self

    def refined(self, clearance: float, materials: frozenset) -> "PortSpec":
        """With the harmonics of another clearance, on the mesh of its own."""
        return self

    def importance(self, port: Port, waves: WaveBatch, outer: range) -> np.ndarray:
        """(wave, channel): the most that is left of each after it crosses the clearance."""
        if not self.materials:
            return np.ones((len(waves), port.size))
        media = [waves.medium(material) for material in self.materials]
        harmonics = waves.harmonics(port.orders)
        ky = harmonics.ky * min(1, *(medium.decay_ratio for medium in media))
        squared = np.max([medium.wavenumbers_squared.real.max(1) for medium in media], axis=0)
        decay = np.sqrt(np.maximum(ky**2 - np.maximum(squared, 0)[:, None], 0))
        decay[:, (outer.start <= harmonics.orders) & (harmonics.orders < outer.stop)] = 0
        return np.repeat(np.exp(-decay * self.clearance), port.components, axis=1)


@hashed_once
@dataclass(frozen=True)
class FourierPortSpec(PortSpec):
    """A port in plain material. ``reach`` stands in for its clearance in choosing harmonics."""

    reach: float | None = None

    def resolve(self, discretization: Discretization) -> FourierPort:
        """A harmonic is left out if it dies on its way from the inclusions to the port and back.

        Each degree also adds a harmonic on both sides. If two kept the same ones, comparing them
        would not see what the rest contribute, which a wide strip or a resonance can magnify.
        """
        band, outer = discretization.band, discretization.outer
        if not self.components:
            return FourierPort(0, outer)
        media = [band.medium(material) for material in self.materials]
        degree = discretization.degree + self.extra_degree

        def needed(resolution: int) -> float:
            """The k_y whose decay over twice the clearance is the target error of a degree."""
            error = (sheet_error if band.aspect else target_error)(resolution)
            decay = -math.log(error) / (2 * (self.reach or self.clearance))
            return max(
                math.sqrt(decay**2 + medium.highest_squared) / min(1, medium.decay_ratio)
                for medium in media
            )

        if band.aspect:
            return FourierPort(1, _lattice_orders(needed, degree, discretization))
        # Counting from degree 4, each degree moves the cut-off by at least one order, 2π.
        radiating = math.pi * len(outer) - (band.k2_range[1] - band.k2_range[0]) / 2
        wavenumber = max(needed(degree), max(needed(4), radiating) + math.tau * (degree - 4))
        if degree < 4:
            wavenumber = min(wavenumber, needed(4) - math.tau)
        orders = hull([orders_reaching(wavenumber, band), outer])
        return FourierPort(band.components(self.components), orders)

    def mesh_end(self, discretization: Discretization) -> End:
        """The clearance sets the mesh, which so stays the same from one degree to the next.

        A mesh that came and went with the count of harmonics could hide an error between them.
        """
        size = min(super().mesh_end(discretization).size, 1.3 * self.clearance)
        return End(1 / math.ceil(0.98 / size))

    def facing(self, clearance: float, materials: frozenset) -> "FourierPortSpec":
        nearest = min(self.clearance, round(clearance, 9))
        return replace(self, clearance=nearest, materials=self.materials | materials)

    def refined(self, clearance: float, materials: frozenset) -> "FourierPortSpec":
        return replace(self, materials=materials, reach=clearance)


def at_depth(ports: Sequence[PortSpec], rods: Sequence[Any]) -> tuple[PortSpec, ...]:
    """The field of rods or spheres is analytic some way inside them. So their ports' clearances
    are measured to that depth, and need fewer harmonics."""
    return tuple(replace(p, clearance=round(depth_of(rods, p.clearance), 9)) for p in ports)


def shared_depth(ports: Sequence[PortSpec]) -> float:
    """The least clearance, rounded down to a quarter octave so that similar slabs share it."""
    return 2.0 ** (math.floor(4 * math.log2(min(port.clearance for port in ports))) / 4)


def _lattice_orders(
    needed: Callable[[int], float], degree: int, discretization: Discretization
) -> range:
    """With two periods, each degree adds a whole ring of orders."""
    band = discretization.band
    lateral = np.hypot(band.k2, band.kz).max()
    radiating = abs(reciprocal(discretization.outer[-1], band.aspect).item())

    def radius(resolution: int) -> float:
        return max(needed(resolution) + lateral / 2, radiating)

    orders = orders_within(max(radius(degree), radius(3) + math.tau * (degree - 3)), band.aspect)
    if len(orders) > limits.SHEET_ORDERS:
        raise TooLargeError(f"it needs {len(orders):,} orders, past {limits.SHEET_ORDERS:,}")
    return orders


@hashed_once
@dataclass(frozen=True, kw_only=True)
class PanelPortSpec(PortSpec):
    """A port through a medium that has no gap, on the sides of its cell's own mesh."""

    pattern: Pattern
    shift_y: float = 0.0

    def resolve(self, discretization: Discretization) -> PanelPort:
        form = self.cell(discretization)
        return PanelPort.on(form.trace(form.dofs, 0.0, 1), form.dofs.degree).shifted(self.shift_y)

    def cell(self, discretization: Discretization) -> WeakForm:
        """One cell. Unless it is skewed, both faces are meshed alike, and have the same panels."""
        whole = Slice(self.pattern, clear_line(self.pattern), self.pattern.length)
        end = End(PANEL_SIZE)
        layout = Layout((whole,), (end, end), periodic_in_x=not self.pattern.skew, wraps=False)
        degree = discretization.degree + self.extra_degree
        return discretization.meshes.get(
            (layout, degree), weak_form, layout, discretization.band, degree
        )

    def rough_size(self, discretization: Discretization) -> int:
        return round(1.5 / PANEL_SIZE) * discretization.degree * len(discretization.band.types)

    def importance(self, port: Port, waves: WaveBatch, outer: range) -> np.ndarray:
        """The field's polynomials on a panel fall about as its error on the elements does."""
        terms = port.term_of_channel  # type: ignore[attr-defined]
        return np.tile(0.4 ** np.maximum(terms - 1, 0), (len(waves), 1))

    def shifted(self, shift_y: float) -> "PanelPortSpec":
        return replace(self, shift_y=self.shift_y + shift_y)
