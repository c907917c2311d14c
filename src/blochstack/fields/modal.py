"""A stack's field as the paper writes it: a sum of Bloch modes in each strip."""

import math

import numpy as np

from blochstack.fields.assembly import sample_leaves, through_half_space
from blochstack.fields.parts import Stretches, groups
from blochstack.fields.samples import Collected, Lines, Patch, batches, folded, packed, unpacked
from blochstack.mesh.geometry.pattern import Pattern, pattern_of
from blochstack.model.materials import AnyMaterial, Uniform
from blochstack.model.stack import Stack
from blochstack.scattering.matching import Matching, face_clearance, least_harmonics
from blochstack.scattering.scene import Scene

LEAST_CLEARANCE = 0.1  # nearer a face, an inclusion's boundary layer needs too many modes
_BATCH = 100_000  # values of modes at once


class ModalField:
    """It keeps each harmonic of which more than ``least`` reaches a face from the inclusions."""

    def __init__(self, stack: Stack, scene: Scene, degree: int, least: float) -> None:
        self._stack, self._scene, setting = stack, scene, scene.setting
        decay = -math.log(least) / face_clearance(stack)
        plain = [
            m for m in (stack.left, *(c.background for c in stack.cells)) if isinstance(m, Uniform)
        ]
        bulk = max(setting.medium(m).wavenumbers_squared.real.max() for m in plain)
        harmonics = least_harmonics(setting, scene.outer, math.sqrt(decay**2 + bulk))
        counts = harmonics * setting.components, harmonics
        self._matching = Matching(setting, degree, scene.outer, scene.incident, *counts)
        self._amplitudes, self._leaving = self._matching.modal_waves(stack)
        self._faces = np.cumsum([0, *stack.widths]) / stack.period

    def sample(self, points: np.ndarray) -> Collected:
        """The fields at complex points."""
        lines, into = Lines(points), Collected(len(points), self._scene.setting.components)
        edges = np.array([lines.x.min(initial=0) - 1, *self._faces, np.inf])
        for index, share in Stretches.between(lines.x, lines.x).divided(edges):
            if 0 < index < len(self._faces):
                self._in_strip(index - 1, share, lines, into)
                continue
            side, depth = ("right", share.high.max() + 1) if index else ("left", -edges[0])
            port = self._matching.window, self._leaving[bool(index)], 0.0
            visits = through_half_space(self._stack, side, self._scene, *port, depth, share)
            sample_leaves(((leaf, lit, 0.0) for leaf, lit in visits), lines, into)
        return into

    def _in_strip(self, index: int, share: Stretches, lines: Lines, into: Collected) -> None:
        strip, period = self._stack.strips[index], self._stack.period
        pattern, k2 = pattern_of(strip.cell, period), self._scene.setting.k2[0]
        basis, width = self._matching.basis(pattern), self._stack.widths[index] / period
        # Each mode is measured on the face that it starts from.
        origins = np.repeat([0, width], basis.count)
        amplitudes = np.concatenate(self._amplitudes[index], axis=1)[0, :, 0]
        amplitudes = amplitudes * np.exp(1j * basis.wavenumbers * (share.low[:, None] - origins))
        indices, line = lines.members(share.owner)
        x = (share.low[line] - strip.shift[0] / period) % pattern.length
        y = (lines.y[indices] - strip.shift[1] / period) % 1
        phases = np.exp(1j * k2 * (lines.y[indices] - y))
        places, which = folded(x + 1j * y)
        order, solid = np.argsort(which, kind="stable"), np.zeros(len(indices), dtype=bool)
        for some in batches(len(order), _BATCH // basis.count):
            chosen = order[some]
            needed, place = np.unique(which[chosen], return_inverse=True)
            modes, inside = basis.at(places[needed])
            amounts = amplitudes[line[chosen]] * phases[chosen, None]
            fields = np.einsum("pcfm,pm->pcf", packed(modes)[place], amounts)
            solid[chosen] = inside = inside[place]
            into.store(indices[chosen[inside]], unpacked(fields[inside, ..., None]))
        materials, labels = _painted(pattern, places)
        for label, members in groups(labels[which[solid]]):
            material, origin = materials[label]
            into.patches.append(
                Patch(indices[solid][members], material, places[which[solid][members]] - origin)
            )


def _painted(
    pattern: Pattern, points: np.ndarray
) -> tuple[list[tuple[AnyMaterial, complex]], np.ndarray]:
    """Materials with the origins of their cells, and which of them is at each point of a cell."""
    materials, labels = [(pattern.background, 0j)], np.zeros(len(points), dtype=int)
    for outline, offset in pattern.copies((0.0, 0.0, pattern.length, 1.0)):
        if not isinstance(outline.filling, str):
            labels[outline.contains(points - offset)] = len(materials)
            materials.append((outline.filling, offset))
    return materials, labels
