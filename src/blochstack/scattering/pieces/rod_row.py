"""A slab of circular rods, whose response comes from multipoles."""

import math
from dataclasses import dataclass

import numpy as np

from blochstack.mesh.geometry.pattern import Slice
from blochstack.model.hashing import hashed_once
from blochstack.model.materials import AnyMaterial
from blochstack.multipoles.rods import rods_in
from blochstack.numerics.smatrix import SMatrix, block_diagonal, multiple_reflections
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.ports import FourierPort, Port, hull
from blochstack.scattering.reduced.exact import Task, exact_or_meshed
from blochstack.scattering.response import Response

_BLOCK_WAVES = 128  # so that the arrays stay in the cache


@hashed_once
@dataclass(frozen=True)
class RodRowSpec(SlabSpec):
    """The field inside it comes from its mesh, as does any response that multipoles do not suit."""

    def respond(self, task: Task) -> Response:
        return rod_response(self.slices, self._sharing, task)

    @property
    def _sharing(self) -> float:
        """The least gap to the inclusions of other slabs, rounded down to a few values."""
        return 2.0 ** (
            math.floor(2 * math.log2(min(port.clearance for port in self.ports))) / 2 + 1
        )


def rod_response(slices: tuple[Slice, ...], room: float, task: Task) -> Response:
    """Other slabs' inclusions keep ``room`` from the rods."""
    from blochstack.multipoles.row import Row  # SciPy's special functions are slow to import

    rods, host, ports = rods_in(slices), slices[0].pattern.background, task.ports
    row = Row(rods, host, sum(each.width for each in slices), room, task.waves, task.degree)
    if not row.suitable:
        return task.meshed(task.waves)
    both = FourierPort(ports[0].components, hull(port.orders for port in ports))

    def respond(waves: WaveBatch) -> Response:
        matrix, probes, rounding = row.solve(waves, both.orders, both.impedance(waves))
        if ports[0] != ports[1]:
            matrix = _closed(matrix, ports, both, waves, host)
        none = np.zeros((len(waves), 0, *matrix.shape[1:]))
        return Response(matrix, none, none, probes, rounding)

    fillings = [host, *(filling for rod in rods for _, filling in rod.shells)]
    return exact_or_meshed(respond, _BLOCK_WAVES, fillings, task)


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
        block[:] = block_diagonal(both.reflection(waves.medium(host), waves, 2 * side - 1))
    order = np.concatenate([own, extra])
    slab, mirror = (
        SMatrix.split(matrix[:, order[:, None], order], len(own)),
        outside[:, extra[:, None], extra],
    )
    echo = mirror @ multiple_reflections(slab.right_reflection, mirror, slab.forward)
    return slab.left_reflection + slab.backward @ echo
