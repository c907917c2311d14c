"""The flat stack that a picture shows: the stack, or a plane through one with two periods."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes

from blochstack.fields.window import Window
from blochstack.mesh.sheets.sections import Plane, section
from blochstack.model import checks
from blochstack.model.stack import Stack
from blochstack.model.wave import Wave
from blochstack.plots.figures import literal
from blochstack.plots.scales import Scales


class View(NamedTuple):
    stack: Stack
    window: Window
    plane: Plane | None

    @classmethod
    def of(
        cls,
        stack: Stack,
        wave: Wave,
        x: tuple[float, float] | None = None,
        periods: int | None = None,
        plane: Any = None,
    ) -> "View":
        if plane is None and not stack.period_z:
            return cls(stack, Window.for_wave(stack, wave, x, periods), None)
        plane = Plane.of(stack, plane)
        if plane.axis == "x":
            periods = checks.count("periods", 2 if periods is None else periods, 1, 100)
            x = 0.0, periods * stack.period
        flat = section(stack, plane, periods or 1)
        return cls(flat, Window.around(flat, wave.side, x, periods), plane)

    def label(self, ax: Axes, scales: Scales) -> None:
        """Name the axes of its plane, and where that lies."""
        if self.plane:
            across, up = map(scales.length.label, self.plane.shown)
            where = f", at {self.plane.axis} = {scales.length.show(self.plane.at)}"
            ax.set(xlabel=literal(across + where), ylabel=literal(up))
