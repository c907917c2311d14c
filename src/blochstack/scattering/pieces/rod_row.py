"""A slab of circular rods, whose response comes from multipoles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from blochstack.model.hashing import hashed_once
from blochstack.model.materials import AnyMaterial
from blochstack.multipoles.rods import Row, rods_in
from blochstack.multipoles.row import Expansion
from blochstack.multipoles.scatterers import Scatterers, suits
from blochstack.numerics.cache import Cache
from blochstack.numerics.smatrix import SMatrix, block_diagonal, multiple_reflections
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.changes import Changes
from blochstack.scattering.discretization import Discretization
from blochstack.scattering.pieces.cotangent import Cotangent
from blochstack.scattering.pieces.rod_rates import RowRequest, rod_rates
from blochstack.scattering.pieces.samples import batches
from blochstack.scattering.pieces.slab import Slab, SlabSpec
from blochstack.scattering.port_specs import shared_depth
from blochstack.scattering.ports import FourierPort, Port, hull
from blochstack.scattering.reduced.exact import Task, exact_or_meshed
from blochstack.scattering.response import Response

_BLOCK_ENTRIES = 100_000  # of the matrices that are worked on at once, to stay in the cache
_KEPT_ENTRIES = 30_000  # of an expansion that waits for the next degree
_MOST_LANES = 48  # past this, the cost of calling NumPy no longer matters


class _Job(NamedTuple):
    """A row between two ports, beyond which lie these ``materials``."""

    row: Row
    ports: tuple[Port, Port]
    materials: frozenset[AnyMaterial]

    @property
    def orders(self) -> range:
        return hull(port.orders for port in self.ports)


@hashed_once
@dataclass(frozen=True)
class RodRowSpec(SlabSpec):
    """The field inside it comes from its mesh, as does any response that multipoles do not suit."""

    cheap_to_refine = True

    @classmethod
    def prepare(cls, specs: Sequence["RodRowSpec"], discretization: Discretization) -> None:  # type: ignore[override]
        """For a few waves, rows of one layout cost together about what one does."""
        waves = discretization.band
        groups = defaultdict(list)
        if not discretization.between_degrees or (size := _MOST_LANES // len(waves)) < 2:
            return
        for spec in specs:
            ports = discretization.port(spec.ports[0]), discretization.port(spec.ports[1])
            key = _Job(spec.row, ports, spec._materials), discretization.degree + spec.extra_degree
            if key not in discretization.shared and suits(spec.row, waves):
                groups[spec.row.layout, key[1]].append(key[0])
        for (_, degree), group in groups.items():
            for jobs in (group[some] for some in batches(len(group), size)):
                solver = _RowSolver(jobs, waves, degree, discretization)
                usable = (solver.counts >= 0).all() and solver.block >= len(waves) * len(jobs)
                if usable:
                    for job, found in zip(jobs, solver.respond(waves), strict=True):
                        discretization.shared.put((job, degree), found)

    def respond(self, task: Task) -> Response:
        return rod_response(self.row, self._materials, task)

    def piece(self, degree: int, *arguments: Any) -> Slab:
        return RodRow(self, degree, *arguments)

    @cached_property
    def row(self) -> Row:
        host = self.slices[0].pattern.background
        return Row(rods_in(self.slices), host, self.width, shared_depth(self.ports))

    @cached_property
    def _materials(self) -> frozenset[AnyMaterial]:
        return self.ports[0].materials | self.ports[1].materials

    @property
    def _sharing(self) -> float:
        return self.row.depth


class RodRow(Slab):
    def __init__(self, spec: RodRowSpec, degree: int, *arguments: Any) -> None:
        super().__init__(spec.width, *arguments)
        self._spec, self._degree = spec, degree

    def rates(self, cotangent: Cotangent, changes: Changes, x: float, losses: np.ndarray) -> Any:
        meshed = partial(super().rates, cotangent, changes, x, losses)
        orders = hull(port.orders for port in self._own), self.ports[0].orders
        where = self._spec.row, self._spec.slices, x, self._degree
        return changes.defer(rod_rates, RowRequest(*where, *orders, cotangent, meshed))


def rod_response(row: Row, materials: frozenset[AnyMaterial], task: Task) -> Response:
    """``materials`` are the plain ones beyond its ports."""
    job = _Job(row, task.ports, materials)
    waves = task.waves
    discretization = task.discretization
    if waves is discretization.band and (found := discretization.shared.peek((job, task.degree))):
        return exact_or_meshed(lambda _: found, len(waves), (), task)
    if not suits(row, waves):
        return task.meshed(waves)
    solver = _RowSolver([job], waves, task.degree, discretization)
    if (solver.counts < 0).any():
        return task.meshed(waves)
    return exact_or_meshed(lambda some: solver.respond(some)[0], solver.block, row.materials, task)


class _RowSolver:
    """The responses of some rows at one degree (method, eq. 25).

    A lane is one row at one wave, and it takes up to ``block`` lanes at once. Where degrees share
    their work, a small expansion has the multipoles of the next degree too, and is kept for it.
    """

    def __init__(
        self, jobs: list[_Job], waves: WaveBatch, degree: int, discretization: Discretization
    ) -> None:
        self._jobs, self._waves = jobs, waves
        self._kept = discretization.between_degrees or Cache(2)
        finest = degree + bool(discretization.between_degrees)
        key = tuple(job.row for job in jobs), waves.indices.tobytes()
        if not (scatterers := self._kept.peek(key)) or scatterers.finest < degree:
            self._kept.put(key, scatterers := Scatterers(key[0], waves, finest))
        self._scatterers = scatterers
        self.counts = scatterers.counts(degree)
        self._orders = hull(job.orders for job in jobs)
        self._components = jobs[0].ports[0].components
        size = self._components * ((2 * self.counts.max(0) + 1).sum() + len(self._orders))
        self.block = 1 + _BLOCK_ENTRIES // max(1, int(size)) ** 2
        self._roomy = degree < scatterers.finest and (
            min(len(waves), self.block, _MOST_LANES) * len(jobs) * size**2 < _KEPT_ENTRIES
        )

    def respond(self, waves: WaveBatch) -> list[Response]:
        """Of each row, for some of the waves."""
        expansion = self._expansion(waves)
        jobs = self._jobs
        squared = [max(waves.medium(m).highest_squared for m in job.materials) for job in jobs]
        decay = waves.harmonics(expansion.orders).ky ** 2 - np.array(squared)[:, None, None]
        depths = np.array([job.row.depth for job in jobs])[:, None, None]
        importance = np.exp(-depths * np.sqrt(np.maximum(decay, 0))).reshape(-1, decay.shape[2])
        solved = expansion.solve(self.counts, [job.orders for job in jobs], importance)
        found = []
        for job, (matrix, probes, rounding) in zip(jobs, solved, strict=True):
            if job.ports[0] != job.ports[1]:
                both = FourierPort(self._components, job.orders)
                matrix = _closed(matrix, job.ports, both, waves, job.row.host)
            none = np.zeros((len(waves), 0, *matrix.shape[1:]))
            found.append(Response(matrix, none, none, probes, rounding))
        return found

    def _expansion(self, waves: WaveBatch) -> Expansion:
        scatterers = self._scatterers
        counts = self.counts.max(0)
        orders = self._orders
        known = self._kept.peek(key := (scatterers, waves.indices.tobytes()))
        if (
            known
            and (known.counts >= counts).all()
            and hull([known.orders, orders]) == known.orders
        ):
            return known
        if self._roomy:
            counts = np.maximum(counts, scatterers.counts(scatterers.finest).max(0))
            orders = range(orders.start - 1, orders.stop + 1)
        rank = np.argsort(self._waves.indices)
        chosen = rank[np.searchsorted(self._waves.indices, waves.indices, sorter=rank)]
        impedance = FourierPort(self._components, orders).impedance(waves)
        expansion = Expansion(scatterers, chosen, counts, orders, impedance)
        if self._roomy and expansion.entries < 2 * _KEPT_ENTRIES:
            self._kept.put(key, expansion)
        return expansion


def _closed(
    matrix: np.ndarray,
    ports: tuple[Port, Port],
    both: FourierPort,
    waves: WaveBatch,
    host: AnyMaterial,
) -> np.ndarray:
    """Over the channels of the ``ports``, when the others of ``both`` die in the host outside."""
    channels = np.arange(2 * both.size).reshape(2, -1)
    own = np.concatenate(
        [each[p.channels_in(both)] for each, p in zip(channels, ports, strict=True)]
    )
    extra = np.delete(channels, own)
    outside = np.zeros_like(matrix)
    for side, block in enumerate(
        (outside[:, : both.size, : both.size], outside[:, both.size :, both.size :])
    ):
        block[:] = block_diagonal(both.reflection(host, waves, 2 * side - 1))
    order = np.concatenate([own, extra])
    slab = SMatrix.split(matrix[:, order[:, None], order], len(own))
    mirror = outside[:, extra[:, None], extra]
    echo = mirror @ multiple_reflections(slab.right_reflection, mirror, slab.forward)
    return slab.left_reflection + slab.backward @ echo
