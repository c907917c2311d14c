"""The inclusions of a cell that repeats along both y and z. Their axes are those of the stack."""

from dataclasses import dataclass

from blochstack.model import checks
from blochstack.model.checks import Triple
from blochstack.model.materials import Filling, check_filling

AXES = ("x", "y", "z")


@dataclass(frozen=True)
class Sphere:
    """A drop, a bubble or a bead, for a stack with two periods."""

    center: Triple
    radius: float
    material: Filling

    def __post_init__(self) -> None:
        _place(self)
        checks.settle(self, radius=checks.positive("radius", self.radius))

    @property
    def dimensions(self) -> Triple:
        """The lengths that the limits on size apply to."""
        return self.radius, self.radius, self.radius


@dataclass(frozen=True)
class Ellipsoid:
    """Its ``semi_axes`` lie along x, y and z."""

    center: Triple
    semi_axes: Triple
    material: Filling

    def __post_init__(self) -> None:
        _place(self)
        checks.settle(self, semi_axes=checks.triple("semi_axes", self.semi_axes, checks.positive))

    @property
    def dimensions(self) -> Triple:
        """The lengths that the limits on size apply to."""
        return self.semi_axes


@dataclass(frozen=True)
class Box:
    """``size`` is its whole extent along x, y and z."""

    center: Triple
    size: Triple
    material: Filling

    def __post_init__(self) -> None:
        _place(self)
        checks.settle(self, size=checks.triple("size", self.size, checks.positive))

    @property
    def dimensions(self) -> Triple:
        """The lengths that the limits on size apply to."""
        return self.size


@dataclass(frozen=True)
class Cylinder:
    """``center`` is the midpoint of its ``axis``, which is "x", "y" or "z"."""

    center: Triple
    radius: float
    height: float
    axis: str
    material: Filling

    def __post_init__(self) -> None:
        _place(self)
        checks.choice("axis", self.axis, AXES)
        checks.settle(self, radius=checks.positive("radius", self.radius))
        checks.settle(self, height=checks.positive("height", self.height))

    @property
    def dimensions(self) -> tuple[float, ...]:
        """The lengths that the limits on size apply to."""
        return self.radius, self.height


Volume = Sphere | Ellipsoid | Box | Cylinder


def _place(shape: Volume) -> None:
    check_filling("material", shape.material)
    checks.settle(shape, center=checks.triple("center", shape.center))
