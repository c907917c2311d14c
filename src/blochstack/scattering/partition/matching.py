"""The paper's partition: each strip is a run of Bloch modes, matched to the next in harmonics."""

import math

from blochstack.mesh.geometry.pattern import Slice, pattern_of
from blochstack.model.errors import not_in_3d
from blochstack.model.exterior import crystal
from blochstack.model.stack import Stack
from blochstack.scattering.illumination import Illumination
from blochstack.scattering.partition.ends import plain_piece, terminated
from blochstack.scattering.partition.partition import Partition, Step
from blochstack.scattering.pieces.bloch_run import BlochRunSpec, MatchingPortSpec, bloch_refusal
from blochstack.scattering.ports import orders_reaching


def matching_partition(
    stack: Stack,
    illumination: Illumination,
    modes: int | None,
    harmonics: int | None,
    chosen_by: str = "method",
) -> Partition:
    """``modes`` each way and ``harmonics`` override the counts that each degree would choose.

    A refusal is blamed on the argument ``chosen_by``.
    """
    if stack.period_z:
        raise bloch_refusal(chosen_by, not_in_3d('"bloch"'))
    if obstacle := _obstacle(stack, illumination):
        raise bloch_refusal(chosen_by, f'"bloch" is not offered for {obstacle}')
    period = stack.period
    fastest = max((illumination.facts(cell).wavenumber for cell in stack.cells), default=0.0)
    port = MatchingPortSpec(
        components=illumination.waves.field_components,
        least=least_harmonics(illumination, fastest),
        modes=modes,
        harmonics=harmonics,
        chosen_by=chosen_by,
    )
    steps, x = [], 0.0
    for strip, width in zip(stack.strips, (width / period for width in stack.widths), strict=True):
        pattern = pattern_of(strip.cell, period)
        start = -strip.shift[0] / period
        run = BlochRunSpec(Slice(pattern, start, width), port)
        piece = run if pattern.outlines else plain_piece(pattern.background, width)
        steps.append(Step((piece,), x, strip.shift[1] / period % 1))
        x += width
    return terminated(stack, steps, len(steps))


def _obstacle(stack: Stack, illumination: Illumination) -> str | None:
    if crystal(stack):
        return "a crystal half-space"
    if stack.fluid_solid:
        return "fluids with solids"
    if any(pattern_of(cell, stack.period).skew for cell in stack.cells):
        return "skewed lattices"
    if illumination.waves.needs_edges:
        return "light out of the plane or of both polarisations"
    return None


def least_harmonics(illumination: Illumination, wavenumber: float) -> int:
    """The fewest harmonics that hold all that radiate or reach ``wavenumber``, and that do not
    part two which decay almost alike."""
    waves = illumination.waves
    count = max(len(illumination.outer), len(orders_reaching(wavenumber, waves)))
    # Near the centre of the zone they pair off about one harmonic, and near its edge about none.
    odd = abs(math.remainder(waves.k2[0], math.tau)) < math.pi / 2
    return count + (count % 2 != odd)


def face_clearance(stack: Stack) -> float:
    """The least distance, in periods, from a strip's face to an inclusion of that strip."""
    least = math.inf
    for strip, width in zip(stack.strips, stack.widths, strict=True):
        pattern = pattern_of(strip.cell, stack.period)
        for x in (-strip.shift[0] / stack.period, (width - strip.shift[0]) / stack.period):
            for outline in pattern.outlines:
                left, _, right, _ = outline.box
                away = abs(math.remainder(x - (left + right) / 2, pattern.length))
                least = min(least, away - (right - left) / 2)
    return max(least, 0.0)
