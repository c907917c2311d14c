"""Waves between two exteriors: all that is known before the strips are."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blochstack.mesh.admission import admit
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.sizing import sample_graded
from blochstack.model.errors import InputError
from blochstack.model.exterior import backing, crystal, half_spaces, wall_impedance
from blochstack.model.materials import GradedMaterial
from blochstack.model.stack import Cell, Stack
from blochstack.model.wave import Wave
from blochstack.numerics.cache import Cache
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.ports import orders_reaching
from blochstack.scattering.terminations.half_space import unit_power
from blochstack.scattering.terminations.termination import Channel


class CellFacts(NamedTuple):
    """``wavenumber`` bounds the k_y of propagating modes: it is that of the area-weighted k²."""

    lossless: bool
    passive: bool
    wavenumber: float


class Illumination:
    """Waves of one side and type, on any stack with the period, exteriors, physics and wall
    losses of ``frame``.

    ``outer`` lists the orders that propagate in some half-space for some wave.
    """

    def __init__(self, waves: Sequence[Wave], frame: Stack) -> None:
        self.sides = half_spaces(frame)
        side = waves[0].side
        if side not in self.sides:
            raise InputError("wave.side", 'must be "left" with a crystal or a backing on the right')
        self.waves = replace(
            WaveBatch.incident(waves, self.sides[side], frame.period, frame.physics, frame.aspect),
            by_displacement=any(each.physics == "elastic" for each in self.sides.values()),
            air=frame.air if frame.wall_losses else None,
            impedance=wall_impedance(frame),
        )
        self._media = {name: self.waves.medium(material) for name, material in self.sides.items()}
        for name, medium in self._media.items():
            if not medium.isotropic:
                raise InputError(f"exterior.{name}", "must be isotropic; a matrix G is for cells")
        admit([], self.sides.values(), self.waves)
        squared = max(medium.wavenumbers_squared.real.max() for medium in self._media.values())
        self.outer = orders_reaching(math.sqrt(max(squared, 0)), self.waves)
        self.types = self.waves.types
        self.incident = (Channel(side, 0, waves[0].type or self.types[0]),)
        self._facts = Cache(4096)
        beyond = crystal(frame).fillings() if crystal(frame) else [backing(frame)]  # type: ignore[union-attr]
        self._lossy_wall = frame.wall_losses and "rigid" in beyond

    def lossless_and_passive(self, cells: Iterable[Cell]) -> tuple[bool, bool]:
        """Whether all of these cells are lossless at every wave, and whether all are passive."""
        facts = [self.facts(cell) for cell in set(cells)]
        lossless = all(each.lossless for each in facts) and not self._lossy_wall
        return lossless, all(each.passive for each in facts)

    def facts(self, cell: Cell) -> CellFacts:
        """Raises InputError if the cell is past the limits for these waves."""
        return self._facts.get(cell, self._examine, cell)

    def unit_power(self, side: str) -> np.ndarray:
        """What each order and type carries into a half-space, (wave, order, type)."""
        return unit_power(self.waves, self.sides[side], self.outer)

    @cached_property
    def open_channels(self) -> tuple[tuple[Channel, ...], np.ndarray]:
        """The first wave's propagating channels, left then right, and the power of each."""
        channels, powers = [], []
        for side in ("left", "right"):
            if side not in self._media or not self._media[side].lossless:
                problem = "must be uniform and lossless for a scattering matrix"
                raise InputError(f"exterior.{side}", problem)
            power = self.unit_power(side)[0]
            channels += [Channel(side, self.outer[i], self.types[j]) for i, j in np.argwhere(power)]
            powers.append(power[power != 0])
        return tuple(channels), np.concatenate(powers)

    def _examine(self, cell: Cell) -> CellFacts:
        admit([cell], [], self.waves)
        # With wall losses, even a plain body may touch the air of its neighbour.
        walls = bool(self.waves.air) and "rigid" in cell.fillings()
        pattern = pattern_of(cell, self.waves.period)
        all_lossless, all_passive = not walls, True
        mean_squared = highest_squared = 0.0
        for material, box, area in pattern.parts:
            medium = self.waves.medium(material)
            lossless, passive, highest = medium.lossless, medium.passive, medium.highest_squared
            if isinstance(material, GradedMaterial):
                moduli, squared = sample_graded(material, box, self.waves)
                lossless = not (moduli.imag.any() or squared.imag.any())
                passive = bool(((moduli.imag <= 0) & ((moduli * squared).imag > -1e-12)).all())
                highest = max(squared.real.max(), 0)
            all_lossless = all_lossless and bool(lossless)
            all_passive = all_passive and bool(passive)
            mean_squared += highest * area / pattern.length / (self.waves.aspect or 1)
            highest_squared = max(highest_squared, highest)
        return CellFacts(all_lossless, all_passive, math.sqrt(min(mean_squared, highest_squared)))
