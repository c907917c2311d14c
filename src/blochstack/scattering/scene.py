"""Waves between two half-spaces: all that is known before the strips are."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from blochstack.mesh.admission import admit
from blochstack.mesh.geometry.pattern import pattern_of
from blochstack.mesh.sizing import sample_graded
from blochstack.model.errors import InputError
from blochstack.model.materials import GradedMaterial, Uniform
from blochstack.model.stack import Cell
from blochstack.model.wave import Wave
from blochstack.physics.waves import WaveBatch
from blochstack.scattering.exterior import Channel, HalfSpace, outer_orders


class Scene:
    """The waves must share their side and type."""

    def __init__(
        self, waves: Sequence[Wave], left: Uniform, right: Uniform | Cell, period: float
    ) -> None:
        self._sides = {"left": left} if isinstance(right, Cell) else {"left": left, "right": right}
        side, kind = waves[0].side, waves[0].type
        if side not in self._sides:
            raise InputError("wave.side", 'must be "left" when the right half-space is a crystal')
        self.setting = WaveBatch.incident(waves, self._sides[side], period)
        for name, material in self._sides.items():
            if not self.setting.medium(material).isotropic:
                raise InputError(f"exterior.{name}", "must be isotropic; a matrix G is for cells")
        admit([], self._sides.values(), self.setting)
        self.outer = outer_orders(list(self._sides.values()), self.setting)
        self.types = self.setting.medium(left).types
        self.incident = (Channel(side, 0, kind),)
        self.admit = lru_cache(4096)(lambda cell: admit([cell], [], self.setting))
        self.lossless = lru_cache(4096)(self._lossless)

    @cached_property
    def open_channels(self) -> tuple[tuple[Channel, ...], np.ndarray]:
        """The first wave's propagating channels, left then right, and the power of each."""
        channels, powers = [], []
        for side in ("left", "right"):
            if side not in self._sides or not self.setting.medium(self._sides[side]).lossless:
                raise InputError(
                    f"exterior.{side}", "must be uniform and lossless for a scattering matrix"
                )
            waves = HalfSpace(self._sides[side], side, self.setting, self.outer, ()).outgoing
            for i, j in np.argwhere(waves.propagating[0]).tolist():
                channels.append(Channel(side, self.outer.first + i, self.types[j]))
                powers.append(waves.power[0, i, j])
        return tuple(channels), np.array(powers)

    def _lossless(self, cell: Cell) -> bool:
        pattern = pattern_of(cell, self.setting.period)
        for material, box, _ in pattern.parts:
            if isinstance(material, GradedMaterial):
                if any(values.imag.any() for values in sample_graded(material, box, self.setting)):
                    return False
            elif not self.setting.medium(material).lossless:
                return False
        return True
