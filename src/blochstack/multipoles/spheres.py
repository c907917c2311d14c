"""Spheres in a slab: whether multipoles suit them, how many each needs, and how each scatters."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from blochstack.mesh.geometry.pattern import Slice
from blochstack.mesh.sheets.strokes import placed_shapes
from blochstack.model import limits
from blochstack.model.materials import AnyMaterial, Filling
from blochstack.multipoles.surroundings import Layers
from blochstack.numerics.libraries import special
from blochstack.numerics.resolution import TooLargeError, target_error
from blochstack.physics.surfaces import clamps, has_wall, wall
from blochstack.physics.waves import WaveBatch

MOST_SPHERES = 30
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
        """That of the nearest other material; or the last layer, if its loss is ``measured``."""
        found = [math.inf]
        for side, layers in enumerate(self.layers):
            same = len(
                list(
                    takewhile(
                        lambda layer: layer[0] == self.host, layers[: len(layers) - measured[side]]
                    )
                )
            )
            gap = sum(width for _, width in layers[:same])
            for x, _, ((radius, _), *_) in self.balls if same < len(layers) else ():
                distance = gap + (self.width - x if side else x)
                found.append(math.sqrt(max(distance**2 - radius**2, (_TOUCHING * radius) ** 2)))
        return min(found)

    @property
    def fillings(self) -> list[Filling]:
        inside = (filling for ball in self.balls for _, filling in ball.shells)
        return [self.host, *inside, *(filling for side in self.layers for filling, _ in side)]

    def suit(self, waves: WaveBatch) -> bool:
        """Not if any overlap, or if a wall is so near that it needs too many orders."""
        return self.wall_depth((True, True)) > _LEAST_DEPTH * math.sqrt(waves.aspect) and all(
            distance > (ball.radius + radius) * (1 - 1e-12)
            for ball in self.balls
            for distance, radius in self._neighbours(ball, waves.aspect)
        )

    def degrees(self, waves: WaveBatch, resolution: int) -> list[int]:
        """The highest l of each. Past those that can resonate, multipoles matter as (radius /
        reach)²ˡ, where the reach is the distance to the images that its neighbours hold of it."""
        found, depth = [], min(self.depth, self.wall_depth())
        for ball in self.balls:
            reach = depth + math.hypot(depth, ball.radius)
            for distance, radius in self._neighbours(ball, waves.aspect):
                middle = (distance**2 + ball.radius**2 - radius**2) / (2 * distance)
                reach = min(reach, middle + math.sqrt(max(0, middle**2 - ball.radius**2)))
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
    """With x measured from the first slice that has shapes; none unless they are whole, and in one
    host. Beyond any plain body there must be nothing but bodies."""
    first, stop = _patterned(slices)
    for side in (slices[:first][::-1], slices[stop:]):
        if (bodies := [isinstance(each.pattern.background, str) for each in side]) != sorted(
            bodies
        ):
            return ()
    slices = slices[first:stop]
    patterns = [each.pattern for each in slices]
    count = sum(each.width / each.pattern.length * len(each.pattern.outlines) for each in slices)
    if count > 3 * MOST_SPHERES or len({pattern.background for pattern in patterns}) > 1:
        return ()
    balls: dict[tuple[float, ...], Ball] = {}
    for shape, low, high in placed_shapes(slices):
        (x, y, z), radius = shape.center, shape.half[0]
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


def mie(ball: Ball, host: AnyMaterial, wave: WaveBatch, highest: int) -> tuple[np.ndarray, ...]:
    """For each l, in  u = c jₗ(kr) / kˡ + a i kˡ⁺¹ hₗ(kr):  the scattered u on the surface for a
    unit c, and the a for a unit of that.

    The state (u, r G ∂u/∂r) is carried outwards through the shells, up to a factor.
    """
    degrees, (radius, core) = np.arange(highest + 1), ball.shells[-1]
    around = [host, *(filling for _, filling in ball.shells)][-2]
    if not isinstance(core, str):
        u, force = 1.0, _Radial.of(wave, core, radius, degrees).regular_slope
    elif has_wall(wave, around, core) and (terms := wall(wave, around, core)):  # type: ignore[arg-type]
        u, force = 1.0, radius * terms.spring(np.sqrt(degrees * (degrees + 1))[None] / radius)[0]
    else:
        u, force = (0.0, 1.0) if clamps(wave, around, core) else (1.0, 0.0)  # type: ignore[arg-type, assignment]
    for outside, filling in ball.shells[-2::-1]:
        inner, outer = (_Radial.of(wave, filling, r, degrees) for r in (radius, outside))
        regular, outgoing = force - inner.outgoing_slope * u, inner.regular_slope * u - force
        outgoing *= inner.regular / outer.regular * (outer.outgoing / inner.outgoing)
        outgoing *= np.exp((1j * inner.k - inner.k.imag) * (outside - radius))
        u, force = (
            regular + outgoing,
            regular * outer.regular_slope + outgoing * outer.outgoing_slope,
        )
        radius = outside
    own = _Radial.of(wave, host, radius, degrees)
    ratio = (own.regular_slope * u - force) / (force - own.outgoing_slope * u)
    regular = own.regular * np.exp(own.k.imag * radius) / own.k**degrees
    return ratio * regular, 1 / (
        1j * own.k ** (degrees + 1) * own.outgoing * np.exp(1j * own.k * radius)
    )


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
        z, orders = complex(medium.wavenumbers[0, 0] * radius), np.arange(len(degrees) + 1) + 0.5
        z = z if abs(z) > _SMALLEST_ARGUMENT else _SMALLEST_ARGUMENT + 0j
        j, h = (
            np.sqrt(np.pi / 2) / np.sqrt(z) * f(orders, z) for f in (special.jve, special.hankel1e)
        )
        slopes = (medium.modulus[0] * (degrees - z * each[1:] / each[:-1]) for each in (j, h))
        return cls(z / radius, j[:-1], h[:-1], *slopes)
