"""Cells, the strips cut from them, and the stack of strips between two half-spaces."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from blochstack.model import checks, limits
from blochstack.model.air import Air, checked_air
from blochstack.model.display import Displayed
from blochstack.model.errors import InputError, not_in_3d
from blochstack.model.hashing import hashed_once
from blochstack.model.impedance import Impedance
from blochstack.model.materials import (
    BODIES,
    BODIES_OF,
    COUPLED,
    MIXED,
    Body,
    Filling,
    GradedMaterial,
    Uniform,
    check_filling,
    is_anisotropic,
    is_body,
    listed,
    physics_of,
)
from blochstack.model.shapes import Shape, corners_of
from blochstack.model.volumes import Volume

_ROUNDED_DOWN = 0.99  # a length given at its lower limit must not be refused for its rounding


@hashed_once
@dataclass(frozen=True)
class Cell(Displayed):
    """One cell of a periodic medium: ``length`` along x (default: the period), a period along y.

    Later inclusions paint over earlier ones. One that leaves the cell re-enters on the far side.
    They are all flat shapes; or, in a stack with two periods, all three-dimensional ones.
    Each cell sits ``skew`` further along y than the one before it in x.
    """

    background: Filling
    inclusions: Sequence[Any] = ()
    length: float | None = None
    skew: float = field(default=0.0, kw_only=True)
    name: str = field(default="", kw_only=True, compare=False)

    def __post_init__(self) -> None:
        check_filling("background", self.background)
        inclusions = _items("inclusions", self.inclusions, Shape | Volume, "shapes")
        checks.settle(self, inclusions=inclusions)
        if self.length is not None:
            checks.settle(self, length=checks.positive("length", self.length))
        checks.settle(self, skew=checks.real("skew", self.skew))
        shapes = len(self.inclusions)
        vertices = sum(len(corners_of(shape)) for shape in self.inclusions)
        if shapes > limits.SHAPES_PER_CELL or vertices > limits.VERTICES_PER_CELL:
            raise InputError(
                "inclusions",
                f"has {shapes:,} shapes and {vertices:,} vertices, past the limits of "
                f"{limits.SHAPES_PER_CELL} and {limits.VERTICES_PER_CELL:,}; simplify the cell",
            )

    def fillings(self) -> Iterator[Filling]:
        """The background, then each inclusion's material."""
        yield self.background
        yield from (shape.material for shape in self.inclusions)

    def check(self, period: float, physics: str, sheet: bool = False) -> None:
        """Raise InputError unless the cell suits this period and this physics.

        ``sheet`` says that there is a second period, so that its shapes must be three-dimensional.
        """
        self._check_dimension(sheet)
        length = self.length or period
        shortest, longest = limits.CELL_LENGTH
        if not shortest <= length / period <= longest:
            raise InputError(
                "length",
                f"is {length / period:g} periods, outside the limits {shortest:g} to "
                f"{longest:g}; check its unit",
            )
        if abs(self.skew) > longest * period:
            raise InputError("skew", f"is past the limit of {longest:g} periods; check its unit")
        _check_physics("background", self.background, physics)
        smallest, largest = limits.SHAPE_SIZE
        for index, shape in enumerate(self.inclusions):
            _check_physics(f"inclusions[{index}].material", shape.material, physics)
            sizes = [size / period for size in shape.dimensions]
            if min(sizes) < _ROUNDED_DOWN * smallest or max(sizes) > largest:
                raise InputError(
                    f"inclusions[{index}]",
                    f"measures {min(sizes):g} to {max(sizes):g} periods, outside the limits "
                    f"{smallest:g} to {largest:g}; check its unit",
                )

    def require_flat(self, feature: str) -> None:
        """Raise InputError if its shapes are three-dimensional."""
        if any(isinstance(shape, Volume) for shape in self.inclusions):
            raise InputError("cell", not_in_3d(feature))

    def _check_dimension(self, sheet: bool) -> None:
        for index, shape in enumerate(self.inclusions):
            if isinstance(shape, Volume) != sheet:
                raise InputError(
                    f"inclusions[{index}]",
                    "is flat, but there are two periods; use a sphere, ellipsoid, box or cylinder"
                    if sheet
                    else "is three-dimensional; give two periods, [along y, along z]",
                )
        if sheet and self.skew:
            raise InputError("skew", not_in_3d("a skewed lattice", "shift each strip instead"))
        if sheet and len(self.inclusions) > limits.SHAPES_PER_SHEET:
            raise InputError("inclusions", f"is past the limit of {limits.SHAPES_PER_SHEET} in 3D")


@dataclass(frozen=True, init=False)
class Strip:
    """A slice of a periodic medium: cell(ξ − shift), with ξ measured from the strip's left face.

    ``width`` defaults to the cell's length. A material or a body in place of a cell makes a plain
    layer. With two periods, a ``shift`` has three numbers.
    """

    cell: Cell
    width: float | None
    shift: tuple[float, ...]

    def __init__(
        self,
        cell: Cell | Uniform | Body,
        width: float | None = None,
        shift: Sequence[float] = (0.0, 0.0),
    ) -> None:
        if isinstance(cell, Uniform) or is_body(cell):
            if width is None:
                raise InputError("width", "is missing; a plain layer needs one")
            cell = Cell(cell, name=getattr(cell, "name", str(cell)))  # type: ignore[arg-type]
        if not isinstance(cell, Cell):
            raise InputError("cell", f"must be a Cell or a material, not {cell!r}")
        width = None if width is None else checks.positive("width", width)
        check = checks.triple if checks.is_sequence(shift) and len(shift) == 3 else checks.pair
        checks.settle(self, cell=cell, width=width, shift=check("shift", shift))

    @property
    def lateral_shift(self) -> Any:
        """Its shift along y; with two periods, the complex number y + iz."""
        return self.shift[1] if len(self.shift) == 2 else complex(*self.shift[1:])


@dataclass(frozen=True)
class Stack(Displayed):
    """Strips, from left to right, between two half-spaces; all repeat with ``period`` along y.

    ``right`` may be a Cell: a crystal that fills x > L, with a cell's origin at x = L. Or it may be
    a backing: "rigid", "void", "conductor" or an Impedance. With ``wall_losses``, rigid surfaces
    have boundary layers wherever they touch this ``air``.

    A stack that mixes fluids and solids has the physics "fluid-solid". So has one of either alone,
    if ``fluid_solid`` is set.

    A pair of periods, along y and z, makes it a stack of three-dimensional sheets. ``period`` is
    then the first of them, and ``period_z`` the second.
    """

    strips: Sequence[Strip]
    left: Uniform
    right: Uniform | Cell | Body | Impedance
    period: Any
    period_z: float | None = field(default=None, kw_only=True, repr=False)
    wall_losses: bool = field(default=False, kw_only=True)
    air: Air = field(default=Air(), kw_only=True, repr=False)
    fluid_solid: bool = field(default=False, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        checks.settle(self, strips=_items("strips", self.strips, Strip, "Strip objects"))
        period, period_z = checks.periods(self.period)
        if period_z is None and self.period_z is not None:
            period, period_z = checks.periods((period, self.period_z))
        checks.settle(self, period=period, period_z=period_z)
        if len(self.strips) > limits.STRIPS:
            raise InputError(
                "strips",
                f"has {len(self.strips):,} entries, past the limit of {limits.STRIPS:,}; "
                "give repeated cells as one wide strip",
            )
        if not isinstance(self.left, Uniform):
            raise InputError("exterior.left", "must be a uniform material")
        if not (isinstance(self.right, Uniform | Cell | Impedance) or is_body(self.right)):
            raise InputError(
                "exterior.right",
                f"must be a uniform material, a cell, an impedance, or {listed(BODIES)}",
            )
        self._settle_physics()
        self._settle_dimension()
        for index, cell in enumerate(self.cells):
            try:
                cell.check(self.period, self.physics, bool(period_z))
            except InputError as error:
                raise error.within(f"cells.{cell.name or index}") from None
        self._check_strip_lengths()

    def _check_strip_lengths(self) -> None:
        for index, (strip, width) in enumerate(zip(self.strips, self.widths, strict=True)):
            if width < _ROUNDED_DOWN * limits.SHAPE_SIZE[0] * self.period:
                raise InputError(
                    f"strips[{index}].width",
                    f"is under the limit of {limits.SHAPE_SIZE[0]:g} periods; check its unit",
                )
            if max(map(abs, strip.shift)) > limits.CELLS_PER_STRIP * self.period:
                raise InputError(
                    f"strips[{index}].shift",
                    f"is past the limit of {limits.CELLS_PER_STRIP:g} periods; check its unit",
                )
            if width > limits.CELLS_PER_STRIP * (strip.cell.length or self.period):
                raise InputError(
                    f"strips[{index}].width",
                    f"is past the limit of {limits.CELLS_PER_STRIP:g} cells; check its unit, or "
                    "make the crystal the right half-space",
                )

    def _settle_physics(self) -> None:
        if self.left.physics in MIXED:
            coupled = self.fluid_solid or physics_of(self.fillings) == COUPLED
            checks.settle(self, fluid_solid=coupled)
        _check_physics("exterior.left", self.left, self.physics)
        if not isinstance(self.right, Cell | Impedance):
            _check_physics("exterior.right", self.right, self.physics)
        elif isinstance(self.right, Cell) and all(map(is_body, self.right.fillings())):
            raise InputError(
                "exterior.right", "is a cell with no material; name the backing itself"
            )
        check_wall_losses(self.wall_losses, self.air, self.physics)

    def _settle_dimension(self) -> None:
        numbers = 3 if self.period_z else 2
        for index, strip in enumerate(self.strips):
            if len(strip.shift) != numbers and (any(strip.shift) or numbers == 2):
                needs = "three numbers with two periods" if self.period_z else "two numbers, [x, y]"
                raise InputError(f"strips[{index}].shift", f"must be {needs}")
        if not self.period_z:
            return
        unshifted = (0.0, 0.0, 0.0)
        strips = (
            s if len(s.shift) == 3 else Strip(s.cell, s.width, unshifted) for s in self.strips
        )
        checks.settle(self, strips=tuple(strips))
        if isinstance(self.right, Cell):
            raise InputError(
                "exterior.right", not_in_3d("a crystal half-space", "use a wide strip")
            )
        check_sheet_materials(self.fillings, self.physics)

    @property
    def periods(self) -> Any:
        """The period along y; or, if there are two, the pair along y and z."""
        return (self.period, self.period_z) if self.period_z else self.period

    @property
    def aspect(self) -> float:
        """The period along z over that along y; zero if there is only one."""
        return (self.period_z or 0.0) / self.period

    def require_one_period(self, key: str, feature: str) -> None:
        """Raise InputError if it has two, for which this ``feature`` is not offered."""
        if self.period_z:
            raise InputError(key, not_in_3d(feature))

    @property
    def physics(self) -> str:
        """That of its materials, or "fluid-solid"."""
        return COUPLED if self.fluid_solid else self.left.physics

    @cached_property
    def fillings(self) -> tuple[Filling, ...]:
        """The different materials and bodies in use, that of the left half-space first."""
        right = [] if isinstance(self.right, Cell | Impedance) else [self.right]
        inside = (filling for cell in self.cells for filling in cell.fillings())
        return tuple(dict.fromkeys([self.left, *right, *inside]))

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """The different cells in use, in order of first appearance."""
        crystal = [self.right] if isinstance(self.right, Cell) else []
        return tuple(dict.fromkeys([*(strip.cell for strip in self.strips), *crystal]))

    @cached_property
    def widths(self) -> tuple[float, ...]:
        """Each strip's width, with defaults filled in."""
        return tuple(strip.width or strip.cell.length or self.period for strip in self.strips)

    @property
    def thickness(self) -> float:
        """The total width L."""
        return sum(self.widths)


def length_names(stack: Stack) -> tuple[str, ...]:
    """The headings of a strip's width and shifts in a table."""
    return ("width", "shift x", "shift y", "shift z")[: 3 + bool(stack.period_z)]


def check_sheet_materials(fillings: Iterable[Filling], physics: str) -> None:
    """Raise InputError for a physics or a material that is not offered with two periods."""
    if physics not in ("acoustic", "sh"):
        waves = "elastic waves" if physics in ("elastic", COUPLED) else "light"
        mend = 'use "acoustic", or plain G and rho'
        raise InputError("physics", not_in_3d(f"{physics!r}, for {waves},", mend))
    for filling in fillings:
        if isinstance(filling, GradedMaterial) or is_anisotropic(filling):
            kind = "a graded" if isinstance(filling, GradedMaterial) else "an anisotropic"
            raise InputError("materials", not_in_3d(f"{kind} material"))


def check_wall_losses(wall_losses: object, air: object, physics: str) -> None:
    checked_air(air)
    if wall_losses not in (True, False):
        raise InputError("wall_losses", f"must be true or false, not {wall_losses!r}")
    if wall_losses and physics not in ("acoustic", COUPLED):
        raise InputError(
            "wall_losses", f"is for sound in air, not for {physics!r} physics; drop it"
        )


def _items(key: str, values: Sequence, kind: object, noun: str) -> tuple:
    try:
        items = tuple(values)
    except TypeError:
        raise InputError(key, f"must be a list of {noun}") from None
    for index, item in enumerate(items):
        if not isinstance(item, kind):  # type: ignore[arg-type]
            raise InputError(f"{key}[{index}]", f"is {item!r}; the list takes {noun}")
    return items


def _check_physics(key: str, filling: Filling, physics: str) -> None:
    if isinstance(filling, str):
        if filling not in BODIES_OF[physics]:
            bodies = listed(BODIES_OF[physics])
            raise InputError(
                key,
                f"{filling!r} has no meaning in {physics!r} physics; use a material or {bodies}",
            )
    elif filling.physics not in (MIXED if physics == COUPLED else (physics,)):
        raise InputError(
            key,
            f"is a material for {filling.physics!r} physics, but the stack is for "
            f"{physics!r}; use one physics throughout",
        )
