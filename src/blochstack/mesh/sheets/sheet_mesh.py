"""The mesh of a slab with two periods, for some waves."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from blochstack.mesh.geometry.drawing import Region
from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.sheets.contacts import contact_exponent
from blochstack.mesh.sheets.generate import ATTEMPTS, Request, generate, generate_together
from blochstack.mesh.sheets.necks import shown_ellipsoids
from blochstack.mesh.sheets.painting import Painting, paint
from blochstack.mesh.sheets.rims import Terms, rims
from blochstack.mesh.sheets.slivers import thinnest_sliver
from blochstack.mesh.sizing import Traits, traits_of
from blochstack.model import limits
from blochstack.numerics.resolution import ResolutionError, TooLargeError
from blochstack.physics.waves import WaveBatch

_TOUCHING = "which can happen where two surfaces come within a hundredth of a period"
_LARGEST = 0.5  # periods
_MIRRORED_ATTEMPTS = 2
_TETRAHEDRA_PER_ELLIPSOID = 330  # in and around it, when many are crowded together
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


class _Plan(NamedTuple):
    """A ``request``, and the filling, side and traits of each of its regions."""

    request: Request
    fillings: tuple[Any, ...]
    sides: tuple[int | None, ...]
    traits: list[Traits]


class SheetMesh:
    """It serves every degree: its ``mesh`` is yet to be graded towards its ``rims``.

    Where shapes just touch, the error falls only as at a rim r^λ of this ``exponent``.
    """

    def __init__(self, layout: SheetLayout, waves: WaveBatch) -> None:
        for request, self.fillings, self.sides, self.traits in _plans(layout, waves):
            try:
                self.mesh, self.misfit, has_cusps = generate(request)
            except TooLargeError:
                raise
            except ResolutionError as failure:
                last = failure
                continue
            self.painting = request.painting
            self.exponent = contact_exponent(self.mesh, self.traits, has_cusps)
            return
        raise ResolutionError(f"{last}, {_TOUCHING}")

    @cached_property
    def rims(self) -> dict[int, Terms]:
        return rims(self.mesh, self.traits)


def mesh_ahead(layouts: Sequence[SheetLayout], waves: WaveBatch) -> None:
    """Make the first attempt at each, all together. One that fails will say so when it is used."""
    requests = []
    for layout in layouts:
        with suppress(ResolutionError):
            requests.append(next(_plans(layout, waves)).request)
    generate_together(requests)


def _plans(layout: SheetLayout, waves: WaveBatch) -> Iterator[_Plan]:
    """The attempts, each finer than the last. A seam can move away from what troubles the mesher,
    and a mirror plane cannot; so the later ones use none."""
    attempts = [(n, True) for n in range(_MIRRORED_ATTEMPTS * layout.may_mirror)]
    attempts += [(n, False) for n in range(len(ATTEMPTS))]
    largest = min(layout.largest, _LARGEST, waves.aspect)
    for attempt, may_mirror in attempts:
        choice = layout.seam_choice + attempt
        painting, regions = paint(
            layout.slices, waves.aspect, layout.apart, layout.periodic, choice, may_mirror
        )
        fillings, sides = zip(*regions, strict=True)
        traits = [traits_of(Region(0, each, 0j, None), waves, largest) for each in fillings]
        sizes, port_sizes = tuple(map(_size, traits)), layout.port_sizes
        _admit(painting, sizes, waves.aspect)
        if painting.mirrored[0]:  # its one port stands for both, and its far side is none
            port_sizes = min(port_sizes), 1.0
        request = Request(painting, sizes, port_sizes, layout.periodic, attempt)
        yield _Plan(request, fillings, sides, traits)


def _admit(painting: Painting, sizes: tuple[float, ...], aspect: float) -> None:
    """Refuse at once what could only be far too large, or too fine for the mesher."""
    for _, half, curved, _ in (stroke.shape for stroke in painting.strokes):
        if 2 * min(half) < limits.MESHED_SHAPE:
            raise TooLargeError(
                f"a shape under {limits.MESHED_SHAPE:g} periods is too small to mesh"
            )
        if (curved[1] and half[1] > 1) or (curved[2] and half[2] > aspect):
            raise TooLargeError("a curved shape is over two periods wide, which may be a slip")
    if sliver := thinnest_sliver(painting):
        raise TooLargeError(
            f"two surfaces miss or overlap by {sliver:.1g} periods, too little to mesh "
            "(exact contact will do)"
        )
    volumes = zip(painting.volumes(len(sizes)), sizes, strict=True)
    count: float = _TETRAHEDRA_PER_CUBE * sum(volume / size**3 for volume, size in volumes if size)
    if _TETRAHEDRA_PER_ELLIPSOID * len(painting.strokes) > limits.TETRAHEDRA:
        count = max(count, _TETRAHEDRA_PER_ELLIPSOID * shown_ellipsoids(painting))
    if count > limits.TETRAHEDRA:
        raise TooLargeError(
            f"its mesh needs about {count:,.0f} tetrahedra, past {limits.TETRAHEDRA:,}"
        )


def _size(traits: Traits) -> float:
    """Rounded down to a few values, so that nearby waves share a mesh."""
    return 2.0 ** (math.floor(4 * math.log2(traits.edge_size) + 1e-9) / 4) if traits.solid else 0.0
