"""Choose the kind of piece that solves each slab soonest."""

import math
from functools import lru_cache
from typing import Literal

from blochstack.lamellar.columns import columns_in
from blochstack.multipoles.rods import rods_in
from blochstack.scattering.partition.partition import Step
from blochstack.scattering.pieces.lamellar import LamellarSpec
from blochstack.scattering.pieces.piece import PieceSpec
from blochstack.scattering.pieces.rod_row import RodRowSpec
from blochstack.scattering.pieces.slab import SlabSpec
from blochstack.scattering.pieces.sphere_sheet import sheet_of
from blochstack.scattering.port_specs import at_depth

# The shapes that must be meshed, though they have a quicker way. "rods" includes spheres.
Meshed = tuple[Literal["rods", "rectangles", "everything"], ...]


def with_kinds(steps: list[Step], meshed: Meshed, two_periods: bool) -> list[Step]:
    """The same steps, with each slab replaced by its quickest kind."""
    return [Step(_kinds(step.pieces, meshed, two_periods), *step[1:]) for step in steps]


@lru_cache(maxsize=8192)
def _kinds(
    pieces: tuple[PieceSpec, ...], meshed: Meshed, two_periods: bool
) -> tuple[PieceSpec, ...]:
    return tuple(
        _quickest_kind(piece, meshed, two_periods) if isinstance(piece, SlabSpec) else piece
        for piece in pieces
    )


def _quickest_kind(slab: SlabSpec, meshed: Meshed, two_periods: bool) -> SlabSpec:
    if two_periods:
        return sheet_of(slab, meshed="everything" in meshed or "rods" in meshed)
    # A port of panels has no clearance. It lies on the sides of a mesh, so it needs one.
    if "everything" in meshed or any(math.isinf(port.clearance) for port in slab.ports):
        return slab
    faces = tuple(n for n in slab.faces if n is not None)
    if not faces and (rods := rods_in(slab.slices)):
        kind = SlabSpec if "rods" in meshed else RodRowSpec
        return kind(slab.slices, at_depth(slab.ports, rods), slab.faces, slab.extra_degree)
    if "rectangles" in meshed or not columns_in(slab.slices, faces)[0]:
        return slab
    return LamellarSpec(slab.slices, slab.ports, slab.faces, slab.extra_degree)
