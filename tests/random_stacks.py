"""Seeded random problems, for the property tests and the accuracy benchmark."""

import numpy as np

import blochstack as bs


def random_problem(seed, *, elastic=False, lossy=True, bodies=True, clear=False, most_strips=3):
    """A stack and a wave. With ``clear``, no face of a strip comes near an inclusion."""
    rng = np.random.default_rng(seed)

    def material(inside=False):
        stiffness, density = np.exp(rng.uniform(-1, 1, 2) * (2.0 if inside else 0.8, 0.8))
        loss = 1 - 0.1j * rng.random() if lossy and rng.random() < 0.2 else 1
        if elastic:
            return bs.ElasticMaterial(stiffness * rng.uniform(0.5, 4), stiffness * loss, density)
        if inside and rng.random() < 0.15:
            skew = stiffness * rng.uniform(-0.5, 0.5)
            return bs.Material(
                [[stiffness, skew], [skew, stiffness * rng.uniform(0.6, 2)]], density
            )
        return bs.Material(stiffness * loss, density)

    def filling():
        return (
            str(rng.choice(["void", "rigid"])) if bodies and rng.random() < 0.2 else material(True)
        )

    def cell():
        length = float(rng.choice([1.0, rng.uniform(0.6, 1.4)]))
        if clear:
            center, size = (length / 2, rng.random()), rng.uniform(0.12, 0.27) * length
            shape = bs.Ellipse(center, (size, 0.7 * size), filling(), rng.uniform(0, 180))
            return bs.Cell(material(), [shape], length)
        shapes = [_shape(rng, length, filling()) for _ in range(rng.choice([1, 1, 2]))]
        if isinstance(first := shapes[0], bs.Circle) and rng.random() < 0.5:
            shapes.append(_touching(rng, first, filling()))
        return bs.Cell(material(), shapes, length)

    host = bs.ElasticMaterial(2, 1, 1) if elastic else bs.Material(1, 1)
    right = material() if rng.random() < 0.3 else host
    cells = [cell() for _ in range(rng.integers(1, most_strips + 1))]
    strips = [
        _strip(rng, cells[i % len(cells)], clear) for i in range(rng.integers(1, most_strips + 1))
    ]
    angle = 0.0 if rng.random() < 0.15 else rng.uniform(-70, 70)
    kind = str(rng.choice(["p", "s"])) if elastic else None
    return bs.Stack(strips, host, right, 1.0), bs.Wave(rng.uniform(0.5, 6.5), angle, type=kind)


def _shape(rng, length, filling):
    center, turn = (rng.uniform(0, length), rng.random()), rng.choice([0, rng.uniform(0, 180)])
    kind = rng.choice(["circle", "circle", "ellipse", "rectangle", "polygon", "ring"])
    if kind == "circle":
        radius = rng.uniform(0.1, 0.42) if rng.random() < 0.9 else min(length, 1) / 2
        return bs.Circle((center[0], radius) if rng.random() < 0.2 else center, radius, filling)
    if kind == "ellipse":
        return bs.Ellipse(center, (rng.uniform(0.15, 0.55), rng.uniform(0.05, 0.3)), filling, turn)
    if kind == "rectangle":
        width = length if rng.random() < 0.2 else rng.uniform(0.1, 0.8)
        return bs.Rectangle(center, (width, rng.uniform(0.05, 0.6)), filling, turn)
    if kind == "ring":
        radius = rng.uniform(0.2, 0.4)
        return bs.SplitRing(
            center, radius, radius * rng.uniform(0.1, 0.4), radius / 2, filling, turn
        )
    count = rng.integers(3, 8)
    turns = np.exp(2j * np.pi * (np.arange(count) + 0.45 * rng.random(count)) / count)
    corners = complex(*center) + rng.uniform(0.12, 0.42, count) * turns
    return bs.Polygon([(z.real, z.imag) for z in corners[:: rng.choice([1, -1])]], filling)


def _sliver(rng):
    """Nothing, half the time; otherwise a gap or an overlap of 1e-9 to 1e-3."""
    return rng.choice([0, 0, 1, -1]) * 10 ** rng.uniform(-9, -3)


def _touching(rng, circle, filling):
    radius = circle.radius * rng.uniform(0.3, 0.8)
    distance = circle.radius + rng.choice([1, -1]) * radius + _sliver(rng)
    center = complex(*circle.center) + distance * np.exp(2j * np.pi * rng.random())
    return bs.Circle((center.real, center.imag), radius, filling)


def _strip(rng, cell, clear):
    if clear:
        cells, nudge = rng.integers(1, 4), rng.uniform(-0.04, 0.04, 2) * cell.length
        return bs.Strip(cell, cells * cell.length + nudge[0], (nudge[1], rng.random()))
    width = rng.choice(
        [cell.length, rng.uniform(0.3, 1.5), rng.uniform(1.5, 3.5), 10 ** rng.uniform(-4, -1)],
        p=[0.3, 0.35, 0.27, 0.08],
    )
    shift = (rng.uniform(0, cell.length), rng.random()) if rng.random() < 0.8 else (0.0, 0.0)
    if isinstance(first := cell.inclusions[0], bs.Circle) and rng.random() < 0.35:
        shift = (first.radius - first.center[0] + _sliver(rng), shift[1])  # tangent to the face
    return bs.Strip(cell, width, shift)


def _filling(rng, elastic=False):
    if rng.random() < 0.3:
        return str(rng.choice(["void", "rigid"]))
    stiffness, density = np.exp(rng.uniform(-1, 1, 2) * (2.0, 1.2))
    stiffness *= 1 - 0.1j * rng.random() if rng.random() < 0.25 else 1
    if elastic:
        return bs.ElasticMaterial(abs(stiffness) * rng.uniform(0.5, 4), stiffness, density)
    return bs.Material(stiffness, density)


def _wave(rng, **options):
    """A fifth are on a Rayleigh anomaly of the scalar host, or just off it."""
    angle = 0.0 if rng.random() < 0.2 else rng.uniform(-70, 70)
    omega = rng.uniform(0.3, 7)
    if rng.random() < 0.2:
        offset = rng.choice([0, 1, -1]) * 10 ** rng.uniform(-10, -3)
        omega = 2 * np.pi / (1 + abs(np.sin(np.radians(angle)))) * (1 + offset)
    return bs.Wave(omega, angle, **options)


def several_rods(rng):
    """Up to three rods to a cell, some of them coated."""
    elastic = rng.random() < 0.3
    host, length = (
        bs.ElasticMaterial(2, 1, 1) if elastic else bs.Material(1, 1),
        rng.uniform(1, 1.5),
    )
    shapes, count = [], rng.integers(1, 4)
    for place in range(count):
        radius = rng.uniform(0.15, 0.42) / count
        center = (
            length / 2 + rng.uniform(-1, 1) * (0.4 - radius),
            (place + 0.1 * rng.random()) / count,
        )
        shapes.append(bs.Circle(center, radius, _filling(rng, elastic)))
        if rng.random() < 0.4:
            shapes.append(
                bs.Circle(center, radius * rng.uniform(0.3, 0.95), _filling(rng, elastic))
            )
    strip = bs.Strip(bs.Cell(host, shapes, length), length * rng.integers(1, 3), (0, rng.random()))
    kind = str(rng.choice(["p", "s"])) if elastic else None
    return bs.Stack([strip], host, host, 1.0), _wave(rng, type=kind)


def rectangles(rng):
    """Lamellar gratings, slits and blocks, whose edges all run along x or y."""
    host, strips = bs.Material(1, 1), []
    for _ in range(rng.integers(1, 3)):
        length, shapes = rng.uniform(0.2, 1.2), []
        for _ in range(rng.choice([1, 1, 2])):
            width = length if rng.random() < 0.5 else length * rng.uniform(0.1, 0.7)
            size = width, rng.choice([rng.uniform(0.1, 0.8), rng.uniform(0.9, 0.98)], p=[0.8, 0.2])
            shapes.append(bs.Rectangle((length / 2, rng.random()), size, _filling(rng)))
        width = length * rng.choice([1, 1, rng.uniform(0.5, 3)])
        strips.append(bs.Strip(bs.Cell(host, shapes, length), width, (0, rng.random())))
    right = bs.Material(0.7, rng.choice([2, 2 + 1j])) if rng.random() < 0.4 else host
    return bs.Stack(strips, host, right, 1.0), _wave(rng)
