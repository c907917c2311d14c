"""The inclusions that are painted into a cell. Rotations are in degrees, counter-clockwise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from blochstack.model import checks, limits
from blochstack.model.checks import Point
from blochstack.model.errors import InputError
from blochstack.model.materials import Filling, check_filling


@dataclass(frozen=True)
class Circle:
    """A round rod or hole."""

    center: Point
    radius: float
    material: Filling

    def __post_init__(self) -> None:
        _place(self)
        checks.settle(self, radius=checks.positive("radius", self.radius))

    @property
    def dimensions(self) -> tuple[float, ...]:
        """The lengths that the limits on size apply to."""
        return (self.radius,)


@dataclass(frozen=True)
class Ellipse:
    """Its ``semi_axes`` lie along x and y, before a ``rotation`` in degrees, anticlockwise."""

    center: Point
    semi_axes: Point
    material: Filling
    rotation: float = 0.0

    def __post_init__(self) -> None:
        _place(self)
        checks.settle(self, semi_axes=checks.positive_pair("semi_axes", self.semi_axes))

    @property
    def dimensions(self) -> tuple[float, ...]:
        """The lengths that the limits on size apply to."""
        return self.semi_axes


@dataclass(frozen=True)
class Rectangle:
    """``size`` is its whole extent along x and y, before a ``rotation`` in degrees."""

    center: Point
    size: Point
    material: Filling
    rotation: float = 0.0

    def __post_init__(self) -> None:
        _place(self)
        checks.settle(self, size=checks.positive_pair("size", self.size))

    @property
    def dimensions(self) -> tuple[float, ...]:
        """The lengths that the limits on size apply to."""
        return self.size


@dataclass(frozen=True)
class SplitRing:
    """A C shape: a ring of outer ``radius`` and wall ``thickness``, cut by a straight slot.

    The slot has parallel sides ``gap`` apart, and faces +x before the ring is rotated. The
    cavity and the slot keep whatever lies beneath them.
    """

    center: Point
    radius: float
    thickness: float
    gap: float
    material: Filling
    rotation: float = 0.0

    def __post_init__(self) -> None:
        _place(self)
        names = ("radius", "thickness", "gap")
        checks.settle(self, **{name: checks.positive(name, getattr(self, name)) for name in names})
        if self.thickness >= self.radius:
            raise InputError("thickness", f"must be less than the radius, {self.radius:g}")
        if self.gap >= (bore := 2 * (self.radius - self.thickness)):
            raise InputError("gap", f"must be less than the ring's inner diameter, {bore:g}")

    @property
    def dimensions(self) -> tuple[float, ...]:
        """The lengths that the limits on size apply to."""
        return (self.radius, self.thickness, self.gap)


@dataclass(frozen=True)
class Polygon:
    """A simple polygon, in either winding. A repeated vertex, such as a closing one, is dropped."""

    vertices: Sequence[Point]
    material: Filling

    def __post_init__(self) -> None:
        check_filling("material", self.material)
        if not checks.is_sequence(self.vertices):
            raise InputError("vertices", "must be a list of points [x, y]")
        if len(self.vertices) > limits.VERTICES_PER_CELL:
            raise InputError(
                "vertices",
                f"has {len(self.vertices):,} points, past the limit of "
                f"{limits.VERTICES_PER_CELL:,}; simplify the outline",
            )
        points = [checks.pair("vertices", vertex) for vertex in self.vertices]
        points = [point for i, point in enumerate(points) if i == 0 or point != points[i - 1]]
        if len(points) > 1 and points[0] == points[-1]:
            points.pop()
        if len(points) < 3:
            raise InputError("vertices", "needs at least three different points")
        checks.settle(self, vertices=tuple(points))
        _check_simple(points, self.dimensions[0])

    @property
    def dimensions(self) -> tuple[float, ...]:
        """The diagonal of the box around it, which the limits on size apply to."""
        return (_diagonal(self.vertices),)


@dataclass(frozen=True)
class FreeShape:
    """A smooth outline within the polygon of its control ``points``.

    It touches the middle of each side, and rounds each corner with a quarter of an ellipse. So the
    corners of a square give a circle.
    """

    points: Sequence[Point]
    material: Filling

    def __post_init__(self) -> None:
        try:
            checks.settle(self, points=Polygon(self.points, self.material).vertices)
            _check_simple(_rounded(self.points), self.dimensions[0])
        except InputError as error:
            raise InputError(error.key.replace("vertices", "points"), error.problem) from None

    @property
    def dimensions(self) -> tuple[float, ...]:
        """The diagonal of the box around it, which the limits on size apply to."""
        return (_diagonal(self.points),)


Shape = Circle | Ellipse | Rectangle | SplitRing | Polygon | FreeShape


def corners_of(shape: Shape) -> Sequence[Point]:
    """The points that a polygon or a free shape is given by; none for any other."""
    return getattr(shape, "vertices", getattr(shape, "points", ()))


def _place(shape: Circle | Ellipse | Rectangle | SplitRing) -> None:
    check_filling("material", shape.material)
    checks.settle(shape, center=checks.pair("center", shape.center))
    if not isinstance(shape, Circle):
        checks.settle(shape, rotation=checks.real("rotation", shape.rotation))


def _rounded(control_points: Sequence[Point], steps: int = 16) -> list[Point]:
    """Points along a free shape's outline, with so many ``steps`` around each corner."""
    corners, outline = [complex(*point) for point in control_points], []
    for index, corner in enumerate(corners):
        before, after = corners[index - 1], corners[(index + 1) % len(corners)]
        for turn in (math.pi / 2 * step / steps for step in range(steps)):
            back, on = 1 - math.sin(turn), 1 - math.cos(turn)
            outline.append(corner + (back * (before - corner) + on * (after - corner)) / 2)
    return [(point.real, point.imag) for point in outline]


def _diagonal(points: Sequence[Point]) -> float:
    """That of the box around them."""
    xs, ys = zip(*points, strict=True)
    return math.hypot(max(xs) - min(xs), max(ys) - min(ys))


def _check_simple(points: list[Point], size: float) -> None:
    from shapely import LinearRing

    if not math.isfinite(size):
        raise InputError("vertices", "are too far apart; keep them within the cell's scale")
    x0, y0 = points[0]
    if not LinearRing([((x - x0) / size, (y - y0) / size) for x, y in points]).is_simple:
        raise InputError(
            "vertices",
            "make an outline that crosses or touches itself; list them in order around the "
            "shape, or split it into simple polygons",
        )
