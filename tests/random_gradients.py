"""Seeded stacks of every physics, shape and kind of piece, with every number in them a parameter.

The judge is the central difference of whole solves, which share no derivative with the adjoint.
"""

from typing import NamedTuple

import numpy as np

import blochstack as bs


class Numbers:
    """Hands out each number of a problem, at first as it is drawn and later as it is given."""

    only_rods = False

    def __init__(self, seed):
        self.seed, self.names, self.values = seed, [], None

    def build(self, values=None):
        self.rng, self._given, self._drawn = np.random.default_rng(self.seed), values, []
        self.names.clear()
        found = FAMILIES[self.seed % len(FAMILIES)](self)
        if values is None:
            self.values = np.array(self._drawn)
        return found

    def __call__(self, name, low, high):
        self._drawn.append(drawn := self.rng.uniform(low, high))
        self.names.append(f"{name}_{len(self.names)}")
        return drawn if self._given is None else self._given[len(self._drawn) - 1]

    def pick(self, *options):
        return options[self.rng.integers(len(options))]


def scalar(n, lossy=True, tensor=False):
    stiffness = n("G", 0.4, 2.5) * (
        1 - 1j * n("loss", 0.01, 0.2) if lossy and n.pick(0, 0, 1) else 1
    )
    if tensor and n.pick(0, 0, 1):
        skew = n("skew", -0.15, 0.15)
        return bs.Material([[n("Gxx", 0.6, 2), skew], [skew, n("Gyy", 0.6, 2)]], n("rho", 0.5, 2))
    return bs.Material(stiffness, n("rho", 0.5, 2.5))


def solid(n, lossy=True):
    loss = 1 - 1j * n("loss", 0.01, 0.2) if lossy and n.pick(0, 0, 1) else 1
    return bs.ElasticMaterial(n("lambda", 0.5, 3), n("mu", 0.5, 2) * loss, n("density", 0.6, 2.5))


def fluid(n, lossy=True):
    loss = n("loss", 0.01, 0.1) if lossy and n.pick(0, 0, 1) else 0
    return bs.acoustic(
        density=n("density", 0.5, 1.5), sound_speed=n("c", 0.7, 1.4), loss_factor=loss
    )


def shape(n, material, length, clear=False):
    center = (length * n("x", *((0.45, 0.55) if clear else (0, 1))), n("y", 0, 1))
    kind = n.pick("circle", "ellipse", "rectangle", "polygon", "ring", "free")
    if kind == "circle":
        return bs.Circle(center, n("radius", 0.12, 0.3), material)
    if kind == "ellipse":
        axes = n("a", 0.2, 0.3 if clear else 0.6), n("b", 0.08, 0.2)
        return bs.Ellipse(center, axes, material, n("rotation", 0, 180))
    if kind == "rectangle":
        size = n("w", 0.15, 0.45), n("h", 0.1, 0.4)
        return bs.Rectangle(center, size, material, n("rotation", 0, 90) if n.pick(0, 1) else 0)
    if kind == "ring":
        sizes = n("radius", 0.22, 0.3), n("wall", 0.05, 0.1), n("slot", 0.06, 0.15)
        return bs.SplitRing(center, *sizes, material, n("rotation", 0, 360))
    turns = np.exp(2j * np.pi * np.arange(count := n.pick(3, 4, 5)) / count + 0.3j)
    points = [complex(*center) + n("reach", 0.15, 0.32) * turn for turn in turns]
    make = bs.Polygon if kind == "polygon" else bs.FreeShape
    return make([(point.real, point.imag) for point in points], material)


def rods(n, host, filling):
    """A strip that needs no mesh: of plain rods, coated ones, or two to a cell."""
    length, kind, first = n("length", 0.9, 1.2), n.pick("plain", "coated", "two"), filling()
    x, y, radius = length * n("x", 0.45, 0.55), n("y", 0, 1), n("radius", 0.05, 0.2)
    shapes = [bs.Circle((x, y), radius, first)]
    if kind == "coated" and not isinstance(first, str):
        shapes.append(bs.Circle((x, y), radius * n("core", 0.3, 0.9), filling()))
    if kind == "two":
        center = length * n("x", 0.4, 0.6), y + n("y", 0.45, 0.55)
        shapes.append(bs.Circle(center, n("radius", 0.05, 0.2), filling()))
    width = length * (n.pick(1, 2, 7) + n("width", -0.03, 0.03))
    shift = n("shift", -0.03, 0.03), n("shift", 0, 1)
    return bs.Strip(bs.Cell(host(), shapes, length), width, shift)


def strips(n, host, filling, most=2):
    if n.only_rods:
        return [rods(n, host, filling) for _ in range(n.pick(1, 2))]
    found = []
    for _ in range(n.pick(*range(1, most + 1))):
        length, clear = n("length", 0.85, 1.2), n.pick(True, False)
        shapes = [
            shape(n, filling(), length, clear) for _ in range(1 if clear else n.pick(1, 1, 2))
        ]
        cell = bs.Cell(host(), shapes, length)
        if clear:
            width = length * (n.pick(1, 2, 7) + n("width", -0.03, 0.03))
            found.append(bs.Strip(cell, width, (n("shift", -0.03, 0.03), n("shift", 0, 1))))
        else:
            width = n("width", *n.pick((0.5, 1.5), (0.5, 1.5), (3.5, 4.5)))
            found.append(bs.Strip(cell, width, (n("shift", 0, 1), n("shift", 0, 1))))
        if n.pick(0, 0, 1):
            found.append(bs.Strip(host(), n("layer", 0.02, 0.8)))
    return found


def wave(n, highest=5.0, **options):
    if n.pick(0, 0, 0, 1):
        return bs.Wave(n("omega", 1.5, highest), k2=n("k2", -0.3, 0.3), **options)
    return bs.Wave(n("omega", 0.8, highest), n("angle", -55, 55), **options)


def scalar_waves(n):
    left = scalar(n, lossy=n.pick(False, False, True))
    own = strips(
        n, lambda: n.pick(left, scalar(n)), lambda: n.pick(scalar(n, tensor=True), "void", "rigid")
    )
    right = n.pick(left, scalar(n), scalar(n), "rigid", "void")
    side = "left" if isinstance(right, str) else n.pick("left", "left", "right")
    return bs.Stack(own, left, right, n("period", 0.95, 1.1)), wave(n, side=side)


def elastic_waves(n):
    left = solid(n, lossy=False)
    own = strips(n, lambda: left, lambda: n.pick(solid(n), solid(n), "void", "rigid"), most=1)
    right = n.pick(left, solid(n), "void", bs.Impedance(n("z", 0.5, 3)))
    return bs.Stack(own, left, right, 1.0), wave(n, 4.0, type=n.pick("p", "s"))


def fluids_with_solids(n):
    water, plastic = fluid(n, lossy=False), solid(n)
    host, filling = n.pick((water, plastic), (water, plastic), (plastic, fluid(n)))
    own = strips(n, lambda: host, lambda: filling, most=1)
    own += [bs.Strip(solid(n), n("plate", 0.05, 0.4))] * n.pick(0, 1)
    return bs.Stack(own, water, n.pick(water, solid(n), "rigid"), 1.0), wave(n, 4.0)


def absorbers(n):
    """In centimetres, with air a hundred times slower and thicker, so that its layers matter."""
    state = bs.Air(
        density=n("air", 1, 1.3), sound_speed=n("c", 0.9, 1.1), viscosity=n("eta", 1, 2) * 1e-5
    )
    air = bs.acoustic(density=state.density, sound_speed=state.sound_speed)
    foam = bs.material_model("miki", air=state, flow_resistivity=n("sigma", 1, 4))
    own = strips(n, lambda: n.pick(air, air, foam), lambda: n.pick("rigid", "rigid", foam), most=1)
    right = n.pick("rigid", air, bs.Impedance(n("z", 1, 4) + 1j * n("x", -1, 1)))
    return bs.Stack(own, air, right, 1.0, wall_losses=True, air=state), wave(n, 4.0)


def gratings(n):
    """Lamellar ridges whose depth is one number, on glass or on metal."""
    physics, depth = n.pick("ez", "hz"), n("depth", 0.2, 0.6)
    vacuum, glass = (bs.optical(physics, index=index) for index in (1, n("n", 1.3, 1.6)))
    metal = bs.optical(physics, index=n("n", 0.3, 1) + 1j * n("k", 3, 5))
    ridges = [
        bs.Rectangle((depth / 2, y + n("y", 0, 0.1)), (depth, n("ridge", 0.1, 0.3)), material)
        for y, material in (
            (0.1, bs.optical(physics, index=n("n", 2, 3))),
            (0.6, n.pick(glass, "conductor")),
        )
    ]
    stack = bs.Stack([bs.Strip(bs.Cell(vacuum, ridges, depth))], vacuum, n.pick(glass, metal), 1.0)
    return stack, bs.Wave(wavelength=n("wavelength", 0.9, 2), angle=n("angle", -40, 40))


def crystals_and_lenses(n):
    host, bump = scalar(n, lossy=False), n("bump", 0.1, 0.6)
    lens = bs.GradedMaterial(
        G=lambda x, y: 1 + bump * np.sin(3 * x + y), rho=lambda x, y: 1 + bump * x
    )
    own = strips(n, lambda: host, lambda: n.pick(lens, scalar(n)), most=1)
    crystal = bs.Cell(host, [shape(n, scalar(n), 1.0, n.pick(True, False))], n("length", 0.9, 1.1))
    return bs.Stack(own, host, n.pick(crystal, crystal, host), 1.0), wave(n, 3.5)


def rows_of_rods(n):
    n.only_rods = True
    return FAMILIES[n.seed // len(FAMILIES) % 4](n)


FAMILIES = (
    scalar_waves,
    elastic_waves,
    fluids_with_solids,
    absorbers,
    gratings,
    scalar_waves,
    crystals_and_lenses,
    rows_of_rods,
)


class Comparison(NamedTuple):
    """``miss`` and ``estimate`` are along one direction, relative to the gradient's norm."""

    count: int
    miss: float
    estimate: float
    converged: bool
    notes: tuple[str, ...]


def outputs(found):
    """The powers, and r and t of each propagating order: of a Result, or their Derivatives."""
    amplitudes = [each for order in found.orders for each in (order.r, order.t or 0)]
    return np.array([found.reflectance, found.transmittance, *amplitudes])


def compared(seed, tolerance=1e-6):
    """Along a random direction that moves every parameter, by a difference of fourth order between
    solves to this tolerance. Their errors are smooth, and so nearly cancel."""
    numbers = Numbers(seed)
    numbers.build()
    names, values = list(numbers.names), numbers.values

    def part(index):
        return lambda **given: numbers.build(list(given.values()))[index]

    found = bs.gradient(part(0), dict(zip(names, values, strict=True)), part(1))
    units = np.array([30.0 if name.startswith(("rotation", "angle")) else 1.0 for name in names])
    rates = np.array([outputs(found[name]) for name in names]) * units[:, None]
    known = np.isfinite(rates).any(0)
    rates = rates[:, known]
    errors = np.array([found[name].error_estimate for name in names]) * units
    direction = np.random.default_rng(seed).normal(size=len(names))
    direction /= np.linalg.norm(direction)
    faulty = np.isnan(errors)
    rates[faulty], errors[faulty], direction[faulty] = 0, 0, 0
    norm = np.linalg.norm(rates, axis=0).max()
    step = min(4e-4, 0.02 / norm)  # short, so as to pass no contact of two boundaries
    solves = (
        bs.solve(*numbers.build(values + n * step * direction * units), tolerance=tolerance)
        for n in (-2, -1, 1, 2)
    )
    difference = np.array([1, -8, 8, -1]) @ [outputs(each)[known] for each in solves] / (12 * step)
    miss, estimate = abs(difference - direction @ rates).max(), abs(direction) @ errors
    return Comparison(len(names), miss / norm, estimate / norm, found.converged, found.notes)
