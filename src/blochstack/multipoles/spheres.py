"""Spheres in a slab: whether multipoles suit them, how many each needs, and how each scatters."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.sheets.strokes import placed_shapes
from blochstack.model import limits
from blochstack.model.materials import AnyMaterial, Filling
from blochstack.multipoles.rods import image_distance
from blochstack.multipoles.surroundings import Layers
from blochstack.numerics.libraries import special
from blochstack.numerics.resolution import TooLargeError, target_error
from blochstack.physics.surfaces import clamps, wall
from blochstack.physics.waves import WaveBatch

MOST_SPHERES = 30
_MOST_SHELLS = 3 * MOST_SPHERES  # a slab with more shapes is refused before they are placed
_LEAST_DEPTH = 0.01  # of a wall: it then needs tens of thousands of orders
_TOUCHING = 0.25  # radii: the depth that a sphere on a wall is given
_SLOWEST = 1.25  # the least gain a degree is trusted for; touching spheres converge as a power of l
_SMALLEST_ARGUMENT = 1e-9  # keeps Bessel's functions of the highest degree finite


class Ball(NamedTuple):
    """``shells`` each hold a radius and a filling, from the outside in. ``lateral`` is y + iz."""

    x: float
    lateral: complex
    shells: tuple[tuple[float, Filling], ...]

    @property
    def radius(self) -> float:
        return self.shells[0][0]


class Spheres(NamedTuple):
    """A slab of them. Their field is analytic to ``depth`` on both sides of its ports.

    They lie in this ``width`` of their host, which has some plain ``layers`` on each side.
    """

    balls: tuple[Ball, ...]
    host: AnyMaterial
    width: float
    depth: float
    layers: tuple[Layers, Layers] = ((), ())

    @classmethod
    def of(cls, slices: tuple[Slice, ...], depth: float) -> "Spheres":
        first, stop = _patterned(slices)
        left, right = (
            tuple((each.pattern.background, each.width) for each in side)
            for side in (slices[:first][::-1], slices[stop:])
        )
        width = sum(each.width for each in slices[first:stop])
        return cls(
            spheres_in(slices), slices[first].pattern.background, width, depth, (left, right)
        )

    def wall_depth(self, measured: tuple[bool, bool] = (False, False)) -> float:
        """How far the spheres' field is analytic beyond the nearest face of another filling.

        On a side where the loss in the last layer is ``measured``, that layer's face counts even
        if it is of the host. It is infinite if there is no such face.
        """
        found = [math.inf]
        for side, layers in enumerate(self.layers):
            passable = layers[:-1] if measured[side] else layers
            of_host = list(takewhile(lambda layer: layer[0] == self.host, passable))
            if len(of_host) == len(layers):
                continue
            gap = sum(width for _, width in of_host)
            for ball in self.balls:
                distance = gap + (self.width - ball.x if side else ball.x)
                squared = max(distance**2 - ball.radius**2, (_TOUCHING * ball.radius) ** 2)
                found.append(math.sqrt(squared))
        return min(found)

    @property
    def fillings(self) -> list[Filling]:
        inside = (filling for ball in self.balls for _, filling in ball.shells)
        return [self.host, *inside, *(filling for side in self.layers for filling, _ in side)]

    def suit(self, waves: WaveBatch) -> bool:
        """Whether multipoles do: no spheres overlap, and no wall needs too many orders."""
        return self.wall_depth((True, True)) > _LEAST_DEPTH * math.sqrt(waves.aspect) and all(
            distance > (ball.radius + radius) * (1 - 1e-12)
            for ball in self.balls
            for distance, radius in self._neighbours(ball, waves.aspect)
        )

    def degrees(self, waves: WaveBatch, resolution: int) -> list[int]:
        """The highest l of each sphere, at a ``resolution`` of the ladder.

        It keeps those that can resonate, up to kR. Further ones matter as (radius / reach)²ˡ.
        """
        found, depth = [], min(self.depth, self.wall_depth())
        for ball in self.balls:
            reach = image_distance(ball.radius, depth, self._neighbours(ball, waves.aspect))
            gain = max((reach / ball.radius) ** 2, _SLOWEST**2)
            size = max(
                radius * math.sqrt(waves.medium(filling).highest_squared)
                for radius, filling in ((ball.radius, self.host), *ball.shells)
                if not isinstance(filling, str)
            )
            steps = max(-math.log(target_error(resolution - 2), gain), resolution - 2)
            found.append(math.ceil(size + steps))
        unknowns = sum((degree + 1) ** 2 for degree in found)
        if max(found) > limits.SPHERE_DEGREE or unknowns > limits.MULTIPOLES:
            raise TooLargeError(f"its spheres need {unknowns:,} multipoles, of degree {max(found)}")
        return found

    def _neighbours(self, ball: Ball, aspect: float) -> Iterator[tuple[float, float]]:
        """The distance and the radius of each other sphere's nearest copy, and of its own."""
        yield min(1, aspect), ball.radius
        for other in self.balls:
            if other is not ball:
                apart = other.lateral - ball.lateral
                y, z = math.remainder(apart.real, 1), math.remainder(apart.imag, aspect)
                yield math.hypot(other.x - ball.x, y, z), other.radius


@lru_cache(maxsize=4096)
def spheres_in(slices: tuple[Slice, ...]) -> tuple[Ball, ...]:
    """The spheres of a slab, with x measured from its first slice that has shapes.

    There are none unless every shape is a whole sphere, and all lie in one host. A plain layer of
    a body may have only other bodies beyond it.
    """
    first, stop = _patterned(slices)
    for side in (slices[:first][::-1], slices[stop:]):
        bodies = [isinstance(each.pattern.background, str) for each in side]
        if bodies != sorted(bodies):
            return ()
    slices = slices[first:stop]
    patterns = [each.pattern for each in slices]
    count = sum(each.width / each.pattern.length * len(each.pattern.outlines) for each in slices)
    if count > _MOST_SHELLS or len({pattern.background for pattern in patterns}) > 1:
        return ()
    balls: dict[tuple[float, ...], Ball] = {}
    for shape, low, high in placed_shapes(slices):
        x, y, z = shape.center
        radius = shape.half[0]
        if not shape.is_sphere or x - radius < low - 1e-12 or x + radius > high + 1e-12:
            return ()
        outer = balls[shape.center].shells if shape.center in balls else ()
        if outer and (radius >= outer[-1][0] or isinstance(outer[-1][1], str)):
            return ()
        balls[shape.center] = Ball(x, complex(y, z), (*outer, (radius, shape.filling)))
    return tuple(balls.values()) if len(balls) <= MOST_SPHERES else ()


def _patterned(slices: tuple[Slice, ...]) -> tuple[int, int]:
    """The first slice that has shapes, and the one after the last."""
    places = [index for index, each in enumerate(slices) if each.pattern.outlines] or [0]
    return places[0], places[-1] + 1


def mie(
    ball: Ball, host: AnyMaterial, wave: WaveBatch, highest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Mie's coefficients T (method, eq. 42), as two factors (l,) that both stay finite.

    Outside the sphere, u = c jₗ(kr) / kˡ + a i kˡ⁺¹ hₗ(kr). The first factor is the scattered u on
    the surface for a unit c. The second is the a that makes a unit u there.

    The state (u, r G ∂u/∂r) is carried outwards through the shells, up to a factor.
    """
    degrees = np.arange(highest + 1)
    u, force = _on_core(ball, host, wave, degrees)
    radius = ball.shells[-1][0]
    for outside, filling in ball.shells[-2::-1]:
        inner, outer = (_Radial.of(wave, filling, r, degrees) for r in (radius, outside))
        regular, outgoing = inner.split(u, force)
        # Both are carried to the outer surface, and divided by the growth of the regular one.
        outgoing *= inner.regular / outer.regular * (outer.outgoing / inner.outgoing)
        outgoing *= np.exp((1j * inner.k - inner.k.imag) * (outside - radius))
        u = regular + outgoing
        force = regular * outer.regular_slope + outgoing * outer.outgoing_slope
        radius = outside
    in_host = _Radial.of(wave, host, radius, degrees)
    regular, outgoing = in_host.split(u, force)
    k = in_host.k
    incident = in_host.regular * np.exp(k.imag * radius) / k**degrees
    radiated = 1j * k ** (degrees + 1) * in_host.outgoing * np.exp(1j * k * radius)
    return outgoing / regular * incident, 1 / radiated


def _on_core(
    ball: Ball, host: AnyMaterial, wave: WaveBatch, degrees: np.ndarray
) -> tuple[Any, Any]:
    """The state (u, r G ∂u/∂r) of each l that the innermost filling allows on its surface."""
    radius, core = ball.shells[-1]
    if not isinstance(core, str):
        return 1.0, _Radial.of(wave, core, radius, degrees).regular_slope
    around: Any = ball.shells[-2][1] if len(ball.shells) > 1 else host
    if terms := wall(wave, around, core):
        tangential = np.sqrt(degrees * (degrees + 1))[None] / radius  # Yₗₘ's wavenumber along it
        return 1.0, radius * terms.spring(tangential)[0]
    return (0.0, 1.0) if clamps(wave, around, core) else (1.0, 0.0)


class _Radial(NamedTuple):
    """jₗ exp(−Im kr) and hₗ exp(−ikr) on a sphere, and for each the ratio of r G ∂u/∂r to u."""

    k: complex
    regular: np.ndarray
    outgoing: np.ndarray
    regular_slope: np.ndarray
    outgoing_slope: np.ndarray

    @classmethod
    def of(
        cls, wave: WaveBatch, material: Filling, radius: float, degrees: np.ndarray
    ) -> "_Radial":
        medium = wave.medium(material)  # type: ignore[arg-type]
        z = complex(medium.wavenumbers[0, 0] * radius)
        orders = np.arange(len(degrees) + 1) + 0.5
        z = z if abs(z) > _SMALLEST_ARGUMENT else _SMALLEST_ARGUMENT + 0j
        j, h = (
            np.sqrt(np.pi / 2) / np.sqrt(z) * f(orders, z) for f in (special.jve, special.hankel1e)
        )
        slopes = (medium.modulus[0] * (degrees - z * each[1:] / each[:-1]) for each in (j, h))
        return cls(z / radius, j[:-1], h[:-1], *slopes)

    def split(self, u: Any, force: Any) -> tuple[np.ndarray, np.ndarray]:
        """The regular and the outgoing part of u in a state, but for a factor that they share."""
        return force - self.outgoing_slope * u, self.regular_slope * u - force
