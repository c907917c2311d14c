"""Axes in the quantities and units of a case."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from blochstack.io.case.reading import Case
from blochstack.io.case.waves import WaveGrid
from blochstack.io.units import BARE
from blochstack.model.wave import Spectral, Wave, type_text
from blochstack.plots.figures import literal


class Scales:
    """With no case, lengths are shown as they stand, and ω as the ``wave`` gave it.

    ``period`` is needed only for the heights of wavelengths.
    """

    def __init__(self, case: Case | None, wave: Wave | None = None, period: float = 1.0) -> None:
        self.length = case.length_unit if case else BARE
        self._physics = case.stack.physics if case else ""
        spectral = wave._spectral if wave else Spectral()
        self._name, self._unit = spectral.name, BARE
        self._convert = spectral.of
        self._period = period
        if case:
            self._name, self._unit = case.waves.spectral.name, case.waves.spectral.unit
            self._convert = case.waves.spectral_value
            self._period = case.stack.period / self._unit.scale

    @property
    def spectral_label(self) -> str:
        return self._unit.label(symbol(self._name))

    def spectral(self, omega: Any) -> Any:
        """ω as the user's quantity, in the user's unit."""
        omega = np.asarray(omega, dtype=float)
        with np.errstate(divide="ignore"):
            return self._convert(omega)

    def height(self, omega: Any) -> Any:
        """ω on an axis that is linear in it: a wavelength gives way to period / wavelength."""
        if self._name != "wavelength":
            return self.spectral(omega)
        return self._period / self.spectral(omega)

    def label_heights(self, ax: Axes) -> None:
        """Label the y-axis of ``height``, once its limits are set."""
        if self._name != "wavelength":
            ax.set_ylabel(literal(self.spectral_label))
            return
        ax.set_ylabel("period / wavelength")
        low, high = ax.get_ylim()
        evenly = self._period / np.linspace(low, high, 8)[1:]
        ticks = np.unique([float(f"{value:.2g}") for value in evenly])
        if len(ticks) < 5:
            ticks = np.asarray(MaxNLocator(6).tick_values(evenly[-1], evenly[0]))
        other = ax.secondary_yaxis("right")
        other.set_yticks(
            self._period / ticks[ticks > 0], [f"{tick:g}" for tick in ticks[ticks > 0]]
        )
        other.set_ylabel(literal(self.spectral_label))

    def label_plane(self, ax: Axes) -> None:
        ax.set(xlabel=literal(self.length.label("x")), ylabel=literal(self.length.label("y")))

    def wavenumber_label(self, name: str) -> str:
        return literal(f"{name} (1/{self.length.symbol})" if self.length.symbol else name)

    def wave_text(self, wave: Wave) -> str:
        value = (
            f"{symbol(self._name)} = {self.spectral(wave.omega):.6g} {self._unit.symbol}".rstrip()
        )
        value += f" ({wave.bands} band)" if wave.bands else ""
        value += f", {wave.pulse.cycles:g} cycles" if wave.pulse else ""
        if wave.source:
            return f"{value}, from a line source"
        if wave.is_diffuse:
            direction = f"all angles up to {wave.largest_angle:g}°"
        elif wave.k2 is None:
            direction = f"{wave.angle:g}°" + f", azimuth {wave.azimuth:g}°" * bool(wave.azimuth)
        else:
            per_length = f"/{self.length.symbol}" if self.length.symbol else ""
            direction = f"k₂ = {wave.k2 * self.length.scale:.6g}{per_length}"
        noun = "beam" if wave.beam else "wave"
        kind = (
            f"{type_text(wave.type, self._physics)} {noun} ".lstrip()
            if wave.type or wave.beam
            else ""
        )
        return f"{value}, {kind}from the {wave.side} at {direction}"

    def waves_text(self, waves: WaveGrid) -> str:
        if len(waves) == 1:
            return self.wave_text(next(iter(waves)))
        ranges = []
        for axis in (waves.spectral, waves.lateral):
            low, high = min(axis.displayed), max(axis.displayed)
            span = f"from {low:g} to {high:g}" if low < high else f"= {low:g}"
            unit = axis.unit.symbol or ("deg" if "angle" in axis.name else "")
            ranges.append(f"{symbol(axis.name)} {span} {unit}".rstrip())
        if (first := next(iter(waves))).source:
            return f"a line source, with {ranges[0]}"
        noun = f"{first.bands} bands" if first.bands else "beams" if first.beam else "waves"
        text = " and ".join(ranges).replace("largest_angle =", "all angles up to")
        return f"{len(waves):,} {noun} from the {waves.side}, with {text}"


def symbol(name: str) -> str:
    return {"omega": "ω", "k2": "k₂"}.get(name, name)
