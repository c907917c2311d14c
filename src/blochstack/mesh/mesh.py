"""A curved triangle mesh of a slab."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from blochstack.mesh.geometry.curves import cross, shear
from blochstack.mesh.geometry.drawing import EdgeGraph
from blochstack.mesh.sizing import Traits
from blochstack.numerics import polynomials
from blochstack.numerics.libraries import shapely

_MARKED = 32  # elements of one region: all those of a plain rod


@dataclass(frozen=True, eq=False)
class Mesh:
    """Each triangle lists its corners by rising x, then y, so shared and twin sides run alike.

    An element is its straight triangle plus a polynomial ``bulge`` of ``shape_degree``, held as
    orthogonal coefficients. ``unresolved`` is the least singular exponent for which the grading
    met the limit of floating point, or infinity.

    The cell of a skewed lattice is meshed upright, and its true shape is that sheared by a
    ``slope``. Positions are true ones, but ``points`` and the ``drawing`` stay upright.
    """

    drawing: EdgeGraph
    traits: list[Traits]  # of each region
    points: np.ndarray
    triangles: np.ndarray  # (element, 3)
    regions: np.ndarray  # (element,)
    across: np.ndarray  # (element, side): the region on its other side, or its own
    bulge: np.ndarray  # (element, function), complex
    shape_degree: int
    unresolved: float
    identity: object = field(default_factory=object)  # shared by copies with other materials
    slope: float = 0.0

    @cached_property
    def corners(self) -> np.ndarray:
        return self.points[self.triangles]

    @cached_property
    def curved(self) -> np.ndarray:
        return np.count_nonzero(self.bulge, axis=1) > 0

    @property
    def width(self) -> float:
        return self.drawing.faces[-1]

    def mapping(self, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions (element, point) and their derivatives by ξ and η (2, element, point), at the
        same points of every element."""
        bulges = self.bulge @ polynomials.tabulated(reference.tobytes(), self.shape_degree)
        straight = (self.corners[:, :2] - self.corners[:, 2:]).T[:, :, None]
        positions = self.corners @ polynomials.barycentric(reference).T
        return self._true(positions + bulges[0], straight + bulges[1:])

    def sample(self, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions and Jacobian determinants (element, point)."""
        positions, slopes = self.mapping(reference)
        return positions, cross(*slopes)

    def landmarks(self) -> np.ndarray:
        """Points amid and near the corners of some elements of each size in each region."""
        reference = np.array([[1 / 3, 1 / 3], [0.9, 0.05], [0.05, 0.9], [0.05, 0.05]])
        positions, jacobians = self.sample(reference)
        order = np.lexsort((abs(jacobians[:, 0]), self.regions))
        regions = np.split(order, 1 + np.flatnonzero(np.diff(self.regions[order])))
        chosen = [own[:: -1 - len(own) // _MARKED] for own in regions]
        return positions[np.concatenate(chosen)].ravel()

    def place(self, elements: np.ndarray, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions (point,) and their derivatives by ξ and η (2, point), each in its element."""
        corners = self.corners[elements]
        slopes = (corners[:, :2] - corners[:, 2:]).T
        positions = corners[:, 2] + (slopes * reference.T).sum(0)
        if (curved := self.curved[elements]).any():
            basis = polynomials.orthogonal(reference[curved], self.shape_degree)
            bulge = self.bulge[elements[curved]]
            positions[curved] += (basis * bulge).sum(1)
            derivatives = basis @ polynomials.differentiation(self.shape_degree)
            slopes[:, curved] += (derivatives * bulge).sum(2)
        return self._true(positions, slopes)

    def _true(self, positions: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.slope:
            return positions, slopes
        return shear(positions, self.slope), shear(slopes, self.slope)

    def folded(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a periodic cell: each point's image in it, and the lattice vector from that to it."""
        upright, seam = shear(points, -self.slope), self.drawing.seam
        image = upright.real % self.width + 1j * (seam + (upright.imag - seam) % 1)
        return shear(image, self.slope), shear(upright - image, self.slope)

    @cached_property
    def _upright(self) -> Mesh:
        return replace(self, slope=0.0)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        outline, _ = self.sample(polynomials.lattice(4))
        margin = 0.02 * abs(outline - outline[:, :1]).max(1) * self.curved + 1e-13
        low, high = -margin * (1 + 1j), margin * (1 + 1j)
        low = low + outline.real.min(1) + 1j * outline.imag.min(1)
        high = high + outline.real.max(1) + 1j * outline.imag.max(1)
        return shapely.STRtree(shapely.box(low.real, low.imag, high.real, high.imag))

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The element that holds each point, or −1 if none does, and its (ξ, η) there."""
        if self.slope:
            return self._upright.locate(shear(points, -self.slope))
        which, elements = self._tree.query(shapely.points(points.real, points.imag))
        corners = self.corners[elements]
        slopes = (corners[:, :2] - corners[:, 2:]).T
        reference = _solve(slopes, points[which] - corners[:, 2])
        depth = polynomials.barycentric(reference).min(1)
        settled = np.zeros(len(points), dtype=bool)
        settled[which[(depth >= 0) & ~self.curved[elements]]] = True
        curved = np.flatnonzero(self.curved[elements] & ~settled[which])
        depth[self.curved[elements]] = -np.inf
        reference[curved], depth[curved] = self._invert(
            elements[curved], points[which[curved]], reference[curved]
        )
        best = np.argsort(depth)
        best = best[depth[best] > -1e-3]  # room for a polynomial's distance from the true curve
        found, places = np.full(len(points), -1), np.zeros((len(points), 2))
        found[which[best]], places[which[best]] = elements[best], reference[best]
        return found, places

    def _invert(
        self, elements: np.ndarray, points: np.ndarray, guess: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method for (ξ, η); also the least barycentric coordinate, −∞ if it fails."""
        reference = np.clip(guess, 0.02, 0.96)
        reference /= np.maximum(1, reference.sum(1, keepdims=True) / 0.98)
        depth = np.full(len(points), -np.inf)
        active = np.arange(len(points))
        for iteration in range(14):
            if not len(active):
                break
            positions, slopes = self.place(elements[active], reference[active])
            misses = points[active] - positions
            step = _solve(slopes, misses)
            reference[active] = np.clip(reference[active] + step, -0.3, 1.3)
            inside = polynomials.barycentric(reference[active]).min(1)
            done = (abs(step).max(1) < 1e-7) | (abs(misses) < 1e-15)
            depth[active[done]] = inside[done]
            lost = (inside < -0.1) & ((abs(step).max(1) < 0.05) | (iteration > 4))
            active = active[~done & ~lost & np.isfinite(inside)]
        return reference, depth


def _solve(slopes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The real (ξ, η) with ξ slopes[0] + η slopes[1] = offsets."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.array([cross(offsets, slopes[1]), cross(slopes[0], offsets)]) / cross(*slopes)
    return steps.T
