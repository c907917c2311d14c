"""A slab of spheres, whose response comes from multipoles (method, eq. 42)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blochstack.model.hashing import hashed_once
from blochstack.multipoles.sheet import sheet_matrix
from blochstack.multipoles.spheres import Spheres, spheres_in
from blochstack.numerics.pulse import pulse
from blochstack.numerics.resolution import sheet_error
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.pieces.sheet import SheetSpec
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.port_specs import at_depth, shared_depth
from blochstack.scattering.ports import FourierPort, orders_reaching
from blochstack.scattering.reduced.exact import Task
from blochstack.scattering.reduced.lines import interpolated, varying_materials
from blochstack.scattering.response import Response


@hashed_once
@dataclass(frozen=True)
class SphereSheetSpec(SheetSpec):
    """The field inside it comes from its mesh, as does any response that multipoles do not suit."""

    costly = False

    def respond(self, task: Task) -> Response:
        spheres, waves, band = self.spheres, task.waves, task.discretization.band
        if not spheres.suit(band):
            return task.meshed(waves)
        degrees = spheres.degrees(band, task.degree)
        sizes = [port.size for port in task.ports]
        absorbing = self.absorbs_outside(band)
        decay = -math.log(sheet_error(task.degree)) / (2 * spheres.wall_depth(absorbing))
        fastest = max(
            band.medium(f).highest_squared for f in spheres.fillings if not isinstance(f, str)
        )
        reaching = orders_reaching(math.sqrt(decay**2 + fastest), band) if decay else ()
        inside = FourierPort(1, range(max(*sizes, len(reaching))))

        def solve(wave: WaveBatch) -> Response:
            pulse()
            found = sheet_matrix(
                spheres, degrees, wave, sizes, inside.impedance(wave)[0], any(absorbing)
            )
            faces, probes = np.zeros((0, 0, sum(sizes))), np.zeros(2)
            arrays = found.matrix, faces, found.losses, probes, found.rounding
            return Response(*(np.asarray(each)[None] for each in arrays))

        def evaluate(chosen: np.ndarray) -> Response:
            return Response.join([solve(waves.take([index])) for index in chosen.tolist()])

        materials = varying_materials(spheres.fillings, waves)
        return interpolated(evaluate, waves, materials, task.importance, task.error)

    @cached_property
    def spheres(self) -> Spheres:
        return Spheres.of(self.slices, shared_depth(self.ports))

    @property
    def _sharing(self) -> float:
        return self.spheres.depth


def sheet_of(slab: SlabSpec, meshed: bool) -> SheetSpec:
    """The kind that solves a slab with two periods: multipoles, unless it is to be ``meshed``."""
    spheres = spheres_in(slab.slices)
    ports = at_depth(slab.ports, spheres) if spheres else slab.ports
    kind = SphereSheetSpec if spheres and not meshed else SheetSpec
    return kind(slab.slices, ports, slab.faces, slab.extra_degree)
