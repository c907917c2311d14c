"""For a glance: a strip that is shifted along x, as the unshifted strip between two layers.

While its shapes stay clear of its faces, a shift by d adds a layer of width d on the left, and one
of width −d on the right. So every slab is one that is already solved. But their ports then have
too few harmonics for the nearer neighbour, so an answer that must converge cannot use this.
"""

from dataclasses import replace
from itertools import accumulate
from typing import Any

from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.geometry.sketch import SNAP
from blochstack.model.stack import Stack, Strip
from blochstack.scattering.partition.partition import Partition, Step
from blochstack.scattering.partition.planner import partition_stack
from blochstack.scattering.partition.segments import segments_of
from blochstack.scattering.pieces.layer import LayerSpec

LEAST_SLID_DEGREE = 4  # under this, ports have no harmonics to spare


def slid_partition(stack: Stack) -> Partition | None:
    """None if no strip is shifted so, or if the slabs do not allow it."""
    widths = [width / stack.period for width in stack.widths]
    slides = [
        _slide(strip, width, stack.period)
        for strip, width in zip(stack.strips, widths, strict=True)
    ]
    if not any(slides):
        return None
    strips = [
        replace(strip, shift=(0.0, *strip.shift[1:])) if slide else strip
        for strip, slide in zip(stack.strips, slides, strict=True)
    ]
    unshifted = partition_stack(replace(stack, strips=strips))
    # A layer of negative width magnifies the finest harmonics, which the tightest port sets.
    if max(map(abs, slides)) > unshifted.tightest.clearance:
        return None
    steps = list(unshifted.steps)
    faces = [0.0, *accumulate(widths)]
    for index in reversed(range(len(strips))):  # from the right, so that earlier steps stay put
        if slide := slides[index]:
            if not (own := _steps_between(unshifted, faces[index], faces[index + 1])):
                return None
            material: Any = strips[index].cell.background
            steps.insert(own.stop, Step((LayerSpec(material, -slide),), faces[index + 1]))
            steps.insert(own.start, Step((LayerSpec(material, slide),), faces[index]))
    beyond = unshifted.beyond + len(steps) - len(unshifted.steps)
    return replace(unshifted, steps=tuple(steps), beyond=beyond)


def _slide(strip: Strip, width: float, period: float) -> float:
    """Its shift along x in periods, if that only moves plain material from one end to the other."""
    pattern, shift = pattern_of(strip.cell, period), strip.shift[0] / period
    if not (shift and pattern.outlines) or isinstance(pattern.background, str):
        return 0.0
    before, after = (segments_of(pattern, width, complex(each)) for each in (0, shift))
    for end, gain in ((0, shift), (-1, -shift)):
        plain = before[end].kind == after[end].kind == "uniform"
        if not plain or abs(after[end].width - before[end].width - gain) > SNAP:
            return 0.0
    return shift


def _steps_between(partition: Partition, left: float, right: float) -> range:
    """Those that fill a strip, without any contacts on its faces; none if a slab spans a face."""
    wide = {index: step for index, step in enumerate(partition.steps) if step.width > SNAP}
    firsts = [index for index, step in wide.items() if abs(step.start - left) < SNAP]
    lasts = [index for index, step in wide.items() if abs(step.end - right) < SNAP]
    return range(firsts[0], lasts[0] + 1) if firsts and lasts else range(0)
