"""Changes to the strips of a case, and the drags that make them. Lengths are in SI."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from blochstack.fields.flow import strip_faces
from blochstack.io.case.overrides import folded_parts, written_at
from blochstack.io.case.reading import Case
from blochstack.io.design.writing import strip_entry
from blochstack.model.errors import InputError
from blochstack.model.stack import Stack, Strip

_STEPS = 50  # to which a drag snaps, in a period or in the width of a thinner strip
_GRIP, _SLACK = 6, 4  # pixels: the reach of a face, and the move that settles a shift's direction


def with_strips(case: Case, strips: Sequence[Strip]) -> Case:
    return _rewritten(case, _entries(case, strips))


def added(case: Case, index: int, kind: str, name: str) -> Case:
    """With a strip of a "cell", or a layer of a "material" a period wide, before ``index``."""
    entries = _entries(case, case.stack.strips)
    width = {"width": case.length_unit.written(case.stack.period)} if kind == "material" else {}
    entries.insert(index, {kind: name, **width})
    return _rewritten(case, entries)


def design_doubt(before: Case, after: Case) -> str:
    """A search holds a place, such as ``index = 0``, and not the strip that was there."""
    by_place = any(key in (["index"], ["strip"]) for key in _design_keys(after))
    if by_place and _cells(before) != _cells(after):
        return "Take care: [design] names strips by their place, and other strips are there now."
    return ""


def _entries(case: Case, strips: Sequence[Strip]) -> list[dict[str, Any]]:
    return [strip_entry(case, strip, strip.width) for strip in strips]


def _rewritten(case: Case, entries: list[dict[str, Any]]) -> Case:
    """Repeats and groups are written out, so a key such as strips[1].width may come to name
    another strip."""
    changed = case.with_values({"strips": entries})
    written_out = len(written_at(case._document, "strips") or ()) != len(entries)
    by_number = any(key[0] == "strips" and key[1:] for key in _design_keys(case))
    if by_number and (written_out or _cells(case) != _cells(changed)):
        raise InputError(
            "design.parameters",
            "name strips by number, and this edit would renumber them; make it in the case file",
        )
    return changed


def _cells(case: Case) -> list[str]:
    return [strip.cell.name for strip in case.stack.strips]


def _design_keys(case: Case) -> Iterator[list[str]]:
    """The parts of each key in its [design] table, and of each key that a list there names."""
    pending = [written_at(case._document, "design")]
    while pending:
        if isinstance(entry := pending.pop(), dict | list):
            pending += entry.values() if isinstance(entry, dict) else entry
            for word in entry:
                with suppress(InputError):  # it is a name that makes no key
                    yield from [folded_parts(word)] if isinstance(word, str) else ()


def removed(case: Case, index: int) -> Case:
    if not (strips := case.stack.strips):
        raise InputError("strips", "is empty, so there is none to remove")
    return with_strips(case, [*strips[:index], *strips[index + 1 :]])


def strip_at(stack: Stack, x: float) -> int:
    """The strip that holds x, or else the nearest."""
    return int(np.searchsorted(strip_faces(stack)[1:-1], x))


@dataclass
class Drag:
    """It began at ``start``, x + iy, on a strip of this case. A ``pixel`` is that long in x and y.

    Its ``kind`` is "order", "width" or "shift".
    """

    case: Case
    kind: str
    index: int
    start: complex
    pixel: complex
    _axis: int | None = None

    @classmethod
    def begin(cls, case: Case, start: complex, pixel: complex, on_tab: bool) -> "Drag | None":
        stack, x = case.stack, start.real
        faces, index = strip_faces(stack), strip_at(stack, x)
        if stack.strips and not on_tab:
            nearest = int(abs(faces[1:] - x).argmin())
            if abs(faces[nearest + 1] - x) <= min(_GRIP * pixel.real, stack.widths[index] / 3):
                return cls(case, "width", nearest, start, pixel)
        inside = 0 < x < stack.thickness
        return cls(case, "order" if on_tab else "shift", index, start, pixel) if inside else None

    def strips_at(self, point: complex) -> tuple[list[Strip], int]:
        """The strips when the pointer is here, and the place of the dragged one among them."""
        stack, moved = self.case.stack, point - self.start
        strips, index = list(stack.strips), self.index
        strip, width = strips.pop(index), stack.widths[index]
        if self.kind == "order":
            index = strip_at(stack, point.real)
        elif self.kind == "width":
            step = min(stack.period, width) / _STEPS
            if change := _snapped(moved.real, step):
                strip = replace(strip, width=max(step, width + change))
        else:
            pixels = abs(moved.real / self.pixel.real), abs(moved.imag / self.pixel.imag)
            if self._axis is None and max(pixels) >= _SLACK:
                self._axis = int(pixels[1] > pixels[0])
            if (axis := self._axis) is not None and strip.cell.inclusions:
                shift = list(strip.shift)
                shift[axis] += _snapped((moved.real, moved.imag)[axis], stack.period / _STEPS)
                strip = replace(strip, shift=tuple(shift))
        strips.insert(index, strip)
        return strips, index


def _snapped(length: float, step: float) -> float:
    return step * round(length / step)
