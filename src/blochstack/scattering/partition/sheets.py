"""Which kind of piece solves a slab with two periods."""

from dataclasses import replace
from functools import lru_cache

from blochstack.multipoles.rods import depth_of
from blochstack.multipoles.spheres import spheres_in
from blochstack.scattering.pieces.piece import PieceSpec
from blochstack.scattering.pieces.sheet import SheetSpec
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.pieces.sphere_sheet import SphereSheetSpec


@lru_cache(maxsize=8192)
def as_sheets(pieces: tuple[PieceSpec, ...], meshed: bool) -> tuple[PieceSpec, ...]:
    """Spheres go by multipoles, unless they are to be ``meshed``."""
    return tuple(_sheet(each, meshed) if isinstance(each, SlabSpec) else each for each in pieces)


def _sheet(slab: SlabSpec, meshed: bool) -> SheetSpec:
    ports, spheres = slab.ports, spheres_in(slab.slices)
    if spheres:
        ports = tuple(replace(p, clearance=round(depth_of(spheres, p.clearance), 9)) for p in ports)
    kind = SphereSheetSpec if spheres and not meshed else SheetSpec
    return kind(slab.slices, ports, slab.faces, slab.extra_degree)
