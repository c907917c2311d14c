"""Where a stack's materials lie on the page, in the case's unit of length."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex

from blochstack.fields.flow import strip_faces
from blochstack.io.case.reading import Case
from blochstack.model.wave import Wave
from blochstack.plots.geometry import material_colours
from blochstack.plots.outlines import visible
from blochstack.plots.views import View

WIDTH, HEIGHT, TAB = 720, 160, 26  # pixels of the stack's frame, and of the tabs above it
_MOST_PERIODS, _LEAST_SHARE = 8, 0.15  # in view; and of the width that the stack fills


class Frame(NamedTuple):
    """x from ``left`` to ``right``, and y from 0 to ``top``, in SI."""

    left: float
    right: float
    top: float

    @classmethod
    def around(cls, case: Case) -> "Frame":
        """It keeps a true aspect, unless the stack is very thin or very long beside its period."""
        period, thickness = case.stack.period, case.stack.thickness
        span = max(1.5 * thickness, period * WIDTH / HEIGHT)
        span = min(span, thickness / _LEAST_SHARE or math.inf)
        top = min(max(span * HEIGHT / WIDTH, period), _MOST_PERIODS * period)
        return cls((thickness - span) / 2, (thickness + span) / 2, top)

    @property
    def pixel(self) -> complex:
        return complex((self.right - self.left) / WIDTH, self.top / HEIGHT)

    def view(self, case: Case) -> View:
        """With two periods, a plane through the first shape."""
        periods = math.ceil(self.top / case.stack.period - 1e-9)
        return View.of(case.stack, Wave(1), (self.left, self.right), periods)


class Picture(NamedTuple):
    """Tables of columns. NaN parts the rings of one area, and the ``outlines``."""

    frame: Frame
    areas: dict[str, Any]
    outlines: dict[str, Any]
    faces: np.ndarray

    @classmethod
    def of(cls, case: Case, frame: Frame) -> "Picture":
        stack, window, _ = frame.view(case)
        size, top = stack.period / case.length_unit.scale, window.periods
        # In the order of their names, so that a new ordering keeps its colours.
        named = replace(case.stack, strips=sorted(case.stack.strips, key=lambda s: s.cell.name))
        colours = material_colours(stack) | material_colours(named)
        bands, tile = visible(stack, window)
        areas = [
            (band.background, [np.array([band[:2] + band[1::-1], (0, 0, top, top)]).T])
            for band in bands
        ]
        areas += tile.rings.items()
        xs, ys = zip(*(size * _joined(rings) for _, rings in areas), strict=True)
        shades = [to_hex(colours[filling]) for filling, _ in areas]
        edges = [np.array([(band.left, 0), (band.left, top)]) for band in bands[1:]]
        x, y = size * _joined([*tile.lines, *edges])
        faces = strip_faces(case.stack) / case.length_unit.scale
        return cls(
            frame, {"xs": list(xs), "ys": list(ys), "colour": shades}, {"x": x, "y": y}, faces
        )


def _joined(lines: list[np.ndarray]) -> np.ndarray:
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap, *(part for line in lines for part in (line, gap))]).T.astype(np.float32)
