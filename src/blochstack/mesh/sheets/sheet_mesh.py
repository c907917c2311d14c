"""The mesh of a slab with two periods, for some waves."""

import math
from functools import cached_property
from typing import NamedTuple

from blochstack.mesh.geometry.drawing import Region
from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.sheets.generate import ATTEMPTS, Request, generate
from blochstack.mesh.sheets.painting import paint
from blochstack.mesh.sheets.rims import Terms, rims
from blochstack.mesh.sheets.strokes import ENDLESS
from blochstack.mesh.sizing import Traits, traits_of
from blochstack.model import limits
from blochstack.numerics.resolution import ResolutionError, TooLargeError
from blochstack.physics.waves import WaveBatch

_TOUCHING = (
    "as happens where a curved shape just touches another, its own copy or a face; part them, or "
    "overlap them, by a hundredth of the period"
)
_LARGEST = 0.5  # periods
_MIRRORED_ATTEMPTS = 2
_TETRAHEDRA_PER_CUBE = 4  # at the least, where the cube's side is their size


class SheetLayout(NamedTuple):
    """``port_sizes`` bound the elements on its two ends. The other words are those of ``paint``."""

    slices: tuple[Slice, ...]
    port_sizes: tuple[float, float] = (1.0, 1.0)
    apart: tuple[bool, bool] = (False, False)
    periodic: bool = False
    seam_choice: int = 0
    largest: float = _LARGEST
    may_mirror: bool = False


class SheetMesh:
    """It serves every degree: its ``mesh`` is yet to be graded towards its ``rims``."""

    def __init__(self, layout: SheetLayout, waves: WaveBatch) -> None:
        # A mirror plane cannot move away from what troubles the mesher, as a seam can.
        attempts = [(n, True) for n in range(_MIRRORED_ATTEMPTS * layout.may_mirror)]
        attempts += [(n, False) for n in range(len(ATTEMPTS))]
        for attempt, may_mirror in attempts:
            self.painting, regions = paint(
                layout.slices,
                waves.aspect,
                layout.apart,
                layout.periodic,
                layout.seam_choice + attempt,
                may_mirror,
            )
            self.fillings, self.sides = zip(*regions, strict=True)
            self.traits = [
                traits_of(
                    Region(0, each, 0j, None), waves, min(layout.largest, _LARGEST, waves.aspect)
                )
                for each in self.fillings
            ]
            sizes = tuple(map(_size, self.traits))
            self._admit(sizes, waves.aspect)
            port_sizes = layout.port_sizes
            if self.painting.mirrored[0]:  # its one port stands for both, and its far side is none
                port_sizes = min(port_sizes), 1.0
            try:
                request = Request(self.painting, sizes, port_sizes, layout.periodic, attempt)
                self.mesh, self.misfit = generate(request)
                return
            except ResolutionError as failure:
                if isinstance(failure, TooLargeError):
                    raise
                if attempt + 1 == len(ATTEMPTS):
                    raise ResolutionError(f"{failure}, {_TOUCHING}") from None

    @cached_property
    def rims(self) -> dict[int, Terms]:
        return rims(self.mesh, self.traits)

    def _admit(self, sizes: tuple[float, ...], aspect: float) -> None:
        """Refuse at once what could only be far too large, or too fine for the mesher."""
        shapes = [each.shape for each in self.painting.strokes]
        if (
            min((half for each in shapes for half in each.half), default=ENDLESS)
            < limits.MESHED_SHAPE / 2
        ):
            raise TooLargeError(
                f"a shape under {limits.MESHED_SHAPE:g} periods is too small to mesh"
            )
        if any(
            curved and half > period
            for each in shapes
            for half, curved, period in zip(
                each.half[1:], each.curved[1:], (1, aspect), strict=True
            )
        ):
            raise TooLargeError("a curved shape is over two periods wide, which may be a slip")
        count = _TETRAHEDRA_PER_CUBE * sum(
            volume / size**3
            for volume, size in zip(self.painting.volumes(len(sizes)), sizes, strict=True)
            if size
        )
        if count > limits.TETRAHEDRA:
            raise TooLargeError(
                f"its mesh needs over {count:,.0f} tetrahedra, past {limits.TETRAHEDRA:,}"
            )


def _size(traits: Traits) -> float:
    """Rounded down to a few values, so that nearby waves share a mesh."""
    return 2.0 ** (math.floor(4 * math.log2(traits.edge_size) + 1e-9) / 4) if traits.solid else 0.0
