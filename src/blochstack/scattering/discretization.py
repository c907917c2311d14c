"""One resolution, and all that has been solved at it."""

from collections.abc import Callable, Hashable
from copy import copy
from typing import Any, TypeVar

import numpy as np

from blochstack.numerics.cache import Cache
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.response import ResponseCache

Value = TypeVar("Value")

KEPT_BETWEEN_DEGREES = 48  # the size of that cache
_PIECES_KEPT = 8192  # for one wave


class Discretization:
    """Elements of one ``degree``, for a ``band`` of waves whose radiating orders are ``outer``.

    Every cache is keyed by frozen values that say all that an entry depends on. That is what lets
    a stack reuse the pieces of another, and keeps its answer independent of what came before.
    ``meshes``, ``responses`` and ``shared`` serve the whole band. What is ``built`` is for
    ``waves``, which are the band or a part of it. Few meshes are kept, as one may hold a gigabyte.

    Given ``between_degrees``, pieces may share work with each other, and through it with other
    degrees. The last digits of an answer then depend on what else was solved. ``overshoot`` is
    how far ``degree`` is past the first one whose target error is well under the tolerance.

    Each ``seam_choice`` cuts the period open at another height. Unless ``probed``, slabs solve for
    no probes (method, eq. 19).
    """

    keeps_factors = False  # of small slabs, for the adjoint solves that will follow

    def __init__(
        self,
        band: WaveBatch,
        outer: range,
        degree: int,
        seam_choice: int = 0,
        probed: bool = True,
        meshes_kept: int = 8,
        between_degrees: Cache | None = None,
        overshoot: int = 0,
    ) -> None:
        self.between_degrees, self.overshoot = between_degrees, overshoot
        self.band, self.waves, self.outer, self.degree = band, band, outer, degree
        self.seam_choice, self.probed = seam_choice, probed
        self.meshes, self.shared = Cache(meshes_kept), Cache(_PIECES_KEPT)
        self.mesh_facts: dict[Hashable, tuple[float, float]] = {}  # a Piece's work and exponent
        self.responses = ResponseCache(len(band))
        self._built = Cache(max(64, _PIECES_KEPT // len(band)))

    def for_waves(
        self, indices: np.ndarray | list[int], pieces_kept: int = _PIECES_KEPT
    ) -> "Discretization":
        """For some waves of the band, with the same meshes and responses."""
        part = copy(self)
        part.waves = self.band.take(indices)
        part._built = Cache(pieces_kept)
        return part

    def release(self) -> None:
        """Its pieces refer back to it, so without this all would wait for the garbage collector."""
        self._built = Cache(_PIECES_KEPT)

    def built(self, make: Callable[..., Value], *arguments: Hashable) -> Value:
        """``make(self, *arguments)``, made once."""
        return self._built.get((make, *arguments), make, self, *arguments)

    def build(self, spec: Any, *arguments: Hashable) -> Any:
        """The piece or termination that a spec describes, made once."""
        return self._built.get((spec, *arguments), spec.build, self, *arguments)

    def port(self, spec: Any) -> Any:
        """The port that a spec describes."""
        return self.shared.get(spec, spec.resolve, self)
