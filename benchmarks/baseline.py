"""The units in which speed is measured: tuned full-field solves, timed once in each run."""

from functools import cache, partial
from itertools import product

import blochstack as bs
from benchmarks.full_field import RAINBOW, FullField, Rods
from benchmarks.harness import best_time

ELASTIC_HOST = (2.0, 1.0, 1.0)
# The rainbow trap's grading, as solids whose first Lamé constant is twice their shear modulus.
ELASTIC_RAINBOW = [
    Rods(*((2 * shear, shear, density) for shear, density in strip[:2]), strip.semi_axes)
    for strip in RAINBOW
]


@cache
def rainbow_seconds() -> float:
    """One full-field solve of the rainbow trap, meshing included, at the quickest pairing of
    order and mesh that puts its transmittance within 1e-4."""

    def transmittance(order, size):
        transmitted = FullField(RAINBOW, order=order, size=size).solve(2.0, 30.0)[1]
        return abs(transmitted[len(transmitted) // 2, 0]) ** 2

    truth, pairings = transmittance(9, 0.2), product((3, 4, 5, 6), (0.22, 0.3, 1.0))
    right = [each for each in pairings if abs(transmittance(*each) - truth) <= 1e-4]
    return min(best_time(partial(transmittance, *each), 5) for each in right)


@cache
def elastic_seconds() -> float:
    """The same for the elastic rainbow trap and a P wave."""
    return best_time(lambda: FullField(ELASTIC_RAINBOW, ELASTIC_HOST).solve(2.0, 30.0))


def as_stack(strips: list[Rods], host: tuple = (1, 1)) -> bs.Stack:
    """The same problem for blochstack."""
    make = bs.ElasticMaterial if len(host) == 3 else bs.Material
    cells = [
        bs.Cell(make(*s.matrix), [bs.Ellipse((0.5, 0.5), s.semi_axes, make(*s.rod), s.rotation)])
        for s in strips
    ]
    cut = [bs.Strip(cell, shift=strip.shift) for cell, strip in zip(cells, strips, strict=True)]
    return bs.Stack(cut, make(*host), make(*host), 1.0)
