"""The pieces that a stack is cut into. Equal pieces are solved once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from blochstack.mesh.geometry.pattern import Pattern, Slice
from blochstack.model.materials import Uniform


class Gap(NamedTuple):
    """A port whose channels are harmonics, ``clearance`` from any inclusion on either side.

    ``materials`` are the plain ones between it and those inclusions.
    """

    clearance: float
    materials: tuple[Uniform, ...]
    boost: int = 0


class Cut(NamedTuple):
    """A port through a medium that has no gap. Its channels are polynomials on the cell's mesh."""

    pattern: Pattern
    rise: float
    boost: int = 0


class Layer(NamedTuple):
    """A homogeneous layer, solved in closed form."""

    material: Uniform
    width: float


class Slab(NamedTuple):
    """Slices that are meshed together.

    If it reaches into a half-space, ``left_face`` or ``right_face`` counts the slices that come
    before x = 0 or x = L. Its degree, like a port's, is ``boost`` above the rest of the stack's.
    """

    slices: tuple[Slice, ...]
    left: Gap | Cut
    right: Gap | Cut
    left_face: int | None = None
    right_face: int | None = None
    boost: int = 0


class Step(NamedTuple):
    """Some pieces, ``repeats`` times over from x = ``start``, and moved up by ``rise``."""

    pieces: tuple[Layer | Slab, ...]
    start: float
    rise: float = 0.0
    repeats: int = 1


@dataclass(frozen=True)
class Plan:
    """The steps from left to right. A ``crystal`` repeats for ever after them.

    ``beyond`` is the first step that lies wholly right of x = L.
    """

    steps: tuple[Step, ...]
    crystal: Step | None
    beyond: int

    @cached_property
    def slabs(self) -> list[Slab]:
        """The different slabs."""
        steps = (*self.steps, self.crystal) if self.crystal else self.steps
        pieces = (piece for step in steps for piece in step.pieces if isinstance(piece, Slab))
        return list(dict.fromkeys(pieces))

    @cached_property
    def gaps(self) -> set[Gap]:
        return {
            end for slab in self.slabs for end in (slab.left, slab.right) if isinstance(end, Gap)
        }

    @cached_property
    def all_gaps(self) -> bool:
        return all(
            isinstance(slab.left, Gap) and isinstance(slab.right, Gap) for slab in self.slabs
        )

    def across_face(self, side: int) -> tuple[int, Slab] | None:
        """The slab that spans x = 0 (side 0) or x = L (side 1), if any, and its step's index."""
        index = (self.beyond - 1) * side
        if not (self.beyond and isinstance(slab := self.steps[index].pieces[0], Slab)):
            return None
        return None if (slab.left_face, slab.right_face)[side] is None else (index, slab)


def width_of(piece: Layer | Slab) -> float:
    return piece.width if isinstance(piece, Layer) else sum(part.width for part in piece.slices)


def cell_slab(pattern: Pattern, line: float, boost: int) -> Slab:
    """One whole cell of a medium that has no gap."""
    port = Cut(pattern, 0.0, boost)
    return Slab((Slice(pattern, line, pattern.length),), port, port, boost=boost)
